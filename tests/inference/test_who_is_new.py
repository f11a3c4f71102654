"""Whom ``evaluate`` counts as new, and what it carries over from the run."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.evaluation.metrics import Estimate
from tests.runs import codes, fit, on_table, warned, write_cohort

pytestmark = pytest.mark.slow

QUICK = {"cv.folds": 2, "cv.calibrate": False, "executor.workers": 1, "report": False}
N = 32
NAMES = [f"p{i:02}" for i in range(N)]


def people(seed, prefix="p", like=None, **columns):
    """Random people, or else people whose measures are near those of the table ``like``."""
    x = np.random.default_rng(seed).normal(size=(N, 12))
    x = x if like is None else like.filter(regex=r"^m\d").to_numpy() + 0.7 * x
    table = pd.DataFrame(x.round(4), columns=[f"m{k}" for k in range(12)])
    return table.assign(
        subject=[prefix + name[1:] for name in NAMES],
        group=np.resize(["td", "asd"], N),
        sex=np.resize(["M", "M", "F", "F"], N),
        site="York",
        home=[f"{prefix}-home{i // 2}" for i in range(N)],
    ).assign(**columns)


def source(path, *tables, **options):
    if tables:
        pd.concat(tables).to_csv(path, index=False)
    return {"name": "measures", "root": path, "columns": ["m*"], **options}


def left_out(results):
    return {p.subject: p.seen_in_training for p in results.predictions if p.seen_in_training}


FIRST = people(0, event="intake")
SIBLINGS = people(2, "s", event="siblings")
SIBLINGS.loc[:9, "home"] = FIRST.home[:10]


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    path = tmp_path_factory.mktemp("new") / "table.csv"
    changed = people(3, event="changed", home=SIBLINGS.home[10:].tolist()[:1] * N)
    changed.loc[0, "group"], changed.loc[1, "sex"], changed.loc[2, "site"] = "asd", "F", "Hull"
    changed.loc[3, "sex"], changed.loc[4, "site"], changed.loc[5, "sex"] = "female", "YORK", ""
    source(path, FIRST, people(1, event="year on"), SIBLINGS, changed)
    return path


@pytest.fixture(scope="module")
def run(table):
    settings = QUICK | {"cv.groups": "home", "cv.validation": 0.25, "final": True}
    return fit(table.parent / "run", settings, data=source(table, select="event=intake"))


@pytest.fixture(scope="module")
def older(run, table):
    """The run as a release that stored no identities left it."""
    folder = shutil.copytree(run.output, table.parent / "older")
    stored = json.loads((folder / "results.json").read_text())
    del stored["identities"]
    (folder / "results.json").write_text(json.dumps(stored))
    return folder


@pytest.fixture
def tested(run, tmp_path):
    outputs = (tmp_path / str(n) for n in range(9))

    def evaluate(data, of=run, **more):
        more = {"report": False, "executor.workers": 1} | more
        return asd_lightning.evaluate(of, data=data, output=next(outputs), **more)

    return evaluate


def test_one_identifier_in_one_table_is_one_person_whatever_was_selected(table, tested):
    results = tested(source(table, select="event=year on"))
    assert left_out(results) == dict(zip(NAMES, NAMES, strict=True))
    assert "--numbered_apart true" in warned(results, "seen_in_training")


def test_people_who_only_served_for_validation_count_as_seen(run, table, tested):
    fold = run.folds[0]
    assert fold.validation
    for event in ("intake", "year on"):
        results = tested(source(table, select=f"event={event}"), fold=0)
        assert [person.subject for person in results.unseen] == fold.test
        assert {left_out(results)[name] for name in fold.validation} == {*fold.validation}


@pytest.mark.parametrize("stored", ["run", "older"])
def test_a_namesake_of_another_label_sex_or_site_is_new(stored, table, tested, request):
    of = request.getfixturevalue(stored)
    results = tested(source(table, select="event=changed"), of)
    seen = [name for name, own in left_out(results).items() if name == own]
    assert seen == NAMES[3:]
    assert "p00 (label), p01 (sex) and p02 (site)" in warned(results, "identifiers")


def test_classes_the_other_way_round_make_nobody_new(table, tested):
    data = source(table, select="event=year on", positive="td", negative="asd")
    assert not tested(data).unseen


def test_a_table_that_was_copied_and_extended_is_still_the_runs(tested, tmp_path):
    later = pd.concat([people(4), people(5, "q")]).assign(event="later")
    results = tested(source(tmp_path / "v2.csv", later, FIRST[::-1], select="event=later"))
    assert left_out(results) == dict(zip(NAMES, NAMES, strict=True))


def test_a_second_visit_in_a_table_of_its_own_is_known_by_its_likeness(tested):
    again = people(6, like=FIRST).drop(columns="home")
    again["subject"] += "_visit2"
    assert [*left_out(tested(asd_lightning.from_measures(again))).values()] == NAMES


def test_strangers_with_the_same_numbers_in_another_table_stay(tested, tmp_path):
    results = tested(
        source(tmp_path / "other.csv", people(7, home=SIBLINGS.home[::-1].values + "b"))
    )
    assert not left_out(results)
    assert "p00" in warned(results, "identifiers")
    assert "relatives" not in codes(results)


def test_cohorts_that_were_numbered_apart_share_only_copies(run, table, tested, tmp_path):
    words = ["--data=measures", f"--data.root={table}", "--data.select=event=year on"]
    words += ["--numbered_apart=true", "--report=false", f"--output={tmp_path / 'out'}"]
    assert main(["evaluate", run.output, *words]) == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    assert not codes(results) & {"seen_in_training", "relatives", "identifiers"}
    assert not tested(source(table, select="event=intake"), numbered_apart=True).unseen
    with pytest.raises(asd_lightning.InputError, match="true or false"):
        tested(source(table), numbered_apart="perhaps")


def test_a_folder_of_recordings_that_was_moved_is_still_the_runs(tmp_path):
    path = write_cohort(tmp_path / "cohort", n=8)
    rows = pd.read_csv(path)[1:].sort_values("label", kind="stable")
    rows.assign(subject=np.repeat([*"abcd"], 2), take=[1, 2] * 4).to_csv(path, index=False)
    settings = on_table(path) | QUICK | {"classifier": "bandpower_logistic"}
    run = fit(tmp_path / "run", settings, data__select="take=1")
    moved = Path(shutil.move(path.parent, tmp_path / "moved"), path.name)
    data = on_table(moved)["data"] | {"select": "take=2"}
    rows = asd_lightning.predict(run, data=data, config={"executor.workers": 1})
    assert ["seen_in_training" in codes(row) for row in rows] == [True] * 4


@pytest.mark.parametrize("stored", ["run", "older"])
def test_relatives_are_left_out_without_naming_the_groups_again(stored, table, tested, request):
    of = request.getfixturevalue(stored)
    results = tested(source(table, select="event=siblings"), of, report=True)
    assert [*results.relatives] == [*left_out(results)] == [*SIBLINGS.subject[:10]]
    assert "s02 (of p0" in warned(results, "relatives")
    label, score = zip(*((p.label, p.probability) for p in results.predictions[10:]), strict=True)
    assert results.metrics.auroc.value == pytest.approx(roc_auc_score(label, score))
    assert results.groups == "home"
    page = " ".join(Path(results.output, "report.html").read_text("utf-8").split())
    assert "They leave out 10 relatives of the training people" in page


def test_relatives_are_found_under_another_heading_and_one_to_a_family(run, tested, tmp_path):
    renamed = SIBLINGS.rename(columns={"home": "house"})
    results = tested(source(tmp_path / "a.csv", renamed), **{"cv.groups": "house"})
    assert len(results.relatives) == 10
    single = source(tmp_path / "b.csv", SIBLINGS[::2].assign(home=SIBLINGS.home.str.upper()))
    assert "groups_of_one" not in codes(tested(single))
    rows = asd_lightning.predict(run, data=single)
    assert ["relatives" in codes(row) for row in rows] == [True] * 5 + [False] * 11


def test_a_column_that_names_a_training_person_makes_a_relative(tested, tmp_path):
    first = FIRST.rename(columns={"home": "sibling_id"})
    first["sibling_id"] = [NAMES[i ^ 1] for i in range(N)]
    kept = fit(
        tmp_path / "run",
        QUICK | {"cv.groups": "sibling_id"},
        data=source(tmp_path / "a.csv", first),
    )
    second = SIBLINGS.assign(sibling_id=["p04; p05", "s00", "", "s04", "s03", *[""] * (N - 5)])
    results = tested(source(tmp_path / "b.csv", second), kept)
    assert results.relatives == {"s00": "p04", "s01": "p04"}


def test_it_is_said_when_relatives_could_not_be_looked_for(older, tested, tmp_path):
    bare = tested(source(tmp_path / "a.csv", SIBLINGS.drop(columns="home")))
    assert "this cohort has none" in warned(bare, "relatives")
    elsewhere = tested(source(tmp_path / "b.csv", SIBLINGS), older)
    assert "did not store" in warned(elsewhere, "relatives")
    strong = replace(bare.metrics, auroc=Estimate(0.9, 0.8, 0.95))
    assert "could not be looked for" in replace(bare, metrics=strong).verdict.headline
    known = tested(source(tmp_path / "c.csv", SIBLINGS))
    assert "could not be looked for" not in replace(known, metrics=strong).verdict.headline


def test_a_run_on_one_child_of_each_home_still_knows_their_siblings(tested, tmp_path):
    data = source(tmp_path / "a.csv", FIRST[:24].assign(home=[f"h{i}" for i in range(24)]))
    kept = fit(tmp_path / "run", QUICK | {"cv.groups": "home"}, data=data)
    assert "groups_of_one" in codes(kept)
    second = SIBLINGS.assign(home=[f"h{i + 22}" for i in range(N)])
    results = tested(source(tmp_path / "b.csv", second), kept)
    assert results.relatives == {"s00": "p22", "s01": "p23"}


def test_relatives_are_found_by_each_number_that_their_rows_give(tested, tmp_path):
    homes = np.array([999, 999, *(100 + np.arange(2, N) // 2)])
    data = source(tmp_path / "a.csv", FIRST.assign(home=homes))
    kept = fit(tmp_path / "run", QUICK | {"cv.groups": "home"}, data=data)
    rows = [SIBLINGS.assign(home=200 + np.arange(N)) for _ in range(2)]
    rows[1].loc[[0, 1], "home"] = 999, 105
    results = tested(source(tmp_path / "b.csv", *rows), kept)
    assert results.relatives == {"s00": "p00", "s01": "p10"}


def test_families_that_the_run_did_not_keep_together_are_still_known(tested, tmp_path):
    first, second = (t.rename(columns={"home": "family_id"}) for t in (FIRST, SIBLINGS))
    both = source(tmp_path / "a.csv", first, second)
    plain = fit(tmp_path / "run", QUICK, data=both | {"select": "event=intake"})
    related, groups = [*SIBLINGS.subject[:10]], {"cv.groups": "family_id"}
    data = both | {"select": "event=siblings"}
    assert [*tested(data, plain, **groups).relatives] == related
    for unsure in (
        tested(data, plain),
        tested(source(tmp_path / "b.csv", second), plain, **groups),
    ):
        assert (unsure.relatives, unsure.suspected_relatives) == ({}, related)
        assert "still in the figures" in warned(unsure, "relatives")


def aged(seed, prefix, n=200):
    """Measures that follow age, in which the classes differ."""
    rng, label = np.random.default_rng(seed), np.arange(n) % 2
    age = rng.normal(8 + 2.5 * label, 2)
    table = pd.DataFrame(age[:, None] + rng.normal(size=(n, 4)), columns=["m0", "m1", "m2", "m3"])
    return table.assign(subject=[f"{prefix}{i}" for i in range(n)], group=label, age=age.round(1))


@pytest.fixture(scope="module")
def by_age(tmp_path_factory):
    folder = tmp_path_factory.mktemp("age")
    data = source(folder / "table.csv", aged(0, "a"))
    return Path(fit(folder / "run", QUICK | {"cv.covariates": ["age"]}, data=data).output)


def test_a_confound_that_both_cohorts_share_is_gone_from_the_matched_auroc(
    by_age, tmp_path, capsys
):
    path = source(tmp_path / "new.csv", aged(1, "b"))["root"]
    assert main(["evaluate", str(by_age), f"--data.root={path}", f"--output={tmp_path}/out"]) == 0
    results = json.loads((tmp_path / "out/results.json").read_text())
    matched = results["covariates"]["matched"]
    assert results["metrics"]["auroc"]["low"] > 0.7
    assert matched["low"] < 0.5 < matched["high"]
    said = f"matched on age, the AUROC is {matched['value']:.2f}"
    assert " ".join(capsys.readouterr().out.split()).count(said) == 1
    assert said in " ".join((tmp_path / "out/report.html").read_text("utf-8").split())


def test_a_cohort_that_cannot_be_matched_says_why(by_age, tested):
    new = aged(1, "b", 60)
    ageless = tested(asd_lightning.from_measures(new.drop(columns="age")), by_age)
    assert ageless.covariates is None
    assert "no values of age" in warned(ageless, "not_matched")
    apart = tested(asd_lightning.from_measures(new.assign(age=new.age + 20 * new.group)), by_age)
    assert apart.covariates.matched is None
    assert "no_overlap" in codes(apart)


def test_warnings_about_the_model_carry_over_and_those_about_its_folds_do_not(
    by_age, tested, tmp_path
):
    lasting = {"confound_leakage", "leaky_split", "suspect_values", "not_eeg", "single_column"}
    passing = {"tuned_on_cohort", "small_fold", "no_overlap"}
    folder = shutil.copytree(by_age, tmp_path / "run")
    stored = json.loads((folder / "results.json").read_text())
    stored["warnings"] = [{"code": code, "message": "Beware."} for code in lasting | passing]
    (folder / "results.json").write_text(json.dumps(stored))
    results = tested(asd_lightning.from_measures(aged(1, "b", 60)), folder)
    assert codes(results) & (lasting | passing) == lasting
    assert warned(results, "confound_leakage") == "In the run that was tested: Beware."


def test_a_covariate_in_two_units_makes_the_matched_auroc_suspect(by_age, tested):
    new = aged(1, "b", 60)
    assert tested(asd_lightning.from_measures(new), by_age).covariates.suspect == ()
    new.loc[::3, "age"] *= 12
    results = tested(asd_lightning.from_measures(new), by_age)
    assert results.covariates.suspect == ("age",)
    assert "'age'" in warned(results, "suspect_values")
