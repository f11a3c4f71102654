PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt $(INSTALL_FLAGS)
PYTEST := $(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
# The folder that holds the cohorts, for `make results` and `make augmentation`.
# experiments/cohorts/README.md says how to get them.
DATA ?= data
COHORTS ?= msu-rest adhd-children
COMPARE = DATA="$(DATA)" $(BIN)/asd-lightning compare --config experiments/cohorts/$$cohort.yaml

.PHONY: demo test test-quick lint site test-plugins test-wheel test-slurm mutate options results augmentation

demo: .venv/installed
	$(BIN)/asd-lightning fit

test: .venv/installed-dev
	$(PYTEST)

test-quick: .venv/installed-dev
	$(PYTEST) -m "not slow"

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Every page is read anew, since a page that has not changed may link to a heading that has.
site: .venv/installed-dev
	rm -rf build/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs . build/site

# The plugins stay out of .venv, so that they do not join the registry of the main tests.
test-plugins: .venv/installed-dev
	$(PYTHON) -m venv .venv-plugins
	$(BIN)/python -c "import site; print(f'import site; site.addsitedir({site.getsitepackages()[0]!r})')" \
		> "$$(echo .venv-plugins/lib/*/site-packages)/borrowed.pth"
	.venv-plugins/bin/python -m pip install --quiet $(INSTALL_FLAGS) torch==2.13.0 ./plugins/example ./plugins/vision ./plugins/braindecode
	rm -f .venv-plugins/lib/*/site-packages/torchaudio/lib/*.so
	.venv-plugins/bin/python -m pytest -q plugins tests/test_experiments.py -k "plugins or needs"

test-wheel: .venv/installed-dev
	tests/installed.sh "$(CURDIR)/$(BIN)/python"

# Starts a real Slurm on loopback. It needs root, and Debian's slurm-wlm and munge.
test-slurm: .venv/installed-dev
	$(BIN)/pytest -q tests/runner/on_slurm.py

# Tests a seeded sample of mutants, and shows those that no test noticed.
SEED ?= 0
SAMPLE ?= 60
mutate: .venv/installed-dev
	$(INSTALL) --editable ".[mutate]"
	$(BIN)/python experiments/mutants.py --seed $(SEED) --sample $(SAMPLE)

options: .venv/installed
	$(BIN)/python docs/write_options.py

results: .venv/installed
	for cohort in $(COHORTS); do \
		$(COMPARE) --config experiments/results/classifiers.yaml --output runs/results/$$cohort || exit; \
	done

augmentation: .venv/installed
	DATA="$(DATA)" PATH="$(BIN):$$PATH" experiments/augmentation/table.sh runs/augmentation
	DATA="$(DATA)" PATH="$(BIN):$$PATH" ROWS=confirm SEEDS="2 3 4" \
		experiments/augmentation/table.sh runs/confirmation

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Python 3.11 or later is needed: make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv
	$(INSTALL) torch==2.13.0
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) --editable ".[dev]"
	touch $@
