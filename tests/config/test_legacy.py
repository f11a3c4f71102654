"""A run's age is stated from now on, and told by its keys only before that."""

import json
from pathlib import Path

import pytest
import yaml

from asd_lightning.config.legacy import REVISION
from asd_lightning.config.resolve import resolve
from asd_lightning.results.files import read_results
from tests.runs import LINEAR, fit

STORED = Path(__file__).parents[1] / "stored_runs"


@pytest.mark.parametrize(
    ("pattern", "revision"), [("format1-*/", 1), ("544ff7c/*/", 2)], ids=["first", "second"]
)
def test_each_stored_folder_is_read_as_the_revision_that_wrote_it(pattern, revision):
    folders = [folder for folder in STORED.glob(pattern) if (folder / "run.json").exists()]
    found = [read_results(folder) for folder in folders]
    assert {results.command for results in found} >= {"fit", "compare", "sweep", "inspect"}
    variants = [variant for results in found for variant in getattr(results, "finished", ())]
    assert {results.revision for results in (*found, *variants)} == {revision}


@pytest.mark.slow
def test_a_new_run_states_its_revision_and_is_not_aged_by_a_missing_key(tmp_path):
    fit(tmp_path, LINEAR, cv__only=0, cv__calibrate=False)
    stored = json.loads((tmp_path / "results.json").read_text())
    assert (stored["format"], stored["revision"]) == (1, REVISION)
    assert yaml.safe_load((tmp_path / "config.yaml").read_text())["revision"] == REVISION
    del stored["intervals"]
    (tmp_path / "results.json").write_text(json.dumps(stored))
    assert read_results(tmp_path).intervals == "people"


def test_only_a_config_without_a_revision_gets_the_first_releases_options():
    stored = yaml.safe_load((STORED / "format1-classical/config.yaml").read_text())
    assert not resolve(stored).augmenter.options["people"]
    assert resolve(stored | {"revision": REVISION}).augmenter.options["people"]
