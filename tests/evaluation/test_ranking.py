from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.ranking import Entrant, Ranking
from asd_lightning.evaluation.scores import Scores

LABEL = np.arange(200) % 2


def entrant(name, signal, seed, *, augmented=False, first=0):
    score = signal * (LABEL - 0.5) + np.random.default_rng(seed).normal(size=200)
    fold = Scores.at(0.5, first + np.arange(200), LABEL, stats.norm.cdf(score))
    settings = {"augmenter": augmented, "cv": {}}
    return Entrant(
        name, [fold], 800, 0.5, settings, augmented, leaky=False, shuffled=False, sites=False
    )


def test_folds_of_the_same_size_but_other_people_are_not_paired():
    ranking = Ranking([entrant("a", 1, 0), entrant("b", 2, 1, first=1)], None)
    assert (ranking.differences, len(ranking.ranked)) == ([], 1)


def test_claims_and_detectable_gaps_allow_for_the_number_of_tests():
    entrants = [entrant("a", 1.5, 0), entrant("b", 1.1, 1), entrant("c", 1.25, 2)]
    tests = [row for row in Ranking(entrants, None).differences if row.metric == "auroc"]
    least = min(tests, key=lambda row: row.p)
    assert 0.05 / 3 < least.p < 0.05
    assert not any(row.significant for row in tests)
    folds = {each.name: each.folds for each in entrants}
    test = paired_test(folds[least.first], folds[least.second], "auroc", 800)
    student = stats.t(test.df, scale=test.error)
    assert student.sf(student.isf(0.025 / 3) - least.detectable) == pytest.approx(0.8)


def test_a_comparison_counts_families_and_not_people():
    def twins(one, groups):
        (fold,) = one.folds
        both = replace(Scores.join([fold, fold]), subject=np.arange(400))
        return replace(one, folds=[both], groups=groups)

    def p(groups):
        pair = [twins(entrant("a", 1.5, 0), groups), twins(entrant("b", 1.15, 1), groups)]
        return Ranking(pair, None).differences[0].p

    assert p(None) < 0.05 < p({person: f"F{person % 200}" for person in range(400)})


@pytest.mark.parametrize("asked", [False, True])
def test_more_steps_are_named_and_equal_steps_are_advised_only_once(asked):
    plain = replace(entrant("plain", 1, 0), steps=100)
    more = replace(entrant("more", 1, 1, augmented=True), steps=150, equal_steps=asked)
    (notice,) = Ranking([plain, more], None).notices()
    assert "more took 1.50 times as many as plain" in notice.message
    assert ("--synthesis.equal_steps" in notice.message) != asked
    assert not Ranking([plain, replace(more, steps=102)], None).notices()


def test_each_variant_is_measured_from_the_baseline_and_from_no_other():
    ranking = Ranking(
        [entrant("worse", 0, 0), entrant("base", 1, 1), entrant("better", 3, 2)], "base"
    )
    signs = {(row.first, row.second, np.sign(row.value)) for row in ranking.differences}
    assert signs == {("better", "base", 1), ("worse", "base", -1)}


@pytest.mark.parametrize(("signal", "effect"), [(3, "helped"), (0, "did harm")])
def test_an_augmenters_effect_and_its_interval_have_the_right_sign(signal, effect):
    plain, augmented = entrant("plain", 1.5, 0), entrant("more", signal, 1, augmented=True)
    said = Ranking([plain, augmented], None).conclusions()[1]
    test = paired_test(augmented.folds, plain.folds, "auroc", 800)
    low, high = test.interval
    change = f"{test.value:+.3f} [{low:+.2f}, {high:+.2f}]"
    assert f"{effect}. Compared with plain, the AUROC changed by {change}" in said


@pytest.mark.parametrize(
    ("signals", "baseline", "start"),
    [
        ((1, 1), None, "There is no measurable difference in AUROC between"),
        ((3, 1, 0), None, "a is measurably better than b and c."),
        ((2, 2, 0), None, "No variant is measurably better than all the others."),
        ((3, 1.5, 0), "c", "No variant is measurably better than all the others."),
        ((1, 1, 1), "c", "No variant differs measurably in AUROC from c."),
    ],
)
def test_only_a_variant_that_beats_all_others_is_called_the_best(signals, baseline, start):
    entrants = [entrant("abc"[i], signal, i) for i, signal in enumerate(signals)]
    assert Ranking(entrants, baseline).conclusions()[0].startswith(start)
