"""``fit``: cross-validate one pipeline."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading, pipeline_help

if TYPE_CHECKING:
    from asd_lightning.cli.terminal import Terminal

USAGE = "fit [--data NAME] [--augmenter NAME] [--classifier NAME] [options]"
ABOUT = (
    "Cross-validate one pipeline by person. The default is debcwgan, then rest_hgcn, on the "
    "simulated cohort; a classifier that is named without an augmenter gets none."
)


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), pipeline_help(flags.tree), sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    if "print_config" in switches:
        from asd_lightning.config.files import dump_tree
        from asd_lightning.config.resolve import resolve

        config = resolve(flags.tree)
        folders = {key: getattr(config, key) for key in ("output", "cache") if key in flags.tree}
        print(dump_tree(config.tree() | folders), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.fit import fit

    terminal = Terminal()
    results = fit(flags.tree, progress=terminal)
    show(terminal, results)
    terminal.close(results)
    return 0


def show(terminal: "Terminal", results: Mapping[str, Any]) -> None:
    """Print the figures of one run."""
    from asd_lightning.report.tables import interval
    from asd_lightning.report.wording import calibration_in_words

    who = "Unseen people" if results["split"] == "subject" else "LEAKY: people seen in training"
    terminal.table(
        [results["title"], f"{who} [95%]", "Windows"],
        (
            [name, interval(estimate), interval(results["window_metrics"][name])]
            for name, estimate in results["metrics"].items()
        ),
    )
    terminal.say(calibration_in_words(results))
    if test := results["permutation_test"]:
        terminal.say(
            f"Permutation test of the AUROC: p = {test['p']:.3f}, {len(test['null'])} refits."
        )
