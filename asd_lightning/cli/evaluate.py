"""``evaluate``: test a stored run's model on another cohort."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, data_help, heading
from asd_lightning.config.tree import Tree
from asd_lightning.options import Whole, resolve_options

USAGE = "evaluate RUN --data NAME [options]"
ABOUT = (
    "Score another labelled cohort with a run's final model. If the run has none, the mean of its "
    "folds' models is used. The model is not fitted again. The run's --data.label, "
    "--data.select and --data.unit do not carry over, so give them again if they apply. People "
    "whom the model has seen are named and left out, and so are their relatives by the run's "
    "--cv.groups. If that column has another name here, give it with --cv.groups. The intervals "
    "count groups too. --cv.prevalence, --preprocess.notch, "
    "--preprocess.max_interpolated, --cache, --report, --executor and --config work as in fit."
)


@dataclass(frozen=True)
class Options:
    """Which models to use, and where to write the results.

    Args:
        fold: Use only this fold's model, counted from 0, in place of the final model.
        repeat: Use only the models of this repeat of the cross-validation, counted from 0.
        numbered_apart: The two cohorts each numbered their own people and families, so an equal
            identifier or group means nothing.
        output: The folder of the results, outside RUN; a new one under runs/ unless given.
    """

    fold: Whole | None = None
    repeat: Whole | None = None
    numbered_apart: bool = False
    output: Path | None = None


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    given = flags.tree
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), data_help(given), sep="\n\n")
        return 0
    expect_words(flags, USAGE, 1, 1)
    names = ("fold", "repeat", "numbered_apart")
    chosen: Tree = {name: given.pop(name) for name in names if name in given}
    options = Options(**resolve_options(Options, chosen, "", "evaluate"))
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.evaluate import evaluate

    terminal = Terminal()
    results = evaluate(
        flags.words[0],
        given,
        fold=options.fold,
        repeat=options.repeat,
        numbered_apart=options.numbered_apart,
        progress=terminal,
    )
    terminal.figures(results)
    terminal.close(results.warnings, results.output)
    return 0
