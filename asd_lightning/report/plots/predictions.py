"""What the figures of a report are drawn from: each person's tests joined."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from asd_lightning.evaluation.scores import Scores


@dataclass(frozen=True, eq=False)
class SubjectScores(Scores):
    """A row for each tested person: their mean probability, and how many tests were right."""

    right: np.ndarray
    tests: np.ndarray

    @classmethod
    def of(cls, rows: Scores) -> Self:
        """Join the tests of each person."""
        right = np.bincount(rows.subject_index, rows.predicted == rows.label).astype(int)
        means = rows.per_subject()
        columns = (means.subject, means.label, means.probability, means.predicted)
        return cls(*columns, right, np.bincount(rows.subject_index), target=rows.target)
