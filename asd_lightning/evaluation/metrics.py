"""From predictions to figures with intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, stdtrit

from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.variance import Credits, credits_of

METRICS = (
    "auroc",
    "accuracy",
    "balanced_accuracy",
    "sensitivity",
    "specificity",
    "ppv",
    "npv",
    "f1",
)
Z = float(ndtri(0.975))


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval."""

    value: float
    low: float
    high: float


def metric(folds: Sequence[Scores], name: str = "auroc") -> float:
    """One of ``METRICS`` over these folds; NaN where it is undefined."""
    credits = credits_of(folds, name)
    return math.nan if credits is None else _rounded(credits)


def metrics(scores: Scores) -> dict[str, float]:
    """Every one of ``METRICS`` for one fold."""
    return {name: metric([scores], name) for name in METRICS}


def estimate(
    folds: Sequence[Scores], name: str, n_trained: float, *, by_pairs: bool = False
) -> Estimate:
    """One metric over all folds, with Wilson's interval for its effective number of people.

    Args:
        folds: The test rows of every fold of every repeat.
        name: One of ``METRICS``.
        n_trained: How many people trained each fold's model.
        by_pairs: Weigh each fold's AUROC by its number of pairs, instead of all folds equally.
    """
    credits = credits_of(folds, name, by_pairs=by_pairs)
    if credits is None:
        # Zero is scikit-learn's convention for a class that is never predicted.
        return Estimate(0.0 if name in ("ppv", "npv") else math.nan, 0.0, 1.0)
    value, variance = _rounded(credits), credits.variance(n_trained)
    # People who all score alike show no variance, so the count of people sets a limit.
    n = credits.effective_people()
    if variance.value > 1e-20:
        squared_error = variance.value * (stdtrit(variance.df, 0.975) / Z) ** 2
        n = min(n, value * (1 - value) / squared_error)
    return wilson(value, n)


def estimates(folds: Sequence[Scores], n_trained: float) -> dict[str, Estimate]:
    """Every one of ``METRICS``, as :func:`estimate` gives it."""
    return {name: estimate(folds, name, n_trained) for name in METRICS}


def _rounded(credits: Credits) -> float:
    """The figure without the last digit's noise, so that a perfect one is exactly 1."""
    return round(credits.value, 14)


def wilson(share: float, n: float) -> Estimate:
    """Wilson's interval for a share of ``n`` people, where ``n`` need not be whole."""
    centre = (n * share + Z**2 / 2) / (n + Z**2)
    half = Z * math.sqrt(n * share * (1 - share) + Z**2 / 4) / (n + Z**2)
    low, high = min(share, centre - half), max(share, centre + half)
    return Estimate(share, max(0.0, float(low)), min(1.0, float(high)))


def best_threshold(people: Scores) -> float:
    """The threshold with the best balanced accuracy; of equal ones, the nearest to 0.5."""
    values = np.unique(people.probability)
    candidates = np.append((values[1:] + values[:-1]) / 2, 0.5)
    negative, positive = (np.sort(people.probability[people.label == c]) for c in (0, 1))
    below = [np.searchsorted(side, candidates) / len(side) for side in (negative, positive)]
    score = below[0] - below[1]
    best = candidates[score >= score.max() - 1e-12]
    return float(best[np.argmin(np.abs(best - 0.5))])
