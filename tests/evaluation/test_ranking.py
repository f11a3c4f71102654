from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.ranking import Difference, Entrant, Ranking, in_words
from asd_lightning.evaluation.scores import Scores
from asd_lightning.target import AUROC

LABEL = np.arange(200) % 2


def settings(**changes):
    return {"augmenter": False, "synthesis": 0, "cv": {}, "model": 1} | changes


def entrant(name, signal, seed, *, augmented=False, first=0):
    score = signal * (LABEL - 0.5) + np.random.default_rng(seed).normal(size=200)
    fold = Scores.at(0.5, first + np.arange(200), LABEL, stats.norm.cdf(score))
    own = settings(augmenter=augmented)
    return Entrant(name, [fold], 800, 0.5, own, augmented, leaky=False, shuffled=False, sites=False)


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


def test_a_leaky_or_shuffled_variant_comes_last_and_says_what_it_is():
    entrants = [
        replace(entrant("leak", 5, 0), leaky=True, window_accuracy=0.99, settings=settings(cv=1)),
        replace(entrant("control", 4, 1), shuffled=True, window_accuracy=0.1),
        entrant("apart", 3, 2, first=1),
        replace(entrant("low", 0.5, 3), window_accuracy=0.6),
        replace(entrant("high", 2, 4), settings=settings(model=2)),
    ]
    entrants[2] = replace(entrants[2], settings=settings(model=3))
    ranking = Ranking(entrants, None)
    titles = ["high", "low", "apart", "control (shuffled labels)", "LEAKY: leak"]
    assert [each.title for each in ranking.entrants] == titles
    assert ranking.ranked == ranking.entrants[:2]
    (notice,) = ranking.notices()
    assert notice.code == "different_folds"
    assert notice.message.startswith("apart cannot be ranked or tested against high, because")
    _, leak = ranking.conclusions()
    assert leak.startswith("leak is LEAKY. It classifies 99% of the windows")
    assert "and 60% when it has never seen them" in leak
    assert [each.name for each in Ranking(entrants, "apart").ranked] == ["apart"]
    assert (Ranking(entrants[:1], None).ranked, Ranking(entrants[1:2], None).ranked) == (
        [],
        entrants[1:2],
    )


@pytest.mark.parametrize("sites", [False, True])
def test_a_difference_is_the_paired_test_on_the_smaller_training_set(sites):
    def halved(one, n_trained):
        folds = [one.folds[0].take(np.arange(200) // 100 == k) for k in (0, 1)]
        return replace(one, folds=folds, sites=sites, n_trained=n_trained, leaky=True)

    a, b = halved(entrant("a", 2, 0), 900), halved(entrant("b", 1, 3), 300)
    b.folds[0].probability[:] = 1 - b.folds[0].probability
    rows = Ranking([a, b], None).differences
    for row, name in zip(rows, ["auroc", "balanced_accuracy"], strict=True):
        test = paired_test(a.folds, b.folds, name, 300, sites=sites)
        assert (row.first, row.second, row.metric, row.leaky) == ("a", "b", name, True)
        assert (row.value, row.low, row.high) == (test.value, *test.interval)
        assert row.p == row.p_adjusted == test.p
        turned = row.turned()
        assert (turned.first, turned.second, turned.low) == ("b", "a", -row.high)


def test_an_augmenter_without_effect_is_told_from_its_twin_with_what_could_be_found():
    plain = replace(entrant("plain", 1, 0), settings=settings(), steps=100)
    more = entrant("more", 1, 1, augmented=True)
    more = replace(more, settings=settings(augmenter=True, synthesis=2), steps=103)
    other = replace(entrant("other", 1, 2), settings=settings(model=2), steps=1)
    ranking = Ranking([other, plain, more], None)
    (test,) = [d for d in ranking.differences[:3] if {d.first, d.second} == {"plain", "more"}]
    _, said = ranking.conclusions()
    assert said.startswith("more: augmentation made no measurable difference. Compared with plain")
    assert f"(adjusted p {test.p_adjusted:.2g})" in said
    assert said.endswith(f"find only a gap of {test.detectable:.2f} or more.")
    (notice,) = ranking.notices()
    assert notice.code == "unequal_steps"
    assert "steps: more took 1.03 times as many as plain. More" in notice.message
    assert not Ranking([replace(plain, steps=0), more], None).notices()


def said_of(names, tests, n_variants=None):
    """``a>b`` is a win, ``a<b`` a loss and ``a=b`` a draw."""
    differences = [
        Difference(
            0.1 * (1 - 2 * (sign == "<")), 0, 0, a, b, "auroc", False, 0, 0, sign != "=", i / 10
        )
        for i, (a, sign, b) in enumerate(tests.split(), 1)
    ]
    differences += [replace(d, metric="balanced_accuracy", significant=True) for d in differences]
    aurocs = {name: 0.9 - i / 10 for i, name in enumerate(names)}
    titles = {name: name.upper() for name in names}
    return in_words(AUROC, aurocs, titles, differences, n_variants or len(names))


TWO = "The AUROCs are 0.900 for a and 0.800 for b."
THREE = "The AUROCs are 0.900 for a, 0.800 for b and 0.700 for c."
FOUR = "The AUROCs run from 0.600 to 0.900."
LEVEL = "There is no measurable difference in AUROC between {}."
NO_WINNER = "No variant is measurably better than all the others."
ONLY = "Each variant was tested only against c."
GAP = (
    "This study could reliably find only a true gap of about {} or more in AUROC, so a smaller one "
    "may well exist."
)


@pytest.mark.parametrize(
    ("names", "tests", "expected"),
    [
        ("a", "", ["A has AUROC 0.900."]),
        (
            "ab",
            "a>z",
            ["The variants could not be tested against each other.", "A has AUROC 0.900."],
        ),
        ("ab", "b<a", ["A is measurably better than b.", TWO]),
        ("ab", "a=b", [LEVEL.format("A and B"), TWO, GAP.format("0.10")]),
        ("abc", "a=b a=c b=c", [LEVEL.format("A, B and C"), THREE, GAP.format("0.10 to 0.30")]),
        ("abcd", "a=b c=d", [LEVEL.format("the 4 variants"), FOUR, GAP.format("0.10 to 0.20")]),
        (
            "abc",
            "a>c b=c",
            [NO_WINNER, "A is measurably better than c.", THREE, ONLY, GAP.format("0.20")],
        ),
        (
            "abc",
            "a=c b=c",
            [
                "No variant differs measurably in AUROC from C.",
                THREE,
                ONLY,
                GAP.format("0.10 to 0.20"),
            ],
        ),
    ],
)
def test_the_verdict_says_who_won_the_figures_and_what_could_have_been_found(
    names, tests, expected
):
    assert said_of(names, tests) == expected


def test_the_verdict_names_only_a_few_winners_and_losers_and_says_if_one_stands_alone():
    assert said_of("a", "", 2) == ["A has AUROC 0.900.", "No other variant shares its folds."]
    said = said_of("abcdefgh", " ".join(f"a>{name}" for name in "bcdefgh"))
    assert said[0] == "A is measurably better than b, c, d, e, f and 2 more."
    assert sum("better than e" in one for one in said_of("abcde", "a>e b>e c>e d>e")) == 3
    apart = Ranking([entrant("a", 1, 0), entrant("b", 2, 1, first=1)], None)
    assert apart.conclusions()[0].endswith(". No other variant shares its folds.")
