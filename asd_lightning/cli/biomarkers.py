"""``biomarkers``: compare standard measures between groups, with no classifier."""

from collections.abc import Sequence

from asd_lightning.cli.arguments import expect_words, parse
from asd_lightning.cli.help import heading, pipeline_help

USAGE = "biomarkers [--data NAME] [--features a,b] [--cv.adjust COLUMNS] [--cv.groups COLUMN]"
ABOUT = (
    "Measure each person, and compare every measure between the groups or along a score. It writes "
    "measures.csv, effects.csv and a report. By default the features are aperiodic, alpha_peak, "
    "relative_power and wpli. With --data measures, it compares the table's own measures."
)
MOST_EFFECTS = 4
ONLY_IN_THE_REPORT = ("p", "People", "Visits", "Split-half")
OWN = {
    "--cv.adjust COLUMNS": "Covariates to adjust each effect for, such as age,sex.",
    "--cv.groups COLUMN": "People who share a value, such as a family, count as one observation.",
    "--output DIR": "The folder of the results. By default, a new one is made under runs/.",
    "--cache DIR": "Folder of preprocessed recordings and their measures.",
    "--report BOOL": "Write report.html and its figures. [true]",
    "--seed N": "The seed of the search for confounds. The effects do not depend on it. [0]",
    "--config FILE": "A YAML file of these options. Later files and flags override it.",
    "--plugin FILE": "A Python file or module, whose features can then be chosen by name.",
    "--print_config": "Print every setting as YAML, and stop.",
}


def run(argv: Sequence[str]) -> int:
    """Run the command."""
    flags, switches = parse(argv)
    if "help" in switches:
        options = pipeline_help(flags.tree, ("data", "features", "preprocess", "executor"), OWN)
        print(heading(USAGE, ABOUT), options, sep="\n\n")
        return 0
    expect_words(flags, USAGE)
    if "print_config" in switches:
        from asd_lightning.config.biomarkers import resolve_study
        from asd_lightning.config.files import dump_tree

        print(dump_tree(resolve_study(flags.tree).tree()), end="")
        return 0
    from asd_lightning.cli.terminal import Terminal
    from asd_lightning.commands.biomarkers import biomarkers
    from asd_lightning.report.pages.biomarkers import effects_table, remarks

    terminal = Terminal()
    results = biomarkers(flags.tree, progress=terminal)
    terminal.lead(results.headline, *remarks(results))
    table = effects_table(results, results.ranked[:MOST_EFFECTS])
    kept = [i for i, title in enumerate(table.header) if title not in ONLY_IN_THE_REPORT]
    note = table.note and f"{table.note} The file effects.csv has them all."
    terminal.result([[row[i] for i in kept] for row in (table.header, *table.rows)], note)
    terminal.close(results.warnings, results.output)
    return 0
