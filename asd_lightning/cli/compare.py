"""``compare``: several pipelines on the same folds."""

from collections.abc import Sequence

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import block, heading, pipeline_help
from asd_lightning.config.sections import Comparison

USAGE = "compare [--classifiers a,b] [--augmenters none,x] [--config FILE] [options]"
ABOUT = (
    "Run several pipelines on the same people, folds and seeds, rank them, and test whether they "
    "differ. Each pipeline is called a variant. An option such as --classifier.epochs applies to "
    "every variant whose classifier has that option. A person whom one variant lacks is left out "
    "of all. To add a variant, repeat the command with the same --output, and name the stored "
    "variants too. Only the new one is trained."
)


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        print(heading(USAGE, ABOUT), block(Comparison, ""), pipeline_help(flags.tree), sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    if "print_config" in switches:
        from asd_lightning.config.files import dump_tree
        from asd_lightning.config.variants import divided, metrics_of, variants_of

        variants, baseline = variants_of(flags.files, flags.options)
        shared, own = divided({name: config.tree() for name, config in variants.items()})
        if metrics := metrics_of(flags.files, flags.options):
            shared["metrics"] = [*metrics]
        print(dump_tree({**shared, "baseline": baseline, "variants": own}), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.compare import compare
    from asd_lightning.report.sections.covariates import variants_table
    from asd_lightning.report.tables import ranking, ranking_note

    terminal = Terminal()
    results = compare(flags.files, flags.options, progress=terminal)
    terminal.lead(*results.conclusions, results.verdict.headline)
    shown = results.tabled if results.table_metrics else results.target.compared
    terminal.result(ranking(results, shown, brief=True), ranking_note(results, brief=True))
    added = variants_table(results)
    terminal.result([[row[0], *row[-2:]] for row in (added.header, *added.rows)])
    terminal.close(results.warnings, results.output)
    return int(not all(variant.refused for variant in results.failed))
