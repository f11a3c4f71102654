"""Any target as divisions of the people in two, against which a measure can be tested."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from asd_lightning.target import Continuous, Target


@dataclass(frozen=True, eq=False)
class Contrast:
    """Two sides, each with the words that can follow "of" in a sentence.

    Attributes:
        side: 1 for each person on the first side, and 0 for the others.
    """

    side: np.ndarray
    first: str
    second: str


def against_the_rest(label: np.ndarray, classes: Sequence[str]) -> list[Contrast]:
    """Each class against all others. Of two classes, that is the second against the first."""
    if len(classes) == 2:
        return [Contrast(label, f"the {classes[1]} class", f"the {classes[0]} class")]
    sides = [(name, (label == c).astype(int)) for c, name in enumerate(classes)]
    return [Contrast(side, f"the {name} class", "the others") for name, side in sides]


def contrasts(label: np.ndarray, target: Target) -> list[Contrast]:
    """Those of the classes, or for a score the higher half against the lower."""
    if not isinstance(target, Continuous):
        return against_the_rest(label.astype(int), target.classes)
    middle = np.median(label)
    high = (label > middle) if (label > middle).any() else (label >= middle)
    words = (f"those with a {word} {target.name}" for word in ("higher", "lower"))
    return [Contrast(high.astype(int), *words)]


def rank_correlation(column: np.ndarray, score: np.ndarray) -> float:
    """Spearman's correlation among the people who have a value; NaN if either is constant."""
    known = np.isfinite(column)
    ranks = [stats.rankdata(each[known]) for each in (column, score)]
    varied = known.sum() > 2 and all(np.ptp(each) for each in ranks)
    return float(np.corrcoef(ranks)[0, 1]) if varied else np.nan
