"""``collect``: one table from finished runs."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading
from asd_lightning.options import resolve_options

USAGE = "collect RUN... [--metrics a,b] [--baseline METHOD] [--output DIR]"
ABOUT = (
    "Make one table from finished runs of fit, compare and sweep. A folder that holds runs is "
    "searched. The rows are methods, and the columns are cohorts and numbers of positive people. "
    "Each cell has the mean and the SD over seeds. Methods that share their folds are tested "
    "against each other. The runs are only read."
)


@dataclass(frozen=True)
class Options:
    """What the tables show, and where they are written.

    Args:
        metrics: The metrics of the Markdown and LaTeX tables, such as auroc,sensitivity or r2,mae.
            By default, they show the primary one. summary.csv always has every metric.
        baseline: Test each method only against the row of this name. Fewer tests need a smaller
            correction, so they find smaller differences.
        output: A new folder, or that of an earlier collection, which is then replaced. By default,
            one is made under runs/.
    """

    metrics: tuple[str, ...] = ()
    baseline: str | None = None
    output: Path | None = None


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), sep="\n\n")
        return 0
    expect_words(flags, USAGE, 1, math.inf)
    options = resolve_options(Options, flags.tree, "", "collect")
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.collect import collect
    from asd_lightning.report import summary

    results, terminal = collect(flags.words, **options), Terminal()
    terminal.lead(summary.findings(results), summary.headline(results))
    for metric in results.shown:
        terminal.result(summary.means(results, metric), summary.means_note(results, metric))
    terminal.close(results.warnings, results.output)
    return 0
