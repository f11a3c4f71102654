"""How alike the figures for one person's visits are, or for the halves of one recording."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores

FEWEST_COMPARED = 4  # people who came again, beyond the first of each fold


def retest_icc(
    folds: Sequence[Scores], person_of: Mapping[str, str], groups: Groups | None = None
) -> Estimate | None:
    """The ICC(1,1) of Shrout and Fleiss (1979), among people with two visits or more.

    This one-way form allows any number of visits, and counts a drift between visits as error.
    People are compared only within a fold. Otherwise a difference between two folds' models would
    pass for a lasting difference between their people. With several classes, the sums of squares
    are added over the classes. It is ``None`` if too few came again, or if no prediction differs.
    """
    squares, df, visits, seen = np.zeros(2), np.zeros(2), 0.0, list[str]()
    for fold in folds:
        person = np.array([person_of[subject] for subject in fold.subject.tolist()])
        _, index, counts = np.unique(person, return_inverse=True, return_counts=True)
        if not (again := counts[index] > 1).any():
            continue
        said = fold.probability[again].reshape(again.sum(), -1)
        _, first, index, counts = np.unique(person[again], True, True, True)
        own = np.array([np.bincount(index, column) / counts for column in said.T]).T[index]
        squares += np.square(own - said.mean(0)).sum(), np.square(said - own).sum()
        df += len(counts) - 1, len(said) - len(counts)
        visits += len(said) - np.square(counts).sum() / len(said)
        seen += fold.subject[again][first].tolist()
    people = len({person_of[subject] for subject in seen})
    if df[0] * people < FEWEST_COMPARED * max(len(seen), 1):
        return None
    if squares.sum() <= 1e-20 * max(np.square(fold.probability).max() for fold in folds):
        return None
    between, within = squares / df
    # Repeats test the same people again, and relatives count as one.
    units = numbered(seen, groups).max() + 1 if groups else people
    return _with_interval(between, within, visits / df[0], *(df * units / len(seen)))


def split_half(first: np.ndarray, second: np.ndarray) -> float:
    """The correlation between two halves, raised to the whole length by Spearman and Brown.

    It is 0 if that correlation is negative, and NaN if too few have both values or none differs.
    """
    both = np.isfinite(first) & np.isfinite(second)
    if both.sum() <= FEWEST_COMPARED or not (np.ptp(first[both]) and np.ptp(second[both])):
        return math.nan
    r = max(0.0, float(np.corrcoef(first[both], second[both])[0, 1]))
    return 2 * r / (1 + r)


def _with_interval(between: float, within: float, k: float, df1: float, df2: float) -> Estimate:
    """From the two mean squares, for ``k`` visits a person. The ends follow from Fisher's F."""
    from scipy.special import fdtri

    ratios = (1, *fdtri(df1, df2, [0.975, 0.025]))
    return Estimate(
        *(float((between - f * within) / (between + (k - 1) * f * within)) for f in ratios)
    )
