"""The commands on a table of measures."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import asd_lightning
from asd_lightning.config.resolve import resolve
from asd_lightning.errors import InputError
from asd_lightning.results.files import read_fold
from tests.runs import codes, fit, probabilities, warned

NAMES = ["alpha", "beta", "theta"]
QUICK = {"cv.folds": 2, "cv.calibrate": False, "executor.workers": 1, "report": False}


def people(seed, n=30):
    rng, label = np.random.default_rng(seed), np.arange(n) % 2
    x = rng.normal(size=(n, 3)) + np.outer(label, [0, 2, 0])
    x[rng.permutation(n)[:6], 0] = np.nan
    table = pd.DataFrame(x, [f"{'abc'[seed]}{i:02}" for i in range(n)], NAMES)
    return table.rename_axis("subject").assign(group=np.array(["TD", "ASD"])[label])


def by_sklearn(table):
    steps = SimpleImputer(strategy="median"), StandardScaler(), LogisticRegression()
    return make_pipeline(*steps).fit(table[NAMES], table.group == "ASD")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("measures")
    people(0).to_csv(folder / "table.csv")
    data = {"name": "measures", "root": folder / "table.csv", "columns": NAMES}
    return fit(folder / "run", QUICK, data=data, report=True)


@pytest.mark.slow
def test_each_fold_equals_scikit_learn_fitted_on_its_training_people(run):
    table, ours = people(0), probabilities(run.output)
    for fold in run.folds:
        model = by_sklearn(table.loc[fold.train])
        expected = model.predict_proba(table.loc[fold.test, NAMES])[:, 1]
        assert [ours[name, "0"] for name in fold.test] == pytest.approx(expected, abs=1e-3)
        (effects,) = read_fold(Path(run.output, fold.folder)).explanation.values()
        assert effects == pytest.approx(model[-1].coef_[0], abs=1e-2)
    assert "6 of 90 values" in warned(run, "missing")


def test_the_report_speaks_of_measures_and_not_of_signals(run):
    page = Path(run.output, "report.html").read_text("utf-8")
    text = re.sub(r"<style.*?</style>|<script.*?</script>|<[^>]*>", " ", page, flags=re.DOTALL)
    assert "Which measures matter" in text
    assert "Of the 90 values, 6 were missing" in text
    assert not re.findall(r"(?i)window|channel|electrode|\bHz|filter|recording", text)


def test_predict_finds_the_measures_by_name(run, tmp_path):
    new = people(1)
    new[["theta", "alpha", "beta"]].assign(gamma=1).to_csv(tmp_path / "new.csv")
    rows = asd_lightning.predict(run, tmp_path / "new.csv", fold=0)
    expected = by_sklearn(people(0).loc[run.folds[0].train]).predict_proba(new[NAMES])[:, 1]
    assert [row.subject for row in rows] == [*new.index]
    assert [row.probability for row in rows] == pytest.approx(expected, abs=1e-3)
    assert not {"unlike_training", "seen_in_training"} & codes(rows[0])
    new.drop(columns="beta").to_csv(tmp_path / "new.csv")
    with pytest.raises(InputError, match="lacks: beta"):
        asd_lightning.predict(run, tmp_path / "new.csv")


def test_evaluate_names_training_people_and_another_unit(run, tmp_path):
    other = people(1).assign(beta=lambda table: table.beta * 1000)
    both = pd.concat([other, people(0)[:1].rename(index={"a00": "renamed"})])
    cohort = asd_lightning.from_measures(both)
    results = asd_lightning.evaluate(run, data=cohort, output=tmp_path, report=False)
    assert "renamed (as a00)" in warned(results, "seen_in_training")
    assert "than in training: beta." in warned(results, "unlike_training")


def test_evaluate_leaves_out_rounded_copies_and_names_other_sessions(run, tmp_path):
    known = people(0).dropna()
    copies = known[:10].round(3).rename(index=lambda name: f"x{name[1:]}")
    session = people(2)[:1].rename(index={"c00": "a29_EC"})
    close = known[10:11].rename(index=lambda _: "close")
    close[NAMES] += 0.002
    cohort = asd_lightning.from_measures(pd.concat([people(1), copies, session, close]))
    results = asd_lightning.evaluate(run, data=cohort, output=tmp_path, report=False)
    seen = {p.subject: p.seen_in_training for p in results.predictions if p.seen_in_training}
    assert seen == dict(zip(copies.index, known.index, strict=False))
    said = " ".join(w.message for w in results.warnings if w.code == "identifiers")
    assert "their data differ: a29_EC." in said
    assert f"would explain: close (like {known.index[10]})." in said


def test_compare_names_a_signal_model_and_runs_the_others(tmp_path):
    settings = QUICK | {"data": asd_lightning.from_measures(people(0), NAMES), "output": tmp_path}
    asked = {"classifiers": "eegnet,logistic", "baseline": "eegnet", "classifier.dropout": 0.1}
    results = asd_lightning.compare(settings | asked)
    assert [variant.name for variant in results.finished] == ["logistic"]
    assert [(variant.name, variant.refused) for variant in results.failed] == [("eegnet", True)]
    assert "needs the EEG signal" in warned(results, "variant_failed")
    with pytest.raises(InputError, match="eegnet needs the EEG signal"):
        asd_lightning.compare(settings | {"classifiers": "eegnet,lstm"})


@pytest.mark.slow
def test_synthetic_people_are_written_as_a_table(tmp_path):
    cohort = asd_lightning.from_measures(people(0), NAMES)
    more = {"augmenter": "gaussian", "synthesis.amount": "2x", "synthesis.audit": False}
    run = fit(tmp_path, QUICK | more, data=cohort)
    table = pd.read_csv(Path(asd_lightning.sample(run, n=200).output, "measures.csv"))
    real = people(0).loc[run.folds[0].train].groupby("group").beta.mean()
    assert [*table.groupby("group").beta.mean()] == pytest.approx([*real], abs=0.25)
    assert table[NAMES].notna().all(axis=None)


@pytest.mark.parametrize(
    ("settings", "cure"),
    [
        ({"classifier": "eegnet"}, "would work: .*logistic.*mrmr_svm"),
        ({"classifier": "logcov_logistic"}, "would work: entropy_mlp, logistic, mrmr_svm"),
        ({"augmenter": "transforms"}, "would work: .*gaussian.*smote"),
        ({"features": "band_power"}, "Leave --features out"),
        ({"preprocess.window": 4}, "Leave out every --preprocess"),
        ({"synthesis.level": "signal"}, "Leave it out"),
        ({"data": "simulated", "features": "measures"}, "use --data measures"),
    ],
)
def test_what_needs_a_signal_is_refused_with_what_would_work(settings, cure):
    with pytest.raises(InputError, match=cure):
        resolve({"data": "measures"} | settings)
