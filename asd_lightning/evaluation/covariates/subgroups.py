"""The result for each sex, site, age band and so on."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from asd_lightning.eeg.decoding import MISSING
from asd_lightning.evaluation.columns import as_numbers, is_family_column, is_identifier
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate, estimate
from asd_lightning.evaluation.scores import Scores, pooled_by_repeat
from asd_lightning.target import BINARY, Target

MOST_GROUPS = 12


@dataclass(frozen=True)
class Subgroup:
    """The people with one value of a column. Each figure rests on all those whom it concerns.

    Attributes:
        pooled: Whether its AUROC ranks people of different folds against each other.
    """

    column: str
    value: str
    negative: int
    positive: int
    metrics: Mapping[str, Estimate]
    pooled: bool = False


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
    """Break the result down by each column; ``columns`` holds each person's row of the table.

    Ranking within folds would leave out whoever has nobody of the other class in their subgroup
    and fold. If a column has such people, its AUROCs pool the folds of each of ``repeats``. Folds
    that are ``sites`` are never pooled, and such a subgroup then has no AUROC.
    """
    pooled = pooled_by_repeat(folds, repeats or [0] * len(folds))
    figure = partial(estimate, n_trained=n_trained, by_pairs=True, within=sites, groups=groups)
    found = []
    for name, members in _subgroups(columns):
        own = {band: _of(people, folds) for band, people in members.items()}
        own = {band: parts for band, parts in own.items() if parts}
        mixed = [parts for parts in own.values() if Scores.join(parts).is_scorable]
        pools = not sites and not all(map(_ranks_everybody, mixed))
        for band, parts in own.items():
            figures = {metric: figure(parts, metric) for metric in target.by_subgroup}
            if _ranks_everybody(ranked := _of(members[band], pooled) if pools else parts):
                figures[target.primary.name] = figure(ranked, target.primary.name)
            figures = {key: each for key, each in figures.items() if not math.isnan(each.value)}
            sizes = target.counts_by_role(Scores.join(parts).subject_labels)
            found.append(Subgroup(name, band, **sizes, metrics=figures, pooled=pools))
    return found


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
