"""Runs on a table with two visits of each person, and their models on other people."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning.report.methods import methods
from asd_lightning.report.methods.data import selection_text
from asd_lightning.results.files import read_results
from tests.runs import codes, fit, on_table, warned, write_cohort

QUICK = {"cv.folds": 2, "cv.calibrate": False, "executor.workers": 1, "report": False}


def people(seed, n=24, **columns):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(n, 6)), columns=[f"m{k}" for k in range(6)])
    sex, age = np.resize(["M", "M", "F", "F"], n), np.linspace(60, 120, n).round()
    names = [f"p{i:02}" for i in range(n)]
    return table.assign(subject=names, group=np.arange(n) % 2, sex=sex, age=age).assign(**columns)


def described(table, select):
    return {"name": "measures", "root": table, "columns": ["m?"], "select": select}


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("visits") / "table.csv"
    parts = [people(0, visit=1, study="A"), people(1, 28, visit=2, study="A")]
    pd.concat([*parts, people(2, visit=1, study="B")]).to_csv(path, index=False)
    return path


@pytest.fixture(scope="module")
def run(table):
    data = described(table, ["study=A", "visit=1"])
    settings = {"cv.adjust": ["age", "sex"], "cv.adjust_checks": False, "final": True}
    return fit(table.parent / "run", QUICK | settings, data=data)


@pytest.mark.slow
def test_another_visit_in_the_runs_own_table_is_not_of_unseen_people(run, table, tmp_path):
    data = described(table, ["study=A", "visit=2"])
    results = asd_lightning.evaluate(run, data=data, output=tmp_path / "test")
    unseen = [p.subject for p in results.predictions if not p.seen_in_training]
    assert unseen == ["p24", "p25", "p26", "p27"]
    page = re.sub(r"\s+", " ", Path(results.output, "report.html").read_text("utf-8"))
    assert "4 people: 2 labelled 1 and 2 labelled 0. They leave out 24" in page
    assert "by the rule study=A,visit=1." in page
    assert "by the rule study=A,visit=2." in page
    rows = asd_lightning.predict(run, data=data)
    assert ["seen_in_training" in codes(row) for row in rows] == [True] * 24 + [False] * 4


def test_another_study_in_that_table_may_number_its_own_people(run, table):
    rows = asd_lightning.predict(run, data=described(table, ["study=B"]), numbered_apart=True)
    assert not any("seen_in_training" in codes(row) for row in rows)


def scored(run, folder, table):
    table.assign(subject=table.subject + "x").to_csv(folder / "new.csv", index=False)
    rows = asd_lightning.predict(run, folder / "new.csv")
    return [row.probability for row in rows], warned(rows[0], "covariates")


def test_a_covariate_in_another_unit_or_with_a_code_is_named(run, tmp_path):
    new = people(3)
    assert not scored(run, tmp_path, new)[1]
    assert "far from that for 24 people" in scored(run, tmp_path, new.assign(age=new.age / 12))[1]
    new.loc[2, "age"] = 400
    assert "far from that for 1 person: p02x (400" in scored(run, tmp_path, new)[1]


def test_sex_in_other_words_gives_the_same_probabilities(run, tmp_path):
    new = people(3)
    in_words = new.assign(sex=new.sex.map({"M": "Male", "F": "Female"}))
    assert scored(run, tmp_path, in_words) == scored(run, tmp_path, new)


def test_a_site_in_two_spellings_is_held_out_whole(tmp_path):
    table = people(0, site=np.repeat(["Leeds", "Leeds", "leeds", "York", "York", "YORK"], 4))
    data = asd_lightning.from_measures(table, "m?")
    results = fit(tmp_path / "run", {"cv.column": "site", "report": False}, data=data)
    assert [(fold.held_out, len(fold.test)) for fold in results.folds] == [
        ("Leeds", 12),
        ("York", 12),
    ]


def test_a_site_that_holds_a_whole_class_is_named(tmp_path):
    table = people(0, site=np.resize(["Leeds", "Clinic", "York", "Clinic"], 24))
    data = asd_lightning.from_measures(table, "m?")
    with pytest.raises(asd_lightning.InputError, match="one of the classes has site Clinic"):
        fit(tmp_path / "run", {"cv.column": "site"}, data=data)


@pytest.mark.slow
def test_the_methods_say_which_recordings_were_used(tmp_path):
    path = write_cohort(tmp_path / "cohort", n=6)
    table = pd.read_csv(path).assign(sex=["M", "M", "m", "male", "F", "F", "f"])
    same_class = table.index[table.label == "asd"]
    table.loc[same_class[1], ["subject", "sex"]] = table.loc[same_class[0], ["subject", "sex"]]
    table.to_csv(path, index=False)
    run = fit(tmp_path / "run", on_table(path) | QUICK, classifier="bandpower_logistic")
    results = read_results(tmp_path / "run")
    assert "gave 6 recordings, 1 to 2 each" in methods(results, {"run": results}).paragraphs[0]
    assert {each.value for each in run.subgroups if each.column == "sex"} == {"M", "F"}
    said = [*selection_text({"task": "rest", "session": ["1", "2"], "run": None})]
    assert said == ["Only recordings of the task rest and the session 1 or 2 were used."]
