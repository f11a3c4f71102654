"""A model's predictions, with the truth beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator

from asd_lightning.evaluation.calibration import Curve
from asd_lightning.target import BINARY, Prior, Target

Column = Annotated[np.ndarray, PlainValidator(lambda values: np.array(values))]


@dataclass(frozen=True, eq=False)
class Scores:
    """Predictions, a row for each person or for each window.

    Attributes:
        probability: What the model says, in the target's form: the probability of the positive
            class, a row with that of each class, or a score.
        predicted: The label that this stands for.
        baseline: For a score, what R² is measured against. A fold sets its training mean.
    """

    subject: Column
    label: Column
    probability: Column
    predicted: Column
    target: Target = field(default=BINARY, kw_only=True)
    baseline: Column | None = field(default=None, kw_only=True)

    @classmethod
    def at(
        cls,
        threshold: Prior,
        subject: np.ndarray,
        label: np.ndarray,
        probability: np.ndarray,
        target: Target = BINARY,
    ) -> Self:
        """Rows that are decided by a threshold, or by the prior of each of several classes."""
        predicted = target.decision(probability, threshold)
        return cls(subject, label, probability, predicted, target=target)

    @classmethod
    def join(cls, parts: Sequence["Scores"]) -> Self:
        """The rows of several folds."""
        names = parts[0]._columns()
        joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
        return cls(**joined, target=parts[0].target)

    def _columns(self) -> dict[str, Any]:
        names = ("subject", "label", "probability", "predicted", "baseline")
        return {name: column for name in names if (column := getattr(self, name)) is not None}

    @cached_property
    def subject_index(self) -> np.ndarray:
        """The number of each row's subject, in the order of their identifiers."""
        return np.unique(self.subject, return_inverse=True)[1]

    @property
    def is_scorable(self) -> bool:
        """Whether the rows hold every class, or different scores, so that they can be ranked."""
        return self.target.is_learnable(self.label)

    def take(self, rows: np.ndarray) -> Self:
        """The rows at these indices, or where this mask is true."""
        taken = {name: column[rows] for name, column in self._columns().items()}
        return type(self)(**taken, target=self.target)

    def against(self, baseline: Prior | np.ndarray) -> Self:
        """The same rows with this baseline: one value, or one for each row. Classes need none."""
        if self.target.classes:
            return self
        return replace(self, baseline=np.full(len(self.label), baseline, float))

    def decided(self, threshold: Prior, calibrator: Curve | None = None) -> Self:
        """The same rows, decided anew by their calibrated probability."""
        probability = calibrator(self.probability) if calibrator else self.probability
        return replace(self, predicted=self.target.decision(probability, threshold))

    def per_subject(self, threshold: Prior = 0.5, calibrator: Curve | None = None) -> Self:
        """A row for each person, with the mean probability of their rows, perhaps calibrated."""
        total = np.apply_along_axis(partial(np.bincount, self.subject_index), 0, self.probability)
        mean = (total.T / np.bincount(self.subject_index)).T
        first = self.take(np.unique(self.subject, return_index=True)[1])
        return replace(first, probability=calibrator(mean) if calibrator else mean).decided(
            threshold
        )

    @property
    def subject_labels(self) -> np.ndarray:
        """The label of each person whom the rows come from."""
        return self.label[np.unique(self.subject, return_index=True)[1]]


def pooled_by_repeat(folds: Sequence[Scores], repeats: Sequence[int]) -> list[Scores]:
    """One set for each repeat, which holds all its folds. ``repeats`` has each fold's repeat."""
    pairs = [*zip(repeats, folds, strict=True)]
    return [Scores.join([f for r, f in pairs if r == repeat]) for repeat in sorted(set(repeats))]


def rankable(folds: Sequence[Scores]) -> list[Scores]:
    """The sets within which people are ranked for the AUROC.

    Different models' scores are not on one scale, so these are the folds that hold every class.
    Only if there is none are all folds pooled.
    """
    both = [fold for fold in folds if fold.is_scorable]
    return both or [pooled for pooled in [Scores.join(folds)] if pooled.is_scorable]
