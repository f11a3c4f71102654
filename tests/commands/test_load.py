"""Finished runs of every format, opened from their folders."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import asd_lightning
from asd_lightning import InputError
from asd_lightning.cli.main import main

STORED = Path(__file__).parents[1] / "stored_runs"
RELEASED = ["format1-classical", "format1-sweep", "544ff7c/classifier", "544ff7c/sweep"]
SECOND = ["format2/classes", "format2/score"]


@pytest.mark.parametrize("name", [*RELEASED, *SECOND])
def test_a_stored_run_gives_its_figures_and_its_predictions(name):
    results, stored = asd_lightning.load(STORED / name), STORED / name / "results.json"
    then = json.loads(stored.read_text())["metrics"]["r2" if name.endswith("score") else "auroc"]
    assert results.primary.value == then["value"]
    expected = pd.read_csv(STORED / name / "predictions.csv", dtype={"subject": str})
    pd.testing.assert_frame_equal(results.predictions, expected)


@pytest.mark.parametrize("name", ["format1-compare", "544ff7c/compare"])
def test_a_comparison_gives_the_predictions_of_each_variant(name):
    results = asd_lightning.load(STORED / name)
    for variant in results.finished:
        own = results.predictions.query("variant == @variant.name", local_dict={"variant": variant})
        expected = pd.read_csv(STORED / name / variant.folder / "predictions.csv")
        assert own.probability.tolist() == pytest.approx(expected.probability.tolist())
    with pytest.raises(InputError, match="Name one variant"):
        results.predict("new.edf")


def test_an_external_test_keeps_its_list_of_people_and_answers_as_a_table():
    rows = asd_lightning.load(STORED / "544ff7c/evaluate").predictions
    expected = pd.read_csv(STORED / "544ff7c/evaluate/predictions.csv").probability.tolist()
    assert [person.probability for person in rows] == pytest.approx(expected)
    assert rows["probability"].tolist() == pytest.approx(expected)
    assert rows[0].subject == rows.iloc[0].subject


def test_what_is_no_finished_run_is_refused(tmp_path):
    with pytest.raises(InputError, match="does not exist"):
        asd_lightning.load(tmp_path / "absent")
    with pytest.raises(InputError, match="Give a run's folder"):
        asd_lightning.load(tmp_path)
    run = shutil.copytree(STORED / "format2/classes", tmp_path / "run")
    stored = json.loads((run / "results.json").read_text())
    stored["settings"]["cv"]["permutations"] = 20
    (run / "results.json").write_text(json.dumps(stored))
    with pytest.raises(InputError, match=r"permutation test .* is unfinished"):
        asd_lightning.load(run)
    (run / "results.json").unlink()
    with pytest.raises(InputError, match="Finish it"):
        asd_lightning.load(run)


@pytest.mark.slow
@pytest.mark.parametrize("name", SECOND)
def test_a_run_of_the_second_format_predicts_as_it_did_and_gets_a_report(name, tmp_path):
    results = asd_lightning.load(run := shutil.copytree(STORED / name, tmp_path / "run"))
    rows = results.predict(STORED / "format2/people.csv", data={"visit": "visit"}, fold=0)
    said = {(row.subject, row.visit): row.row for row in rows}
    for then in results.predictions.query("fold == 0").to_dict("records"):
        now, shared = (
            said[then["subject"], then.get("visit", "pre")],
            [k for k in then if "pr" in k],
        )
        assert [now[key] for key in shared] == pytest.approx([then[k] for k in shared], abs=1e-4)
    assert results.predict(STORED / "format2/people.csv")[0].model.kind == "final"
    assert main(["report", str(run)]) == 0
    assert f"{results.primary.value:.2f}" in (run / "report.html").read_text("utf-8")
