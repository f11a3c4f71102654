"""Whole runs in which a score or several classes meet a diagnosis, covariates, sites and visits."""

import json

import numpy as np
import pandas as pd
import pytest

import asd_lightning
from asd_lightning.cli.terminal import Terminal
from asd_lightning.report.sections.scores import baseline_table
from asd_lightning.results.files import read_results
from tests.runs import codes, fit, warned

pytestmark = pytest.mark.slow
NAMES = ["td", "asd", "adhd"]


@pytest.fixture
def study(tmp_path):
    """90 people, seen twice. The EEG shows their group, their age and a trait of their own."""
    rng, person = np.random.default_rng(0), np.repeat(np.arange(90), 2)
    group, (age, trait, unseen) = person % 3, rng.normal(size=(3, 90))[:, person]
    x = np.column_stack([2 * np.eye(3)[group], 2 * age, 2 * trait]) + rng.normal(size=(180, 5)) / 2
    pd.DataFrame(x, columns=[f"psd_{band}" for band in "abcde"]).assign(
        subject=[f"p{i}" for i in person],
        visit=["pre", "post"] * 90,
        family=[f"f{i // 2}" for i in person],
        site=np.array(["Leeds", "York", "Bath"])[person // 30],
        group=np.array(NAMES)[group],
        age=(10 + age).round(2),
        by_group=(3 * group + unseen).round(2),
        by_trait=(3 * group + trait).round(2),
        by_both=(3 * group + 2 * age + unseen).round(2),
    ).to_csv(path := tmp_path / "measures.csv", index=False)
    data = {
        "name": "measures",
        "root": path,
        "columns": "psd_*",
        "label": "group",
        "visit": "visit",
    }
    settings = {"classifier": "ridge", "cv.folds": 3, "executor.workers": 1, "report": False}
    settings["cv.groups"] = "family"
    return {f"data.{key}": value for key, value in data.items()} | settings


def test_a_score_that_only_follows_the_diagnosis_is_not_claimed(study, tmp_path, capsys):
    results = fit(run := tmp_path / "run", study, data__score="by_group", report=True)
    assert (
        results.primary.low
        > 0
        > json.loads((run / "results.json").read_text())["within_groups"]["low"]
    )
    assert "between_groups" in codes(results)
    assert "only because it differs between groups" in results.verdict.headline
    assert not results.verdict.works
    table = pd.read_csv(study["data.root"])
    table, errors = table.set_index(table.subject + "@" + table.visit), []
    for fold in results.folds:
        means, test = table.loc[fold.train].groupby("group").by_group.mean(), table.loc[fold.test]
        errors += [*(test.by_group - test.group.map(means)).abs()]
    assert results.baselines["diagnosis"].mae.value == pytest.approx(np.mean(errors))
    assert [(each.value, each.sizes) for each in results.visits.each] == [
        ("post", {"all": 90}),
        ("pre", {"all": 90}),
    ]
    wide = pd.read_csv(run / "predictions.csv").pivot(columns="visit", index="subject").predicted
    assert results.visits.icc.value == pytest.approx(wide.pre.corr(wide.post), abs=0.02)
    Terminal().figures(read_results(run))
    said, page = capsys.readouterr().out, (run / "report.html").read_text()
    assert said.count("R² beyond the diagnosis is") == 1
    assert f"ICC is {results.visits.icc.value:.2f}" in said
    assert "only the diagnosis" in page
    assert f"test-retest ICC is {results.visits.icc.value:.2f}" in page


def test_the_diagnosis_and_a_covariate_do_not_vouch_for_each_other(study, tmp_path):
    results = fit(tmp_path / "run", study, data__score="by_both", cv__covariates="age")
    assert results.within_groups.low > 0 > results.covariates.matched.low
    assert "may only detect age" in results.verdict.headline
    assert not results.verdict.works


def test_a_diagnosis_that_is_not_named_is_flagged(study, tmp_path):
    del study["data.label"]
    pd.read_csv(path := study["data.root"]).rename(columns={"group": "arm"}).to_csv(
        path, index=False
    )
    results = fit(tmp_path / "run", study, data__score="by_group")
    assert "give --data.label arm" in warned(results, "confound")
    assert "the score also goes with" in results.verdict.headline
    assert [*results.baselines] == ["mean"]


@pytest.mark.parametrize("target", [{"data.score": "by_trait"}, {"data.classes": NAMES}])
def test_a_real_effect_survives_every_design_at_once(study, target, tmp_path):
    design = {"cv.adjust": "age", "cv.column": "site", "cv.permutations": 2}
    results = fit(run := tmp_path / "run", study | target | design, report=True)
    chance = results.target.primary.chance
    assert results.verdict.works
    assert not {"between_groups", "confound_leakage"} & codes(results)
    assert results.covariates.matched.low > chance > results.covariates.shuffled.low
    assert max(results.permutation_test.null) < chance + 0.2
    sites = [each for each in results.subgroups if each.column == "site"]
    assert [sum(each.sizes.values()) for each in sites] == [30] * 3
    page = (run / "report.html").read_text()
    assert all(title in page for title in ("Subgroups", "Confounds", "Which measures matter"))


def test_leaving_one_out_counts_people_and_gives_no_icc(study, tmp_path):
    pd.read_csv(path := study["data.root"])[:18].drop(columns="family").to_csv(path, index=False)
    del study["cv.groups"]
    results = fit(
        tmp_path / "run", study, data__classes=NAMES, cv__folds="loo", cv__calibrate=False
    )
    assert "of the 9 people" in warned(results, "leave_one_out")
    assert results.visits.icc is None


def test_a_comparison_shows_the_baselines(study, tmp_path):
    variants = {"ridge": {}, "blunt": {"classifier": {"name": "ridge", "alpha": 99}}}
    more = {"data.score": "by_group", "cv.covariates": "age", "variants": variants, "report": True}
    results = asd_lightning.compare(study | more | {"output": tmp_path / "run"})
    assert "between groups" in results.verdict.headline
    assert "only the diagnosis" in (tmp_path / "run/report.html").read_text()


def test_each_visit_has_a_figure_although_a_site_lacks_a_class(study, tmp_path):
    table = pd.read_csv(path := study["data.root"])
    table[(table.site != "Bath") | (table.group != "adhd")].to_csv(path, index=False)
    del study["cv.folds"]
    results = fit(
        tmp_path / "run", study, data__classes=NAMES, cv__column="site", cv__calibrate=False
    )
    for visit in results.visits.each:
        assert visit.sizes == dict.fromkeys(NAMES, 20)  # at the two other sites
        assert visit.metrics["auroc"].value > 0.9


def test_errors_in_a_large_unit_are_not_shown_as_zero(study, tmp_path, capsys):
    table = pd.read_csv(path := study["data.root"])
    table.assign(age=table.age / 1000).to_csv(path, index=False)
    fit(run := tmp_path / "run", study, data__score="age")
    rows = pd.read_csv(run / "predictions.csv")
    error = (rows.score - rows.predicted).abs().mean()
    Terminal().figures(read_results(run))
    said = capsys.readouterr().out
    assert f"{error:.3g} [0.000" in said
    assert baseline_table(read_results(run)).rows[-1][2].startswith(f"{error:.2g} (0.000")


def test_suspect_values_are_counted_by_person(study, tmp_path):
    table = pd.read_csv(path := study["data.root"])
    table.loc[:3, ["age", "by_trait"]] = [[120, 500], [132, 510], [125, 520], [137, 530]]
    table.to_csv(path, index=False)
    said = warned(fit(tmp_path / "run", study, data__score="by_trait"), "suspect_values")
    assert said.count("for 2 people") == 2


def test_controls_with_an_empty_label_do_not_hide_that_a_score_follows_the_group(study, tmp_path):
    table = pd.read_csv(path := study["data.root"]).query("group != 'asd'")
    table.assign(group=table.group.replace("td", "")).to_csv(path, index=False)
    results = fit(tmp_path / "run", study, data__score="by_group")
    assert "between_groups" in codes(results)
    assert not results.verdict.works
    assert results.baselines["diagnosis"].r2.value == pytest.approx(9 / (9 + 1), abs=0.05)
    data = {key: value for key, value in study.items() if key.startswith("data.")}
    more = {"data.score": "by_group", "report": False, "output": tmp_path / "measured"}
    asd_lightning.biomarkers(data | more)
    overall, within = (
        pd.read_csv(tmp_path / "measured/effects.csv").query("measure == 'psd_c'").itertuples()
    )
    assert overall.p < 0.05 < within.p
    assert within.n == 60


def test_a_score_that_follows_the_visit_is_doubted_unless_the_visit_is_the_label(study, tmp_path):
    table = pd.read_csv(path := study["data.root"])
    later = 3 * (table.visit == "post")
    table.assign(age=table.age - later, psd_a=table.psd_a + later).to_csv(path, index=False)
    results = fit(tmp_path / "run", study, data__score="age")
    assert "The visit of the recordings alone predicts the score" in warned(results, "confound")
    assert "the score also goes with visit" in results.verdict.headline
    sides = {"data.label": "visit", "data.positive": "post", "data.negative": "pre"}
    asked = fit(tmp_path / "asked", study | sides, cv__calibrate=False)
    assert "visit" not in [found.name for found in asked.confounds]


def test_visits_outside_a_selection_are_not_said_to_lack_a_score(study, tmp_path):
    pd.read_csv(path := study["data.root"]).drop(columns="group").to_csv(path, index=False)
    del study["data.label"]
    results = fit(tmp_path / "run", study, data__score="by_trait", data__select="visit=pre")
    assert {*results.predictions.visit} == {"pre"}
    assert not warned(results, "excluded")
