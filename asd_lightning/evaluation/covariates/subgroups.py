"""The result for each sex, site, age band and so on.

A score gets the correlation and the MAE, since an R² would reward knowing the subgroup's level.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from asd_lightning.eeg.decoding import MISSING
from asd_lightning.evaluation.columns import as_numbers, is_family_column, is_identifier
from asd_lightning.evaluation.covariates.partial import partial_r
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate, estimate
from asd_lightning.evaluation.scores import Scores, pooled_by_repeat
from asd_lightning.storage import only_with
from asd_lightning.target import BINARY, Binary, Target

MOST_GROUPS = 12


@dataclass(frozen=True)
class Subgroup:
    """The people with one value of a column. Each figure rests on all those whom it concerns.

    Attributes:
        negative: For two classes, how many of its people are in the one.
        positive: How many are in the other.
        pooled: Whether its AUROC ranks people of different folds against each other.
        people: For any other target, how many are in each class, or for a score in ``all``.
    """

    column: str
    value: str
    negative: int | None = field(default=None, metadata=only_with("negative"))
    positive: int | None = field(default=None, metadata=only_with("positive"))
    metrics: Mapping[str, Estimate] = field(default_factory=dict)
    pooled: bool = False
    people: dict[str, int] | None = field(default=None, metadata=only_with("people"))

    @property
    def sizes(self) -> dict[str, int]:
        """Its numbers of people, whatever the target."""
        return self.people or {role: getattr(self, role) for role in Binary.roles}


@dataclass(frozen=True)
class Breakdown:
    """A run's predictions, ready to be scored for some of its people.

    Ranking within folds would leave out whoever has nobody of another class in their subgroup
    and fold. If a column has such people, its AUROCs pool the folds of each of ``repeats``. Folds
    that are ``sites`` are never pooled, and such a subgroup then has no AUROC.

    Attributes:
        person_of: The person of each subject who is a visit.
    """

    folds: Sequence[Scores]
    n_trained: float
    groups: Groups | None = None
    repeats: Sequence[int] | None = None
    sites: bool = False
    target: Target = BINARY
    person_of: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def _pooled(self) -> list[Scores]:
        return pooled_by_repeat(self.folds, self.repeats or [0] * len(self.folds))

    def by_columns(self, columns: Mapping[str, Mapping[str, str]]) -> list[Subgroup]:
        """The subgroups of every column; ``columns`` holds each person's row of the table."""
        return [each for name, members in _subgroups(columns) for each in self.by(name, members)]

    def by(
        self, column: str, members: Mapping[str, Sequence[str]], more: Sequence[str] = ()
    ) -> list[Subgroup]:
        """The subgroups that hold these subjects. ``more`` names further metrics."""
        target, sites, found = self.target, self.sites, []
        figure = partial(
            estimate, n_trained=self.n_trained, by_pairs=True, within=sites, groups=self.groups
        )
        own = {band: _of(people, self.folds) for band, people in members.items()}
        own = {band: parts for band, parts in own.items() if parts}
        mixed = [parts for parts in own.values() if Scores.join(parts).is_scorable]
        pools = bool(target.classes) and not sites and not all(map(_ranks_everybody, mixed))
        order = target.ordering.name
        for band, parts in own.items():
            figures = {m: figure(parts, m) for m in (*more, *target.by_subgroup) if m != order}
            if not target.classes:
                figures[order] = partial_r(
                    parts, self.n_trained, self.groups, person_of=self.person_of
                )
            elif _ranks_everybody(ranked := _of(members[band], self._pooled) if pools else parts):
                figures[order] = figure(ranked, order)
            figures = {key: each for key, each in figures.items() if not math.isnan(each.value)}
            sizes = self._sizes(Scores.join(parts))
            two, people = (sizes, None) if isinstance(target, Binary) else ({}, sizes)
            negative, positive = map(two.get, Binary.roles)
            found.append(Subgroup(column, band, negative, positive, figures, pools, people))
        return found

    def _sizes(self, rows: Scores) -> dict[str, int]:
        """A person counts once in each class that they are in, however many visits they made."""
        people = (self.person_of.get(subject, subject) for subject in rows.subject.tolist())
        own = {*zip(people, self.target.class_of(rows.label).tolist(), strict=True)}
        return self.target.counts_by_role([label for _, label in own])


def by_subgroup(
    folds: Sequence[Scores],
    columns: Mapping[str, Mapping[str, str]],
    n_trained: float,
    groups: Groups | None = None,
    *,
    repeats: Sequence[int] | None = None,
    sites: bool = False,
    target: Target = BINARY,
) -> list[Subgroup]:
    """Break the result down by each column. See :class:`Breakdown`."""
    return Breakdown(folds, n_trained, groups, repeats, sites, target).by_columns(columns)


def _subgroups(
    columns: Mapping[str, Mapping[str, str]],
) -> Iterator[tuple[str, dict[str, list[str]]]]:
    """Each column that divides the people, with the people of each of its bands."""
    for name in dict.fromkeys(name for row in columns.values() for name in row):
        values = [row.get(name, "") for row in columns.values()]
        band_of = dict(zip(columns, _bands(name, values), strict=True))
        bands = sorted(set(band_of.values()))
        names_people = is_identifier(name, values) or is_family_column(name)
        if 1 < len(bands) <= MOST_GROUPS and not names_people:
            yield name, {band: [s for s in columns if band_of[s] == band] for band in bands}


def _of(people: Sequence[str], folds: Sequence[Scores]) -> list[Scores]:
    """These people's rows of each fold that has any."""
    parts = (fold.take(np.isin(fold.subject, people)) for fold in folds)
    return [part for part in parts if len(part.label)]


def _ranks_everybody(parts: Sequence[Scores]) -> bool:
    return all(part.is_scorable for part in parts)


def _bands(name: str, values: Sequence[str]) -> list[str]:
    numbers = as_numbers(values, name)
    if numbers is None or len(set(values)) <= 6:
        return ["missing" if value.lower() in MISSING else value for value in values]
    ranked = [i for i in np.argsort(numbers) if np.isfinite(numbers[i])]
    middle = ranked[(len(ranked) - 1) // 2]
    halves = np.where(
        numbers > numbers[middle], f"over {values[middle]}", f"up to {values[middle]}"
    )
    return list(map(str, np.where(np.isfinite(numbers), halves, "missing")))
