from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from asd_lightning import InputError
from asd_lightning.evaluation.splits.folds import (
    derived_seed,
    make_splits,
    share_size,
    split_by_size,
    split_without_test,
)


def people(negatives=24, positives=16):
    return [
        SimpleNamespace(
            id=f"{'np'[i >= negatives]}{i}",
            person=i,
            label=int(i >= negatives),
            columns={"Site": "AB"[i % 2], "age": str(6 + i * 7 % 40 / 4)},
            n_windows=5,
        )
        for i in range(negatives + positives)
    ]


def with_column(cohort, values):
    for person, value in zip(cohort, values, strict=True):
        person.columns["own"] = str(value)
    return cohort


# Two people of one class and one site in each family.
PAIRS = {person.id: str(i // 4 * 2 + i % 2) for i, person in enumerate(people())}


def classes(part):
    return Counter(name[0] for name in part)


@pytest.mark.slow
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


def sets(split):
    return [sorted(part) for part in (split.train, split.validation, split.test)]


def test_a_derived_seed_is_the_one_that_stored_runs_used():
    assert derived_seed(3, 1) == np.random.SeedSequence([2, 3, 1]).generate_state(1)[0] // 2
    assert derived_seed(3) != derived_seed(3, 0)


@pytest.mark.parametrize("groups", [None, PAIRS])
@pytest.mark.parametrize("design", [{}, {"holdout": 0.3}, {"folds": "loo"}, {"column": "site"}])
def test_the_same_seed_gives_the_same_people_and_each_fold_its_own_seed(design, groups):
    options = design | {"repeats": 2, "validation": 0.2, "positive_subjects": 5, "groups": groups}
    first, again = (make_splits(people(), 4, **options) for _ in range(2))
    assert [*map(sets, first)] == [*map(sets, again)]
    places = [(repeat, fold) for repeat in range(2) for fold in range(len(first) // 2)]
    assert [(s.name, s.seed) for s in first] == [
        (f"repeat{repeat}-fold{fold}", derived_seed(4, repeat, fold)) for repeat, fold in places
    ]
    assert all(rows is None for split in first for rows in split.train.values())


def test_a_fold_is_named_after_what_it_holds_out():
    def names(cohort, **options):
        return [split.held_out for split in make_splits(cohort, 0, **options)]

    assert names(people()) == [None] * 5
    assert names(people(), column="site") == ["A", "B"]
    assert names(people(2, 2), folds="loo") == ["n0", "n1", "p2", "p3"]
    assert names(people(3, 2), folds="loo", groups={"n0": "f", "n1": "f"}) == [
        "f",
        "n2",
        "p3",
        "p4",
    ]
    shared = make_splits(with_column(people(), "abcd" * 10), 0, column="own", most_folds=3)
    assert [(s.held_out, len(s.test)) for s in shared] == [("a + d", 20), ("b", 10), ("c", 10)]


def test_leaving_one_out_trains_every_fold_on_as_many_of_each_class_as_it_can():
    for split in make_splits(people(5, 3), 0, folds="loo"):
        assert classes(split.train) == {"n": 4, "p": 2}


@pytest.mark.parametrize(
    ("values", "kinds"),
    [
        ([(7 * i) % 16 for i in range(16)], [(7 * i) % 16 // 4 for i in range(16)]),
        ([1] * 4 + [2] * 4 + [3] * 4 + [4] * 20, [1] * 4 + [2] * 4 + [3] * 4 + [4] * 20),
        ([*range(16), *[""] * 4], [0] * 4 + [1] * 4 + [2] * 4 + [3] * 8),
        ([*"abcde"] * 4, [*"abcde"] * 4),
    ],
)
def test_folds_are_balanced_in_the_quartiles_of_a_quantity_or_in_a_few_values(values, kinds):
    cohort = with_column(people(len(values), len(values)), 2 * values)
    kind = {person.id: (person.label, own) for person, own in zip(cohort, 2 * kinds, strict=True)}
    expected = {key: n // 4 for key, n in Counter(kind.values()).items()}
    for split in make_splits(cohort, 0, folds=4, repeats=3, stratify=["own"]):
        assert Counter(map(kind.get, split.test)) == expected
    for split in make_splits(cohort, 0, holdout=0.25, repeats=3, stratify=["own"]):
        assert Counter(map(kind.get, split.test)) == expected


@pytest.mark.parametrize(("share", "tested"), [(0.01, 1), (0.26, 3), (0.99, 9)])
def test_a_share_takes_somebody_and_leaves_somebody(share, tested):
    (split,) = make_splits(people(10, 10), 0, holdout=share)
    assert classes(split.test) == {"n": tested, "p": tested}
    assert share_size(0, 10) == 0


def test_two_people_of_each_class_are_enough_for_a_holdout_or_for_validation():
    assert len(make_splits(people(2, 2), 0, holdout=0.5)[0].train) == 2
    assert len(split_without_test(people(2, 2), 0, 0.5).validation) == 2


def test_a_final_split_keeps_families_whole_and_takes_one_positive_of_each_first():
    for seed in range(5):
        split = split_without_test(people(), seed, 0.25, 8, PAIRS)
        assert (split.name, split.seed, split.test) == ("repeat0-fold0", seed, {})
        assert classes(split.validation) == {"n": 6, "p": 2}
        homes = [{PAIRS[name] for name in part} for part in (split.train, split.validation)]
        assert (len(homes[0] | homes[1]), homes[0] & homes[1]) == (20, set())
        assert sets(split) == sets(split_without_test(people(), seed, 0.25, 8, PAIRS))
    assert len(split_without_test(people(), 0, 0, 16).train) == 40


def test_a_split_by_size_draws_the_people_that_saved_models_were_tested_on():
    rng, cohort = np.random.default_rng(5), people(8, 6)
    n, p = (rng.permutation([s.id for s in cohort if s.label == c]).tolist() for c in (0, 1))
    split = split_by_size(cohort, 5, validation=[1, 2], test=[3, 1])
    assert sets(split) == [sorted(n[4:] + p[3:]), sorted(n[3:4] + p[1:3]), sorted(n[:3] + p[:1])]
    assert (split.name, split.seed) == ("repeat0-fold0", 5)


def test_a_window_split_ignores_families_and_trains_on_all_other_windows():
    for split in make_splits(people(), 0, by_window=True, groups=PAIRS):
        for person in PAIRS:
            own = [*split.train.get(person, ()), *split.test.get(person, ())]
            assert sorted(own) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("cohort", "options", "message"),
    [
        (people(5, 1), {"holdout": 0.5}, "people: --cv.holdout needs at least 2 .*. Add people.$"),
        (people(5, 1), {"folds": "loo"}, "--cv.folds loo needs at least 2 .*. Add people.$"),
        (people(5, 2), {"folds": 3}, "--cv.folds 3 needs at least 3 .*. Use fewer folds.$"),
        (people(2, 1), {"folds": 6, "by_window": True}, "windows: .* 10 negative and 5 positive"),
        (people(), {"folds": 9, "groups": PAIRS}, "groups of --cv.groups: .* and 8 positive"),
        (people(), {"column": "site", "positive_subjects": 9}, "is 9, but a fold has only 8"),
        (
            people(4, 2),
            {"column": "site", "groups": {"p4": "f", "p5": "f"}},
            "a fold's training set needs at least 1 .* Choose other folds",
        ),
        (people(4, 2), {"folds": 2, "validation": 0.2}, "validation set needs at least 2"),
        (people(4, 1), {"column": "site"}, "Everybody in one of the classes has site A"),
        (people(), {"column": "sight"}, "--cv.column"),
        (people(), {"stratify": ["sight"]}, "--cv.stratify"),
        (with_column(people(2, 2), "aaaa"), {"column": "own"}, "'own' is 'a' for all"),
        (with_column(people(), [""] * 11 + ["a"] * 29), {"column": "own"}, "for n0, n1, .* n9, so"),
    ],
)
def test_a_refusal_names_the_option_the_count_and_the_cure(cohort, options, message):
    with pytest.raises(InputError, match=message):
        make_splits(cohort, 0, **options)


def test_a_limit_on_positive_people_keeps_all_their_visits():
    visits = [SimpleNamespace(**vars(s) | {"id": f"{s.id}@{v}"}) for s in people() for v in "abc"]
    groups = {visit.id: str(visit.person) for visit in visits}
    for split in make_splits(visits, 0, positive_subjects=4, groups=groups):
        kept = Counter(groups[name] for name in split.train if name.startswith("p"))
        assert [*kept.values()] == [3] * 4
    with pytest.raises(InputError, match=r"only 1[23] positive people"):
        make_splits(visits, 0, positive_subjects=15, groups=groups)
