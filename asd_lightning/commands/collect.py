"""One table from finished runs."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Any

from asd_lightning.collecting.finding import command_of, find
from asd_lightning.collecting.grid import arrange
from asd_lightning.collecting.notices import in_words, notices_of, repeats_of
from asd_lightning.collecting.pairs import check_baseline, contrasts
from asd_lightning.errors import InputError, suggest
from asd_lightning.report.summary import write_summary
from asd_lightning.report.writing import write_report
from asd_lightning.results.collection import CollectionResults, Column, metrics_of
from asd_lightning.results.files import write_results
from asd_lightning.results.returned import CollectionOutput
from asd_lightning.results.run import FORMAT
from asd_lightning.storage import MARKER, require_free, write_json


def collect(
    runs: str | Path | Iterable[str | Path],
    output: str | Path | None = None,
    *,
    metrics: str | Sequence[str] = (),
    baseline: str | None = None,
) -> CollectionOutput:
    """Make one table from finished runs of ``fit``, ``compare`` and ``sweep``.

    A row is one set of settings, or one search. A ``preprocess`` option or ``cv.covariates`` makes
    no new row if all runs on each cohort agree on it, and the caption then says what each cohort
    had. A column is one cohort, known by its people, labels and recordings, under one design and
    target. A copy of a run counts once, and a run does not count for a metric that it lacks.

    Rows are tested against each other within a column, with the seeds as repeats. The tests cover
    the AUROC or R², and the balanced accuracy or the MAE if ``metrics`` names it. Holm's adjustment
    covers all tests of a metric. They are also written to ``differences.csv``.

    Args:
        runs: The folders of the runs, or folders that hold runs. They are only read.
        output: A new folder, or that of an earlier collection, which is then replaced. By default,
            one is made under ``runs/``.
        metrics: The metrics of the Markdown and LaTeX tables. A column that has none of them shows
            its primary one.
        baseline: Test each method only against the row of this name.

    Returns:
        The contents of ``results.json``, and under ``output`` the folder.
    """
    folder = _free(Path(output).expanduser() if output else _new_folder())
    found, left_out = find(_paths(runs))
    if not found:
        why = f": {in_words(left_out)}" if left_out else ""
        raise InputError(
            f"There is no finished run to collect{why}. Give the folders of finished runs of fit, "
            "compare or sweep."
        )
    grid = arrange(found)
    shown = _shown(metrics, grid.columns)
    check_baseline(grid, baseline)
    differences, untested = contrasts(grid, shown, baseline)
    results = CollectionResults(
        warnings=[*notices_of(grid, left_out), *untested],
        confounds=[],
        format=max(run.results.format for run in found),
        target=grid.columns[0].target,
        shown=shown,
        baseline=baseline,
        methods=grid.methods,
        columns=grid.columns,
        summary=[row for cell in grid.cells for row in cell.summaries()],
        differences=differences,
        runs=[run for cell in grid.cells for run in cell.counted()],
        left_out=left_out,
        repeated=repeats_of(grid),
        cohort_settings=grid.cohort_settings,
    )
    write_json(folder / MARKER, {"format": FORMAT, "command": results.command, "identity": ""})
    write_summary(folder, results)
    write_results(folder, results)
    write_report(folder)
    return CollectionOutput.of(results, folder)


def _paths(runs: object) -> list[Path]:
    given = [*runs] if isinstance(runs, Iterable) and not isinstance(runs, str | dict) else [runs]
    paths: list[Any] = [getattr(run, "output", run) for run in given]  # as fit returns it
    if wrong := [path for path in paths if not isinstance(path, str | os.PathLike)]:
        raise InputError(f"collect takes the folders of runs, and got a {type(wrong[0]).__name__}.")
    return [Path(path).expanduser() for path in paths]


def _shown(metrics: str | Sequence[str], columns: Sequence[Column]) -> list[str]:
    asked = metrics.split(",") if isinstance(metrics, str) else metrics
    names = metrics_of(columns)
    for name in asked:
        if name not in names:
            raise InputError(f"These runs have no metric '{name}'. {suggest(name, names)}")
    # A column that has none of them would be in no table.
    bare = [c.target.primary.name for c in columns if metrics_of([c]).keys().isdisjoint(asked)]
    return [*dict.fromkeys([*asked, *bare])]


def _new_folder() -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-collect"
    folders = (Path("runs", stem if n == 1 else f"{stem}-{n}").absolute() for n in count(1))
    return next(folder for folder in folders if not folder.exists())


def _free(folder: Path) -> Path:
    """Refuse a folder that holds anything but an earlier collection."""
    if command_of(folder) != CollectionResults.command:
        require_free(folder)
    return folder
