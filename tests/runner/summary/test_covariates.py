from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import torch
from scipy.linalg import expm
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import asd_lightning
from asd_lightning import Classifier, Features, InputError, Samples
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.report.methods import methods
from asd_lightning.report.sections.covariates import story
from asd_lightning.results.files import read_fold
from asd_lightning.runner.fold.adjustment import Adjusted
from asd_lightning.runner.fold.checks import checks_of
from asd_lightning.runner.fold.extraction import ExtractedSubject
from asd_lightning.runner.fold.job import Job
from tests.runs import LINEAR, SMALL, codes, fit, probabilities, table, warned

N = 160


def people(effect=0.0, seed=0):
    """Four in five autistic people are at one site, which shifts every measure."""
    rng, label = np.random.default_rng(seed), np.arange(N) % 2
    site = np.where(np.arange(N) % 10 < 8, label, 1 - label)
    x = rng.normal(size=(N, 3)) + 3 * site[:, None]
    x[:, 0] += effect * label
    columns = {
        "subject": [f"p{i:03}" for i in range(N)],
        "group": np.where(label, "asd", "td"),
        "site": np.where(site, "north", "south"),
        "age": rng.uniform(3, 12, N).round(2),
    }
    return pd.DataFrame(columns | {f"m{i}": x[:, i] for i in range(3)})


def run(folder, frame, **more):
    frame.to_csv(path := folder.with_suffix(".csv"), index=False)
    data = {"root": path, "label": "group", "positive": "asd", "negative": "td", "columns": "m*"}
    base = {"data": {"name": "measures", **data}, "classifier": "logistic", "cv.folds": 2}
    base |= {"cv.calibrate": False, "executor.workers": 1, "report": False}
    return fit(folder, base, **{"cv__adjust": "site,age"} | more)


@pytest.mark.slow
def test_a_planted_site_effect_is_removed_and_the_report_says_so(tmp_path):
    runs = [run(tmp_path / f"run{i}", people(seed=i), cv__adjust_checks=i == 3) for i in range(4)]

    def mean(figure):
        return np.mean([figure(results).value for results in runs])

    assert mean(lambda r: r.covariates_only) == pytest.approx(0.8, abs=0.05)
    assert mean(lambda r: r.metrics.auroc) == pytest.approx(0.5, abs=0.08)
    assert mean(lambda r: r.covariates.matched) == pytest.approx(0.5, abs=0.08)
    checked = runs[3]
    assert 0.5 < checked.covariates.unadjusted.low < 0.8 < checked.covariates.unadjusted.high
    assert "confound_leakage" not in codes(checked)
    text = " ".join([*story(checked), *methods(checked, {"": checked}).paragraphs])
    assert "does not show that the EEG adds anything" in text
    assert "regressed linearly on site and age" in text


def test_held_out_sites_are_matched_each_on_its_own(tmp_path):
    """The EEG shows age alone. The classes differ in age at each site, and not in the cohort."""
    frame = people().drop(columns=["m1", "m2"])
    noise = np.random.default_rng(1).normal(size=N)
    frame["m0"] = frame["age"] = 8 + 1.5 * (frame.group == "asd") + noise
    frame.loc[frame.site == "north", ["age", "m0"]] -= 2.5
    more = {"cv__adjust": None, "cv__covariates": "age", "cv__column": "site", "cv__folds": 5}
    results = run(tmp_path / "run", frame, **more)
    assert results.metrics.auroc.low > 0.6
    assert results.covariates.matched.value == pytest.approx(0.5, abs=0.1)
    assert "matched on age and site" in " ".join(story(results))
    assert "for each value of site" in " ".join(methods(results, {"": results}).paragraphs)


@pytest.mark.slow
def test_a_planted_true_effect_stays(tmp_path):
    results = run(tmp_path / "run", people(effect=3))
    assert results["metrics"]["auroc"]["value"] > 0.8
    assert results["covariates"]["matched"]["value"] > 0.9
    assert results["covariates"]["shuffled"]["low"] < 0.5


def test_the_probabilities_are_scikit_learns(tmp_path):
    frame = people(effect=1)
    results = run(tmp_path / "run", frame, cv__adjust="site", cv__covariates="age")
    train = frame.subject.isin(results["folds"][0]["train"])
    x, z = frame[["m0", "m1", "m2"]].to_numpy(), pd.get_dummies(frame.site)
    x = x - LinearRegression().fit(z[train], x[train]).predict(z)
    model = make_pipeline(StandardScaler(), LogisticRegression())
    expected = model.fit(x[train], frame.group[train] == "asd").predict_proba(x[~train])[:, 1]
    ours = probabilities(tmp_path / "run", fold=0)
    assert [ours[name, "0"] for name in frame.subject[~train]] == pytest.approx(expected, abs=1e-3)


def test_the_covariates_alone_are_scored_on_people_they_were_not_fitted_on(tmp_path):
    """Autistic people are older at one site and younger at the other, so each fold is misled."""
    frame = people()[:40].assign(site=np.repeat(["north", "south"], 20))
    frame["age"] += 20 * ((frame.group == "asd") == (frame.site == "north"))
    more = {"cv__adjust": None, "cv__covariates": "age", "cv__column": "site", "cv__folds": 5}
    assert run(tmp_path / "run", frame, **more).covariates_only.value == 0


@pytest.mark.slow
def test_a_test_persons_label_and_covariates_move_nobody_else(tmp_path):
    frame = people(effect=1)[:60].assign(half=np.arange(60) // 30)
    more = {"cv__column": "half", "cv__only": 0, "cv__calibrate": True, "augmenter": "smote"}
    more |= {"synthesis__amount": "2x", "synthesis__audit": False, "cv__adjust_checks": False}
    run(tmp_path / "before", frame, **more)
    frame.loc[0, ["age", "site"]] = [11.5, "east"]
    frame.loc[1, "age"] = None
    frame.loc[2, "group"] = "asd"
    run(tmp_path / "after", frame, **more)
    before, after = probabilities(tmp_path / "before"), probabilities(tmp_path / "after")
    assert {key[0] for key in before if before[key] != after[key]} == {"p000", "p001"}


@pytest.mark.slow
def test_a_forest_that_reads_the_covariate_from_the_residuals_is_caught(tmp_path):
    frame = people()
    frame[["m0", "m1", "m2"]] = np.random.default_rng(1).integers(2, size=(N, 3))
    forest = RandomForestClassifier(10)
    results = run(tmp_path / "run", frame, classifier=forest, cv__adjust="site")
    assert results["covariates"]["unadjusted"]["low"] < 0.5 < results["metrics"]["auroc"]["low"]
    assert "site" in warned(results, "confound_leakage")
    assert results["covariates"]["matched"]["low"] < 0.5


def test_doubtful_covariates_are_named(tmp_path):
    frame = people().rename(columns={"age": "Full IQ"})
    frame.loc[:2, "Full IQ"] = [np.nan, np.nan, 500]
    frame.loc[3, "site"] = "nroth"
    results = run(tmp_path / "run", frame, cv__adjust="site,Full IQ", cv__adjust_checks=False)
    assert "2 people (1 asd, 1 td)" in warned(results, "missing_covariate")
    assert "500" in warned(results, "extreme_covariate")
    assert "nroth" in warned(results, "rare_covariate")
    assert "Full IQ" in warned(results, "overadjustment")
    assert results["covariates"]["shuffled"] is None


def test_a_site_for_each_class_cannot_be_matched(tmp_path):
    frame = people()[:40]
    frame = frame.assign(site=np.where(frame.group == "asd", "a", "b"))
    results = run(tmp_path / "run", frame, cv__adjust_checks=False)
    assert results["covariates"]["matched"] is None
    assert "no_overlap" in codes(results)
    assert "It is a covariate of this run" in warned(results, "confound")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"cv__adjust": "agee"}, "Did you mean 'age'"),
        ({"cv__adjust": "group"}, "The label and identifiers cannot"),
        ({"cv__column": "site"}, "while --cv.column holds"),
        ({"cv__adjust": "year"}, "does not vary"),
        ({"cv__adjust": "street"}, "too many to learn"),
    ],
)
def test_covariates_that_cannot_work_are_refused(tmp_path, more, message):
    frame = people().assign(year=2020, street=[f"road {i // 2}" for i in range(N)])
    with pytest.raises(InputError, match=message):
        run(tmp_path / "run", frame, **more)
    assert not (tmp_path / "run").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    "model", [{}, {"classifier": "ensemble", "classifier__members": "logistic,logistic"}]
)
def test_a_stored_model_adjusts_new_people_as_its_fold_did(tmp_path, model):
    frame = people(effect=1)[:40]
    more = {"cv__adjust": "age", "cv__covariates": "site", "cv__adjust_checks": False}
    results = run(tmp_path / "run", frame, cv__only=0, **more, **model)
    unseen = frame[frame.subject.isin(results["folds"][0]["test"])].drop(columns="site")
    unseen.to_csv(path := tmp_path / "new.csv", index=False)
    data = {"name": "measures", "root": path, "label": "group", "columns": "m*"}
    data |= {"positive": "asd", "negative": "td"}
    new = {"data": data, "report": False}
    scored = asd_lightning.evaluate(results, new | {"output": tmp_path / "new"})
    assert "covariates" not in codes(scored)
    again = {r["subject"]: float(r["probability"]) for r in table(tmp_path / "new/predictions.csv")}
    before = {name: value for (name, _), value in probabilities(tmp_path / "run").items()}
    assert again == pytest.approx(before, abs=1e-5)
    unseen.drop(columns="age").to_csv(path, index=False)
    with pytest.raises(InputError, match="needs each person's age"):
        asd_lightning.evaluate(results, new | {"output": tmp_path / "other"})


class Joined(Features):
    """Puts all the arrays that it gets side by side."""

    tabular = True

    def extract(self, windows):
        return {"x": windows.reshape(len(windows), -1)}

    def fit(self, train):
        self.state = {"mean": np.hstack([*train.read().values()]).mean(0)}

    def transform(self, arrays):
        return {"x": np.hstack([*arrays.values()]) - self.state["mean"]}


class JoinedWithCovariates(Joined):
    reads_covariates = True


@pytest.mark.parametrize(
    ("features", "adjust", "width"),
    [(Joined, None, 3), (Joined, "age", 3), (JoinedWithCovariates, "age", 4)],
)
def test_features_get_the_covariates_only_if_they_ask(tmp_path, features, width, adjust):
    more = {"cv__covariates": "age", "cv__adjust": adjust, "cv__adjust_checks": False}
    results = run(tmp_path / "run", people()[:20], features=features, cv__only=0, **more)
    assert read_fold(tmp_path / "run" / results.folds[0].folder).inputs.shape == (width,)


def test_the_methods_of_a_table_with_own_features_claim_no_preprocessing(tmp_path):
    results = run(tmp_path / "run", people()[:20], features=Joined, cv__only=0)
    section = methods(results, {"": results})
    assert "Hz" not in " ".join(section.paragraphs)
    assert not [name for name, _ in section.tables[0].rows if name.startswith("preprocess.")]


def test_the_shuffled_control_of_a_left_out_family_has_none_of_its_eeg():
    """Pooled folds would otherwise rank families by their share of autistic people."""
    subjects = {
        name: ExtractedSubject(name, i % 2, name, None, {}) for i, name in enumerate("abcdefg")
    }
    split = Split(0, 0, 0, dict.fromkeys("abcd"), {}, dict.fromkeys("efg"))
    config = resolve(load(LINEAR | {"cv.folds": "loo", "cv.adjust": "age"}))
    control = checks_of(Job(config, None, subjects, split, None, Path()), Path())["shuffled"]
    assert {control.subjects[name].key for name in split.test} <= {*split.train}
    assert all(control.subjects[name].label == own.label for name, own in subjects.items())


class ReadsAge(Classifier):
    def __init__(self, info):
        super().__init__(info)
        self.epochs = 0
        self.unused = torch.nn.Linear(1, 1)

    def forward(self, x, covariates):
        return covariates[:, 0]


def test_a_signal_model_may_read_covariates_and_is_told_that_none_are_taken_out(tmp_path):
    more = {"classifier": ReadsAge, "cv__calibrate": False}
    results = fit(tmp_path / "run", SMALL, cv__adjust="age", **more)
    assert "not_adjusted" in codes(results)
    assert results["covariates"]["adjusted"] == []
    subjects = asd_lightning.registry.load("datasets", "simulated")(subjects=20).scan().subjects
    age, fold = {s.id: float(s.columns["age"]) for s in subjects}, results["folds"][0]
    known = np.array([age[name] for name in fold["train"]])
    expected = {
        (name, "0"): 1 / (1 + np.exp((known.mean() - age[name]) / known.std()))
        for name in fold["test"]
    }
    assert probabilities(tmp_path / "run", fold=0) == pytest.approx(expected, abs=1e-5)
    with pytest.raises(InputError, match=r"--cv\.covariates age,sex"):
        fit(tmp_path / "none", SMALL, **more)


@pytest.mark.slow
def test_synthetic_signals_are_adjusted_too(tmp_path):
    more = {"augmenter": "transforms", "synthesis__amount": "2x", "synthesis__audit": True}
    more |= {"cv__only": 0, "cv__adjust_checks": False}
    results = fit(tmp_path / "run", LINEAR, cv__adjust="age", cv__calibrate=False, **more)
    assert all(sum(fold["synthetic"].values()) for fold in results["folds"])
    assert results["metrics"]["auroc"]["value"] > 0.8


def test_samples_of_adjusted_features_say_so(tmp_path):
    more = {"augmenter": "gaussian", "synthesis__amount": "2x", "synthesis__audit": False}
    results = run(tmp_path / "run", people()[:20], cv__only=0, cv__adjust_checks=False, **more)
    drawn = asd_lightning.sample(results, output=tmp_path / "drawn", n=2)
    assert "site and age" in warned(drawn, "adjusted")


def test_the_weights_of_a_graph_stay_within_their_range():
    z = np.array([[-1.0], [0], [1]])
    arrays = {"x": z, "graph": 0.5 + z / 2, "covariates": z}
    adjusted = Adjusted(Features(None), np.array([True]))
    adjusted.fit(Samples.real(arrays, 0, np.arange(3)))
    far = adjusted.transform(arrays | {"covariates": 5 * z})
    assert far["x"].ravel() == pytest.approx([4, 0, -4])
    assert far["graph"].ravel() == pytest.approx([1, 0.5, 0])


def test_covariances_are_adjusted_by_their_logarithms_and_each_person_counts_once():
    z = np.array([-2.0, -1, 0, 3])
    rest = np.array([1.0, -2, 1, 0])  # unrelated to z, if each person counts once
    slope, other = np.array([[1, 0.5], [0.5, -1]]), np.array([[0.2, 0], [0, 0.1]])
    person = np.repeat(np.arange(4), [1, 5, 2, 1])
    x = np.array([[expm(z[i] * slope + rest[i] * other)] for i in person])
    features = Features(None)
    features.layout = "covariance"
    train = Samples.real({"x": x, "covariates": z[person, None]}, 0, person)
    adjusted = Adjusted(features, np.array([True]))
    adjusted.fit(replace(train, label=np.full(9, -1)))
    expected = np.array([[expm(rest[i] * other)] for i in person])
    assert adjusted.transform(train.read())["x"] == pytest.approx(expected, abs=1e-2)


@pytest.mark.slow
@pytest.mark.parametrize("more", [{}, {"data__score": "ados", "classifier": "ridge"}])
def test_the_added_value_is_found_and_changes_no_prediction(tmp_path, more):
    frame = people(effect=3).assign(ados=lambda own: own.m0 - own.m1)
    more = more | {"cv__adjust": None}
    if "data__score" in more:
        more |= {"data__label": None, "data__positive": None, "data__negative": None}
        more |= {"cv__calibrate": None}
        frame = frame.drop(columns="group")
    results = run(tmp_path / "with", frame, cv__covariates="site", **more)
    gain = results.covariates_and_eeg.value - results.covariates_only.value
    assert 0 < results["added_value"]["low"] < results.added_value.value == pytest.approx(gain)
    assert results.added_value_p < 0.05
    assert story(results)[-1] == "So the EEG adds something to site."
    assert run(tmp_path / "without", frame, **more).added_value is None
    assert table(tmp_path / "with/predictions.csv") == table(tmp_path / "without/predictions.csv")


@pytest.mark.slow
def test_a_property_of_the_recordings_is_a_covariate_and_is_measured_on_new_ones(tmp_path):
    results = fit(tmp_path / "run", LINEAR, cv__adjust="Amplitude", final=True)
    assert results.covariates.measured == ("Amplitude",)
    new = {"data": {"name": "simulated", "subjects": 20, "n_channels": 4, "seconds": 12, "seed": 5}}
    tested = asd_lightning.evaluate(tmp_path / "run", new | {"output": tmp_path / "new"})
    assert tested.covariates.balance[0].before[0] > 0
    info = mne.create_info([*results.cohort.info.channels], results.cohort.info.sfreq, "eeg")
    faint = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-6, (4, 3000)), info)
    (said,) = asd_lightning.predict(tmp_path / "run", faint)
    assert "'Amplitude'" in warned(said, "covariates")
