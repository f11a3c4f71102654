"""Stored models of several classes and of a score, as they meet new people."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import asd_lightning
from asd_lightning import InputError
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from tests.runs import SMALL, codes, fit, table, warned

pytestmark = pytest.mark.slow
NAMES = ["control", "autistic", "adhd"]
QUICK = {"cv.folds": 2, "executor.workers": 1, "report": False}


def people(seed, n=36, within=3):
    """Two visits each, in families of two. Three measures show the class, and one the score."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(n), 2)
    label, score = person % 3, rng.normal(size=n)[person]
    x = np.column_stack([3 * np.eye(3)[label], 3 * score]) + rng.normal(size=(2 * n, 4))
    return pd.DataFrame(x, columns=[f"m{k}" for k in range(4)]).assign(
        subject=[f"s{seed}x{i:02}" for i in person],
        visit=["pre", "post"] * n,
        family=[f"f{seed}x{i // 2}" for i in person],
        group=np.array(NAMES)[label],
        age=rng.uniform(6, 18, n).round(1)[person],
        ados=(10 + 4 * label + within * score + rng.normal(size=n)[person]).round(1),
    )


def described(rows, path, **options):
    rows.to_csv(path, index=False)
    return {"name": "measures", "root": path, "columns": "m?", "visit": "visit", **options}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    home = tmp_path_factory.mktemp("runs")
    data = described(people(0), home / "people.csv", label="group")
    more = {"final": True, "cv.groups": "family", "cv.covariates": "age"}
    return {
        "classes": fit(home / "classes", QUICK, data=data | {"classes": NAMES}),
        "score": fit(home / "score", QUICK | more, data=data | {"score": "ados"}),
    }


@pytest.fixture
def evaluate(runs, tmp_path_factory):
    def evaluate(name, rows, report=False, **options):
        home = tmp_path_factory.mktemp("external")
        data = described(rows, home / "new.csv", **options)
        return asd_lightning.evaluate(runs[name], data=data, output=home / "test", report=report)

    return evaluate


@pytest.mark.parametrize("name", ["classes", "score"])
def test_a_folds_model_predicts_what_it_did_in_the_run(runs, name):
    run = runs[name]
    rows = run.predict(data={"root": run.settings.data["root"], "visit": "visit"}, fold=1)
    said = {(row.subject, row.visit): row for row in rows}
    for then in run.predictions.to_dict("records"):
        now = said[then["subject"], then["visit"]]
        assert ("seen_in_training" in codes(now)) == (then["fold"] == 0)
        if then["fold"] == 1:
            shared = [key for key in then if key.startswith("pr")]
            assert [now.row[k] for k in shared] == pytest.approx(
                [then[k] for k in shared], abs=1e-4
            )
    assert rows[0].model.people == 18
    assert not {"probability", "positive_class"} & rows[0].keys()


def test_the_command_writes_a_probability_for_each_class(runs, tmp_path, capsys):
    people(1, 6).drop(columns="group").to_csv(new := tmp_path / "new.csv", index=False)
    command = ["predict", runs["classes"].output, str(new)]
    assert main([*command, "--data.visit=visit", f"--output={tmp_path}/said.csv"]) == 0
    assert "P(adhd)" in capsys.readouterr().out
    rows = pd.read_csv(tmp_path / "said.csv")
    assert rows.filter(like="probability_").sum(axis=1).tolist() == pytest.approx([1] * 12)
    assert (rows.predicted == np.repeat(NAMES * 2, 2)).mean() > 0.8
    assert main([*command, "--json"]) == 0
    first = json.loads(capsys.readouterr().out)[0]
    assert "--data.visit" in warned(first, "pooled")
    each = [fold["probabilities"]["adhd"] for fold in first["folds"]]
    assert first["probabilities"]["adhd"] == pytest.approx(np.mean(each))


def test_classes_are_matched_by_name_in_any_order_and_spelling(evaluate):
    new = people(1)
    plain = evaluate("classes", new, report=True)
    rows = plain.predictions.frame
    shares = rows[[f"probability_{name}" for name in NAMES]]
    expected = roc_auc_score(rows.label.map(NAMES.index), shares, multi_class="ovo")
    assert plain.primary.value == pytest.approx(expected)
    assert plain.verdict.works
    assert plain["format"] == 2
    assert "On 36 people" in plain.verdict.headline
    assert 'id="roc' in Path(plain.output, "report.html").read_text("utf-8")
    usual = new.replace({"control": "TD", "autistic": "ASD", "adhd": "ADHD"})
    other = new.replace({"control": "x", "adhd": "y"})
    for rows, classes in [
        (usual, None),
        (usual, ["ADHD", "TD", "ASD"]),
        (other, ["adhd=y", "autistic", "control=x"]),
    ]:
        assert evaluate("classes", rows, classes=classes).pairs == plain.pairs
    with pytest.raises(InputError, match=r"none called x and y.*control=LABEL"):
        evaluate("classes", other, classes=["x", "autistic", "y"])
    with pytest.raises(InputError, match=r"Give --data\.classes control,autistic,adhd"):
        evaluate("classes", new, score="ados")


def test_a_missing_class_leaves_the_pairs_that_are_there_and_no_claim(evaluate):
    results = evaluate("classes", people(1).replace({"adhd": "tics"}), report=True)
    assert [pair.classes for pair in results.pairs] == [("control", "autistic")]
    assert np.isnan(results.primary.value)
    assert not results.verdict.works
    assert "Nobody is in adhd" in results.verdict.headline
    assert "tics" in warned(results, "excluded")


@pytest.mark.parametrize("classes", [None, [*NAMES, "tics"]])
def test_people_of_an_extra_class_are_left_out_and_named(evaluate, classes):
    new = people(1, 12)
    new.loc[:1, "group"] = "tics"
    results = evaluate("classes", new, classes=classes)
    assert len(results.predictions) == 22
    assert "s1x00" in warned(results, "excluded")


def test_a_score_is_judged_against_the_training_mean_in_people_whom_it_never_saw(evaluate):
    new, old = people(1).assign(ados=lambda t: t.ados + 1), people(0)
    new.loc[:1, "family"] = "f0x9"
    results = evaluate("score", pd.concat([new, old[:4]]), report=True)
    rows = results.predictions[results.predictions.seen_in_training == ""]
    plain = np.square(rows.score - old.ados.mean()).sum()
    assert results.primary.value == pytest.approx(
        1 - np.square(rows.score - rows.predicted).sum() / plain
    )
    mae = results.baselines["mean"].mae.value
    assert mae == pytest.approx(np.abs(rows.score - old.ados.mean()).mean())
    assert results.baselines["diagnosis"].r2.value > 0.3 > results.baselines["covariates"].r2.value
    assert results.verdict.works
    assert results.visits.returned == 35
    assert "2 people of this cohort: s0x00 and s0x01." in warned(results, "seen_in_training")
    assert "1 relative of the training people: s1x00 (of s0x18)" in warned(results, "relatives")
    assert "35 people with 70 visits" in results.tested
    page = " ".join(Path(results.output, "report.html").read_text("utf-8").split())
    assert "measures of 36 people with 72 visits" in page
    assert "in the same way on 72 visits" in page
    first = table(Path(results.output, "predictions.csv"))[0]
    assert [*first] == ["subject", "score", "predicted", "seen_in_training", "visit"]
    assert first["seen_in_training"] == "s0x00"
    assert asd_lightning.load(results.output) == results


@pytest.mark.parametrize("factor", [12, 1 / 12])
def test_a_score_in_another_unit_is_noticed(evaluate, factor):
    results = evaluate("score", people(1, 12).assign(ados=lambda t: t.ados * factor))
    assert "another scale" in results.verdict.headline
    assert not results.verdict.works


def test_a_score_that_only_follows_the_diagnosis_is_no_success(evaluate):
    results = evaluate("score", people(1, 60, within=0).assign(m3=lambda t: t.m3 / 6))
    assert results.primary.low > 0
    assert "between_groups" in codes(results)
    assert not results.verdict.works


def test_getting_only_a_cohorts_level_right_is_no_success(evaluate):
    rng, new = np.random.default_rng(0), people(1, 90).query("group == 'adhd'")
    results = evaluate("score", new.assign(m3=new.m3 / 6, ados=rng.normal(18, 1.5, len(new))))
    assert results.primary.low > 0
    assert "may only get its mean right" in results.verdict.headline


@pytest.mark.parametrize("asked", [{"data.classes": NAMES}, {"data.score": "ados"}])
def test_an_ensemble_scores_a_recording_as_it_did_in_its_fold(asked, tmp_path):
    members = {"classifier": "ensemble", "classifier.weights": "equal", "cv.calibrate": False}
    kind = "ridge" if "data.score" in asked else "logistic"
    each = {
        name: {"classifier": kind, "features": name} for name in ("band_power", "log_covariance")
    }
    settings = SMALL | asked | members | {"classifier.members": each, "data.subjects": 12}
    run = fit(tmp_path / "run", settings, cv__only=0)
    cohort = Simulated(
        12, n_channels=4, seconds=12, effect=2, **{k[5:]: v for k, v in asked.items()}
    )
    then = run.predictions.iloc[0]
    (subject,) = (each for each in cohort.scan().subjects if each.id == then.subject)
    (now,) = run.predict(cohort.read(subject.recordings[0]))
    shared = [key for key in then.index if key.startswith("pr")]
    assert [now.row[key] for key in shared] == pytest.approx([*then[shared]], abs=1e-3)
