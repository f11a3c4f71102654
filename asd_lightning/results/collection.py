"""The results of ``collect``."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.ranking import Difference
from asd_lightning.results.run import Document
from asd_lightning.storage import Number
from asd_lightning.target import Binary, Metric, Target


@dataclass(frozen=True)
class Method:
    """A row of the table. ``marks`` has the codes of the warnings that its name spells out."""

    name: str
    marks: list[str]
    settings: dict[str, Any]


@dataclass(frozen=True)
class Column:
    """A cohort under one way of testing, with one number of positive people.

    Attributes:
        cohort: Its name. That includes the design if the cohort was tested in several ways.
        positive_subjects: The value of ``--cv.positive_subjects``; ``None`` for everybody.
        design: How the people were split, in words.
        people: The least and the greatest number of people in its runs.
        positives: How many positive people a fold trained and validated on, on average. It is 0
            unless there are two classes.
        adapted: The settings that all its methods share and another cohort's do not, in words.
        target: What its runs predict.
        by_visit: Whether they score each visit by itself.
    """

    cohort: str
    positive_subjects: int | None
    design: str
    people: tuple[int, int]
    positives: float
    simulated: bool
    adapted: str = ""
    target: Target = field(default_factory=Binary)
    by_visit: bool = False

    @property
    def title(self) -> str:
        """What a sentence calls it."""
        size = self.positive_subjects
        return f"{self.cohort} with {size} positive people" if size else self.cohort


def metrics_of(columns: Sequence[Column]) -> dict[str, Metric]:
    """The metrics of these columns' targets, as the one with the fewest classes words them."""
    found: dict[str, Metric] = {}
    for column in sorted(columns, key=lambda column: column.target.n_classes or math.inf):
        found |= {each.name: each for each in column.target.metrics if each.name not in found}
    return found


@dataclass(frozen=True)
class Counted:
    """A run that enters the table, with its own figures and their intervals."""

    folder: str
    method: str
    cohort: str
    positive_subjects: int | None
    seed: int
    metrics: dict[str, Estimate]


@dataclass(frozen=True)
class LeftOut:
    """A folder that does not enter the table. ``reason`` goes on after its name in a sentence."""

    folder: str
    reason: str


@dataclass(frozen=True)
class Summary:
    """One metric of one cell, over the ``runs`` in which it is defined. Each has its own seed.

    Attributes:
        sd: The sample standard deviation of those runs' figures; NaN for a single run.
    """

    method: str
    cohort: str
    positive_subjects: int | None
    metric: str
    mean: Number
    sd: Number
    runs: int
    seeds: list[int]


@dataclass(frozen=True)
class Contrast(Difference):
    """A difference within one column, over the ``seeds`` for which both had the same folds."""

    cohort: str
    positive_subjects: int | None
    seeds: list[int]


@dataclass(frozen=True, kw_only=True)
class CollectionResults(Document):
    """The ``results.json`` of a collection.

    Attributes:
        summary: The rows of ``summary.csv``, each with the ``mean`` and ``sd`` over seeds.
        target: That of the first column. Each column has its own.
        shown: The metrics of the Markdown and LaTeX tables. ``summary`` has every metric.
        left_out: The runs that gave no figures.
        repeated: The runs that were not counted, because another has their settings and seed.
        cohort_settings: For each cohort, the values behind its columns' ``adapted``.
    """

    tables = ("summary.csv", "summary.md", "summary.tex", "differences.csv")
    page = "collect"

    command: str = "collect"
    target: Target
    shown: list[str]
    baseline: str | None
    methods: list[Method]
    columns: list[Column]
    summary: list[Summary]
    differences: list[Contrast]
    runs: list[Counted]
    left_out: list[LeftOut]
    repeated: list[LeftOut]
    cohort_settings: dict[str, dict[str, Any]] = field(default_factory=dict)

    def is_partly(self, code: str) -> bool:
        if code == "simulated":
            return not all(column.simulated for column in self.columns)
        return any(code not in method.marks for method in self.methods)

    @property
    def metrics(self) -> dict[str, Metric]:
        """Those of all columns, by their names."""
        return metrics_of(self.columns)

    def columns_with(self, metric: str) -> list[Column]:
        """The columns whose target has this metric."""
        return [column for column in self.columns if metric in metrics_of([column])]

    def cells(self, metric: str) -> dict[tuple[str, Column], Summary]:
        """One metric's figures, by method and column."""
        columns = {(column.cohort, column.positive_subjects): column for column in self.columns}
        return {
            (row.method, columns[row.cohort, row.positive_subjects]): row
            for row in self.summary
            if row.metric == metric
        }
