#!/usr/bin/env bash
# Install the package as a wheel and from a git URL, and run three commands with each, outside the
# checkout. The wheel holds the files as they are, and the git URL gives the last commit.
# usage: tests/installed.sh PYTHON, the absolute path of a Python that has the dependencies
set -euo pipefail
python=$1
checkout="$(cd "$(dirname "$0")/.." && pwd)"
away="$(mktemp -d)"
trap 'rm -rf "$away"' EXIT
unset PYTHONPATH
export WANDB_MODE=disabled

check() {
    local name=$1 package=$2
    mkdir "$away/$name"
    cd "$away/$name"
    "$python" -m venv --without-pip env
    # Borrowing the dependencies as plain paths leaves out the editable install of the checkout.
    "$python" -c "import sys; print(*(p for p in sys.path if p.endswith('-packages')), sep='\n')" \
        > "$(echo env/lib/*/site-packages)/borrowed.pth"
    env/bin/python -m pip install --quiet --no-deps --no-build-isolation --no-compile \
        --ignore-installed "$package"
    env/bin/asd-lightning --version > /dev/null
    env/bin/python -I "$checkout/tests/installed.py" > output.txt 2>&1 || { cat output.txt; exit 1; }
    echo "$name: fit, biomarkers and explain wrote their reports."
}

# The wheel is built from a copy, since files left by an earlier build would hide what it lacks.
mkdir "$away/source"
cp -R "$checkout"/{asd_lightning,pyproject.toml,README.md,LICENSE} "$away/source"
"$python" -m pip wheel --quiet --no-deps --no-build-isolation --wheel-dir "$away" "$away/source"

check wheel "$away"/*.whl
check git "git+file://$checkout"
