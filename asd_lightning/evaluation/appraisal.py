"""What a clinical reader asks beyond the metrics (TRIPOD+AI): calibration, and use in screening."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.metrics import UNDEFINED, Estimate, Metrics
from asd_lightning.evaluation.roc import Band, roc_band, sensitivity_at_specificity
from asd_lightning.evaluation.scores import Scores, pooled_by_repeat, rankable
from asd_lightning.evaluation.statistics import t_quantile
from asd_lightning.target import BINARY, Binary, Continuous

SUREST = 1e-6  # a probability nearer to 0 or 1 would rule the slope
FEWEST_FOR_A_LINE = 10


@dataclass(frozen=True)
class CalibrationLine:
    """A regression of the truth on the predictions, which for a class are taken as log odds.

    Attributes:
        of: The class against all others, or the score.
        slope: Ideally 1. It is ``None`` if the predictions are all alike, or part the classes.
        intercept: With the slope held at 1. Ideally 0, and above that if predictions are too low.
    """

    of: str
    slope: Estimate | None
    intercept: Estimate


@dataclass(frozen=True)
class PredictiveValues:
    """The PPV and the NPV where a share ``prevalence`` of the people is positive."""

    prevalence: float
    ppv: Estimate
    npv: Estimate

    @classmethod
    def of(cls, prevalence: float, sensitivity: Estimate, specificity: Estimate) -> Self:
        """By Bayes's rule, which assumes that both rates hold in that population."""
        ppv = _predictive(prevalence, sensitivity, specificity)
        return cls(prevalence, ppv, _predictive(1 - prevalence, specificity, sensitivity))


@dataclass(frozen=True)
class Appraisal:
    """The figures of this module. Those that are ``None`` by default need two classes.

    Attributes:
        units: How many independent people or families were tested.
        at_prevalence: The predictive values at ``--cv.prevalence``, if that was given.
    """

    units: int
    calibration: list[CalibrationLine]
    roc_band: Band | None = None
    sensitivity_at_90_specificity: Estimate | None = None
    at_prevalence: PredictiveValues | None = None


def appraise(
    folds: Sequence[Scores],
    metrics: Metrics[Estimate],
    n_trained: float,
    groups: Groups | None = None,
    *,
    prevalence: float | None = None,
    repeats: Sequence[int] | None = None,
) -> Appraisal | None:
    """Appraise the predictions; ``None`` if they lack a class, or have only one score.

    Args:
        folds: The test rows of each fold.
        metrics: Their figures.
        n_trained: How many people trained each fold's model.
        groups: The group of each subject who has one.
        prevalence: The share of positive people in a population.
        repeats: Each fold's repeat. One threshold is then chosen for all folds of a repeat, as a
            single fold has too few negative people. Leave it out for sites, which are never pooled.
    """
    if not (rows := Scores.join(folds)).is_scorable:
        return None
    unit = numbered(rows.subject, groups or {})
    units, overlap = int(unit.max()) + 1, min(1.0, len(np.unique(rows.subject)) / n_trained)
    lines = [*_lines(rows, unit, overlap)] if units >= FEWEST_FOR_A_LINE else []
    if not isinstance(rows.target, Binary):
        return Appraisal(units, lines)
    sets = rankable(pooled_by_repeat(folds, repeats) if repeats else folds)
    rates = metrics["sensitivity"], metrics["specificity"]
    return Appraisal(
        units,
        lines,
        roc_band(folds, n_trained, groups),
        sensitivity_at_specificity(sets, n_trained, groups),
        PredictiveValues.of(prevalence, *rates) if prevalence else None,
    )


def _predictive(share: float, hit: Estimate, other: Estimate) -> Estimate:
    """How often an answer is right, from its class's share and the recall of both classes."""
    false = Estimate(1 - other.value, 1 - other.high, 1 - other.low)
    if not hit.value + false.value > 0:
        return UNDEFINED

    def chance(right: float, wrong: float) -> float:
        return share * right / (share * right + (1 - share) * wrong)

    value = chance(hit.value, false.value)
    return Estimate(value, chance(_least_ratio(hit, false), 1), chance(1, _least_ratio(false, hit)))


def _least_ratio(a: Estimate, b: Estimate) -> float:
    """The lower end of a ratio of two shares, from their intervals (Donner and Zou, 2012)."""
    product, top = a.value * b.value, a.low * (2 * a.value - a.low)
    root = math.sqrt(max(0.0, product**2 - top * b.high * (2 * b.value - b.high)))
    return top / (product + root) if top > 0 else 0.0


def _lines(rows: Scores, unit: np.ndarray, overlap: float) -> Iterator[CalibrationLine]:
    target, ones = rows.target, np.ones((len(unit), 1))
    if isinstance(target, Continuous):
        each = [(target.name, rows.probability, rows.label)]
    else:
        odds = np.atleast_2d(BINARY.linear(rows.probability, SUREST).T)
        truth = np.atleast_2d(target.ideal(rows.label).T)
        each = [*zip(target.classes[-len(odds) :], odds, truth, strict=True)]
    for name, x, y in each:
        slope, is_class = None, bool(target.classes)
        parted = is_class and any(x[y == c].max() <= x[y != c].min() for c in (0, 1))
        if x.std() > 1e-9 * np.abs(x).max() and not parted:
            design = np.column_stack([(x - x.mean()) / x.std(), ones])
            ends = _coefficient(design, 0 * x, y, unit, overlap, is_class) / x.std()
            slope = Estimate(*ends.tolist())
        intercept = Estimate(*_coefficient(ones, x, y, unit, overlap, is_class).tolist())
        yield CalibrationLine(name, slope, intercept)


def _coefficient(
    x: np.ndarray, offset: np.ndarray, y: np.ndarray, unit: np.ndarray, overlap: float, logit: bool
) -> np.ndarray:
    """The first coefficient of a logistic or a linear regression, and the ends of its interval.

    The sandwich variance counts each unit once, and is widened as in :mod:`variance`.
    """
    from scipy.optimize import minimize
    from scipy.special import expit

    def loss(beta: np.ndarray) -> tuple[float, np.ndarray]:
        odds = x @ beta + offset
        return (np.logaddexp(0, odds) - y * odds).sum(), x.T @ (expit(odds) - y)

    if logit:
        beta = minimize(loss, np.zeros(x.shape[1]), jac=True).x
        fitted = expit(x @ beta + offset)
        weight = fitted * (1 - fitted)
    else:
        beta = np.linalg.lstsq(x, y - offset)[0]
        fitted, weight = x @ beta + offset, np.ones(len(y))
    pull = np.bincount(unit, x @ np.linalg.pinv((x.T * weight) @ x)[0] * (y - fitted))
    df = len(pull) - x.shape[1]
    half = t_quantile(df, 0.975) * math.sqrt((pull**2).sum() * len(pull) / df * (1 + overlap))
    return np.asarray(beta[0] + np.array([0, -half, half]))
