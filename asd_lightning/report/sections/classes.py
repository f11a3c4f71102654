"""The tables of three or more classes, each as its header and its rows."""

from asd_lightning.report.wording import p_value
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.run import Scored

Rows = tuple[list[str], list[list[str]]]


def pair_table(run: Scored | CovariateStudy) -> Rows:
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


def confusion_table(run: Scored) -> Rows:
    """What the tests of each class were classified as, and that class's recall."""
    rows = [
        [name, *map(str, counts), f"{run.recalls[name]}"]
        for name, counts in zip(run.target.classes, run.confusion, strict=True)
    ]
    return ["True class", *(f"Called {name}" for name in run.target.classes), "Recall [95%]"], rows
