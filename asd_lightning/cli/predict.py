"""``predict``: probabilities for new recordings."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading
from asd_lightning.errors import DISCLAIMER, InputError
from asd_lightning.options import Whole, resolve_options
from asd_lightning.storage import require_free, write_json, write_table

USAGE = "predict RUN RECORDING... [--json] [options]"
ABOUT = (
    "Give each recording the mean probability of a run's models, with their spread. Files are read "
    "as the run's own were; --data.sfreq, --data.channels and --data.unit override that. "
    "A run with a model of your own needs its --plugin FILE. "
    f"--json prints JSON. {DISCLAIMER}"
)
COLUMNS = ("recording", "probability", "std", "low", "high", "windows", "positive_class")


@dataclass(frozen=True)
class Options:
    """Which models to use, and where to write their probabilities.

    Args:
        fold: Use only this fold's model.
        repeat: Use only this repeat's models.
        output: A new .csv or .json file to write.
    """

    fold: Whole | None = None
    repeat: Whole | None = None
    output: Path | None = None


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), sep="\n\n")
        return 0
    expect_words(flags, USAGE, 2, float("inf"))
    given = flags.tree
    data = given.pop("data", {})
    options = Options(**resolve_options(Options, given, "", "predict"))
    if options.output and options.output.exists():
        raise InputError(f"{options.output} exists. Nothing was changed. Name a new --output file.")
    if options.output:
        require_free(options.output)
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.predict import predict

    folder, *recordings = flags.words
    rows = predict(folder, recordings, fold=options.fold, repeat=options.repeat, data=data)
    if options.output and options.output.suffix.lower() == ".json":
        write_json(options.output, rows)
    elif options.output:
        codes = [" ".join(dict.fromkeys(w.code for w in row.warnings)) for row in rows]
        table = [
            [*map(row.get, COLUMNS), c, DISCLAIMER] for row, c in zip(rows, codes, strict=True)
        ]
        write_table(options.output, [*COLUMNS, "warnings", "note"], table)
    if "json" in switches:
        print(json.dumps(rows, indent=1))
        return 0
    terminal = Terminal()
    terminal.table(
        ["Recording", f"P({rows[0].positive_class})", f"Over {len(rows[0].folds)} model(s)"],
        (
            [row.recording, f"{row.probability:.3f}", f"{row.low:.3f} to {row.high:.3f}"]
            for row in rows
        ),
    )
    terminal.close([warning for row in rows for warning in row.warnings], options.output)
    return 0
