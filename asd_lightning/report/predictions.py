"""``predictions.csv`` read back, and the curves that are drawn from it."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.evaluation.scores import Scores, rankable

RATES = np.linspace(0, 1, 401)


@dataclass(frozen=True, eq=False)
class Predictions:
    """A row for each time that a person was tested. ``fold`` counts on through the repeats."""

    subject: np.ndarray
    label: np.ndarray
    probability: np.ndarray
    predicted: np.ndarray
    fold: np.ndarray

    @classmethod
    def read(cls, folder: Path) -> Self:
        """The predictions of a run folder."""
        path = folder / "predictions.csv"
        try:
            with path.open(encoding="utf-8-sig", newline="") as file:
                rows = list(csv.DictReader(file))
            if not rows:
                raise ValueError("it has no rows")
            return cls._of(rows)
        except (ValueError, TypeError, KeyError, csv.Error) as error:
            raise InputError(f"{path} is not as the run wrote it ({error}). Restore it.") from None

    @classmethod
    def _of(cls, rows: list[dict[str, str]]) -> Self:
        folds = [f"{row['repeat']}/{row['fold']}" for row in rows]
        return cls(
            np.array([re.sub(r"^'(?=[=+\-@\t\r])", "", row["subject"]) for row in rows]),
            np.array([int(row["label"]) for row in rows]),
            np.array([float(row["probability"]) for row in rows]),
            np.array([int(row["predicted"]) for row in rows]),
            np.unique(folds, return_inverse=True)[1],
        )

    def roc_curves(self) -> np.ndarray:
        """Each fold's sensitivity at ``RATES``. The folds are those that the AUROC averages."""
        rows = Scores(self.subject, self.label, self.probability, self.predicted)
        folds = rankable([rows.take(self.fold == fold) for fold in np.unique(self.fold)])
        return np.array([_roc(fold.label, fold.probability) for fold in folds])


@dataclass(frozen=True, eq=False)
class People:
    """A row for each tested person: their mean probability, and how often they were right."""

    subject: np.ndarray
    label: np.ndarray
    probability: np.ndarray
    right: np.ndarray
    tests: np.ndarray

    @classmethod
    def of(cls, rows: Predictions) -> Self:
        """Join the tests of each person."""
        subject, first, person = np.unique(rows.subject, return_index=True, return_inverse=True)
        tests, right = np.bincount(person), np.bincount(person, rows.predicted == rows.label)
        mean = np.bincount(person, rows.probability) / tests
        return cls(subject, rows.label[first], mean, right.astype(int), tests)


def _roc(label: np.ndarray, probability: np.ndarray) -> np.ndarray:
    step = np.unique(-probability, return_inverse=True)[1]
    false, true = (np.append(0, np.bincount(step, label == c).cumsum()) for c in (0, 1))
    return np.interp(RATES, false / false[-1], true / true[-1])
