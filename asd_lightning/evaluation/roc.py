"""ROC curves, and how they vary when people or their families are resampled."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.evaluation.crediting import credits_of
from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.metrics import Estimate, wilson
from asd_lightning.evaluation.scores import Scores, rankable

RATES = np.linspace(0, 1, 401)
BAND_RATES = RATES[::8]
DRAWS = 200
SPECIFICITY = 0.9
FEWEST_NEGATIVES = 10  # fewer cannot tell a specificity of 90% from one of 100%


@dataclass(frozen=True)
class Band:
    """Pointwise 95% intervals of the sensitivity, at false positive rates from 0 to 1."""

    low: list[float]
    high: list[float]


def _corners(rows: Scores, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The false and the true positive rate at each threshold, for each row of weights."""
    order = np.argsort(-rows.probability, kind="stable")
    ends = np.flatnonzero(np.diff(rows.probability[order], append=-np.inf))
    false, true = (
        np.pad((weights * (rows.label == c))[:, order].cumsum(1)[:, ends], ((0, 0), (1, 0)))
        for c in (0, 1)
    )
    return false / false[:, -1:], true / true[:, -1:]


def _curves(rows: Scores, weights: np.ndarray, rates: np.ndarray) -> np.ndarray:
    return np.array([np.interp(rates, *own) for own in zip(*_corners(rows, weights), strict=True)])


def roc_curves(folds: Sequence[Scores]) -> np.ndarray:
    """The sensitivity at each false positive rate of ``RATES``, in the folds of the AUROC."""
    return np.array([_curves(f, np.ones((1, len(f.label))), RATES)[0] for f in rankable(folds)])


def _resampled(sets: Sequence[Scores], groups: Groups | None) -> list[np.ndarray]:
    """For each set, a row of equal weights, and then the weights of each bootstrap draw.

    A person or family has one weight in all sets. The draws are Bayesian (Rubin, 1981): no weight
    is zero, so no small fold loses a class.
    """
    unit = numbered(Scores.join(sets).subject, groups or {})
    weights = np.random.default_rng(0).exponential(size=(DRAWS + 1, unit.max() + 1))
    weights[0] = 1
    ends = np.cumsum([len(rows.label) for rows in sets])
    return [weights[:, own] for own in np.split(unit, ends[:-1])]


def _units(sets: Sequence[Scores], rate: str, groups: Groups | None) -> float:
    """How many independent people stand behind the sensitivity or the specificity."""
    credits = credits_of(sets, rate, within=True, groups=groups)
    return credits.effective_subjects() if credits else 0.0


def _interval(share: float, variance: float, most: float) -> Estimate:
    """Wilson's, for as many people as would give this variance, and at most for ``most``."""
    share = round(share, 12)
    worth = share * (1 - share) / variance if variance > 1e-20 and 0 < share < 1 else math.inf
    return wilson(share, min(most, worth))


def roc_band(folds: Sequence[Scores], n_trained: float, groups: Groups | None = None) -> Band:
    """A band around the mean of :func:`roc_curves`.

    The draws hold the models fixed. Their variance is therefore scaled until that of their area is
    the AUROC's own, which allows for training.
    """
    folds, auroc = rankable(folds), credits_of(folds, "auroc", groups=groups)
    assert auroc is not None
    each = zip(folds, _resampled(folds, groups), strict=True)
    mean, *draws = np.mean([_curves(fold, weights, BAND_RATES) for fold, weights in each], 0)
    drawn = np.var(np.trapezoid(draws, BAND_RATES))
    scale = max(1.0, auroc.variance(n_trained).value / drawn) if drawn > 1e-20 else 1.0
    most = _units(folds, "sensitivity", groups)
    ends = [_interval(*own, most) for own in zip(mean, scale * np.var(draws, 0), strict=True)]
    # A curve only rises, so its band may not fall.
    low = np.minimum.accumulate([end.low for end in ends[::-1]])[::-1]
    high = np.maximum.accumulate([end.high for end in ends])
    # A fold's few negative people make a coarse staircase, so the band allows half a step sideways.
    step = np.mean([0.5 / np.sum(fold.label == 0) for fold in folds])
    low = np.interp(BAND_RATES - step, BAND_RATES, low, left=0)
    high = np.interp(BAND_RATES + step, BAND_RATES, high)
    return Band(low.round(3).tolist(), high.round(3).tolist())


def sensitivity_at_specificity(
    sets: Sequence[Scores], n_trained: float, groups: Groups | None = None
) -> Estimate | None:
    """The highest sensitivity with at least ``SPECIFICITY``, averaged over sets of both classes.

    Each bootstrap draw chooses its threshold anew. It is ``None`` if a set has too few negatives.
    """
    negatives = [len(np.unique(rows.subject[rows.label == 0])) for rows in sets]
    if min(negatives, default=0) < FEWEST_NEGATIVES:
        return None
    corners = [*map(_corners, sets, _resampled(sets, groups))]

    def best(rate: float) -> list[float]:
        found = [(true * (false <= rate + 1e-9)).max(1) for false, true in corners]
        return [*np.mean(found, 0).tolist()]

    value, *draws = best(1 - SPECIFICITY)
    overlap = min(1.0, len(np.unique(Scores.join(sets).subject)) / n_trained)
    most = min(_units(sets, rate, groups) for rate in ("sensitivity", "specificity"))
    variance = float(np.var(draws)) * (1 + overlap)
    # The best threshold lies just above one more negative person, which flatters it. The lower end
    # is therefore that of a threshold with one false positive fewer.
    strict = best(max(0.0, 1 - SPECIFICITY - 1 / min(negatives)))[0]
    return replace(_interval(value, variance, most), low=_interval(strict, variance, most).low)
