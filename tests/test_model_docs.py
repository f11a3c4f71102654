import re
import tomllib
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import mne
import numpy as np
import pytest
import yaml

from asd_lightning import registry
from asd_lightning.config.resolve import resolve

ROOT = Path(__file__).parents[1]


def entry_points(text, kind):
    return tomllib.loads(text)["project"]["entry-points"].get(f"asd_lightning.{kind}", {})


@pytest.mark.parametrize(
    ("kind", "heading"),
    [("classifiers", "Classifiers"), ("features", "Features"), ("augmenters", "Generators")],
)
def test_every_model_has_a_row_in_the_docs(kind, heading):
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    section = page.split(f"\n## {heading}\n")[1].split("\n##")[0]
    first_cells = " ".join(re.findall(r"^\| (.*?) \|", section, re.MULTILINE))
    projects = [ROOT, *(path for path in ROOT.glob("plugins/*/") if path.name != "example")]
    texts = [(project / "pyproject.toml").read_text(encoding="utf-8") for project in projects]
    registered = {name for text in texts for name in entry_points(text, kind)}
    assert set(re.findall(r"`(\w+)`", first_cells)) == registered


@pytest.mark.parametrize("kind", ["classifiers", "augmenters"])
def test_the_docs_cite_the_paper_that_a_models_report_cites(kind):
    page = (ROOT / "docs/models.md").read_text(encoding="utf-8")
    names = entry_points((ROOT / "pyproject.toml").read_text(encoding="utf-8"), kind)
    references = " ".join(registry.load(kind, name).reference for name in names)
    cited = re.findall(r"doi:\S+", references)
    assert cited
    assert not [doi for doi in cited if doi not in page]


def test_the_recommended_pipeline_is_the_one_that_the_docs_measure():
    recommended, compared = (
        yaml.safe_load((ROOT / "experiments" / name).read_text(encoding="utf-8"))
        for name in ("recommended.yaml", "recommended_vs_riemann.yaml")
    )
    assert resolve(recommended).settings == resolve(compared["variants"]["recommended"]).settings


@pytest.mark.slow
def test_the_guides_generator_is_the_one_in_the_example_package():
    code = (ROOT / "plugins/example/asd_lightning_example/generator.py").read_text(encoding="utf-8")
    assert f"```python\n{code}```" in (ROOT / "docs/plugins.md").read_text(encoding="utf-8")


def test_the_code_of_the_plugin_guide_runs(tmp_path, monkeypatch):
    page = (ROOT / "docs/plugins.md").read_text(encoding="utf-8")
    code = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    (tmp_path / "my_eeg.py").write_text(code, encoding="utf-8")
    for group in ("control", "autistic"):
        (folder := tmp_path / "data/clinic" / group).mkdir(parents=True)
        volts = np.random.default_rng(0).normal(0, 1e-5, (2, 1280))
        raw = mne.io.RawArray(volts, mne.create_info(["C3", "C4"], 128, "eeg"), verbose="ERROR")
        raw.save(folder / "a_eeg.fif", verbose="ERROR")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    module = import_module("my_eeg")
    module.test_my_plugins()
    (project,) = re.findall(r"```toml\n(.*?)```", page, re.DOTALL)
    for kind, base in registry.BASES.items():
        classes = [resolve_name(target) for target in entry_points(project, kind).values()]
        assert classes
        assert all(issubclass(cls, getattr(module, base)) for cls in classes)
