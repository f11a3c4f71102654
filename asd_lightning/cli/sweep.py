"""``sweep``: a W&B sweep file, run on this machine with nested cross-validation."""

from collections.abc import Sequence
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading, pipeline_help
from asd_lightning.config.sections import Search
from asd_lightning.errors import InputError

USAGE = "sweep FILE [--sweep.trials N] [options]"
ABOUT = (
    "Run a W&B sweep file with no server. Each outer fold is tuned on its own training people and "
    "then tested once, so the figure holds for new people. Writes trials.csv and best.yaml. "
    "A sweep file names options without their dashes, and the values to try:"
)
EXAMPLE = """\
  method: grid
  metric: {name: val/log_loss, goal: minimize}
  parameters:
    classifier.lr: {values: [0.001, 0.01]}
    classifier.epochs: {values: [5, 10]}

For a score, name val/r2 or val/mae. Without a metric, the AUROC or R² decides.
To tune a model of your own, add --plugin my_model.py --classifier MyNet."""


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        options = block(Search, "sweep."), pipeline_help(flags.tree)
        print(heading(USAGE, ABOUT), EXAMPLE, *options, sep="\n\n")
        return 0
    expect_words(flags, USAGE, 1, 1)
    if "print_config" in switches:
        raise InputError(
            "A sweep has no single config to print. Leave --print_config out. The sweep writes "
            "its best settings to best.yaml."
        )
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.cli.unused import unused_plugin
    from asd_lightning.commands.sweep import sweep

    terminal = Terminal()
    for notice in (unused := unused_plugin(flags.tree, Path(flags.words[0]).expanduser())):
        terminal.warn(notice)
    results = sweep(flags.words[0], flags.tree, progress=terminal)
    terminal.figures(results)
    terminal.close([*unused, *results.warnings], results.output)
    return 0
