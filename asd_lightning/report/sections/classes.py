"""The tables of three or more classes, each as its header and its rows."""

from collections.abc import Mapping

from asd_lightning.report.document import Table, stacked
from asd_lightning.report.wording import p_value
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.run import Scored

Rows = tuple[list[str], list[list[str]]]
PAIRS_NOTE = (
    "One easy class can lift the mean AUROC, and hide a pair at chance. The p-values are adjusted "
    "for the number of pairs. The intervals are not."
)


def pair_table(run: Scored | ExternalResults | CovariateStudy) -> Rows:
    """How well each two classes are told apart."""
    rows = [
        [
            " and ".join(pair.classes),
            f"{pair.auroc}",
            p_value(pair.p_adjusted),
            "yes" if pair.is_told_apart else "not shown",
        ]
        for pair in run.pairs
    ]
    return ["Pair", "AUROC [95%]", "Adjusted p", "Told apart"], rows


def confusion_table(run: Scored | ExternalResults) -> Rows:
    """What the people of each class were classified as, and that class's recall."""
    rows = [
        [name, *map(str, counts), f"{run.recalls[name]}"]
        for name, counts in zip(run.target.classes, run.confusion, strict=True)
    ]
    return ["True class", *(f"Called {name}" for name in run.target.classes), "Recall [95%]"], rows


def class_tables(run: Scored | ExternalResults) -> list[Table]:
    """Both tables for a page; none unless there are three or more classes."""
    if not run.pairs:
        return []
    recall = "A class's recall is the share of it that is recognised."
    return [Table(*pair_table(run), PAIRS_NOTE), Table(*confusion_table(run), recall)]


def variants_pairs(runs: Mapping[str, Scored]) -> list[Table]:
    """Each of those two tables for several variants, under their names."""
    each = {name: class_tables(run) for name, run in runs.items() if run.pairs}
    pairs, recalls = ({name: tables[i] for name, tables in each.items()} for i in (0, 1))
    return [*stacked(pairs), *stacked(recalls, "Each class")]
