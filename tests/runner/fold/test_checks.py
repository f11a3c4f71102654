from collections import Counter

import pytest

from asd_lightning.runner.fold.checks import checks_of
from tests.runner.fold.toys import TEST, TRAIN, names


def lenders(own, people):
    return [int(own.subjects[name].arrays["x"][0, 1]) for name in names(people)]


def test_the_unadjusted_check_keeps_every_covariate_and_stores_nothing(job, tmp_path):
    checks = checks_of(job(cv__adjust="age", cv__covariates="iq"), tmp_path)
    cv = checks["unadjusted"].config.cv
    assert (cv.adjust, cv.covariates) == (None, ("iq", "age"))
    assert checks["shuffled"].config.cv.adjust == ("age",)
    assert all(own.scores_only and own.folder == tmp_path / name for name, own in checks.items())
    assert checks_of(job(test=(), cv__adjust="age"), tmp_path) == {}


def test_people_keep_their_name_and_label_and_trade_signals_within_their_part(job, tmp_path):
    def shuffled(seed):
        return checks_of(job(cv__adjust="age", validation=(10, 11), seed=seed), tmp_path)[
            "shuffled"
        ]

    own = shuffled(1)
    assert all((s.id, s.label) == (name, int(name[1:]) % 2) for name, s in own.subjects.items())
    for people in (TRAIN, (10, 11), TEST):
        assert sorted(lenders(own, people)) == [*people]
    assert lenders(own, TRAIN) == lenders(shuffled(1), TRAIN) != lenders(shuffled(2), TRAIN)


@pytest.mark.parametrize(
    "options", [{"test": range(11, 31, 2)}, {"test": range(11, 21), "cv__folds": "loo"}]
)
def test_a_part_of_one_class_or_one_to_be_pooled_borrows_training_signals(job, tmp_path, options):
    own = checks_of(job(cv__adjust="age", **options), tmp_path)["shuffled"]
    borrowed = Counter(lenders(own, options["test"]))
    assert (sorted(borrowed), max(borrowed.values())) == ([*TRAIN], 2)
