"""Whole runs on several classes, on a score, and on visits."""

import json

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.metrics import roc_auc_score

import asd_lightning
from asd_lightning import InputError
from asd_lightning.cli.terminal import Terminal
from asd_lightning.evaluation.metrics import metric
from asd_lightning.results.files import read_results
from asd_lightning.results.predictions import read_predictions
from tests.runs import SMALL, fit

pytestmark = pytest.mark.slow
NAMES = ["td", "-asd", "adhd"]


@pytest.fixture
def measures(tmp_path):
    """48 people in 24 families, seen twice. The EEG shows their class and their score."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(48), 2)
    label, score = np.array([0, 0, 0, 1, 1, 2] * 8)[person], rng.normal(size=48)[person]
    x = np.column_stack([2 * np.eye(3)[label], 2 * score]) + rng.normal(size=(96, 4))
    pd.DataFrame(x, columns=[f"psd_{band}" for band in "abcd"]).assign(
        subject=[f"p{i}" for i in person],
        visit=["pre", "post"] * 48,
        family=[f"f{i // 2}" for i in person],
        group=np.array(NAMES)[label],
        ados=(10 + 3 * score).round(1),
    ).to_csv(path := tmp_path / "measures.csv", index=False)
    data = {"name": "measures", "root": path, "columns": "psd_*"}
    data |= {"label": "group", "visit": "visit"}
    return {f"data.{key}": value for key, value in data.items()} | {
        "cv.folds": 3,
        "cv.groups": "family",
        "executor.workers": 1,
        "report": False,
    }


def test_several_classes_are_written_by_name_with_each_pair(measures, tmp_path, capsys):
    results = fit(run := tmp_path / "run", measures, data__classes=NAMES, report=True, final=True)
    stored = json.loads((run / "results.json").read_text())
    assert stored["format"] == 2
    assert {*stored["metrics"]} == {
        "auroc",
        "accuracy",
        "balanced_accuracy",
    }
    assert [pair["classes"] for pair in stored["pairs"]] == [NAMES[:2], NAMES[::2], NAMES[1:]]
    assert np.sum(stored["confusion"], 1).tolist() == [48, 32, 16]
    rows, said = pd.read_csv(run / "predictions.csv"), [f"probability_{name}" for name in NAMES]
    assert [*rows] == ["subject", "label", "predicted", "repeat", "fold", *said, "visit"]
    assert rows.groupby(rows.subject.str[1:].astype(int) // 2).fold.nunique().eq(1).all()
    rows["label"] = rows.label.str.lstrip("'").map(NAMES.index)
    each = [roc_auc_score(f.label, f[said], multi_class="ovo") for _, f in rows.groupby("fold")]
    assert results.primary.value == pytest.approx(np.mean(each))
    assert results.verdict.works
    assert metric(read_predictions(run), "auroc") == pytest.approx(np.mean(each))
    assert results.calibration.calibrated
    assert min(r.value for r in results.recalls.values()) > 0.6
    assert sorted(results.final.threshold) == pytest.approx([1 / 6, 1 / 3, 1 / 2])
    Terminal().figures(read_results(run))
    assert f"Mean AUROC {results.primary}" in " ".join(capsys.readouterr().out.split())
    page = (run / "report.html").read_text()
    assert all(said in page for said in ("-asd and adhd", "Called adhd", "Brier score"))


def test_a_score_is_judged_against_the_training_mean_and_resumes(measures, tmp_path, capsys):
    settings = measures | {"data.score": "ados", "classifier": "ridge", "cv.validation": 0.2}
    results = fit(run := tmp_path / "run", settings, report=True, cv__permutations=2)
    rows = pd.read_csv(run / "predictions.csv")
    assert [*rows] == ["subject", "score", "predicted", "repeat", "fold", "visit"]
    score = rows.set_index(rows.subject + "@" + rows.visit).score
    means = np.array([score[fold.train].mean() for fold in results.folds])[rows.fold]
    r2 = 1 - np.square(rows.score - rows.predicted).sum() / np.square(rows.score - means).sum()
    assert results["format"] == 2
    assert [*results["metrics"]] == ["r2", "mae", "rmse", "r"]
    assert results.primary.value == pytest.approx(r2)
    assert r2 > 0.5
    assert metric(read_predictions(run), "r2") == pytest.approx(r2)
    assert max(results.permutation_test.null) < 0.2
    Terminal().figures(results)
    assert "excludes the R² of the training mean" in capsys.readouterr().out
    (run / "folds/repeat0-fold1/fold.json").unlink()
    assert fit(run, run_config(run)).metrics == results.metrics


def run_config(run):
    return yaml.safe_load((run / "config.yaml").read_text()) | {"report": False}


@pytest.mark.parametrize(
    ("target", "members"),
    [({"data.classes": ["a", "b", "c"]}, "bandpower_logistic"), ({"data.score": "age"}, "ridge")],
)
def test_an_ensemble_learns_its_weights_for_every_target(target, members, tmp_path):
    members = {"first": {"classifier": members}, "second": {"classifier": {"name": "ridge"}}}
    ensemble = {"classifier": {"name": "ensemble", "members": members}, "data.subjects": 30}
    results = fit(tmp_path / "run", SMALL | target | ensemble, report=True)
    assert results.primary.value > results.target.primary.chance + 0.2


def test_compare_tests_the_difference_in_r2_and_in_the_error(measures, tmp_path):
    blunt = {"classifier": {"name": "ridge", "alpha": 1e6}}
    variants = {"ridge": {"classifier": "ridge"}, "blunt": blunt}
    more = {"data.score": "ados", "variants": variants, "output": tmp_path / "run", "report": True}
    results = asd_lightning.compare(measures | more)
    r2, mae = results.differences
    assert results.format == 2
    assert results.conclusions[0].startswith("ridge is measurably better")
    assert (r2.first, r2.metric, mae.metric) == ("ridge", "r2", "mae")
    assert r2.low > 0 > mae.high


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"data.score": "ados"}, "logistic cannot be used in predicting ados.* these: .*ridge"),
        ({"data.score": "ados", "cv.calibrate": True}, "--cv.calibrate has no meaning"),
        ({"data.classes": NAMES, "cv.threshold": "validation"}, "--cv.threshold has no meaning"),
        ({"data.classes": NAMES, "cv.positive_subjects": 3}, "--cv.positive_subjects has no"),
    ],
)
def test_what_has_no_meaning_for_a_target_is_refused_by_name(measures, tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        fit(tmp_path / "run", measures | {"classifier": "logistic"} | options)
    assert not (tmp_path / "run").exists()


def test_a_shuffle_moves_each_persons_score_and_diagnosis_together(measures, tmp_path):
    settings = measures | {"data.score": "ados", "classifier": "ridge", "cv.shuffle_labels": True}
    subjects = fit(tmp_path / "run", settings).cohort.subjects
    true = pd.read_csv(measures["data.root"])
    found = {(s.person, s.label, s.diagnosis) for s in subjects}
    assert len(found) == 48
    assert (
        sorted(each[1:] for each in found) == sorted(zip(true.ados, true.group, strict=True))[::2]
    )
    assert len(found & {*zip(true.subject, true.ados, true.group, strict=True)}) < 12


def test_two_classes_with_visits_write_the_second_format(measures, tmp_path):
    results = fit(run := tmp_path / "run", measures, data__positive="adhd", data__negative="td")
    header = "subject,label,probability,predicted,repeat,fold,visit"
    assert results.format == 2
    assert (run / "predictions.csv").read_text().startswith(header)
    assert [f.subject.tolist() for f in read_predictions(run)] == [
        sorted(fold.test) for fold in results.folds
    ]
