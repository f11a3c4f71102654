"""Tables on which a figure is high although the EEG holds nothing of the label."""

import math

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import balanced_accuracy_score

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.cli.terminal import Terminal
from asd_lightning.report.sections.covariates import story, variants_table
from asd_lightning.results.files import read_results
from asd_lightning.storage import read_json
from tests.runs import fit, flags, warned


def on(folder, label, x, **columns):
    people = {"subject": [f"p{i:03}" for i in range(len(x))], "group": np.where(label, "asd", "td")}
    measures = {f"m{j}": column for j, column in enumerate(x.T)}
    pd.DataFrame(people | columns | measures).to_csv(path := folder / "people.csv", index=False)
    data = {"data": "measures", "data.root": path, "data.columns": "m*", "classifier": "logistic"}
    return data | {"cv.calibrate": False, "executor.workers": 1, "report": False}


@pytest.fixture
def sites(tmp_path):
    """The two clinics where most children are autistic share an offset."""
    rng, site = np.random.default_rng(0), np.repeat([*"abcd"], 40)
    label = np.tile(np.arange(40), 4) < np.repeat([8, 10, 30, 32], 40)
    x = rng.normal(size=(160, 6)) + 2 * np.isin(site, ["c", "d"])[:, None]
    return on(tmp_path, label, x, clinic=site, age=rng.normal(9 + 3 * label, 1.5).round(1))


@pytest.mark.slow
def test_every_metric_is_scored_within_the_held_out_sites(tmp_path, sites):
    results = fit(tmp_path / "run", sites, cv__column="clinic")
    rows = pd.read_csv(tmp_path / "run/predictions.csv")
    own = [balanced_accuracy_score(s.label, s.predicted) for _, s in rows.groupby("fold")]
    assert balanced_accuracy_score(rows.label, rows.predicted) > 0.7
    for figures in (results.metrics, results.window_metrics):
        assert figures.balanced_accuracy.value == pytest.approx(np.mean(own))
        assert figures.balanced_accuracy.low < 0.5
    guesses = [s.label.var(ddof=0) for _, s in rows.groupby("fold")]
    assert results.calibration.brier_of_guessing == pytest.approx(np.mean(guesses))
    assert results.calibration.brier > results.calibration.brier_of_guessing


def test_sites_that_each_hold_one_class_show_nothing(tmp_path):
    label = np.arange(40) % 2
    x = np.random.default_rng(0).normal(size=(40, 3)) + 3 * label[:, None]
    data = on(tmp_path, label, x, clinic=[*"abcd"] * 10)
    results = fit(tmp_path / "run", data, cv__column="clinic")
    assert results.metrics.auroc.low > 0.5
    assert "hold only one class" in results.verdict.headline
    assert not results.verdict.works


@pytest.mark.slow
def test_adjusting_is_not_believed_against_the_matched_figure(tmp_path, capsys):
    rng, label = np.random.default_rng(0), np.arange(120) % 2
    clinic = np.where(np.arange(120) % 12 < 10, label, 1 - label)
    x = rng.lognormal(0, 0.4, (120, 8)) * (1 + 2 * clinic[:, None])
    data = on(tmp_path, label, x, clinic=np.array(["east", "west"])[clinic])
    more = {"cv__adjust": "clinic", "cv__adjust_checks": False, "cv__folds": 3, "report": True}
    results = fit(tmp_path / "run", data, classifier=RandomForestClassifier(20), **more)
    assert results.covariates.matched.low < 0.5 < results.metrics.auroc.low
    Terminal().figures(results)
    page = (tmp_path / "run/report.html").read_text("utf-8")
    for shown in (capsys.readouterr().out, page, results._repr_html_()):
        assert results.verdict.headline in shown
        assert "may only detect clinic" in shown
        assert not any(claim in shown for claim in ("excludes chance", "taken out", "adds someth"))


@pytest.mark.slow
def test_the_eeg_adds_something_in_an_older_run_by_the_matched_figure(tmp_path, sites):
    results = fit(tmp_path / "run", sites, cv__covariates="age", cv__folds=2)
    run = read_results(tmp_path / "run")
    assert results.metrics.auroc.low > 0.5
    vars(run).update(added_value=None, added_value_p=None)
    for low, said in [(0.51, "So the EEG adds something"), (0.49, "So this study does not show")]:
        vars(run.covariates)["matched"] = type(run.metrics.auroc)(0.7, low, 0.9)
        assert story(run)[-1].startswith(said)


@pytest.mark.slow
def test_a_comparison_allows_for_its_variants_and_not_for_its_controls(tmp_path, sites, capsys):
    variants = {"plain": {}, "other": {"augmenter": "oversample"}}
    variants |= {"control": {"cv.shuffle_labels": True}}
    config = sites | {"cv.folds": 2, "cv.covariates": "clinic", "synthesis.audit": False}
    results = asd_lightning.compare(config | {"variants": variants, "output": tmp_path / "run"})
    assert {v.name: v.rivals for v in results.finished} == {"plain": 1, "other": 1, "control": 0}
    assert read_results(tmp_path / "run/variants/plain").rivals == 1
    assert not results.verdict.works
    assert {row[-1] for row in variants_table(results).rows} == {"not shown"}
    assert results.verdict.headline in (tmp_path / "run/comparison.md").read_text("utf-8")
    command = flags(sites, output=tmp_path / "more", augmenters="none,oversample", cv__folds=2)
    assert main(["compare", *command, "--synthesis.audit=false"]) == 0
    assert "also when allowing for the 2 variants" in capsys.readouterr().out


def test_a_predictive_value_of_an_answer_that_was_never_given_is_undefined(tmp_path, sites):
    always = DummyClassifier(strategy="constant", constant=0)
    results = fit(tmp_path / "run", sites, classifier=always, cv__folds=2)
    assert math.isnan(results.metrics.ppv.value)
    assert results.metrics.npv.value == 0.5
    assert read_json(tmp_path / "run/results.json")["metrics"]["ppv"]["value"] is None
    assert f"{results.metrics.ppv}" == "undefined"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cv", "of_clinic", "of_age"),
    [
        ({}, "covariates adjust column", "covariates adjust"),
        ({"column": "clinic"}, "", "covariates adjust"),
        ({"holdout": 0.3}, "covariates adjust", "covariates adjust"),
        ({"adjust": "age"}, "column", ""),
        ({"groups": "clinic", "folds": 2}, "", "covariates adjust"),
    ],
)
def test_a_confound_gets_only_advice_that_can_be_taken(tmp_path, sites, cv, of_clinic, of_age):
    results = asd_lightning.inspect(sites | {"cv": cv, "output": tmp_path / "out"})
    said = {w.message.split("'")[1]: w.message for w in results.warnings if w.code == "confound"}
    for column, expected in (("clinic", of_clinic), ("age", of_age)):
        advised = [o for o in ("covariates", "adjust", "column") if f"--cv.{o}" in said[column]]
        assert advised == expected.split()


def test_holding_out_is_not_advised_for_a_column_that_holds_a_whole_class(tmp_path):
    label = np.arange(40) % 2
    x = np.random.default_rng(0).normal(size=(40, 3))
    data = on(tmp_path, label, x, clinic=np.where(label, "a", [*"bbcc"] * 10))
    said = warned(asd_lightning.inspect(data | {"output": tmp_path / "out"}), "confound")
    assert "clinic" in said
    assert "--cv.column" not in said
