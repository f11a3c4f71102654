"""Covariates as numbers. How a column is read depends on the training people alone.

Numbers and ISO dates are quantities, which are standardised. Words are categories, and so are
numbers whose column is named like codes or holds a few whole numbers from 0 or 1. Two categories
give one column, and more give one each. A missing value, or a category that no training person has,
counts as the average. The columns of ``--cv.covariates`` come before those of ``--cv.adjust``.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np

from asd_lightning.eeg.decoding import is_missing
from asd_lightning.evaluation.columns import Column, category_key, column_key, number_of
from asd_lightning.text import listed

Row = Mapping[str, str]
FAR = 4  # standard deviations from the training people's mean
OTHER_UNIT = 5  # a factor; years and months differ by 12


def cell(row: Row, name: str) -> str:
    """A person's value, however the column's name is written; empty if it is missing."""
    wanted = column_key(name)
    value = next((v for key, v in row.items() if column_key(key) == wanted), "")
    return "" if is_missing(value) else value.strip()


@lru_cache(2**16)
def _category(value: str) -> str:
    number = number_of(value)
    return f"{number:g}" if abs(number) < 1e5 else " ".join(value.casefold().split())


@dataclass(frozen=True)
class Covariate:
    """How one column becomes numbers that are 0 for the average training person.

    Attributes:
        categories: The values that were seen; none if the column holds a quantity.
        centre: The quantity's mean, or each category's share.
        scale: The quantity's standard deviation, or that of two equally common categories.
    """

    name: str
    categories: tuple[str, ...]
    centre: tuple[float, ...]
    scale: float

    @classmethod
    def fit(cls, name: str, rows: Sequence[Row]) -> Self:
        """Read a column as categories if it holds words, codes or a few whole numbers."""
        column = Column.read(name, [cell(row, name) for row in rows])
        if column.numbers is not None and column.kind != "category":
            known = column.numbers[~column.missing]
            return cls(name, (), (float(known.mean()),), float(known.std()) or 1.0)
        given = [value for value in column.cells if value]
        categories, counts = np.unique([*map(_category, given or [""])], return_counts=True)
        return cls(name, tuple(categories.tolist()), tuple((counts / counts.sum()).tolist()), 0.5)

    @property
    def _shown(self) -> tuple[str, ...]:
        """The categories that get a number. Two need only one."""
        return self.categories[1:] if len(self.categories) == 2 else self.categories

    @property
    def names(self) -> list[str]:
        """What each of its numbers stands for."""
        return [f"{self.name}={category}" for category in self._shown] or [self.name]

    def knows(self, row: Row) -> bool:
        """Whether a person's value is given, and is of a kind that was seen."""
        return not np.isnan(self.read(row)).any()

    def is_far(self, rows: Sequence[Row]) -> np.ndarray:
        """Whose quantity is unlike the training people's, or seems to be in another unit."""
        values = np.array([self.values(row)[0] for row in rows])
        if self.categories or np.isnan(values).all():
            return np.zeros(len(rows), bool)
        centre, middle = self.centre[0], float(np.nanmedian(values))
        low, high = sorted((centre, middle))
        if 0 < OTHER_UNIT * low < high and high - low > self.scale:
            return np.isfinite(values)
        return np.abs(values - centre) > FAR * self.scale

    def values(self, row: Row) -> np.ndarray:
        """A person's quantity, or 1 for their category; NaN if it is missing or was never seen."""
        value = cell(row, self.name)
        if not self.categories:
            return np.array([number_of(value)], float)
        own = _category(value)
        if own not in self.categories:  # another cohort may spell it in another way
            key = category_key(self.name, own)
            own = next((c for c in self.categories if category_key(self.name, c) == key), own)
        return np.array(
            [own == c if own in self.categories else math.nan for c in self._shown], float
        )

    def read(self, row: Row) -> np.ndarray:
        """Those values, centred and scaled."""
        return (self.values(row) - self.centre[-len(self.names) :]) / self.scale


@dataclass(frozen=True)
class Encoding:
    """Turns people's rows of the subject table into the array ``covariates``."""

    covariates: tuple[Covariate, ...]

    @classmethod
    def fit(cls, names: Sequence[str], rows: Sequence[Row]) -> Self:
        """Learn from the training people's rows."""
        return cls(tuple(Covariate.fit(name, rows) for name in names))

    @property
    def names(self) -> list[str]:
        """What each column of the array stands for."""
        return [name for covariate in self.covariates for name in covariate.names]

    def in_words(self) -> list[str]:
        """How each covariate is read."""
        return [
            f"{c.name} ({listed(c.categories, 6) if c.categories else 'a quantity'})"
            for c in self.covariates
        ]

    def among(self, names: Sequence[str]) -> np.ndarray:
        """Which columns of the array belong to these covariates."""
        wanted = {*map(column_key, names)}
        return np.array([column_key(c.name) in wanted for c in self.covariates for _ in c.names])

    def unknown(self, row: Row) -> list[str]:
        """The covariates whose value for this person is missing, or was never seen."""
        return [c.name for c in self.covariates if not c.knows(row)]

    def __call__(self, rows: Sequence[Row]) -> np.ndarray:
        """A row of numbers for each person. An unknown value counts as the average one."""
        numbers = [np.concatenate([c.read(row) for c in self.covariates]) for row in rows]
        return np.nan_to_num(np.array(numbers, np.float32))
