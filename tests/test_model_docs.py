import re
import tomllib
from pathlib import Path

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
