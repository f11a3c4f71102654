"""``predict``: probabilities or scores for new recordings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, data_help, heading
from asd_lightning.errors import DISCLAIMER, InputError
from asd_lightning.options import Whole, resolve_options
from asd_lightning.storage import require_free, write_json, write_table

USAGE = "predict RUN (RECORDING... | --data NAME) [--json] [options]"
ABOUT = (
    "Score each recording with a run's final model. If the run has none, the mean and the spread "
    "of its folds' models are given. Files are read in the same way as the run's own, unless you "
    "give --data.sfreq, --data.channels or --data.unit. To score a whole cohort, describe it with "
    "--data in place of the files. It needs no labels, and each person gets one prediction. A "
    f"run with a model of your own needs its --plugin FILE. --json prints each model's "
    f"prediction as JSON. {DISCLAIMER}"
)
OF_A_COHORT = ("cache", "executor", "preprocess")


@dataclass(frozen=True)
class Options:
    """Which models to use, and where to write their probabilities.

    Args:
        fold: Use only this fold's model, counted from 0, in place of the final model.
        repeat: Use only the models of this repeat of the cross-validation, counted from 0.
        numbered_apart: The two cohorts each numbered their own people and families, so an equal
            identifier or group means nothing.
        output: A new .csv or .json file to write.
    """

    fold: Whole | None = None
    repeat: Whole | None = None
    numbered_apart: bool = False
    output: Path | None = None


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), data_help(flags.tree), sep="\n\n")
        return 0
    given = flags.tree
    data = given.pop("data", {})
    is_cohort = len(flags.words) == 1 and {"name", "root"} & data.keys()
    expect_words(flags, USAGE, 1 if is_cohort else 2, float("inf"))
    config = {key: given.pop(key) for key in OF_A_COHORT if is_cohort and key in given}
    options = Options(**resolve_options(Options, given, "", "predict"))
    if options.output and options.output.exists():
        raise InputError(f"{options.output} exists. Nothing was changed. Name a new --output file.")
    if options.output:
        require_free(options.output)
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.predict import predict

    folder, *recordings = flags.words
    terminal = Terminal()
    rows = predict(
        folder,
        recordings or None,
        fold=options.fold,
        repeat=options.repeat,
        data=data,
        numbered_apart=options.numbered_apart,
        config=config,
        progress=None if "json" in switches else terminal,
    )
    if options.output and options.output.suffix.lower() == ".json":
        write_json(options.output, rows)
    elif options.output:
        write_table(options.output, [*rows[0].row], [each.row.values() for each in rows])
    if "json" in switches:
        print(json.dumps(rows, indent=1))
        return 0
    terminal.say(f"Using {rows[0].model}.")
    header, *table = rows.table
    terminal.table(header, table)
    if rows.note:
        terminal.say(rows.note)
    terminal.close([warning for row in rows for warning in row.warnings], options.output)
    return 0
