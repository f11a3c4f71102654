"""``fit``: cross-validate one pipeline."""

from collections.abc import Sequence

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading, pipeline_help

USAGE = "fit [--data NAME] [--augmenter NAME] [--classifier NAME] [options]"
ABOUT = (
    "Cross-validate one pipeline, so that each person is scored by a model that never saw them. "
    "With no options, it runs the augmenter debcwgan and the classifier rest_hgcn on a simulated "
    "cohort. If you name a classifier and no augmenter, no synthetic data is added. On a real "
    "cohort, start with --config recommended."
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
        from asd_lightning.inference.starting.settings import Starts

        config = Starts().resolve(flags.tree)
        folders = {key: getattr(config, key) for key in ("output", "cache") if key in flags.tree}
        print(dump_tree(config.tree() | folders), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.cli.unused import unused_plugin
    from asd_lightning.commands.fit import fit
    from asd_lightning.results.returned import RehearsalOutput

    terminal = Terminal()
    for notice in (unused := unused_plugin(flags.tree)):
        terminal.warn(notice)
    results = fit(flags.tree, progress=terminal)
    if isinstance(results, RehearsalOutput):
        terminal.lead(results.warnings[0].message)
        return 0
    terminal.figures(results)
    terminal.close([*unused, *results.warnings], results.output)
    return 0
