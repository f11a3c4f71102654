"""Progress and tables for a person to watch, or plain lines when no terminal is there."""

import os
import re
import sys
import time
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from rich import box, progress
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.report.brief import asked_for, main_figures
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.files import results_file
from asd_lightning.results.run import RunResults
from asd_lightning.runner.progress import Progress

SHORTEST_PAUSE, LONGEST_PAUSE = 5.0, 600.0  # seconds between a log's lines of progress


class Terminal(Progress):
    """Shows a run on standard output."""

    def __init__(self) -> None:
        # Rich would draw a bar into a log if FORCE_COLOR is set, and into a notebook's cell, whose
        # commands get a pseudo-terminal.
        is_screen = sys.stdout.isatty() and "JPY_PARENT_PID" not in os.environ
        self.console = Console(
            highlight=False,
            markup=False,
            emoji=False,
            force_terminal=is_screen,
            force_jupyter=False,
        )
        if not self.console.is_terminal:
            self.console.width = 160
        self.shown: set[Notice] = set()
        self._bar: progress.Progress | None = None
        self._title = ""
        self._steps: set[str] = set()
        self._total = 1
        self._opened = self._started = self._last_line = time.monotonic()

    def say(self, text: str | Text) -> None:
        """Print a line that stays."""
        self.console.print(text, soft_wrap=not self.console.is_terminal)

    def lead(self, text: str, *more: str) -> None:
        """Begin a command's ending with what matters most, and the sentences that qualify it."""
        self.say("")
        self.say(Text(text, "bold"))
        for sentence in more:
            self.say(sentence)

    def warn(self, notice: Notice) -> None:
        if notice not in self.shown:
            self.shown.add(notice)
            self.say(Text.assemble((f"Warning ({notice.code}): ", "bold yellow"), notice.message))

    def begin(self, title: str, total: int) -> None:
        self._title, self._total = title, total
        self._started = time.monotonic()
        if self.console.is_interactive:
            self._bar = progress.Progress(
                progress.SpinnerColumn(),
                progress.TextColumn("{task.description}", markup=False),
                progress.BarColumn(12),
                progress.TaskProgressColumn(),
                progress.TextColumn(
                    "{task.fields[detail]}",
                    style="dim",
                    markup=False,
                    table_column=Column(ratio=1),  # it wraps, and does not squeeze the rest
                ),
                expand=True,
                console=self.console,
                transient=True,
                redirect_stdout=False,  # a forked worker must not inherit this console's locks
                redirect_stderr=False,
                refresh_per_second=4,
            )
            self._bar.add_task(title, total=total, detail="")
            self._bar.start()
        elif (step := re.sub(r"\d+", "", title)) not in self._steps:  # not for each of 100 trials
            self._steps.add(step)
            self.say(f"{title}...")

    def update(self, done: float, detail: str = "") -> None:
        now, share = time.monotonic(), done / self._total
        left = round((now - self._started) * (1 - share) / share) if share > 0.02 else None
        note = "" if left is None else f"{left // 60}:{left % 60:02} left  "
        # The lines of a log grow rarer, so that a run of days does not bury its result.
        pause = min(max((now - self._opened) / 3, SHORTEST_PAUSE), LONGEST_PAUSE)
        if bar := self._bar:
            bar.update(bar.task_ids[0], completed=done, detail=note + detail)
        elif now - self._last_line > pause:
            self._last_line = now
            self.say(f"{self._title}: {share:.0%}  {note}{detail}".rstrip())

    def end(self) -> None:
        if self._bar:
            self._bar.stop()
            self._bar = None

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
        """Print a table."""
        style = box.SIMPLE_HEAD if self.console.is_terminal else None
        table = Table(*header, box=style, pad_edge=False, collapse_padding=self.console.is_terminal)
        for column in table.columns:
            column.overflow = "fold"
        for row in rows:
            table.add_row(*(Text(str(cell)) for cell in row))
        # Rich narrows the widest column first, and would break a long name that there is room for.
        texts = [[*map(str, (column.header, *column.cells))] for column in table.columns]
        words = [max(map(len, " ".join(own).split()), default=0) for own in texts[1:]]
        needed = max(map(len, texts[0])) + (max(words, default=0) + 2) * len(words) + 2
        table.columns[0].no_wrap = needed <= self.console.width
        self.console.print(table)

    def result(self, table: Sequence[Sequence[Any]], note: str = "") -> None:
        """Print a short table below a verdict, if it has rows. Its header comes first."""
        if not table[1:]:
            return
        if not self.console.is_terminal:  # a terminal's table has its own margins
            self.say("")
        self.table(table[0], table[1:])
        if note:
            self.say(note)

    def figures(self, results: RunResults | ExternalResults) -> None:
        """Print the verdict on one pipeline, and its main figures."""
        self.lead(results.verdict.headline, *asked_for(results))
        self.result(main_figures(results))

    def close(self, warnings: Sequence[Notice], output: str | Path | None) -> None:
        """End a command with its warnings, and with its report or else its file of results."""
        some_came_early = not self.shown.isdisjoint(warnings)
        for warning in warnings:
            self.warn(warning)
        if some_came_early:
            codes = dict.fromkeys(warning.code for warning in warnings)
            self.say(Text(f"Read the warnings above: {', '.join(codes)}.", "yellow"))
        self.say(Text(DISCLAIMER, "dim"))
        if output:
            files = Path(output, "report.html"), results_file(Path(output))
            path = next(filter(Path.is_file, files), output)
            name = "Report" if path == files[0] else "Results"
            self.console.print(f"{name}: {path}", style="bold", soft_wrap=True)
