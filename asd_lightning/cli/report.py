"""``report``: draw a finished run's report again."""

from collections.abc import Sequence
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading
from asd_lightning.errors import InputError

USAGE = "report RUN"
ABOUT = "Draw report.html and figures/ of a run, or of one variant."


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT))
        return 0
    expect_words(flags, USAGE, 1, 1)
    if flags.tree:
        raise InputError(f"report takes no options. Usage: asd-lightning {USAGE}")
    from asd_lightning.report.writing import write_report
    from asd_lightning.runner.quiet import quiet

    with quiet():
        print(write_report(Path(flags.words[0]).expanduser()))
    return 0
