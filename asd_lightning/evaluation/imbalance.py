"""The metrics that papers on unequal classes report. None is a mean over people."""

import math
from collections.abc import Callable

import numpy as np

from asd_lightning.evaluation.scores import Scores

# A figure from the sensitivity, the specificity and the share of positives. It rises with the two.
OfRates = Callable[[float, float, float], float]


def average_precision(rows: Scores) -> float:
    """The mean, over the positive rows, of the share of positives among those ranked as high."""
    level = np.unique(-rows.probability, return_inverse=True)[1]
    found, called = np.bincount(level, rows.label), np.bincount(level)
    return float(found @ (found.cumsum() / called.cumsum()) / found.sum())


def g_mean(sensitivity: float, specificity: float, share: float) -> float:
    """The geometric mean of the two rates."""
    return math.sqrt(sensitivity * specificity)


def mcc(sensitivity: float, specificity: float, share: float) -> float:
    """Matthews' correlation of label and decision. By convention it is 0 if one answer is given."""
    called = share * sensitivity + (1 - share) * (1 - specificity)
    if (spread := called * (1 - called)) < 1e-12:
        return 0.0
    return (sensitivity + specificity - 1) * math.sqrt(share * (1 - share) / spread)


OF_RANKS: dict[str, Callable[[Scores], float]] = {"average_precision": average_precision}
OF_RATES: dict[str, OfRates] = {"mcc": mcc, "g_mean": g_mean}


def of_rates(name: str, rows: Scores) -> float:
    """One of ``OF_RATES`` for rows that hold both classes."""
    right, positive = rows.label == rows.predicted, rows.label == 1
    return OF_RATES[name](right[positive].mean(), right[~positive].mean(), positive.mean())
