"""Numbers that do not belong with the rest of their column.

A usual code for a missing value is certain enough to be left out (:func:`is_code`). Any other
value that lies apart is only named (:func:`lies_apart`). Neither rule sees a label.

The search for stray values can miss units that differ by a small factor, such as pounds and
kilograms. It can also miss a few years among months, if the ages range very widely.
"""

from collections.abc import Iterator
from itertools import chain

import numpy as np

_LONG: list[float] = [
    sign * int(digit * n) for sign in (-1, 1) for digit in "789" for n in range(3, 8)
]
_LONG += [sign * code for sign in (-1, 1) for code in (997, 998, 9997, 9998, 999.9, 999.99)]
CODES: list[float] = [*_LONG, 97, 98, 99, -7, -8, -9, -66, -77, -88, -97, -98, -99, -99.9, -99.99]
FEWEST_OTHERS = 5  # fewer different values do not show how far a column ranges
FEWEST_TO_JUDGE = 8
OTHER_SCALE = 6.5  # a factor; weeks and days differ by 7, and bands of age mostly by less
FEW = 0.05  # a larger share of different values, on the same scale, is a band of its own
WIDEST_GAPS = 4
MOST_KINDS = 3
OFTEN = 0.2  # so many zeros among small whole numbers are a count's, and no code
SMALL_COUNT = 12
BY_CHANCE = 0.05


def is_code(values: np.ndarray) -> np.ndarray:
    """Where a column holds a code such as -9 or 999, far from its other values."""
    usual = np.isin(values, CODES)
    if not usual.any():
        return usual
    others = values[~usual & np.isfinite(values)]
    codes, counts = np.unique(values[usual], return_counts=True)
    return np.isin(values, [c for c, n in zip(codes, counts, strict=True) if _is_far(c, n, others)])


def _is_far(code: float, count: int, others: np.ndarray) -> bool:
    short = 0 < code < 100  # also an ordinary IQ, percentage or age in months
    if not len(others):
        return not short and abs(code) >= 9
    if code < 0 <= others.min():  # no power, age or score is negative, however wide its range
        return True
    if len(np.unique(others)) < FEWEST_OTHERS:
        enough = len(others) >= FEWEST_OTHERS or abs(code) > 100
        return enough and abs(code) > 3 * np.abs(others).max()
    low, high = np.quantile(others, [0.05, 0.95], method="nearest")
    if short and code < high:
        return False
    reach = 2 if short and count < 3 else 1
    return bool(np.abs(others - code).min() > reach * ((high - low) or np.ptp(others)))


def lies_apart(values: np.ndarray, age: bool = False) -> np.ndarray:
    """Where a quantity holds values that an empty stretch parts from the rest.

    A gap alone is not enough, since two bands of age have one too. The values beyond it must also
    be on another scale, as 0 among IQs and years among months are, or be very far and few.
    An ``age`` is no count, and is known to come in years and in months.
    """
    apart = np.zeros(len(values), bool)
    # One kind at a time, so that each is judged against values that are not themselves in doubt.
    for _ in range(MOST_KINDS):
        known = np.sort(values[np.isfinite(values) & ~apart])
        if len(known) <= FEWEST_TO_JUDGE:
            break
        kinds = [_beyond_gaps(known, age), _second_peak(known), _in_years(known) if age else ()]
        if (found := next(chain(*kinds), None)) is None:
            break
        apart |= np.isin(values, found)
    return apart


def _beyond_gaps(known: np.ndarray, age: bool) -> Iterator[np.ndarray]:
    gaps = np.diff(known)
    for i in np.argsort(-gaps, kind="stable")[: min(WIDEST_GAPS, np.count_nonzero(gaps))]:
        low, high = known[: i + 1], known[i + 1 :]
        if not age and _is_often_zero(low, high):
            continue
        if _near_zero(low, high) or _far_above(high, low):
            yield _odd_one(low, high)
        elif _far_above(-low[::-1], -high[::-1]):
            yield low


def _odd_one(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The side of a gap to doubt: one repeated value, which may be a code, or else the smaller."""
    return min(low, high, key=lambda side: (side[0] != side[-1], len(side)))


def _step(values: np.ndarray) -> float:
    """The usual distance between neighbouring values, such as 1 for a count."""
    steps = np.diff(np.unique(values))
    return float(np.median(steps)) if len(steps) else np.inf


def _near_zero(low: np.ndarray, high: np.ndarray) -> bool:
    """Whether the low values are about 0 by the scale of the others, which keep well clear of 0."""
    if len(high) < FEWEST_TO_JUDGE or OTHER_SCALE * np.median(np.abs(low)) > np.median(high):
        return False
    gap, step = high[0] - max(low[-1], 0), _step(high)
    if gap <= 2 * step or _is_count(low):
        return False
    # The smallest of a few values may be far from 0 by chance.
    spread = np.subtract(*np.quantile(high, [0.84, 0.16])) / 2 * (1.1 + 5 / len(high))
    # A wide range leaves less of a gap. It shows if the others stop abruptly, and short of 0.
    abrupt = gap > max(6 * step, np.quantile(high, 0.1) - high[0])
    stops = abrupt and not low[0] < 0 < low[-1] and high[0] > max(2 * low[-1], np.median(high) / 5)
    return bool(gap - step > spread or stops)


def _is_often_zero(low: np.ndarray, high: np.ndarray) -> bool:
    """Whether many have none of something, and the others a small number of it."""
    often = not low.any() and len(low) >= OFTEN * (len(low) + len(high))
    return bool(often and high[0] <= SMALL_COUNT and (high % 1 == 0).all())


def _is_count(values: np.ndarray) -> bool:
    """Whether these are whole numbers from 0 upwards, as controls' symptom scores are."""
    return bool(values[0] == 0 < values[-1] and (values % 1 == 0).all())


def _far_above(strays: np.ndarray, rest: np.ndarray) -> bool:
    """Whether the strays lie far beyond the tail that the rest has on their side."""
    if len(rest) < FEWEST_TO_JUDGE:
        return False
    first, middle, third = np.quantile(rest, [0.25, 0.5, 0.75])
    gap, tail = strays[0] - rest[-1], max(rest[-1] - middle, third - first)
    if gap < (2 + 20 / len(rest)) * tail or gap < 4 * _step(rest):
        return False
    ratio = np.median(strays) / np.median(rest[rest > 0]) if rest[-1] > 0 else 1
    if len(strays) > max(3 if strays[0] == strays[-1] else 1, FEW * len(rest)):
        # One repeated value may be the ceiling of a test, but not at twice the usual score.
        return bool(ratio > (2 if strays[0] == strays[-1] else OTHER_SCALE))
    # A skewed score has a long tail, which its logarithm has not.
    return bool(rest[-1] <= 0 or (strays[0] / rest[-1]) ** 2 > ratio)


def _second_peak(known: np.ndarray) -> Iterator[np.ndarray]:
    """The rarer of two units whose ranges are so wide that they leave hardly any gap."""
    positive = known[known > 0]
    n, logs = len(positive), np.log(positive)
    sizes = np.flatnonzero(np.diff(logs)) + 1
    sizes = sizes[np.minimum(sizes, n - sizes) >= 3]
    signed = len(np.unique(known[known < 0])) > 2
    if n < 2 * FEWEST_TO_JUDGE or not len(sizes) or signed or _is_count(known):
        return
    sums = np.cumsum(logs - logs.mean())[sizes - 1]
    distance = -sums / sizes - sums / (n - sizes)
    within = np.sqrt(np.maximum(logs.var() + distance * sums / n, 1e-12))
    best = np.argmin(within)  # the split of two-means clustering
    # That split cuts off the tail of the wider hump, so move it to the widest gap nearby.
    nearby = sizes[within < 1.2 * within[best]]
    low, high = np.split(positive, [nearby[np.argmax(np.diff(logs)[nearby - 1])]])
    varied = min(len(np.unique(low)), len(np.unique(high))) >= 3
    # One hump, however flat, gives at most about 3.5 standard deviations.
    clear = distance[best] / within[best] > 3.5 + 7 / np.sqrt(n)
    # Values that run evenly down to 0 have a long tail of logarithms, which is no second peak.
    above = int((high <= 3 * low[-1]).sum())
    crowded = _at_least(len(low), len(low) + above, 1 / 3) < BY_CHANCE
    if varied and clear and crowded and np.median(high) > OTHER_SCALE * np.median(low):
        yield min(low, high, key=len)


def _at_least(k: int, n: int, share: float) -> float:
    """The chance of ``k`` or more in ``n`` draws."""
    from scipy.special import bdtrc  # drawing a report mostly does without SciPy

    return float(bdtrc(k - 1, n, share))


def _in_years(known: np.ndarray) -> Iterator[np.ndarray]:
    """Ages with decimals below whole months, which would lie among those if they were years."""
    fractions = np.flatnonzero(known % 1)
    if len(fractions) and len(known) - fractions[-1] > FEWEST_TO_JUDGE:
        # Years may be whole too, so the widest gap above the last fraction parts the two.
        start = fractions[-1]
        last = start + np.argmax(np.diff(np.log(known[start : start + 4].clip(1))))
        low, high = known[: last + 1], known[last + 1 :]
        fit = high[0] <= 12 * np.median(low) <= high[-1] and np.median(high) >= 24
        if fit and high[0] > 1.4 * low[-1]:
            yield low
