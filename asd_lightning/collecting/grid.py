"""The runs in their rows and columns, with each seed of a cell counted once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

from asd_lightning.cohort.grouping import n_people
from asd_lightning.collecting.adapting import cohort_settings
from asd_lightning.collecting.cohorts import cohort_names, cohorts_of, identifiers
from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.methods import design_of, marked, marks_of, settings_of, title_for
from asd_lightning.collecting.naming import key_of, spelled_out, told_apart
from asd_lightning.collecting.starts import as_started
from asd_lightning.results.collection import Column, Counted, Method, Summary
from asd_lightning.target import Binary


@dataclass(frozen=True)
class Cell:
    """The runs of one method in one column, by their seed."""

    method: Method
    column: Column
    runs: dict[int, Found]

    @property
    def place(self) -> tuple[str, str, int | None]:
        """Its method, cohort and number of positive people."""
        return self.method.name, self.column.cohort, self.column.positive_subjects

    def summaries(self) -> list[Summary]:
        """The mean and the SD over its seeds, for each metric."""
        rows = []
        for name in next(iter(self.runs.values())).metrics:
            figures = {seed: run.metrics[name].value for seed, run in self.runs.items()}
            known = {seed: value for seed, value in figures.items() if not math.isnan(value)}
            mean = fmean(known.values()) if known else math.nan
            sd = stdev(known.values()) if len(known) > 1 else math.nan
            rows.append(Summary(*self.place, name, mean, sd, len(known), [*known]))
        return rows

    def counted(self) -> list[Counted]:
        """Its runs with their own figures."""
        return [Counted(r.label, *self.place, seed, r.metrics) for seed, r in self.runs.items()]


@dataclass(frozen=True)
class Grid:
    """The table. ``repeated`` has each run that was not counted, with the one that was."""

    methods: list[Method]
    columns: list[Column]
    cells: list[Cell]
    repeated: list[tuple[Found, Found]]
    cohort_settings: dict[str, dict[str, Any]]


def arrange(runs: Sequence[Found]) -> Grid:
    """Give each run its row and its column. Of two with one seed there, the first counts."""
    cohorts, people = cohorts_of(runs), identifiers(runs)
    settings, names = settings_of(cohorts), cohort_names(cohorts, people)
    adapted = cohort_settings(cohorts, settings)
    keys = {key for each in adapted for key in each}
    settings = {run: {k: v for k, v in s.items() if k not in keys} for run, s in settings.items()}
    rows = _rows(runs, settings, people)
    columns = _columns(cohorts, names, spelled_out(adapted, people))
    row_of = {run: row for row, (_, own) in enumerate(rows) for run in own}
    cells: dict[tuple[int, int], Cell] = {}
    repeated = []
    for index, (column, own) in enumerate(columns):
        for run in sorted(own, key=lambda run: (run.results.seed, runs.index(run))):
            cell = cells.setdefault((row_of[run], index), Cell(rows[row_of[run]][0], column, {}))
            if (first := cell.runs.setdefault(run.results.seed, run)) is not run:
                repeated.append((run, first))
    ordered = [cells[place] for place in sorted(cells)]
    methods, by_name = [row for row, _ in rows], dict(zip(names, adapted, strict=True))
    return Grid(methods, [column for column, _ in columns], ordered, repeated, by_name)


def _rows(
    runs: Sequence[Found], settings: Mapping[Found, dict[str, Any]], people: set[str]
) -> list[tuple[Method, list[Found]]]:
    alike: dict[str, list[Found]] = {}
    for run in sorted(runs, key=lambda run: bool(marks_of(run))):
        alike.setdefault(key_of([settings[run], marks_of(run)]), []).append(run)
    groups = [*alike.values()]
    titles = [marked(as_started(_title(own), own[0]), marks_of(own[0])) for own in groups]
    names = told_apart(titles, [settings[own[0]] for own in groups], people)
    return [
        (Method(name, marks_of(own[0]), settings[own[0]]), own)
        for name, own in zip(names, groups, strict=True)
    ]


def _title(runs: Sequence[Found]) -> str:
    """The name that comparisons gave a method, if they agree on one."""
    given = {run.variant.removesuffix(" (window split)") for run in runs if run.variant}
    return given.pop() if len(given) == 1 else title_for(runs[0])


def _columns(
    cohorts: Sequence[Sequence[Found]], names: Sequence[str], adapted: Sequence[str]
) -> list[tuple[Column, list[Found]]]:
    columns = []
    for runs, name, words in zip(cohorts, names, adapted, strict=True):
        places: dict[tuple[str, int | None], list[Found]] = {}
        for run in runs:
            place = design_of(run), run.results.settings.cv.positive_subjects
            places.setdefault(place, []).append(run)
        several = len({design for design, _ in places}) > 1
        for design, size in sorted(places, key=lambda place: (place[0], place[1] or math.inf)):
            own = places[design, size]
            counts = [n_people(run.results.cohort.subjects) for run in own]
            column = Column(
                cohort=f"{name} ({design})" if several else name,
                positive_subjects=size,
                design=design,
                people=(min(counts), max(counts)),
                positives=fmean(map(_positives, own)),
                simulated=any("simulated" in run.codes for run in own),
                adapted=words,
                target=own[0].results.target,
                by_visit=own[0].results.cohort.has_visits,
            )
            columns.append((column, own))
    return columns


def _positives(run: Found) -> float:
    """How many positive people a fold trained and validated on, on average."""
    if not isinstance(run.results.target, Binary):
        return 0.0
    positive = [each for each in run.results.cohort.subjects if each.label == 1]
    used = ({*fold.train, *fold.validation} for fold in run.results.folds)
    return fmean(n_people(each for each in positive if each.subject in own) for own in used)
