"""Run folders of every released format stay readable. Never change or remake one that is here."""

import json
import shutil
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml

from asd_lightning import predict, sample, sweep
from asd_lightning.cli.main import main
from asd_lightning.results.files import read_fold, read_results
from asd_lightning.storage import jsonable
from tests.runs import probabilities, table

pytestmark = pytest.mark.slow

STORED = Path(__file__).parent / "stored_runs"
FITS = sorted(
    {str(p.parents[1].relative_to(STORED)) for p in STORED.glob("format1-*/**/folds/*")}
    - {"format1-sweep"}
)
# The first values that the release which stored each generator drew from it, with n=2 and seed 0.
DRAWN = {
    "format1-classical": [3.68637, 2.86488, 1.69851],
    "format1-network": [8.20954, -2.98599, -15.53506],
    "format1-debcwgan": [2.68795, 2.91386, 2.68720],
    "format1-smote": [2.76513, 2.92163, 2.13661],
    "format1-compare/variants/eegnet": [10.26960, -4.14157, -16.59478],
}


def assert_same_figures(new, old):
    assert probabilities(new) == pytest.approx(probabilities(old), abs=1e-3)
    decisions = [[row["predicted"] for row in table(f / "predictions.csv")] for f in (new, old)]
    assert decisions[0] == decisions[1]
    now, then = (json.loads((folder / "results.json").read_text()) for folder in (new, old))
    for name, estimate in then["metrics"].items():
        undefined = name in ("ppv", "npv") and estimate == {"value": 0, "low": 0, "high": 1}
        expected = None if undefined else pytest.approx(estimate["value"])
        assert now["metrics"][name]["value"] == expected
    for fold, stored in zip(now["folds"], then["folds"], strict=True):
        assert fold["threshold"] == pytest.approx(stored["threshold"], abs=1e-3)
        for key in ("train", "validation", "test", "real", "synthetic"):
            assert fold[key] == stored[key]


@pytest.mark.parametrize("name", FITS)
def test_a_stored_fit_predicts_and_repeats_its_figures(name, tmp_path):
    first = table(STORED / name / "predictions.csv")[0]
    (row,) = predict(STORED / name, STORED / f"{first['subject']}_eeg.fif.gz", fold=0)
    assert row["probability"] == pytest.approx(float(first["probability"]), abs=1e-3)
    assert main(["fit", f"--config={STORED / name}/config.yaml", f"--output={tmp_path}"]) == 0
    assert_same_figures(tmp_path, STORED / name)


@pytest.mark.parametrize("name", DRAWN)
def test_a_stored_generator_draws_what_it_drew(name, tmp_path):
    sample(STORED / name, tmp_path, n=2)
    if signals := sorted(tmp_path.glob("sub-*/eeg/*.vhdr")):
        x = mne.io.read_raw(signals[0], verbose="ERROR").get_data(units="uV")
    else:
        x = np.load(tmp_path / "x.npy")
    assert x.ravel()[:3] == pytest.approx(DRAWN[name], abs=1e-2)


def test_a_stored_sweep_predicts_and_repeats_its_choice_and_figures(tmp_path):
    stored = STORED / "format1-sweep"
    (row,) = predict(stored, STORED / "simulated-003_eeg.fif.gz")
    assert row.probability == pytest.approx(probabilities(stored)["simulated-003", "0"], abs=1e-3)
    file = tmp_path / "sweep.yaml"
    file.write_text("method: grid\nparameters: {classifier.c: {values: [0.01, 1.0]}}")
    sweep(file, yaml.safe_load((stored / "best.yaml").read_text()) | {"output": tmp_path / "run"})
    assert_same_figures(tmp_path / "run", stored)
    new, old = (table(folder / "trials.csv") for folder in (tmp_path / "run", stored))
    assert [(t["val/auroc"], t["best"]) for t in new] == [(t["val/auroc"], t["best"]) for t in old]


@pytest.mark.parametrize("name", ["network", "compare", "sweep", "inspect"])
def test_a_stored_folder_gets_a_report_of_its_own_figures(name, tmp_path):
    run = shutil.copytree(STORED / f"format1-{name}", tmp_path / name)
    assert main(["report", str(run)]) == 0
    page = (run / "report.html").read_text()
    if name == "inspect":
        assert "12 people" in page
        return
    results = json.loads((run / "results.json").read_text())
    auroc = results.get("variants", [results])[0]["metrics"]["auroc"]
    assert "AUROC {value:.2f} (95% interval {low:.2f} to {high:.2f})".format(**auroc) in page
    assert "Hanley and McNeil" in page


def test_every_stored_value_is_read():
    def assert_within(old, new):
        if isinstance(old, dict):
            for key, value in old.items():
                assert_within(value, new[key])
        elif isinstance(old, list):
            for pair in zip(old, new, strict=True):
                assert_within(*pair)
        else:
            assert old == new

    for path in [*STORED.rglob("results.json"), *STORED.rglob("cohort.json")]:
        assert_within(json.loads(path.read_text()), jsonable(read_results(path.parent)))
    for path in STORED.rglob("fold.json"):
        assert_within(json.loads(path.read_text()), jsonable(read_fold(path.parent)))
