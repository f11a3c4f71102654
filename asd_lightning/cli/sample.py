"""``sample``: write synthetic data."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading
from asd_lightning.config.tree import Tree
from asd_lightning.options import Count, Whole, resolve_options

USAGE = "sample RUN [--n N] [--people P] [--output DIR] [options]"
ABOUT = (
    "Write synthetic samples from a run's generator. Signals are written as a BIDS data set, and "
    "features as arrays. An augmenter that alters real samples has to read the cohort again. If "
    "the cohort has moved since the run, give --data.root."
)


@dataclass(frozen=True)
class Options:
    """What to generate, and where to write it.

    Args:
        n: Samples of each class. For a score, --n and --people count all of them.
        people: The number of synthetic people in each class, among whom the samples are divided.
            With null, each person gets 30 windows of signal, or one sample of features.
        output: A new folder; RUN/synthetic unless given.
        fold: The fold whose generator is used, counted from 0; null for the first that has one.
        repeat: The repeat of the cross-validation that --fold belongs to, counted from 0.
        seed: The same seed gives the same samples.
    """

    n: Count = 100
    people: Count | None = None
    output: Path | None = None
    fold: Whole | None = None
    repeat: Whole | None = None
    seed: Whole = 0


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Options, ""), sep="\n\n")
        return 0
    expect_words(flags, USAGE, 1, 1)
    given = flags.tree
    settings: Tree = {key: given.pop(key) for key in ("data", "cache") if key in given}
    options = resolve_options(Options, given, "", "sample")
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.sample import sample

    terminal = Terminal()
    written = sample(flags.words[0], **options, settings=settings, progress=terminal)
    terminal.say(
        f"{written.amount}, from {written.augmenter} of fold {written.fold}. Synthetic data is not "
        "anonymous by default."
    )
    terminal.close(written.warnings, written.output)
    return 0
