"""A warning advises no option that is in use already, or that would be refused."""

from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.config.resolve import resolve
from asd_lightning.config.sections import CrossValidation
from asd_lightning.config.tree import load
from asd_lightning.eeg.findings import BIPOLAR, Outcome, _references
from asd_lightning.runner.planning.covariates import covariate_notices
from asd_lightning.runner.planning.design import design_notices, splits_by
from asd_lightning.target import BINARY

PLACE = np.arange(24)
COLUMNS = {
    "family_id": PLACE // 4,
    "room": PLACE // 2,
    "site": PLACE // 8,
    "ward": PLACE % 2 * 2 + PLACE // 12,  # each holds one class
    "age": 5 + PLACE,
}
WINDOWS = (SimpleNamespace(windows=SimpleNamespace(starts=range(4)), traits={}),)
PEOPLE = [
    PreparedSubject(f"p{i}", i % 2, {name: str(own[i]) for name, own in COLUMNS.items()}, WINDOWS)
    for i in range(24)
]


def said(code, **options):
    cv = CrossValidation(**{"folds": 2, **options})
    notices = design_notices(cv, PEOPLE, splits_by(cv, PEOPLE, 0))
    (message,) = [notice.message for notice in notices if notice.code == code][:1]
    return message


@pytest.mark.parametrize(
    ("options", "advised"),
    [
        ({}, True),
        ({"column": "site"}, False),
        ({"holdout": 0.3}, False),
        ({"folds": "loo"}, False),
        ({"split": "window"}, False),
        ({"adjust": ("site",)}, False),
        ({"groups": "ward"}, False),
    ],
)
def test_few_groups_are_held_out_in_turn_only_where_that_would_work(options, advised):
    assert ("--cv.column" in said("groups", **{"groups": "site", **options})) == advised


@pytest.mark.parametrize(
    ("options", "advised"),
    [({}, True), ({"groups": "room"}, False), ({"split": "window"}, False), ({"folds": 8}, False)],
)
def test_families_are_to_be_grouped_only_where_that_would_work(options, advised):
    assert ("--cv.groups" in said("relatives", **options)) == advised


@pytest.mark.parametrize("others", [None, "site"])
def test_a_network_is_not_told_to_name_covariates_that_it_names_already(others):
    config = resolve(load({"classifier": "eegnet", "cv.adjust": "age", "cv.covariates": others}))
    cohort = SimpleNamespace(subjects=PEOPLE, target=BINARY, notices=())
    (notice,) = covariate_notices(config, cohort, {s.id: s.columns for s in PEOPLE}, [])
    assert ("--cv.covariates" in notice.message) == (others is None)


@pytest.mark.parametrize("referenced", [False, True])
def test_recordings_with_a_new_reference_are_not_told_to_get_one(referenced):
    facts = [SimpleNamespace(reference=own, channel_sum=None) for own in (BIPOLAR, "Cz")]
    (notice,) = _references([Outcome("a", own, [], 0, referenced=referenced) for own in facts])
    assert ("--preprocess.reference" in notice.message) != referenced
