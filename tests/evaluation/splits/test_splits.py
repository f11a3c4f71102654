from collections import Counter
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from asd_lightning import InputError
from asd_lightning.evaluation.splits.folds import make_splits


def people(negatives=24, positives=16):
    return [
        SimpleNamespace(
            id=f"{'np'[i >= negatives]}{i}",
            label=int(i >= negatives),
            columns={"Site": "AB"[i % 2], "age": str(6 + i * 7 % 40 / 4)},
            n_windows=5,
        )
        for i in range(negatives + positives)
    ]


def classes(part):
    return Counter(name[0] for name in part)


@given(st.integers(6, 30), st.integers(6, 30), st.integers(2, 6), st.integers(0, 2**40))
def test_each_person_is_tested_once_a_repeat_and_never_on_two_sides(n, p, folds, seed):
    cohort = people(n, p)
    splits = make_splits(
        cohort, seed, folds=folds, repeats=2, stratify=["age", "site"], validation=0.2
    )
    assert Counter(who for s in splits for who in s.test) == {person.id: 2 for person in cohort}
    for split in splits:
        everybody = [*split.train, *split.validation, *split.test]
        assert len(everybody) == len(set(everybody)) == n + p
        assert len(classes(split.train)) == len(classes(split.validation)) == 2
        assert abs(classes(split.test)["p"] - p / folds) < 1


@pytest.mark.parametrize("options", [{}, {"holdout": 0.3}, {"stratify": ["site"]}])
def test_each_repeat_and_each_seed_splits_anew(options):
    splits = [s for seed in (0, 1) for s in make_splits(people(), seed, repeats=3, **options)]
    assert len({frozenset(split.test) for split in splits}) == len(splits)
    assert len({split.seed for split in splits}) == len(splits)


def test_by_default_nobody_is_set_aside_and_otherwise_the_share_that_was_asked_for():
    assert not any(split.validation for split in make_splits(people(), 0))
    for split in make_splits(people(), 0, folds=4, validation=1 / 3):
        assert classes(split.validation) == {"n": 6, "p": 4}


def test_many_sites_can_share_a_few_folds():
    splits = make_splits(people(), 0, column="age", most_folds=3)
    assert len(splits) == 3
    assert sum(len(split.test) for split in splits) == 40


def test_a_named_column_is_balanced_between_folds():
    for split in make_splits(people(), 0, folds=4, stratify=["site"]):
        assert sum(int(name[1:]) % 2 for name in split.test) == 5


def test_a_column_gives_one_fold_for_each_value():
    splits = make_splits(people(), 0, column="site")
    assert [{int(name[1:]) % 2 for name in split.test} for split in splits] == [{0}, {1}]


def test_a_holdout_tests_that_share_once():
    (split,) = make_splits(people(), 0, holdout=0.25, validation=0)
    assert (classes(split.test), len(split.train)) == ({"n": 6, "p": 4}, 30)


def test_scarcity_keeps_the_test_people_and_n_positives():
    scarce, full = make_splits(people(), 0, positive_subjects=8), make_splits(people(), 0)
    for few, all_of_them in zip(scarce, full, strict=True):
        assert few.test == all_of_them.test
        assert classes([*few.train, *few.validation])["p"] == 8


def test_a_window_split_tests_each_window_once():
    splits = make_splits(people(), 0, by_window=True)
    windows = Counter((who, w) for s in splits for who, rows in s.test.items() for w in rows)
    assert (len(windows), set(windows.values())) == (200, {1})
    assert set(splits[0].train) & set(splits[0].test)


@pytest.mark.parametrize(
    ("cohort", "options", "message"),
    [
        (people(20, 4), {}, "20 negative and 4 positive"),
        (people(20, 2), {"folds": 2, "validation": 0.2}, r"--cv\.validation 0"),
        (people(), {"positive_subjects": 15}, "Ask for fewer"),
        (people(), {"stratify": ["aeg"]}, "Did you mean 'age'"),
    ],
)
def test_what_cannot_be_split_is_named(cohort, options, message):
    with pytest.raises(InputError, match=message):
        make_splits(cohort, 0, **options)
