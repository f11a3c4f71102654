"""What commit 544ff7c stored, with models of the user's own. Never change or remake these runs.

Their ``plugins.json`` holds a hash of ``own_models.py``, and of the paths of our base classes.
"""

import json
import shutil
import sys
from pathlib import Path

import pytest

import asd_lightning
from asd_lightning.cli.main import main
from tests.runs import codes, probabilities

pytestmark = pytest.mark.slow

STORED = Path(__file__).parent / "stored_runs" / "544ff7c"
RECORDING = STORED.parent / "simulated-003_eeg.fif.gz"
OWN = str(STORED / "own_models.py")
TABLE = {"data": {"name": "measures", "root": STORED / "people.csv", "columns": "m*"}}
# What that commit's final models gave for the recording.
FINAL = {
    "classifier": 0.720725,
    "module": 0.495119,
    "instance": 0.495119,
    "estimator": 0.120000,
    "package": 0.450983,
    "ensemble": 0.366193,
    "recommended": 0.027028,
}
# The hash of a loose file is that of its bytecode, which differs between versions of Python.
same_python = pytest.mark.skipif(sys.version_info[:2] != (3, 11), reason="stored under Python 3.11")


@pytest.fixture
def plugins(monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    yield [OWN, "lab_models.networks"]
    for name in ("lab_models", "lab_models.networks"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("name", FINAL)
def test_a_stored_model_predicts_as_it_did_and_is_not_called_changed(name, plugins):
    (final,) = asd_lightning.predict(STORED / name, RECORDING, plugins=plugins)
    assert final.probability == pytest.approx(FINAL[name], abs=1e-4)
    if sys.version_info[:2] == (3, 11):
        assert "plugin_changed" not in codes(final)


@same_python
def test_a_stored_model_whose_code_was_edited_is_called_changed(tmp_path):
    edited = tmp_path / "own_models.py"
    edited.write_text(Path(OWN).read_text().replace("windows.std(-1)", "windows.var(-1)"))
    (row,) = asd_lightning.predict(STORED / "classifier", RECORDING, plugins=[edited])
    assert "plugin_changed" in codes(row)


@pytest.mark.parametrize(
    ("name", "more"), [("classifier", [f"--plugin={OWN}"]), ("recommended", [])]
)
def test_a_stored_config_repeats_its_predictions(name, more, tmp_path):
    config = STORED / name / "config.yaml"
    assert main(["fit", f"--config={config}", "--final=false", f"--output={tmp_path}", *more]) == 0
    assert probabilities(tmp_path) == pytest.approx(probabilities(STORED / name), abs=1e-4)


def test_repeating_a_stored_command_in_its_folder_loses_nothing(tmp_path, capsys):
    run = shutil.copytree(STORED / "classifier", tmp_path / "run")
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert main(["fit", f"--config={run}/config.yaml", f"--plugin={OWN}", f"--output={run}"]) == 2
    assert "Nothing was changed" in capsys.readouterr().err
    assert {path: path.read_bytes() for path in before} == before


def test_a_stored_run_with_covariates_families_and_sites_repeats_and_knows_its_people(tmp_path):
    stored = STORED / "measures"
    root = f"--data.root={STORED / 'people.csv'}"
    assert main(["fit", f"--config={stored}/config.yaml", root, f"--output={tmp_path}/run"]) == 0
    assert probabilities(tmp_path / "run") == pytest.approx(probabilities(stored), abs=1e-4)
    tested = asd_lightning.evaluate(stored, TABLE | {"output": tmp_path / "test", "report": False})
    assert not tested.unseen


@pytest.mark.parametrize("name", ["measures", "compare", "sweep", "evaluate", "inspect"])
def test_a_stored_folder_gets_a_report_of_its_own_figures(name, tmp_path):
    run = shutil.copytree(STORED / name, tmp_path / name)
    assert main(["report", str(run)]) == 0
    page = (run / "report.html").read_text()
    if name == "inspect":
        assert "32 people" in page
        return
    results = json.loads((run / "results.json").read_text())
    assert ("brought to a rate of" in page) == (results["cohort"]["info"]["measures"] == [])
    assert f"AUROC {results.get('variants', [results])[0]['metrics']['auroc']['value']:.2f}" in page
