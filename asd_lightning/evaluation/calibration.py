"""Probabilities that mean what they say: how to get them, and how to judge them.

A model with more features than people is often far too sure of itself. A rising curve is therefore
fitted to its predictions for training people whom an inner fold had left out. With two classes it
keeps the order of people, so a fold's AUROC stays as it was.

For calibrated probabilities, the share of positives in training is the threshold with the best
balanced accuracy, so nobody has to be set aside to find one. That share is taken after any class
weights, balanced batches and synthetic samples.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, Self

import numpy as np

from asd_lightning.target import BINARY, Target

SMALLEST = 1e-15
# In log odds for each standard deviation of the scores. A positive slope keeps people's order.
LEAST_SLOPE = 0.02


def _score(probability: np.ndarray) -> np.ndarray:
    """The log odds, drawn in at the extremes so that an answer of 0 or 1 cannot rule the fit."""
    clipped = np.clip(probability, SMALLEST, 1 - SMALLEST)
    return 2 * np.arcsinh(np.log(clipped / (1 - clipped)) / 2)


@dataclass(frozen=True)
class Calibrator:
    """Platt scaling: a rising logistic curve from a model's probability to an honest one."""

    slope: float
    intercept: float

    def __call__(self, probability: np.ndarray) -> np.ndarray:
        return np.exp(-np.logaddexp(0, -self.slope * _score(probability) - self.intercept))

    @classmethod
    def fit(cls, probability: np.ndarray, label: np.ndarray) -> Self:
        """Fit the curve to people whose probabilities come from models that did not see them."""
        from scipy.optimize import minimize
        from scipy.special import expit, log_expit

        score = _score(probability)
        centre, scale = score.mean(), max(score.std(), 1e-6)
        design = np.stack([(score - centre) / scale, np.ones(len(score))], axis=1)
        # Soft targets keep the curve finite when the classes do not overlap.
        target = label + 4 / (len(label) + 4) * (label.mean() - label)

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            odds = design @ weights
            value = -(target * log_expit(odds) + (1 - target) * log_expit(-odds)).sum()
            return value, design.T @ (expit(odds) - target)

        slope, offset = minimize(loss, [1, 0], jac=True, bounds=[(LEAST_SLOPE, 20), (-40, 40)]).x
        return cls(float(slope / scale), float(offset - slope * centre / scale))

    @classmethod
    def of(cls, numbers: Sequence[float]) -> Self:
        """The one with this slope and intercept."""
        return cls(*numbers)


def _scores(probability: np.ndarray) -> np.ndarray:
    """As :func:`_score`, for a row of probabilities of several classes."""
    logs = np.log(probability.clip(SMALLEST))
    return 2 * np.arcsinh((logs - logs.mean(-1, keepdims=True)) / 2)


@dataclass(frozen=True)
class Temperature:
    """Temperature scaling for several classes, with an intercept for each.

    The intercepts give the classes their true shares again, whatever class weights or synthetic
    samples did to those. The ``slope`` is one over the temperature.
    """

    slope: float
    intercept: tuple[float, ...]

    def __call__(self, probability: np.ndarray) -> np.ndarray:
        logits = self.slope * _scores(probability) + self.intercept
        return np.exp(logits - np.logaddexp.reduce(logits, -1, keepdims=True))

    @classmethod
    def fit(cls, probability: np.ndarray, label: np.ndarray) -> Self:
        """Fit it to people whose probabilities come from models that did not see them."""
        from scipy.optimize import minimize
        from scipy.special import log_softmax

        score, truth = _scores(probability), np.eye(probability.shape[1])[label]
        centre = score.mean(0)
        scale = max((score - centre).std(), 1e-6)
        design = (score - centre) / scale
        soft = truth + 4 / (len(label) + 4) * (truth.mean(0) - truth)

        def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
            logs = log_softmax(weights[0] * design + weights[1:], 1)
            gap = np.exp(logs) - soft
            return -(soft * logs).sum(), np.append((gap * design).sum(), gap.sum(0))

        bounds = [(LEAST_SLOPE, 20), *[(-40, 40)] * len(centre)]
        slope, *offsets = minimize(loss, np.eye(len(bounds))[0], jac=True, bounds=bounds).x
        return cls.of([slope / scale, *(offsets - slope * centre / scale)])

    @classmethod
    def of(cls, numbers: Sequence[float]) -> Self:
        """The one with this slope, followed by these intercepts."""
        return cls(float(numbers[0]), tuple(map(float, numbers[1:])))


Curve = Calibrator | Temperature
# How each kind of target is calibrated. A score is not.
CURVES: dict[str, type[Curve]] = {"binary": Calibrator, "multiclass": Temperature}


@dataclass(frozen=True)
class Calibration:
    """How well the test people's probabilities match what turned out. Lower is better.

    Attributes:
        calibrated: Whether every fold calibrated its probabilities.
        brier: The mean squared gap between probability and label, summed over several classes.
        brier_of_guessing: The same for giving everybody the share of positive people.
        log_loss: The mean negative logarithm of the probability given to the true class.
        expected_error: The mean gap between probability and share of positive people, in groups
            of people with similar probabilities. With several classes, it is the mean over them.
        partly: Whether some folds calibrated their probabilities and others did not.
    """

    calibrated: bool
    brier: float
    brier_of_guessing: float
    log_loss: float
    expected_error: float
    partly: bool = False

    @classmethod
    def of(
        cls,
        probability: np.ndarray,
        label: np.ndarray,
        calibrated: Sequence[bool],
        target: Target = BINARY,
    ) -> Self:
        """Judge these probabilities. ``calibrated`` says of each model behind them if it was."""
        truth = target.ideal(label)
        classes = map(reliability, np.atleast_2d(probability.T), np.atleast_2d(truth.T))
        errors = [np.average(np.abs(said - found), weights=sizes) for said, found, sizes in classes]
        return cls(
            calibrated=all(calibrated),
            partly=any(calibrated) and not all(calibrated),
            brier=brier(probability, truth),
            brier_of_guessing=float(truth.var(0).sum()),
            log_loss=log_loss(probability, label),
            expected_error=fmean(errors),
        )

    @classmethod
    def mean(cls, parts: Sequence[Self]) -> Self:
        """The mean over sites that were each judged on their own."""
        names = ("brier", "brier_of_guessing", "log_loss", "expected_error")
        means: dict[str, Any] = {n: fmean(getattr(part, n) for part in parts) for n in names}
        return replace(parts[0], **means)

    def in_words(self) -> str:
        """How far the probabilities can be taken at their word."""
        how = "were calibrated on the training people"
        if self.partly:
            how = "were calibrated in some folds, and are the model's own in the others"
        elif not self.calibrated:
            how = "are the model's own and were not calibrated"
        return (
            f"The probabilities {how}. They are off by {self.expected_error:.2f} on average. Their "
            f"Brier score is {self.brier:.3f}, where 0 is perfect and guessing scores "
            f"{self.brier_of_guessing:.3f}."
        )


def log_loss(probability: np.ndarray, label: np.ndarray) -> float:
    """The mean negative logarithm of the probability given to the true class."""
    shares = probability if probability.ndim > 1 else np.stack([1 - probability, probability], 1)
    return float(-np.log(shares[np.arange(len(label)), label].clip(1e-12)).mean())


def brier(probability: np.ndarray, ideal: np.ndarray) -> float:
    """The mean squared distance from the ideal predictions."""
    return float(np.square(probability - ideal).mean(0).sum())


def reliability(
    probability: np.ndarray, label: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group similar probabilities, and give each group's mean, share of positives and size."""
    n_groups = int(np.clip(len(label) // 15, 2, 10))
    # Cut by value, so that people with equal probabilities are never parted by their order.
    edges = np.quantile(probability, np.arange(1, n_groups) / n_groups)
    group = np.unique(np.searchsorted(edges, probability), return_inverse=True)[1]
    sizes = np.bincount(group)
    return np.bincount(group, probability) / sizes, np.bincount(group, label) / sizes, sizes
