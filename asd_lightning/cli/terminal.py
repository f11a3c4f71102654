"""Progress and tables for a person to watch, or plain lines when no terminal is there."""

import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.report import document
from asd_lightning.report.sections.appraisal import screening_table
from asd_lightning.report.sections.classes import confusion_table, pair_table
from asd_lightning.report.sections.covariates import story
from asd_lightning.report.sections.scores import baseline_table
from asd_lightning.report.sections.visits import reliability, visit_table
from asd_lightning.report.wording import number, one_answer, within_sites
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.run import RunResults
from asd_lightning.runner.progress import MOST_FOLD_LINES, Progress
from asd_lightning.text import counted

LINE_EVERY = 30.0


class Terminal(Progress):
    """Shows a run on standard output."""

    def __init__(self) -> None:
        self.console = Console(highlight=False, markup=False, emoji=False)
        if not self.console.is_terminal:
            self.console.width = 160
        self.shown: set[Notice] = set()
        self._bar: progress.Progress | None = None
        self._title = ""
        self._total = 1
        self._started = self._last_line = 0.0

    def say(self, text: str | Text) -> None:
        """Print a line that stays."""
        self.console.print(text, soft_wrap=not self.console.is_terminal)

    def lead(self, text: str) -> None:
        """Print the line that matters most."""
        self.say(Text(text, "bold"))

    def warn(self, notice: Notice) -> None:
        if notice not in self.shown:
            self.shown.add(notice)
            self.say(Text.assemble((f"Warning ({notice.code}): ", "bold yellow"), notice.message))

    def begin(self, title: str, total: int) -> None:
        self._title, self._total = title, total
        self._started = self._last_line = time.monotonic()
        if self.console.is_terminal:
            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(),
                progress.TaskProgressColumn(),
                progress.TextColumn("{task.fields[detail]}", style="dim", markup=False),
                console=self.console,
                transient=True,
                redirect_stdout=False,  # a forked worker must not inherit this console's locks
                redirect_stderr=False,
                refresh_per_second=4,
            )
            self._bar.add_task(title, total=total, detail="")
            self._bar.start()

    def update(self, done: float, detail: str = "") -> None:
        now, share = time.monotonic(), done / self._total
        left = round((now - self._started) * (1 - share) / share) if share > 0.02 else None
        note = "" if left is None else f"{left // 60}:{left % 60:02} left  "
        if bar := self._bar:
            bar.update(bar.task_ids[0], completed=done, detail=note + detail)
        elif now - self._last_line > LINE_EVERY:
            self._last_line = now
            self.say(f"{self._title}: {share:.0%}  {note}{detail}".rstrip())

    def end(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print a table."""
        style = box.SIMPLE_HEAD if self.console.is_terminal else None
        table = Table(*header, box=style, pad_edge=False)
        for column in table.columns:
            column.overflow = "fold"
        for row in rows:
            table.add_row(*(Text(str(cell)) for cell in row))
        self.console.print(table)

    def report_table(self, table: document.Table) -> None:
        """Print a table of the report if it has rows, without the bars in its untitled columns."""
        if table.rows:
            self.say("")
            kept = [i for i, title in enumerate(table.header) if title]
            self.table([table.header[i] for i in kept], ([r[i] for i in kept] for r in table.rows))

    def details(self, results: RunResults | ExternalResults) -> None:
        """Print the tables of several classes, of a score and of visits."""
        if results.pairs:
            self.table(*pair_table(results))
            self.table(*confusion_table(results))
        if results.appraisal and results.appraisal.at_prevalence:
            self.report_table(screening_table(results.appraisal))
        self.report_table(baseline_table(results))
        self.report_table(visit_table(results))

    def figures(self, results: RunResults) -> None:
        """Print the figures of one run."""
        tested = "Unseen people" if results.split == "subject" else "LEAKY: people seen in training"
        windows = results.window_metrics
        rows = [
            [name, f"{e}", number(e.sd, e.form(".3f"), "n/a"), f"{windows[name]}"]
            for name, e in results.metrics.known.items()
        ]
        header = [results.title, f"{tested} [95%]", "SD over folds", "Single windows"]
        width = 4 if results.scores_windows else 3
        self.table(header[:width], (row[:width] for row in rows))
        self.details(results)
        if results.within_sites:
            self.say(within_sites(results.settings.cv.column, results.target))
        if len(results.folds) > MOST_FOLD_LINES:
            self.say(f"The {len(results.folds)} folds are listed in results.json.")
        for sentence in one_answer(results.metrics, results.cohort.classes):
            self.say(sentence)
        if results.calibration:
            self.say(results.calibration.in_words())
        for sentence in [*reliability(results), *story(results)]:
            self.say(sentence)
        if test := results.permutation_test:
            refits, metric = counted(len(test.null), "refit"), results.target.primary.words
            self.say(f"Permutation test of the {metric}: p = {test.p:.2g}, {refits}.")
        self.lead(results.verdict.headline)

    def close(self, warnings: Sequence[Notice], output: str | Path | None) -> None:
        """End a command with its warnings, its report and its folder."""
        for warning in warnings:
            self.warn(warning)
        if codes := dict.fromkeys(warning.code for warning in warnings):
            self.say(Text(f"Read the warnings above: {', '.join(codes)}.", "yellow"))
        self.say(Text(DISCLAIMER, "dim"))
        if output and (report := Path(output, "report.html")).is_file():
            self.console.print(f"Report: {report}", soft_wrap=True)
        if output:
            self.console.print(f"Results: {output}", style="bold", soft_wrap=True)
