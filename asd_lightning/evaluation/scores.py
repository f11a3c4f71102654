"""A model's predictions, with the truth beside them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np
from pydantic import PlainValidator

from asd_lightning.evaluation.calibration import Calibrator

Column = Annotated[np.ndarray, PlainValidator(lambda values: np.array(values))]


@dataclass(frozen=True, eq=False)
class Scores:
    """Predictions, a row for each person or for each window."""

    subject: Column
    label: Column
    probability: Column
    predicted: Column

    @classmethod
    def at(
        cls, threshold: float, subject: np.ndarray, label: np.ndarray, probability: np.ndarray
    ) -> Self:
        """Rows that count as positive from ``threshold`` up."""
        return cls(subject, label, probability, (probability >= threshold).astype(int))

    @classmethod
    def join(cls, parts: Sequence["Scores"]) -> Self:
        """The rows of several folds."""
        names = ("subject", "label", "probability", "predicted")
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    @cached_property
    def subject_index(self) -> np.ndarray:
        """The number of each row's subject, in the order of their identifiers."""
        return np.unique(self.subject, return_inverse=True)[1]

    @property
    def has_both_classes(self) -> bool:
        """Whether the rows differ in their labels, so that they can be ranked."""
        return bool(len(self.label) and self.label.min() < self.label.max())

    def take(self, rows: np.ndarray) -> Self:
        """The rows at these indices, or where this mask is true."""
        columns = (self.subject, self.label, self.probability, self.predicted)
        return type(self)(*(column[rows] for column in columns))

    def decided(self, threshold: float, calibrator: Calibrator | None = None) -> Self:
        """The same rows, called positive where their calibrated probability reaches a threshold."""
        probability = calibrator(self.probability) if calibrator else self.probability
        return replace(self, predicted=(probability >= threshold).astype(int))

    def per_subject(self, threshold: float = 0.5, calibrator: Calibrator | None = None) -> Self:
        """A row for each person, with the mean probability of their rows, perhaps calibrated."""
        subject, first = np.unique(self.subject, return_index=True)
        mean = np.bincount(self.subject_index, self.probability) / np.bincount(self.subject_index)
        return self.at(
            threshold, subject, self.label[first], calibrator(mean) if calibrator else mean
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

    Different models' scores are not on one scale, so these are the folds that hold both classes.
    Only if there is none are all folds pooled.
    """
    both = [fold for fold in folds if fold.has_both_classes]
    return both or [pooled for pooled in [Scores.join(folds)] if pooled.has_both_classes]
