"""Dealing groups into sets, and shuffling their labels."""

from collections import Counter
from itertools import product

import numpy as np
import pytest

from asd_lightning.evaluation.splits.dealing import deal
from asd_lightning.evaluation.splits.shuffling import donors


def flattened(families):
    sizes = [len(family) for family in families]
    return np.repeat(np.arange(len(sizes)), sizes), np.array([*"".join(families)], int)


def dealt(families, shares, seed, strata=()):
    group, label = flattened(families)
    return deal(3 * group + 5, label, shares, np.random.default_rng(seed), strata)


def test_single_people_fill_each_set_with_its_share_of_each_class_and_stratum():
    label, site = np.array([*product([0, 1], [0, 1, 2])] * 20).T
    for seed in range(5):
        home = dealt([*map(str, label)], [1, 1], seed, [site])
        assert set(Counter(zip(home, label, site, strict=True)).values()) <= {9, 10, 11}
        home = dealt([*map(str, label)], [1, 3], seed)
        assert np.bincount(2 * home + label).tolist() == [15, 15, 45, 45]


def test_large_families_go_first_so_that_small_ones_can_even_the_sets_out():
    families = ["0", "1", "0", "1", "00", "11", "0000", "1111"]
    group, label = flattened(families)
    homes = {tuple(dealt(families, [1, 1], seed)) for seed in range(20)}
    assert len(homes) == 2  # the two largest can go to either set
    for home in map(np.array, homes):
        assert np.bincount(label[home == 0]).tolist() == [4, 4]
        assert len({*zip(group, home, strict=True)}) == len(families)


def test_what_does_not_divide_evenly_goes_to_the_emptier_set():
    for seed in range(10):
        assert np.bincount(dealt([*"00001111", "0", "1", "1"], [1] * 4, seed)).max() == 3


def test_the_seed_decides_who_meets_whom():
    homes = [dealt([*"01" * 6], [1, 1], seed) for seed in (0, 0, *range(1, 30))]
    assert homes[0].tolist() == homes[1].tolist()
    assert {home[0] == home[2] for home in homes} == {True, False}


@pytest.mark.parametrize(
    ("families", "lent"),
    [
        (["000", "00", "1111", "11", "111"], [3, 4, 9, 10]),
        (["0000", "000", "11", "111"], [4, 5, 6, 7, 8]),
    ],
)
def test_a_tiny_share_still_gets_the_smallest_family_of_each_class(families, lent):
    for shares in ([1, 99], [99, 1]):
        assert np.flatnonzero(dealt(families, shares, 0) == np.argmin(shares)).tolist() == lent


def test_no_set_gives_up_its_last_family_of_a_class():
    families = ["01", "000", "111", "0011"]
    label = flattened(families)[1]
    for seed, shares in product(range(5), ([1, 1, 50], [50, 1, 1], [1, 1, 1])):
        assert len({*zip(dealt(families, shares, seed), label, strict=True)}) == 6


def shuffles(families, site=None):
    """The different shuffles that occur, with the people listed in a mixed order."""
    group, label = flattened(families)
    order = np.random.default_rng(0).permutation(len(label))
    site = None if site is None else np.array(site)[order]
    found = label[order][donors(label[order], group[order], np.random.default_rng(0), 300, site)]
    return {"".join(map(str, row)) for row in found[:, np.argsort(order)]}


def test_families_of_one_size_trade_labels_and_mix_them_among_their_members():
    pairs = ["0111", "1011", "1101", "1110"]
    assert shuffles(["01", "11", "0", "1", "1"]) == {
        "".join(parts) for parts in product(pairs, ["011", "101", "110"])
    }


def test_if_size_gives_the_class_away_a_family_repeats_or_cuts_what_it_gets():
    assert shuffles(["111", "0", "0"]) == {"11100", "00010", "00001"}
    expected = {"".join(parts) for parts in product(["110", "001"], ["110", "001"])}
    assert shuffles(["11", "0", "00", "1"], site=[0, 0, 0, 1, 1, 1]) == expected


def test_a_family_at_two_sites_trades_only_with_its_like_and_site_by_site():
    assert shuffles(["10", "00", "0", "1"], site=[0, 1, 1, 0, 0, 1]) == {"100001", "000101"}


def test_one_shuffle_is_the_default_and_the_seed_decides_it():
    group, label = flattened([*"01" * 10])
    a, b, c = (label[donors(label, group, np.random.default_rng(s))] for s in (0, 0, 1))
    assert a.shape == (1, 20)
    assert a.tolist() == b.tolist() != c.tolist()


@pytest.mark.parametrize(
    ("singles", "any_size"), [("0011", False), ("00011", False), ("0001", True)]
)
def test_sizes_are_mixed_once_they_explain_a_tenth_of_the_labels(singles, any_size):
    # Beside these pairs, size explains 3%, 7% and 17% of the variance.
    counts = {shuffle.count("1") for shuffle in shuffles(["11", "11", "00", *singles])}
    assert (len(counts) > 1) == any_size


def test_labels_that_their_sites_explain_entirely_stay_as_they_are():
    assert shuffles(["11", "1", "00", "0"], site=[0, 0, 0, 1, 1, 1]) == {"111000"}
