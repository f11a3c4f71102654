"""A target that is a number, such as a symptom score or an age."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from asd_lightning.target.base import BaseTarget, Labels, Metric
from asd_lightning.text import span

if TYPE_CHECKING:
    from torch import Tensor

R2 = Metric(
    "r2",
    "R²",
    "How much of the squared error of predicting the training mean is avoided. It can be negative",
    chance=0.0,
    limits=(-math.inf, 1.0),
)
_ERROR: dict[str, Any] = {"limits": (0.0, math.inf), "lower_is_better": True}


@dataclass(frozen=True)
class Continuous(BaseTarget):
    """A score. A label is the score itself, as a float, and so is a prediction.

    Attributes:
        name: What the cohort calls the score, such as its column.
    """

    classes = ()
    metrics = (
        R2,
        Metric("mae", "MAE", "The mean absolute error, in the unit of the score", **_ERROR),
        Metric("rmse", "RMSE", "The root of the mean squared error, in that unit", **_ERROR),
        Metric("r", "Correlation", "Pearson's r within each fold, averaged", 0.0, (-1.0, 1.0)),
    )
    primary = R2
    ordering = metrics[-1]
    by_subgroup = ("mae",)
    unscorable = "one score"
    panels = ("predicted", "residuals")
    guess = "the R² of the training mean"
    alike = "beyond the covariates"
    unused_options: ClassVar[dict[str, str]] = {
        "positive_subjects": "a score has no positive class",
        "prevalence": "a score has no positive class",
        "threshold": "a predicted score is not turned into a class",
        "calibrate": "a predicted score is not a probability",
    }

    name: str = "score"
    kind: Literal["continuous"] = "continuous"

    @property
    def task(self) -> str:
        return f"predicting {self.name}"

    def counts(self, labels: Labels) -> np.ndarray:
        return np.zeros(0, int)

    def counts_by_role(self, labels: Labels) -> dict[str, int]:
        return {"all": len(labels)}

    def counts_labelled(self, labels: Labels) -> str:
        return f"{len(labels):,} with {self.counts_in_words(labels)[0]}"

    def counts_in_words(self, labels: Labels) -> list[str]:
        """The range of these scores, as in "ADOS 3 to 10"."""
        return [f"{self.name} {span(map(float, labels), 'g')}"]

    def is_learnable(self, labels: Labels) -> bool:
        """Whether these scores differ."""
        return len(np.unique(labels)) > 1

    def class_of(self, labels: Labels) -> np.ndarray:
        return np.zeros(len(labels), int)

    def strata(self, labels: Labels, diagnoses: Iterable[str | None]) -> list[np.ndarray]:
        """The diagnosis, and the quartile of the score among the people who have that diagnosis."""
        score, quartile = np.asarray(labels, float), np.zeros(len(labels), int)
        diagnosis = np.unique([name or "" for name in diagnoses], return_inverse=True)[1]
        for own in (diagnosis == each for each in np.unique(diagnosis)):
            edges = np.quantile(score[own], [0.25, 0.5, 0.75])
            # Most people may share the lowest or the highest score, and are then a stratum.
            quartile[own] = sum(np.digitize(score[own], edges, right) for right in (False, True))
        return [diagnosis, 7 * diagnosis + quartile]

    def decision(self, prediction: np.ndarray, prior: Any) -> np.ndarray:
        return prediction

    def linear(self, prediction: np.ndarray, smallest: float = 1e-15) -> np.ndarray:
        return prediction

    def logits(self, output: "Tensor") -> "Tensor":
        return output.reshape(len(output), 1)

    def loss(self, output: "Tensor", label: "Tensor", weight: "Tensor | None" = None) -> "Tensor":
        """The mean squared error."""
        predicted = self.logits(output)[:, 0].float()
        return (predicted - label.to(predicted.dtype)).square().mean()

    def probability(self, output: "Tensor") -> "Tensor":
        return self.logits(output)[:, 0].double()

    def score(self, probability: "Tensor", label: "Tensor") -> "Tensor":
        """R² against these samples' own mean, which orders epochs as their squared error does."""
        spread = label.double().var(correction=0)
        return 1 - (probability - label).square().mean() / (spread if spread > 0 else 1)
