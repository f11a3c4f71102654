"""What ``explain`` and ``curve`` share: both take a run, and fit its folds again."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import asd_lightning
from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading
from asd_lightning.config.refits import KEPT, MAY_CHANGE
from asd_lightning.options import options_of, resolve_options

AS_IN_FIT = (
    "It reads the run's cohort again, so give --data.root if that has moved. --cache, --executor, "
    "--trainer.*, --report and --plugin work as in fit. By default the work stays on this machine."
)


@dataclass(frozen=True)
class Place:
    """Where the results go.

    Args:
        output: The folder; by default one inside RUN that has the name of the command.
    """

    output: Path | None = None


def run_study(argv: Sequence[str], usage: str, about: str, own: type, *, tabled: bool) -> int:
    """Run the command that ``usage`` begins with. ``own`` holds its options.

    A study is ``tabled`` if its table is short, and its headline does not already give the figures.
    """
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(usage, f"{about} {AS_IN_FIT}"), block(own, ""), block(Place, ""), sep="\n\n")
        return 0
    expect_words(flags, usage, 1, 1)
    command, given = usage.split()[0], flags.tree
    settings = {key: given.pop(key) for key in (*MAY_CHANGE, *KEPT) if key in given}
    place = {key: given.pop(key) for key in options_of(Place) if key in given}
    options: dict[str, Any] = resolve_options(own, given, "", command)
    options |= resolve_options(Place, place, "", command)
    from asd_lightning.cli.terminal import Terminal

    terminal, study = Terminal(), getattr(asd_lightning, command)
    results = study(flags.words[0], **options, settings=settings, progress=terminal)
    terminal.lead(results.headline, *results.remarks)
    if tabled:
        terminal.result(results.table)
    terminal.close(results.warnings, results.output)
    return 0
