"""Families, leave-one-out and named sites, from the options to the results."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import asd_lightning
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.evaluation.metrics import estimate
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.methods import methods
from asd_lightning.runner.session import Session
from tests.runs import codes, scores_by_fold, warned

FAMILY = {f"p{i:02}": f"F{i // 2}" for i in range(24)}
LABEL = {name: int(i < 10 or i in (10, 12)) for i, name in enumerate(FAMILY)}


@pytest.fixture(scope="module")
def families():
    """Twelve pairs of siblings: five autistic, two mixed and five typically developing."""
    rng = np.random.default_rng(0)
    x = 20 * rng.normal(size=(24 * 3, 4, 128)) * rng.lognormal(0, 0.3, (12, 4, 1)).repeat(6, 0)
    people = np.repeat([*FAMILY], 3)
    site = {name: str(1 + (i + (i == 3)) // 2 % 3) for i, name in enumerate(FAMILY)}
    data = asd_lightning.from_arrays(
        x,
        [LABEL[name] for name in people],
        people,
        sfreq=128,
        channels=["F3", "F4", "O1", "O2"],
        unit="uV",
        columns={"family_id": FAMILY, "site": site},
    )
    base = {"data": data, "classifier": "bandpower_logistic", "executor.workers": 1}
    return base | {"report": False, "cv.folds": 3}


@pytest.mark.slow
def test_a_family_column_that_is_not_used_is_named(families, tmp_path):
    base = families | {"cv.calibrate": False, "cv.only": 0}
    assert "relatives" in codes(asd_lightning.fit(base | {"output": tmp_path / "a"}))
    grouped = asd_lightning.fit(base | {"output": tmp_path / "b", "cv.groups": "family_id"})
    assert not {"relatives", "groups"} & codes(grouped)


def together(*parts):
    """Whether no family is in two of these sets of people."""
    homes = [{FAMILY[name] for name in part} for part in parts]
    return sum(map(len, homes)) == len(set().union(*homes))


@pytest.mark.slow
def test_no_family_crosses_a_split_of_a_plan(families):
    options = {"cv.groups": "family_id", "cv.validation": 0.2, "cv.calibrate": True}
    config = replace(resolve(load(families | options)), final=True)
    with Session(config) as session:
        plan = session.plan(config, session.prepare(config))
    jobs = [*plan.jobs(Path()), *plan.permuted(0).jobs(Path()), plan.final_job(Path())]
    assert all(job.inner for job in plan.jobs(Path()))
    for split in [split for job in jobs for split in (job.split, *job.inner)]:
        assert split.validation
        assert together(split.train, split.validation, split.test)
    shuffled = {s.id: s.label for s in plan.permuted(0).cohort.subjects}
    assert shuffled != LABEL
    for other in map(plan.permuted, range(3)):  # they share their copies of the people
        expected = {s.id: s.label for s in other.cohort.subjects}
        assert {name: s.label for name, s in other.subjects.items()} == expected
    assert sorted(np.reshape([*shuffled.values()], (12, 2)).sum(1)) == [0] * 5 + [1] * 2 + [2] * 5
    train = jobs[0].samples(jobs[0].split.train)
    assert train.groups == {name: FAMILY[name] for name in jobs[0].split.train}
    assert not train.unlabelled().groups


def test_leaving_one_family_out_scores_everybody_and_counts_families(families, tmp_path):
    options = {"cv.folds": "loo", "cv.groups": "family_id", "cv.calibrate": False}
    results = asd_lightning.fit(families | options | {"output": tmp_path})
    assert [fold.held_out for fold in results.folds] == [f"F{i}" for i in range(12)]
    assert len({fold.threshold for fold in results.folds}) == 1
    # Only two folds hold both classes. They must not stand for the cohort.
    pooled = Scores.join(scores_by_fold(tmp_path))
    auroc = roc_auc_score(pooled.label, pooled.probability)
    assert results.metrics.auroc.value == pytest.approx(auroc)
    expected = estimate([pooled], "accuracy", 20, groups=FAMILY)
    assert vars(expected).items() <= vars(results.metrics.accuracy).items()
    assert results.metrics.accuracy != estimate([pooled], "accuracy", 20)
    assert codes(results) >= {"leave_one_out"}
    assert not codes(results) & {"one_class_fold", "small_fold"}
    text = " ".join(methods(results, {"": results}).paragraphs)
    assert "Each group was left out in turn" in text
    assert "gave 12 groups" in text


@pytest.mark.slow
@pytest.mark.parametrize(
    ("only", "site", "ambiguous"),
    [(0, "1", False), (1, "2", True), ("site=1", "1", False), ("3", "3", False)],
)
def test_a_number_is_a_folds_number_before_it_is_a_sites_name(families, only, site, ambiguous):
    config = resolve(load(families | {"cv.column": "site", "cv.only": only}))
    with Session(config) as session:
        plan = session.plan(config, session.prepare(config))
    (split,) = plan.splits
    assert {s.columns["site"] for s in plan.cohort.subjects if s.id in split.test} == {site}
    assert ("fold_number" in {notice.code for notice in plan.notices}) == ambiguous


def test_a_site_names_its_fold_and_a_sibling_elsewhere_sits_out(families, tmp_path):
    options = {"cv.column": "site", "cv.groups": "family_id", "cv.only": "site=2"}
    results = asd_lightning.fit(families | options | {"cv.calibrate": False, "output": tmp_path})
    (fold,) = results.folds
    assert "p02" in fold.test
    assert "p03" not in [*fold.train, *fold.test]
    assert "F1" in warned(results, "groups")
    assert "held-out site 2" in results.verdict.headline


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"cv.groups": "famly_id"}, "family_id"),
        ({"cv.groups": "family_id", "cv.folds": 8}, "7 negative and 7 positive"),
        ({"cv.folds": "loo", "cv.column": "site"}, "Leave one of them out"),
        ({"cv.only": "London"}, "only with --cv.column"),
        ({"cv.only": "London", "cv.column": "site"}, "1, 2 and 3"),
    ],
)
def test_a_design_that_cannot_be_is_refused(families, tmp_path, options, said):
    with pytest.raises(asd_lightning.InputError, match=said):
        asd_lightning.fit(families | options | {"output": tmp_path})
