"""What the reader of a collected table must know. No message names a person."""

from collections.abc import Iterable, Sequence

import numpy as np

from asd_lightning.collecting.finding import REPEATABLE, Found
from asd_lightning.collecting.grid import Grid
from asd_lightning.collecting.methods import code_of
from asd_lightning.errors import Notice
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.collection import LeftOut
from asd_lightning.results.run import SweepResults
from asd_lightning.text import listed

MOST_NAMED = 20
_MARKS = {
    "leaky_split": "The same people were in training and test, so these rows do not hold for a "
    "new person: {}.",
    "shuffled": "The labels were shuffled between people, so these rows should score chance: {}.",
    "tuned_on_cohort": "A sweep chose the settings on the people who then tested them, so these "
    "rows are optimistic: {}.",
}


def in_words(left_out: Sequence[LeftOut]) -> str:
    """Each folder with its reason."""
    return "; ".join(f"{each.folder} {each.reason}" for each in left_out)


def repeats_of(grid: Grid) -> list[LeftOut]:
    """The runs that another stands for."""
    return [
        LeftOut(run.label, f"{'repeats' if _agree(run, kept) else 'disagrees with'} {kept.label}")
        for run, kept in grid.repeated
    ]


def notices_of(grid: Grid, left_out: Sequence[LeftOut]) -> list[Notice]:
    """The marks first, then what is missing or uneven, then the runs' own warnings."""
    notices = []

    def warn(code: str, message: str, names: Iterable[str]) -> None:
        if found := [*dict.fromkeys(names)]:
            notices.append(Notice(code, message.format(listed(found, MOST_NAMED))))

    for code, message in _MARKS.items():
        warn(code, message, (method.name for method in grid.methods if code in method.marks))
    warn(
        "simulated",
        "These cohorts are simulated, so their figures are not about autism: {}.",
        (column.cohort for column in grid.columns if column.simulated),
    )
    if left_out:
        said = f"The table lacks these: {in_words(left_out)}."
        if any(each.reason in REPEATABLE for each in left_out):
            said += (
                " Repeat the command of an unfinished or damaged run. If it failed, mend the cause."
            )
        notices.append(Notice("left_out", said))
    warn(
        "same_seed",
        "Some runs have the same settings and seed but other predictions: {}. Only the one that "
        "was given first is counted. Check which of them you mean, and leave the other out.",
        (
            f"{run.label} scores {run.results.primary.value:.3f} where {kept.label} scores "
            f"{kept.results.primary.value:.3f}"
            for run, kept in grid.repeated
            if not _agree(run, kept)
        ),
    )
    seeds = {seed for cell in grid.cells for seed in cell.runs}
    warn(
        "uneven_seeds",
        f"Some cells lack some of the seeds {listed([*map(str, sorted(seeds))], 20)}: {{}}. The "
        "seed decides the folds, so their means are harder to compare with the others.",
        (f"{c.method.name} on {c.column.title}" for c in grid.cells if c.runs.keys() != seeds),
    )
    people: dict[str, set[frozenset[str]]] = {}
    for cell in grid.cells:
        for run in cell.runs.values():
            kept = frozenset(each.subject for each in run.results.cohort.subjects)
            people.setdefault(cell.column.cohort, set()).add(kept)
    warn(
        "different_people",
        "The runs on {} left out different people, so their figures are not about quite the same "
        "cohort. In one compare, all methods get the same people.",
        (cohort for cohort, kinds in people.items() if len(kinds) > 1),
    )
    warn(
        "versions",
        "The seeds of {} were run with the same settings but different versions of asd_lightning. "
        "Run them again with one version before you publish their mean.",
        (c.method.name for c in grid.cells if len({*map(code_of, c.runs.values())}) > 1),
    )
    warn(
        "unknown_ranges",
        "A random or Bayesian sweep does not store the ranges that it searched. Check that the "
        "runs of {} had the same sweep file.",
        (cell.method.name for cell in grid.cells if _unknown_ranges(grid, cell.method.name)),
    )
    given: dict[str, set[str]] = {}
    for cell in grid.cells:
        for run in cell.runs.values():
            given.setdefault(cell.column.cohort, set()).update(run.codes - {*_MARKS, "simulated"})
    warn(
        "run_warnings",
        "The runs have warnings of their own, which their reports explain: {}.",
        (f"{cohort} ({', '.join(sorted(codes))})" for cohort, codes in given.items() if codes),
    )
    return notices


def _agree(first: Found, second: Found) -> bool:
    """Whether two runs made the same predictions, apart from the last digits."""
    a, b = Scores.join(first.folds), Scores.join(second.folds)
    return np.array_equal(a.subject, b.subject) and np.allclose(
        a.probability, b.probability, atol=1e-6
    )


def _unknown_ranges(grid: Grid, method: str) -> bool:
    runs = [r.results for c in grid.cells if c.method.name == method for r in c.runs.values()]
    return len(runs) > 1 and isinstance(runs[0], SweepResults) and runs[0].sweep.method != "grid"
