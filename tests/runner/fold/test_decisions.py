"""Who trains, for how long, and how probabilities become decisions."""

import json
from collections import Counter

import numpy as np
import pytest
from sklearn import metrics as reference

from asd_lightning import InputError
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.evaluation.calibration import Calibrator
from asd_lightning.report.methods import methods
from asd_lightning.results.files import read_results
from tests.runs import LINEAR, SMALL, SPIES, codes, fit, probabilities, seen, table, warned

NETWORK = SPIES | {"augmenter": "none", "cv.only": 0}


def stored_fold(results):
    (fold,) = results["folds"]
    with open(f"{results['output']}/{fold['folder']}/fold.json") as file:
        return fold, json.load(file)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (0, "prior", None, 0.25)),
        ({"cv.validation": 0}, (0, "validation", False, 0)),
        ({"cv.validation": 0.3}, (0.3, "validation", False, 0)),
        ({"cv.threshold": "validation"}, (0.2, "validation", False, 0)),
        ({"cv.threshold": "fixed"}, (0, "fixed", None, 0.25)),
        ({"classifier.patience": 3}, (0.2, "validation", False, 0)),
        ({"classifier.patience": 0}, (0, "prior", None, 0.25)),
        ({"cv.validation": 0, "classifier.cooldown": 1}, (0, "validation", False, 1)),
    ],
)
def test_people_are_set_aside_only_on_request_and_a_stored_config_says_the_same(given, expected):
    config = resolve({"classifier": "eegnet", **given})
    cv = config.cv
    assert (
        cv.validation,
        cv.threshold,
        cv.calibrate,
        config.classifier.options["cooldown"],
    ) == expected
    assert resolve(config.tree()).tree() == config.tree()


@pytest.mark.parametrize(
    "change",
    [{"classifier": "rest_hgcn"}, {"classifier.patience": 3}, {"cv.validation": "null"}],
    ids=str,
)
def test_the_stored_config_of_a_default_run_is_changed_as_the_defaults_are(change):
    first = {"classifier": "eegnet", "cv.folds": 3}
    stored = {key: resolve(first).tree()[key] for key in ("classifier", "cv")}
    changed, fresh = (resolve(merge(load(tree), load(change))) for tree in (stored, first))
    assert changed.cv.validation == fresh.cv.validation
    assert fresh.cv.validation or changed.classifier == fresh.classifier


@pytest.mark.slow
def test_a_plugin_that_monitors_validation_people_gets_them(spy, tmp_path):
    (fold,) = fit(tmp_path / "a", NETWORK, classifier="spy_plateau")["folds"]
    assert fold["validation"]
    with pytest.raises(InputError, match=r"val_loss.*--cv\.validation 0\.2"):
        fit(tmp_path / "b", NETWORK, classifier="spy_plateau", cv__validation=0)


def test_a_network_without_an_option_for_its_epochs_is_not_taken_for_cheap(spy, tmp_path):
    fit(tmp_path / "run", NETWORK, classifier="spy_fixed")
    assert len(seen(spy, "classifier")) == 1


def test_by_default_everybody_trains_every_epoch_and_the_rate_falls_at_the_end(spy, tmp_path):
    results = fit(tmp_path / "run", NETWORK, classifier__epochs=16, classifier__lr=0.04)
    (fold,) = results["folds"]
    assert (len(fold["train"]) + len(fold["test"]), fold["validation"]) == (20, [])
    (entry,) = seen(spy, "rates")
    assert entry["rates"] == pytest.approx([0.04] * 13 + [0.03, 0.02, 0.01])
    assert not results["calibration"]["calibrated"]


@pytest.mark.slow
def test_validation_people_stop_the_training_at_its_best_epoch(spy, tmp_path):
    settings = NETWORK | {"classifier.epochs": 30, "classifier.patience": 1}
    fold, stored = stored_fold(fit(tmp_path / "none", settings, cv__validation=0))
    assert (fold["threshold"], fold["validation"]) == (0.5, [])
    assert seen(spy, "rates")[0]["rates"] == [0.03] * 30
    _, stored = stored_fold(fit(tmp_path / "some", settings, cv__validation=0.2))
    curves, kept = stored["curves"]["classifier"], stored["validation"]
    assert len(curves["loss"]) < 30
    found = reference.roc_auc_score(kept["label"], kept["probability"])
    assert found == pytest.approx(max(curves["val_auroc"]), 1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("rule", [{"cv.validation": 0.3}, {}, {"cv.calibrate": False}], ids=str)
def test_each_folds_threshold_makes_its_decisions(tmp_path, rule):
    settings = LINEAR | rule | {"data.subjects": 60, "data.positive_share": 0.25, "data.effect": 1}
    results = fit(tmp_path / "run", settings)
    rows = table(tmp_path / "run" / "predictions.csv")
    probability = np.array([float(row["probability"]) for row in rows])
    threshold = np.array([results["folds"][int(row["fold"])]["threshold"] for row in rows])
    assert [int(row["predicted"]) for row in rows] == list(probability >= threshold)
    assert any((probability >= threshold) != (probability >= 0.5))


@pytest.mark.slow
@pytest.mark.parametrize("calibrate", [False, True])
def test_the_validation_threshold_is_the_best_for_the_validation_people(tmp_path, calibrate):
    settings = LINEAR | {"data.subjects": 60, "data.positive_share": 0.25, "data.effect": 1}
    settings |= {"cv.calibrate": calibrate}
    fold, stored = stored_fold(fit(tmp_path, settings, cv__validation=0.4, cv__only=0))
    held = {name: np.array(values) for name, values in stored["validation"].items()}
    people = [held["subject"] == who for who in fold["validation"]]
    label, mean = (np.array([held[k][p].mean() for p in people]) for k in ("label", "probability"))
    reported = Calibrator(**stored["calibrator"]) if calibrate else np.asarray
    mean = reported(mean)
    best = max(reference.balanced_accuracy_score(label, mean >= cut) for cut in mean)
    assert reference.balanced_accuracy_score(label, mean >= fold["threshold"]) == best
    windows = stored["test"]
    assert windows["predicted"] == list(reported(windows["probability"]) >= fold["threshold"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "balanced"),
    [
        ({}, True),
        ({"classifier.balance_batches": False}, False),
        ({"classifier.class_weights": True}, True),
        ({"classifier.balance_batches": False, "augmenter": "spy"}, True),
    ],
)
def test_the_default_threshold_is_the_share_of_positives_in_training(spy, tmp_path, more, balanced):
    (fold,) = fit(tmp_path / "run", NETWORK | more)["folds"]
    share = fold["real"]["positive"] / sum(fold["real"].values())
    assert share < 0.45
    assert fold["threshold"] == pytest.approx(0.5 if balanced else share, abs=1e-5)


@pytest.mark.slow
def test_calibration_takes_false_confidence_away_and_leaves_the_ranking(tmp_path):
    settings = SMALL | {"classifier": "logcov_logistic", "classifier.c": 1000, "data.subjects": 60}
    settings |= {"data.effect": 0.5}
    own, calibrated = (fit(tmp_path / f"{c}", settings, cv__calibrate=c) for c in (False, None))
    assert own["metrics"]["auroc"] == calibrated["metrics"]["auroc"]
    assert max(probabilities(own["output"]).values()) > 0.999
    assert max(probabilities(calibrated["output"]).values()) < 0.95
    assert calibrated["calibration"]["log_loss"] < 0.8 < own["calibration"]["log_loss"]
    rows = table(tmp_path / "None" / "predictions.csv")
    columns = ([float(row[key]) for row in rows] for key in ("label", "probability"))
    assert calibrated["calibration"]["brier"] == pytest.approx(reference.brier_score_loss(*columns))


def test_too_few_people_to_calibrate_is_said(tmp_path):
    results = fit(tmp_path, LINEAR, cv__positive_subjects=2)
    assert "uncalibrated" in codes(results)
    assert not results["calibration"]["partly"]
    assert not results["calibration"]["calibrated"]


def test_a_model_that_relied_on_early_stopping_gets_a_budget_unless_the_user_says_otherwise():
    given = [{}, {"classifier.epochs": 7}, {"cv.validation": 0}, {"classifier.patience": 5}]
    assert [resolve(tree).classifier.options["epochs"] for tree in given] == [20, 7, 120, 120]


def test_a_run_with_one_uncalibrated_fold_is_reported_as_partly_calibrated(spy, tmp_path):
    (spy / "linear.refuse").write_text(".x")
    results = fit(tmp_path / "run", SMALL, classifier="spy_linear")
    assert "In 1 of 2 folds" in warned(results, "uncalibrated")
    assert not results["calibration"]["calibrated"]
    stored = read_results(tmp_path / "run")
    assert "calibrated in some folds" in stored.calibration.in_words()
    (text,) = methods(stored, {"run": stored}).paragraphs
    assert "training people. That was done in only some of the folds." in text
    assert "In the calibrated folds, it was that of the training people" in text


@pytest.mark.slow
def test_the_folds_that_calibrate_are_stratified_like_the_outer_ones(spy, tmp_path):
    settings = SMALL | {"classifier": "spy_linear", "data.subjects": 60, "cv.stratify": "site"}
    fit(tmp_path / "run", settings, cv__only=0)
    kind = {s.id: (s.label, s.columns["site"]) for s in Simulated(subjects=60).scan().subjects}
    _, *inner = (Counter(kind[who] for who in entry["people"]) for entry in seen(spy, "linear"))
    assert len(inner) == 5
    assert all(np.ptp([fold[each] for fold in inner]) <= 1 for each in set(kind.values()))


def test_early_stopping_reads_the_same_fitted_features_as_prediction(spy, tmp_path):
    fit(tmp_path / "run", NETWORK, cv__validation=0.2)
    (stopping,), (validation, _test) = seen(spy, "stopping"), seen(spy, "predict")
    assert stopping["mean"] == pytest.approx(validation["mean"], abs=1e-5)
