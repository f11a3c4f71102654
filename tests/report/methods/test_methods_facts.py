"""The Methods text states what a run did, and not what it was asked to do."""

from dataclasses import replace
from pathlib import Path

import pytest

from asd_lightning.cohort.exclusions import exclusions_in
from asd_lightning.errors import Notice
from asd_lightning.report.exclusions import exclusions_text
from asd_lightning.report.methods import methods
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.files import read_results
from asd_lightning.results.run import PermutationTest
from tests.recordings import CAP, as_raw, make_raw, microvolts, save, write_cohort
from tests.runs import fit

STORED = Path(__file__).parents[2] / "stored_runs"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Twelve people who stay, of whom p0 lacks two electrodes, and five who go."""
    home = tmp_path_factory.mktemp("facts")
    table = write_cohort(home / "data", 12)
    save(make_raw(CAP[2:]), home / "data/p0.fif")
    values = microvolts(seed=1)
    save(as_raw(values - values.mean(0)), home / "data/p1.fif")
    save(make_raw(seconds=1, seed=50), home / "data/short.fif")
    more = ["x1,,p2.fif", "x2,,p2.fif", "x3,asd,short.fif", "x4,asd,gone.fif", "x5,asd,p3.fif"]
    table.write_text(table.read_text() + "\n".join(more))
    settings = {"data": "table", "data.root": table, "data.skip_unusable": True, "final": True}
    design = {"cv.folds": 2, "cv.positive_subjects": 2, "cv.calibrate": False, "report": True}
    fit(home / "run", settings | design, classifier="bandpower_logistic", executor__workers=1)
    return home / "run"


@pytest.fixture
def run(folder):
    return read_results(folder)


def said(run, cv=None, steps=None, **changes):
    settings = replace(run.settings, cv=replace(run.settings.cv, **cv or {}))
    pipeline = replace(run.pipeline, steps=replace(run.pipeline.steps, **steps or {}))
    run = replace(run, settings=settings, pipeline=pipeline, **changes)
    return " ".join(methods(run, {"run": run}).paragraphs)


@pytest.mark.slow
def test_those_who_were_left_out_are_stored_by_name_and_counted_by_reason(run):
    people = [each.subject for each in run.cohort.exclusions if each.recording is None]
    assert sorted(people) == ["x1", "x2", "x3", "x4", "x5"]
    text = said(run)
    assert "Another 5 people were left out: 2 with no label, 1 with no recording, 1 with no" in text
    assert "1 whose signal was also listed under another identifier" in text
    assert "1 row whose file does not exist and 1 recording shorter than a window" in text
    assert not any(name in text for name in (*people, ".fif", "Nobody was"))


def test_only_a_run_that_kept_a_record_says_that_nobody_was_excluded(run):
    assert "Nobody was" in said(run, cohort=replace(run.cohort, exclusions=()), warnings=[])
    old = read_results(STORED / "format1-classical")
    text = " ".join(methods(old, {"run": old}).paragraphs)
    assert "Nobody was" not in text
    assert "interpolated" not in text


def test_a_plugins_own_warning_is_not_taken_for_a_count():
    found = exclusions_in([Notice("excluded", "Left out p1 to p9."), Notice("table", "Odd.")])
    (text,) = exclusions_text(found, [])
    assert text.startswith("Some data were left out")


def test_interpolation_is_stated_only_if_it_happened(run):
    assert "In 1 of the 12 recordings" in said(run)
    assert "spherical splines (at most 2 in a recording)" in said(run)
    assert "interpolat" not in said(run, steps={"interpolated": 0})


def test_the_recordings_own_references_are_stated(run):
    assert "(average in 1 recording and not stated in 11 recordings)" in said(run)
    assert "stored with (Cz)." in said(run, steps={"references": {"Cz": 12}})
    assert "their files did not state" in said(run, steps={"references": {}})


def test_a_final_model_on_few_positive_people_is_not_said_to_have_everybody(run, folder):
    assert "on 8 people. Only 2 of them came from the positive class" in said(run)
    assert "on everybody" not in (folder / "report.html").read_text()


def test_only_the_permutations_that_ran_are_counted(run):
    cv = {"permutations": 5, "column": "site", "groups": "family"}
    assert "shuffled" not in said(run, cv)
    text = said(run, cv, permutation_test=PermutationTest(0.25, 0.9, [0.5, 0.4, 0.6]))
    assert "refitted 3 times on labels shuffled between people with the same site" in text
    assert "Another 2 refits failed" in text


@pytest.mark.parametrize(
    ("steps", "words"),
    [
        ({}, "averaged over the folds;"),
        ({"two_class_folds": 1}, "that held both classes (1 of 2)"),
        ({"two_class_folds": 0}, "every figure was pooled"),
    ],
)
def test_the_averaging_of_folds_is_stated_as_it_was_done(run, steps, words):
    assert words in said(run, steps=steps)


def test_metrics_within_sites_are_not_called_pooled(run):
    text = said(run, {"column": "site"}, within_sites=True)
    assert "within each held-out value of site that held both classes" in text
    assert "pooled" not in text


@pytest.mark.parametrize("splines", [False, True])
def test_splines_are_stated_if_the_matching_used_them(run, splines):
    study = CovariateStudy(["age"], ["age"], [], run.metrics.auroc, 5, None, None, [])
    assert ("splines of each" in said(run, covariates=replace(study, splines=splines))) == splines


def compared_text(change):
    stored = read_results(STORED / "format1-compare")
    results = replace(stored, variants=[*map(change, stored.finished)])
    return " ".join(methods(results, {each.name: each for each in results.finished}).paragraphs)


@pytest.mark.parametrize("n", [0, 2])
def test_a_comparison_states_its_allowance_for_rivals_if_it_made_one(n):
    assert ("Bonferroni" in compared_text(lambda each: replace(each, rivals=n))) == bool(n)


@pytest.mark.parametrize(("folds", "words"), [(0, "none were made"), (1, "In 1 of the 2 folds")])
def test_a_variant_claims_synthetic_samples_only_for_the_folds_that_made_them(run, folds, words):
    steps = replace(run.pipeline.steps, augmented_folds=folds)
    text = compared_text(lambda each: replace(each, pipeline=replace(each.pipeline, steps=steps)))
    assert words in text
    assert "In each fold, the augmenter" not in text
