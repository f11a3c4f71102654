"""Paired tests between the methods of each column."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from statistics import fmean

from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.grid import Cell, Grid
from asd_lightning.errors import InputError, Notice, suggest
from asd_lightning.evaluation.ranking import Entrant, differences_in
from asd_lightning.results.collection import Contrast
from asd_lightning.text import listed


@dataclass(frozen=True)
class _Pair:
    first: Cell
    second: Cell
    seeds: list[int]


def check_baseline(grid: Grid, baseline: str | None) -> None:
    """Refuse a baseline that is no row, or that nothing may be tested against."""
    rows = {method.name: method for method in grid.methods}
    if baseline is None:
        return
    if baseline not in rows:
        raise InputError(f"No method is named '{baseline}'. {suggest(baseline, rows)}")
    if rows[baseline].marks:
        raise InputError(
            f"The figures of '{baseline}' do not hold for a new person, so nothing is tested "
            "against it. Choose another --baseline, or leave that option out."
        )


def contrasts(
    grid: Grid, shown: Sequence[str], baseline: str | None
) -> tuple[list[Contrast], list[Notice]]:
    """The tests, adjusted over the whole table for each metric, and what could not be tested.

    They are of each column's primary metric, and of the second one of ``compare`` if it is shown.
    The seeds of a pair are joined as the repeats of one run are, so each person counts once.
    """
    pairs, untested = [], []
    for column in grid.columns:
        honest = [cell for cell in grid.cells if cell.column == column and not cell.method.marks]
        where = column.title
        if baseline and honest and all(cell.method.name != baseline for cell in honest):
            untested.append(f"{baseline} has no run on {where}")
        for a, b in combinations(honest, 2):
            if baseline not in (None, a.method.name, b.method.name):
                continue
            a, b = (a, b) if b.method.name == baseline else (b, a)
            seeds = [s for s in a.runs if s in b.runs and _same_folds(a.runs[s], b.runs[s])]
            names = f"{a.method.name} and {b.method.name} on {where}"
            if not seeds:
                untested.append(f"{names} share no seed with the same people and folds")
            elif any(a.runs[s].groups is None and b.runs[s].groups is None for s in seeds):
                untested.append(f"the runs of {names} did not store their groups")
            else:
                pairs.append(_Pair(a, b, seeds))
    # A difference knows its entrants by name alone, so each pair's are named by its number.
    entrants = [
        (
            _entrant(str(number), [pair.first.runs[seed] for seed in pair.seeds]),
            _entrant(str(number), [pair.second.runs[seed] for seed in pair.seeds]),
        )
        for number, pair in enumerate(pairs)
    ]
    rows = []
    tested: dict[str, list[tuple[Entrant, Entrant]]] = {}
    for both in entrants:
        for each in (target := both[0].target).compared:
            if each == target.primary or each.name in shown:
                tested.setdefault(each.name, []).append(both)
    for test in (test for name, own in tested.items() for test in differences_in(own, name)):
        pair = pairs[int(test.first)]
        first, cohort, size = pair.first.place
        fields = vars(replace(test, first=first, second=pair.second.method.name))
        rows.append(Contrast(**fields, cohort=cohort, positive_subjects=size, seeds=pair.seeds))
    message = (
        f"Some methods were not tested against each other: {listed([*dict.fromkeys(untested)], 6)}."
        " To test two methods, run them in one compare."
    )
    return rows, [Notice("not_paired", message)] if untested else []


def _same_folds(first: Found, second: Found) -> bool:
    same_groups = None in (first.groups, second.groups) or first.groups == second.groups
    return same_groups and _entrant("", [first]).pairs_with(_entrant("", [second]))


def _entrant(name: str, runs: Sequence[Found]) -> Entrant:
    results = runs[0].results
    return Entrant(
        name,
        [fold for run in runs for fold in run.folds],
        fmean(run.n_trained for run in runs),
        window_accuracy=None,
        settings=vars(results.settings),
        augmented=bool(results.pipeline.level),
        leaky=False,
        shuffled=False,
        sites=bool(results.settings.cv.column),
        groups={k: v for run in runs for k, v in (run.groups or {}).items()} or None,
        target=results.target,
    )
