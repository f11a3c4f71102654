"""From predictions to figures with intervals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import NormalDist
from typing import Generic, TypeVar

import numpy as np

from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.statistics import t_quantile
from asd_lightning.evaluation.variance import Credits, credits_of
from asd_lightning.storage import Number
from asd_lightning.target import Binary

T = TypeVar("T")
Z = NormalDist().inv_cdf(0.975)


@dataclass(frozen=True)
class Estimate:
    """A figure and its 95% interval. It prints as ``0.912 [0.78, 0.97]``; ``+`` adds signs."""

    value: Number
    low: Number
    high: Number

    def __format__(self, sign: str) -> str:
        if math.isnan(self.value):
            return "undefined"
        return f"{self.value:{sign}z.3f} [{self.low:{sign}z.2f}, {self.high:{sign}z.2f}]"

    def among(self, n_tried: int) -> "Estimate":
        """A share's interval, so wide that those of ``n_tried`` figures all hold at once.

        That is Bonferroni's allowance, on the number of people that Wilson's interval implies.
        """
        if n_tried == 1 or not 0 < self.low < self.value:
            return self
        n = Z**2 * self.low * (1 - self.low) / (self.value - self.low) ** 2
        return wilson(self.value, n, NormalDist().inv_cdf(1 - 0.025 / n_tried))


@dataclass(frozen=True)
class Metrics(Generic[T]):
    """A figure or an :class:`Estimate` for each metric of two classes."""

    auroc: T
    accuracy: T
    balanced_accuracy: T
    sensitivity: T
    specificity: T
    ppv: T
    npv: T
    f1: T

    def __getitem__(self, name: str) -> T:
        found: T = getattr(self, name)
        return found


METRICS = tuple(field.name for field in fields(Metrics))


def columns(figures: Metrics[Estimate]) -> dict[str, float]:
    """The estimates as the flat columns ``auroc``, ``auroc_low``, ``auroc_high`` and so on."""
    flat: dict[str, float] = {}
    for name, each in vars(figures).items():
        flat |= {name: each.value, f"{name}_low": each.low, f"{name}_high": each.high}
    return flat


def metric(folds: Sequence[Scores], name: str = Binary.primary.name) -> float:
    """One of ``METRICS`` over these folds; NaN where it is undefined."""
    credits = credits_of(folds, name)
    return math.nan if credits is None else _rounded(credits)


def metrics(scores: Scores) -> Metrics[float]:
    """Every one of ``METRICS`` for one fold."""
    return Metrics(*(metric([scores], name) for name in METRICS))


def estimate(
    folds: Sequence[Scores],
    name: str,
    n_trained: float,
    *,
    by_pairs: bool = False,
    within: bool = False,
    groups: Groups | None = None,
) -> Estimate:
    """One metric over all folds, with Wilson's interval for its effective number of people.

    Args:
        folds: The test rows of every fold of every repeat.
        name: One of ``METRICS``.
        n_trained: How many people trained each fold's model.
        by_pairs: Weigh each fold's AUROC by its number of pairs, instead of all folds equally.
        within: Average the folds' own figures, as the AUROC always does, instead of pooling.
        groups: The group of each person who has one. The interval then counts groups.
    """
    credits = credits_of(folds, name, by_pairs=by_pairs, within=within, groups=groups)
    return Estimate(math.nan, 0.0, 1.0) if credits is None else with_interval(credits, n_trained)


def with_interval(credits: Credits, n_trained: float) -> Estimate:
    """The figure that these credits add up to, with its interval."""
    value, variance = _rounded(credits), credits.variance(n_trained)
    # People who all score alike show no variance, so the count of people sets a limit.
    n = credits.effective_subjects()
    if variance.value > 1e-20:
        squared_error = variance.value * (t_quantile(variance.df, 0.975) / Z) ** 2
        n = min(n, value * (1 - value) / squared_error)
    return wilson(value, n)


def estimates(
    folds: Sequence[Scores], n_trained: float, *, sites: bool = False, groups: Groups | None = None
) -> Metrics[Estimate]:
    """Every one of ``METRICS``, as :func:`estimate` gives it.

    If the folds are ``sites``, each is scored on its own. Pooled, a model that only recognises the
    site would be right wherever one class is the more common.
    """
    folds = (rankable(folds) or folds) if sites else folds
    return Metrics(*(estimate(folds, m, n_trained, within=sites, groups=groups) for m in METRICS))


def _rounded(credits: Credits) -> float:
    """The figure without the last digit's noise, so that a perfect one is exactly 1."""
    return round(credits.value, 14)


def wilson(share: float, n: float, z: float = Z) -> Estimate:
    """Wilson's interval for a share of ``n`` people, where ``n`` need not be whole."""
    centre = (n * share + z**2 / 2) / (n + z**2)
    half = z * math.sqrt(n * share * (1 - share) + z**2 / 4) / (n + z**2)
    low, high = min(share, centre - half), max(share, centre + half)
    return Estimate(share, max(0.0, float(low)), min(1.0, float(high)))


def best_threshold(scores: Scores) -> float:
    """The threshold with the best balanced accuracy; of equal ones, the nearest to 0.5."""
    values = np.unique(scores.probability)
    candidates = np.append((values[1:] + values[:-1]) / 2, 0.5)
    negative, positive = (np.sort(scores.probability[scores.label == c]) for c in (0, 1))
    below = [np.searchsorted(side, candidates) / len(side) for side in (negative, positive)]
    score = below[0] - below[1]
    best = candidates[score >= score.max() - 1e-12]
    return float(best[np.argmin(np.abs(best - 0.5))])
