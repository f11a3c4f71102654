import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn import metrics as reference

from asd_lightning.evaluation.crediting import credits_of
from asd_lightning.evaluation.metrics import (
    Estimate,
    best_threshold,
    estimates,
    metric,
    metrics,
    wilson,
    with_spread,
)
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.statistics import holm, permutation_p, two_sided_p
from experiments.intervals import Setting, simulate


def scores(label, probability, names=None):
    names = np.arange(len(label)) if names is None else np.array(names)
    return Scores.at(0.5, names, np.array(label), np.array(probability, float))


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(4, 200))
def test_metrics_equal_scikit_learns(seed, n):
    rng = np.random.default_rng(seed)
    label = np.append(rng.integers(2, size=n), [0, 1])
    probability = np.append(rng.random(n).round(1), [0.9, 0.1])
    predicted = probability >= 0.5
    expected = {
        "auroc": reference.roc_auc_score(label, probability),
        "accuracy": reference.accuracy_score(label, predicted),
        "balanced_accuracy": reference.balanced_accuracy_score(label, predicted),
        "sensitivity": reference.recall_score(label, predicted),
        "specificity": reference.recall_score(label, predicted, pos_label=0),
        "ppv": reference.precision_score(label, predicted),
        "npv": reference.precision_score(label, predicted, pos_label=0),
        "f1": reference.f1_score(label, predicted),
        "average_precision": reference.average_precision_score(label, probability),
        "mcc": reference.matthews_corrcoef(label, predicted),
        "g_mean": stats.gmean(reference.recall_score(label, predicted, average=None)),
    }
    assert vars(metrics(scores(label, probability))) == pytest.approx(expected, abs=1e-12)


def test_a_person_counts_once_however_many_windows_they_have():
    people = scores([1, 1, 1, 0], [0.9, 0.6, 0.3, 0.2], ["a", "a", "a", "b"]).per_subject(0.5)
    assert people.probability == pytest.approx([0.6, 0.2])
    assert people.predicted.tolist() == [1, 0]


def test_auroc_is_averaged_within_folds_and_pooled_only_when_none_has_both_classes():
    low, high = scores([0, 1], [0.1, 0.2]), scores([0, 1], [0.8, 0.9])
    wrong = scores([0, 0, 1, 1], [0.7, 0.6, 0.5, 0.4])
    assert metric([low, high]) == metric([low, high, scores([0], [0.95])]) == 1
    assert metric([low, wrong]) == 0.5
    assert metric([scores([0, 0], [0.1, 0.6]), scores([1], [0.5])]) == 0.5
    assert np.isnan(metric([scores([1, 1], [0.1, 0.6])]))


def test_sites_are_each_scored_on_their_own_and_weigh_the_same():
    small = scores([0, 1, 1], [0.9, 0.8, 0.7])
    large = scores([0, 0, 0, 0, 1, 1], [0.1, 0.2, 0.3, 0.6, 0.7, 0.4], range(3, 9))
    controls_only = scores([0, 0], [0.1, 0.2], [9, 10])
    found = estimates([small, controls_only, large], 8, sites=True)
    for name, estimate in vars(found).items():
        own = [metrics(site)[name] for site in (small, large)]
        assert estimate.value == pytest.approx(np.nanmean(own))
    perfect = [Scores.at(0.5, s.subject, s.label, s.label) for s in (small, controls_only, large)]
    test = paired_test(perfect, [small, controls_only, large], "balanced_accuracy", 8, sites=True)
    assert test.value == pytest.approx(1 - (1 / 2 + 5 / 8) / 2)


def test_the_interval_of_one_among_many_is_bonferronis():
    expected = stats.binomtest(60, 80).proportion_ci(1 - 0.05 / 10, method="wilson")
    widened = wilson(0.75, 80).among(10)
    assert (widened.value, widened.low, widened.high) == pytest.approx((0.75, *expected))
    assert wilson(0, 80).among(10).low == 0


def test_twins_are_no_more_evidence_of_a_difference_than_one_of_each_pair():
    single = [[noisy(seed, 120, signal)] for seed, signal in ((0, 2), (1, 1))]
    twins = [[scores(np.tile(fold.label, 2), np.tile(fold.probability, 2))] for (fold,) in single]
    families = {person: f"F{person % 120}" for person in range(240)}
    for name in ("auroc", "balanced_accuracy"):
        expected = paired_test(*single, name, np.inf).error
        found = paired_test(*twins, name, np.inf, groups=families).error
        assert found == pytest.approx(expected, rel=0.02)


def test_the_sd_is_that_of_the_folds_in_which_a_metric_is_defined():
    folds = [noisy(k, 20, 1, 20 * k) for k in range(3)] + [scores([0, 0], [0.1, 0.7], [60, 61])]
    found = with_spread(estimates(folds, 40), [*map(metrics, folds)])
    aurocs = [reference.roc_auc_score(fold.label, fold.probability) for fold in folds[:3]]
    accuracies = [reference.accuracy_score(fold.label, fold.predicted) for fold in folds]
    assert (found.auroc.value, found.auroc.sd) == pytest.approx(
        (np.mean(aurocs), stats.tstd(aurocs))
    )
    assert found.accuracy.sd == pytest.approx(stats.tstd(accuracies))
    assert np.isnan(with_spread(estimates(folds[:1], 40), [metrics(folds[0])]).auroc.sd)


def test_one_answer_for_everybody_scores_0_with_an_interval_that_allows_for_more():
    label = (np.arange(30) < 10).astype(int)
    found = estimates([scores(label, np.full(30, 0.1))], np.inf)
    most_sensitive = stats.binomtest(0, 10).proportion_ci(method="wilson").high
    assert vars(found.g_mean) == pytest.approx({"value": 0, "low": 0, "high": most_sensitive**0.5})
    assert found.mcc.low < found.mcc.value == 0 < found.mcc.high
    assert vars(found.average_precision) == pytest.approx(vars(wilson(1 / 3, 10)))
    trained = estimates([scores(label, np.full(30, 0.1))], 30).average_precision
    assert vars(trained) == pytest.approx(vars(wilson(1 / 3, 5)))


def test_perfect_folds_still_have_an_interval():
    folds = [scores([0, 0, 1, 1], [0.1, 0.2, 0.8, 0.9], range(i, i + 4)) for i in (0, 4, 8)]
    assert all(0.4 < e.low < 0.9 and e.high == 1 for e in vars(estimates(folds, 8)).values())


def test_the_threshold_lies_between_the_classes():
    assert best_threshold(scores([0, 0, 1, 1], [0.1, 0.2, 0.3, 0.4])) == pytest.approx(0.25)
    assert best_threshold(scores([0, 1], [0.1, 0.7])) == 0.5


def test_statistics_match_outside_values():
    expected = stats.binomtest(17, 20).proportion_ci(method="wilson")
    assert (wilson(0.85, 20).low, wilson(0.85, 20).high) == pytest.approx(expected)
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])
    assert permutation_p(0.7, [0.5, 0.7, 0.9, 0.6]) == 3 / 5


def noisy(seed, n=60, signal=1.0, first=0):
    label = np.arange(n) % 2
    score = signal * (label - 0.5) + np.random.default_rng(seed).normal(size=n)
    return scores(label, stats.norm.cdf(score), range(first, first + n))


@pytest.mark.slow
def test_the_variance_of_a_fixed_models_auroc_is_its_true_one_and_training_doubles_it():
    samples = [[noisy((seed, k), 8, first=8 * k) for k in range(5)] for seed in range(600)]
    found = [credits_of(folds, "auroc") for folds in samples]
    estimated = np.mean([credits.variance(np.inf).value for credits in found])
    assert estimated == pytest.approx(np.var([credits.value for credits in found]), rel=0.12)
    alone, trained, holdout = (found[0].variance(n).value for n in (np.inf, 32, 160))
    assert (trained / alone, holdout / alone) == pytest.approx((2, 1.25))


def test_an_interval_is_never_narrower_than_wilsons_for_the_people():
    label = np.arange(30) < 10
    found = estimates([scores(label.astype(int), np.full(30, 0.1))], 120)
    for name, k, n in (("sensitivity", 0, 10), ("specificity", 20, 20), ("accuracy", 20, 30)):
        expected = stats.binomtest(k, n).proportion_ci(method="wilson")
        assert (found[name].low, found[name].high) == pytest.approx(expected)


def test_an_interval_from_few_people_is_widened_by_students_t():
    # Two of eight are wrong in each class, so the variance has 7 + 7 degrees of freedom.
    found = estimates([scores([0] * 8 + [1] * 8, [0.1] * 6 + [0.9] * 8 + [0.1] * 2)], np.inf)
    error = np.std([1] * 6 + [0] * 2, ddof=1) / np.sqrt(16)
    n = 0.75 * 0.25 * (stats.norm.isf(0.025) / stats.t.isf(0.025, 14) / error) ** 2
    assert vars(found.accuracy) == pytest.approx(vars(wilson(0.75, n)))


def test_a_difference_over_repeats_has_a_margin_of_variance():
    first, second = [noisy(0)], [noisy(1)]
    once, twice = (paired_test(n * first, n * second, "auroc", 240).error for n in (1, 2))
    assert (twice / once) ** 2 == pytest.approx(1.15)


def test_the_same_folds_again_and_more_windows_are_no_new_evidence():
    first, second = (
        [noisy((s, k), 20, signal, 20 * k) for k in range(3)] for s, signal in ((0, 1), (1, 0))
    )
    windows = [fold.take(np.repeat(np.arange(20), 7)) for fold in first]
    once = estimates(first, 40)
    for again in (estimates(5 * first, 40), estimates(windows, 40)):
        for name, estimate in vars(once).items():
            assert (again[name].low, again[name].high) == pytest.approx(
                (estimate.low, estimate.high)
            )
    p = [paired_test(n * first, n * second, "auroc", 40, sites=True).p for n in (1, 5)]
    assert p[1] == pytest.approx(p[0])


def test_three_folds_that_disagree_still_give_a_useful_interval():
    folds = [noisy(k, 28, signal, 28 * k) for k, signal in enumerate((0, 1, 3))]
    for name, found in estimates(folds, 56).known.items():
        assert found.high - found.low < (0.9 if name == "mcc" else 0.45)  # the MCC spans -1 to 1


def test_one_badly_trained_fold_is_no_difference_between_pipelines():
    first = [noisy(k, 200, 2, 200 * k) for k in range(5)]
    second = [noisy(0, 200, -2), *first[1:]]
    assert paired_test(first, second, "auroc", 800).p > 0.2
    assert paired_test(first, second, "auroc", 800, sites=True).p < 0.001


def test_one_test_split_is_compared_over_people():
    good, bad = noisy(0, signal=3), noisy(0, signal=0)
    assert paired_test([good], [bad], "auroc", 140).p < 0.001
    for name in ("auroc", "balanced_accuracy"):
        expected = metrics(good)[name] - metrics(bad)[name]
        assert paired_test([good], [bad], name, 140).value == pytest.approx(expected)
    assert paired_test([bad], [bad], "auroc", 140).p == 1
    assert paired_test([bad.take(bad.label == 1)], [bad.take(bad.label == 1)], "auroc", 9) is None


def test_a_paired_test_is_students_and_says_what_it_could_have_found():
    test = paired_test([noisy(0, 400)], [noisy(1, 400, 0.7)], "auroc", 1600)
    student = stats.t(test.df, scale=test.error)
    assert test.p == pytest.approx(2 * student.sf(abs(test.value)))
    assert test.interval == pytest.approx(test.value + np.array(student.interval(0.95)))
    for n_tests in (1, 10):
        critical = student.isf(0.025 / n_tests)
        assert student.sf(critical - test.detectable(n_tests)) == pytest.approx(0.8)


@pytest.mark.slow
def test_near_the_ceiling_a_gap_is_covered_and_no_power_is_promised_in_vain():
    def study(seed, aurocs):
        signals = np.sqrt(2) * stats.norm.ppf(aurocs)
        first, second = ([noisy((seed, k), 8, s, 8 * k) for k in range(5)] for s in signals)
        return paired_test(first, second, "auroc", 32)

    ends = np.array([study(seed, [0.99, 0.94]).interval for seed in range(200)])
    assert np.mean((ends[:, 0] <= 0.05) & (ends[:, 1] >= 0.05)) >= 0.93
    promised = study(0, [0.9999, 0.9999]).detectable()
    assert np.mean([study(seed, [0.9999, 1 - promised]).p < 0.05 for seed in range(200)]) > 1 / 3


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        Setting(84, 5, effect=0),
        Setting(40, 2),
        Setting(84, 2, positive_share=0.2),
        Setting(84, 2, sites=True),
    ],
    ids=str,
)
def test_simulated_intervals_cover_and_equal_pipelines_are_seldom_called_different(setting):
    # With 120 studies, the limits of 93% and 7% are known to about three points.
    for rates in simulate(setting, 120, (1, 3)):
        assert min(rates.covered.values()) >= 0.9
        assert max(rates.claims, rates.balanced_claims) <= 0.1
        if setting.effect == 0:
            assert rates.width < 0.35


@pytest.mark.slow
def test_a_large_simulated_difference_is_found():
    (rates,) = simulate(Setting(200, 2, second_effect=0), 30, [1])
    assert rates.claims >= 0.8


def test_no_p_value_exceeds_one_and_rounding_breaks_no_tie():
    assert holm([0.6, 0.9]) == [1, 1]
    assert permutation_p(0.1 + 0.2, [0.3, 0.299]) == 2 / 3
    assert two_sided_p(5, -2) == two_sided_p(5, 2) == pytest.approx(2 * stats.t.sf(2, 5))


@pytest.mark.parametrize("k", [3, 17, 20])
def test_the_best_of_five_gets_wilsons_interval_at_a_fifth_of_the_level(k):
    expected = stats.binomtest(k, 20).proportion_ci(0.99, method="wilson")
    assert [*vars(wilson(k / 20, 20).among(5)).values()] == pytest.approx([k / 20, *expected])
    for fixed in (wilson(0, 20), Estimate(0.5, 0, 1), Estimate(0.5, 0.5, 0.5)):
        assert fixed.among(5) is fixed
    assert Estimate(0.5, 0.4, 0.9).among(1).high == 0.9


def test_a_probability_at_the_threshold_is_called_positive():
    rows = scores([0, 1, 1], [0.25, 0.5, 0.75])
    for called in (rows, rows.decided(0.5), rows.per_subject()):
        assert (called.predicted.tolist(), called.predicted.dtype) == ([0, 1, 1], int)
    for called in (rows.decided(0.5, np.square), rows.per_subject(0.5, np.square)):
        assert called.predicted.tolist() == [0, 0, 1]
    assert rows.per_subject(0.2).predicted.all()
    assert sorted(rows.subject_labels) == [0, 1, 1]


@pytest.mark.parametrize(
    ("ends", "shown"),
    [
        ((-0.09, -0.002), "[-0.090, -0.002]"),
        ((0.0003, 0.09), "[+0.0003, +0.0900]"),
        ((-0.002, 0.09), "[+0.00, +0.09]"),
    ],
)
def test_an_interval_that_excludes_zero_is_not_rounded_to_reach_it(ends, shown):
    assert f"{Estimate(sum(ends) / 2, *ends):+}".endswith(shown)
