"""Variances against plain formulas, written out person by person."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import accuracy_score, roc_auc_score

from asd_lightning.evaluation import crediting
from asd_lightning.evaluation.crediting import credits_of
from asd_lightning.evaluation.metrics import Estimate, best_threshold, columns, estimates, wilson
from asd_lightning.evaluation.paired import PairedTest, paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.variance import Variance, satterthwaite


def fold(seed, n=16, first=0, signal=0.3):
    label = (np.arange(n) % 8 < 3).astype(int)
    probability = (signal * label + 0.7 * np.random.default_rng(seed).random(n)).round(1)
    return Scores.at(0.5, first + np.arange(n), label, probability)


def called(label, right):
    label, right = np.array([*label], int), np.array([*right], int)
    return Scores.at(0.5, np.arange(len(label)), label, 1.0 * (label == right))


def wins(rows):
    positive, negative = (rows.probability[rows.label == c] for c in (1, 0))
    return np.array([[(p > n) + (p == n) / 2 for n in negative] for p in positive])


def welch(parts):
    return sum(v for v, _ in parts) ** 2 / sum(v**2 / df for v, df in parts)


def delong(table):
    return [
        (side.var(ddof=1) / len(side), len(side) - 1) for side in (table.mean(1), table.mean(0))
    ]


@pytest.mark.parametrize("is_gain", [False, True])
def test_an_aurocs_variance_is_delongs_less_the_pairs_that_it_counts_twice(is_gain):
    credits, table = credits_of([fold(0, 40)], "auroc"), wins(fold(0, 40))
    if is_gain:
        credits, table = (
            credits.minus(credits_of([fold(1, 40)], "auroc")),
            table - wins(fold(1, 40)),
        )
    expected = sum(v for v, _ in delong(table)) - table.var() / table.size
    assert vars(credits.variance(np.inf)) == pytest.approx(
        {"value": expected, "df": welch(delong(table))}
    )
    assert credits.value == pytest.approx(table.mean())


def test_a_fold_of_very_many_pairs_has_delongs_variance_itself(monkeypatch):
    monkeypatch.setattr(crediting, "MOST_PAIRS", 59)
    expected = sum(v for v, _ in delong(wins(fold(0))))
    assert credits_of([fold(0)], "auroc").variance(np.inf).value == pytest.approx(expected)


def test_the_pairs_take_away_half_of_a_variance_at_most():
    label, names = np.array([1, 1, 1, 0, 0, 0]), np.arange(6)
    a, b = (
        Scores.at(0.5, names, label, np.array(p)) for p in ([1, 3, 5, 2, 4, 6], [5, 3, 2, 6, 4, 1])
    )
    gain = credits_of([a], "auroc").minus(credits_of([b], "auroc"))
    flat = replace(gain, pairs={0: 9 * gain.pairs[0]})
    assert flat.variance(np.inf).value == pytest.approx(
        sum(v for v, _ in delong(wins(a) - wins(b))) / 2
    )


@pytest.mark.parametrize(("n_trained", "overlap"), [(np.inf, 0), (28, 0.25), (3, 1)])
def test_the_variance_of_decisions_adds_up_over_the_classes_and_grows_with_the_overlap(
    n_trained, overlap
):
    found = credits_of([called("1100000", "1011101")], "accuracy").variance(n_trained)
    parts = [(2 * 0.5 / 49, 1), (5 * 0.2 / 49, 4)]
    assert found.value == pytest.approx(2 / 49 * (1 + overlap * 2 / math.pi))
    assert found.df == pytest.approx(welch(parts))


def test_the_only_person_of_a_class_counts_by_their_distance_from_the_figure():
    found = credits_of([called("10000", "01110")], "accuracy").variance(np.inf)
    parts = [((0.6 / 5) ** 2, 1), (4 * 0.25 / 25, 3)]
    assert (found.value, found.df) == pytest.approx((0.0144 + 0.04, welch(parts)))


@pytest.mark.parametrize("name", ["accuracy", "balanced_accuracy", "f1"])
def test_families_add_up_their_deviations_and_each_kind_of_family_has_its_own_variance(name):
    rows = called("111100000101010", "110110011100110")
    family = np.array([0, 0, 0, 1, 2, 2, 3, 4, 4, 5, 5, 6, 6, 7, 7])
    credits = credits_of([rows], name, groups=dict(enumerate(map(str, family))))
    deviation, share = credits.weight * (credits.credit - credits.value), np.empty(15)
    for own in (rows.label == 0, rows.label == 1):
        deviation[own] -= deviation[own].mean()
        share[own] = credits.weight[own].mean()
    parts = []
    for kind in ([0, 1], [2, 3, 4], [5, 6, 7]):
        sums, sizes = (np.array([a[family == f].sum() for f in kind]) for a in (deviation, share))
        n = max(2, sizes.sum() ** 2 / (sizes @ sizes))
        parts.append((sums @ sums * n / (n - 1), n - 1))
    found = credits.variance(np.inf)
    assert (found.value, found.df) == pytest.approx((sum(v for v, _ in parts), welch(parts)))


def test_a_class_that_is_one_family_keeps_its_distance_from_the_figure():
    credits = credits_of([called("110000", "001111")], "accuracy", groups={0: "f", 1: "f"})
    assert credits.variance(np.inf).value == pytest.approx(2 * (2 / 6 * 2 / 3) ** 2)


@pytest.mark.parametrize("n", [2, 3])
def test_the_variance_between_folds_is_that_of_the_mean_of_their_figures(n):
    folds = [fold(k, first=16 * k) for k in range(n)]
    own = [roc_auc_score(each.label, each.probability) for each in folds]
    found = credits_of(folds, "auroc").variance_between_folds()
    assert (found.value, found.df) == pytest.approx((stats.sem(own) ** 2, n - 1))
    assert credits_of(folds[:1], "auroc").variance_between_folds() == Variance(0, 1)


def test_folds_that_differ_only_in_their_classes_do_not_vary():
    folds = [called("1110", "1110"), replace(called("1000", "1000"), subject=np.arange(4, 8))]
    assert credits_of(folds, "accuracy").variance_between_folds().value == pytest.approx(0)
    assert satterthwaite([Variance(0, 3)]) == math.inf


def test_sites_count_alike_and_one_with_a_single_class_does_not_count():
    sites = [fold(0), fold(1, 40, 16, 0), replace(called("11", "00"), subject=np.array([98, 99]))]
    own = [accuracy_score(site.label, site.predicted) for site in sites]
    assert estimates(sites, 9, sites=True).accuracy.value == pytest.approx(np.mean(own[:2]))
    assert estimates(sites, 9).accuracy.value == pytest.approx(np.average(own, weights=[16, 40, 2]))
    assert estimates(sites[2:], 9, sites=True).accuracy.value == 0


def test_every_metric_counts_families_and_has_three_columns():
    twins = Scores.join([fold(0), fold(0, first=16)])
    found = estimates([twins], np.inf, groups={i: str(i % 16) for i in range(32)})
    flat = columns(found)
    assert flat["auroc_low"] == pytest.approx(estimates([fold(0)], np.inf).auroc.low)
    assert [flat["f1"], flat["f1_low"], flat["f1_high"]] == [*vars(found.f1).values()]


def test_an_estimate_prints_with_its_interval_or_as_undefined():
    assert f"{Estimate(0.9123, -0.001, 0.97)}" == "0.912 [0.00, 0.97]"
    undefined = estimates([called("10", "01")], 9).ppv
    assert (f"{undefined}", undefined.low, undefined.high) == ("undefined", 0, 1)
    assert (wilson(0, 7).low, wilson(1, 7).high) == (0, 1)


def test_of_equally_good_thresholds_the_nearest_to_a_half_is_taken():
    label = np.array([0, 1, 0, 1, 0, 1])
    for probability, expected in [
        ([0.0, 0.1, 0.2, 0.4, 0.8, 0.9], 0.3),
        ([0.1, 0.2, 0.6, 0.8, 0.9, 1], 0.7),
    ]:
        rows = Scores.at(0.5, np.arange(6), label, np.array(probability))
        assert best_threshold(rows) == pytest.approx(expected)


def test_a_difference_is_never_known_to_better_than_one_person():
    test = paired_test([fold(0)], [fold(0)], "accuracy", 64)
    assert vars(test) == pytest.approx(
        {"value": 0, "error": 1 / 16, "df": 15, "n_subjects": 16, "widest": 1, "unit": 1}
    )
    wide = PairedTest(0.1, 0.9, 15, 16)
    assert (wide.interval, wide.detectable()) == ((-1, 1), 1)
    needed = stats.t.isf(0.025, 15) + stats.t.ppf(0.8, 15)
    assert test.detectable() == pytest.approx(needed**2 / 16)


@pytest.mark.parametrize("signal", [0.3, -3])
def test_a_difference_has_the_larger_of_the_variances_between_people_and_between_folds(signal):
    first = [fold(k, 40, 40 * k) for k in range(3)]
    second = [fold(4, 40, 0, signal), fold(5, 40, 40), fold(7, 40, 80)]
    gain = credits_of(first, "auroc").minus(credits_of(second, "auroc"))
    people, folds = gain.variance(80), gain.variance_between_folds()
    test = paired_test(first, second, "auroc", 80)
    assert test.error**2 == pytest.approx(max(people.value, folds.value))
    parts = [(people.value, people.df), (max(0, folds.value - people.value), 2)]
    assert test.df == pytest.approx(welch(parts))
