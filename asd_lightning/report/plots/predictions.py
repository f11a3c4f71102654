"""What the figures of a report are drawn from: ROC curves, and each person's tests joined."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from asd_lightning.evaluation.scores import Scores, rankable

RATES = np.linspace(0, 1, 401)


def roc_curves(folds: Sequence[Scores]) -> np.ndarray:
    """The sensitivity at each false positive rate of ``RATES``, in the folds of the AUROC."""
    curves = []
    for fold in rankable(folds):
        step = np.unique(-fold.probability, return_inverse=True)[1]
        false, true = (np.append(0, np.bincount(step, fold.label == c).cumsum()) for c in (0, 1))
        curves.append(np.interp(RATES, false / false[-1], true / true[-1]))
    return np.array(curves)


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
