"""Each rule for stray numbers, on a column just beyond its limit and on one just within it."""

import numpy as np
import pytest

from asd_lightning.evaluation.strays import is_code, lies_apart


def run(start, n=21, step=1):
    return [start + step * i for i in range(n)]


CODES = {
    "only a long code fills a column": ([999, 999], [99, 99]),
    "only -9 and below fill a column": ([-9, -9], [-8, -8]),
    "no other value is negative": ([-7, *run(0, step=50)], [-7, *run(-1, step=50)]),
    "three times the largest of few values": ([99, *[32] * 5], [99, *[33] * 5]),
    "the same below zero": ([-99, *[-32] * 5], [-99, *[-33] * 5]),
    "a short code needs five others": ([99, 1, 2, 1, 2, 1], [99, 1, 2, 1, 2]),
    "a long code needs only one": ([777, 1], [-99, -1]),
    "five different values show a range": ([99, *run(40, 5)], [99, *run(40, 4) * 2]),
    "a frequent code is a range away": ([99] * 3 + run(60), [99] * 3 + run(61)),
    "a rare short code is two ranges away": ([99] * 2 + run(42), [99] * 2 + run(43)),
    "a rare long code is one range away": ([999, *run(960)], [999, *run(961)]),
    "only a long code lies below": ([999, *run(2000)], [99, *run(200)]),
    "a negative code is a range away": ([-99, *run(-80)], [-99, *run(-81)]),
    "nearly all others are equal": (
        [99] * 3 + [5] * 99 + [1, 2, 3, 49],
        [99] * 3 + [5] * 99 + [1, 2, 3, 50],
    ),
}


@pytest.mark.parametrize("rule", CODES)
def test_a_usual_code_is_one_only_far_from_the_other_values(rule):
    beyond, within = (np.array([*values, np.nan]) for values in CODES[rule])
    assert is_code(beyond).tolist() == (beyond == beyond[0]).tolist()
    assert is_code(within).tolist() == [False] * len(within)


LEFT, RIGHT = run(60, 10, 4) + run(100, 11), run(90, 11) + run(104, 10, 4)
MANY, SKEWED = [*np.linspace(100, 120, 100)], [*run(1, 20), 40]
# The strays, their column, and then a column in which nothing lies apart.
STRAYS = {
    "eight others are needed": ([0], run(100, 8), [0, *run(100, 7)]),
    "eight others are needed above": ([900] * 2, run(100, 8), [900] * 2 + run(100, 7)),
    "eight others are needed below": ([0] * 2, run(100, 8), [0] * 2 + run(100, 7)),
    "three tails above": ([150], run(100), [149, *run(100)]),
    "three tails below": ([70], run(100), [71, *run(100)]),
    "three tails above negative values": ([30], run(-20), [29, *run(-20)]),
    "a tail is at least the middle half": ([184], LEFT, [183, *LEFT]),
    "a tail runs from the median": ([259], RIGHT, [258, *RIGHT]),
    "four steps": ([60], [10] * 30 + [20] * 3, [59] + [10] * 30 + [20] * 3),
    "three strays are few": ([200] * 3, run(100), [200] * 4 + run(100)),
    "a twentieth is few": ([200] * 5, MANY, [200] * 6 + MANY),
    "a ceiling is under twice the usual": ([221] * 4, run(100), [220] * 4 + run(100)),
    "a band is on the same scale": (run(714, 4), run(100), run(713, 4) + run(100)),
    "a skewed score has a long tail": ([146], SKEWED, [145, *SKEWED]),
    "six steps from zero": ([0, 0], run(6.5, 20), [0, 0, *run(6, 20)]),
    "two steps from zero": ([0], [3] * 30 + [4] * 2, [0] + [2] * 30 + [3] * 2),
    "a spread from zero": ([-0.1, 0.1], run(9.9, 20), [-0.1, 0.1, *run(9.8, 20)]),
    "a fifth of the median from zero": ([0, 0], run(12.5, 100), [0, 0, *run(12.25, 100)]),
    "twice the low values": ([20.5] * 2, run(41.5, 200), [20.5] * 2 + run(41, 200)),
    "an abrupt end": ([14.5] * 2, run(34.5, 200), [14.5] * 2 + run(34.25, 200)),
    "another scale": ([10] * 10, run(55), [10.5] * 10 + run(55)),
    "a count is no code": ([0, 1, 1.5] * 4, run(6, 15, 0.5), [0, 1, 2] * 4 + run(6, 15, 0.5)),
    "a count starts at zero": ([1, 1, 2] * 4, run(6, 15, 0.5), [0, 1, 2] * 4 + run(6, 15, 0.5)),
    "one value is doubted however frequent": ([0] * 30, run(100, 11), [0] * 30),
    "several kinds": ([0, 500, 5000], run(100), run(100)),
}


def humps(factor, width, n=96):
    return [*np.geomspace(1, width, n)], [*(factor * np.geomspace(1, width, 196 - n))]


STRAYS |= {
    "two units are clear of each other": (*humps(12, 8), np.concatenate(humps(12, 8.6))),
    "the larger unit is the rarer": (*humps(12, 8, 100)[::-1], np.concatenate(humps(12, 9, 100))),
    "two units differ by more than bands": (*humps(7, 4), np.concatenate(humps(6, 4))),
    "a signed quantity has no units": (*humps(12, 7), np.r_[-1, -2, -3, *humps(12, 7)]),
}


@pytest.mark.parametrize("rule", STRAYS)
def test_values_lie_apart_only_beyond_each_limit(rule):
    strays, rest, clean = STRAYS[rule]
    found = lies_apart(np.array([np.nan, *rest, *strays], float))
    assert found.tolist() == [False] * (1 + len(rest)) + [True] * len(strays)
    assert not lies_apart(np.array(clean, float)).any()
