"""What a mean over several classes hides: each pair of them, and whom each is taken for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.evaluation.crediting import of_decisions, pair_credits
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import (
    UNDEFINED,
    Estimate,
    people_worth,
    with_interval,
)
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.statistics import holm, two_sided_p
from asd_lightning.target import AUROC


@dataclass(frozen=True)
class Pair:
    """How well two of several classes are told apart.

    Attributes:
        auroc: With its unadjusted 95% interval.
        p: Against chance, two-sided. It is below 0.05 if that interval excludes chance.
        p_adjusted: After Holm's adjustment for all the pairs.
    """

    classes: tuple[str, str]
    auroc: Estimate
    p: float
    p_adjusted: float

    @property
    def is_told_apart(self) -> bool:
        """Whether its AUROC is above chance, with allowance for the other pairs."""
        return self.auroc.value > AUROC.chance and self.p_adjusted < LEVEL


def pairs_of(folds: Sequence[Scores], n_trained: float, groups: Groups | None = None) -> list[Pair]:
    """Each of the target's pairs. Their mean is the mean AUROC, so they rest on the same folds."""
    target, found = folds[0].target, []
    for a, b in target.pairs if (folds := rankable(folds)) else ():
        credits = replace(pair_credits(folds, (a, b)), groups=groups)
        z = 2 * (credits.value - AUROC.chance) * math.sqrt(people_worth(credits, n_trained))
        names, p = (target.classes[a], target.classes[b]), two_sided_p(math.inf, z)
        found.append(Pair(names, with_interval(credits, n_trained), p, p))
    adjusted = holm([pair.p for pair in found])
    return [replace(pair, p_adjusted=p) for pair, p in zip(found, adjusted, strict=True)]


def recalls_of(
    folds: Sequence[Scores], n_trained: float, *, sites: bool = False, groups: Groups | None = None
) -> dict[str, Estimate]:
    """The share of each class that is recognised. Their mean is the balanced accuracy."""
    folds = (rankable(folds) or folds) if sites else folds

    def recall(label: int) -> Estimate:
        credits = of_decisions(lambda rows: rows.label == label)(folds, False, sites)
        return with_interval(replace(credits, groups=groups), n_trained) if credits else UNDEFINED

    return {name: recall(label) for label, name in enumerate(folds[0].target.classes)}


def confusion_of(folds: Sequence[Scores]) -> list[list[int]]:
    """A row for each true class, and a column for each answer. Every repeat counts."""
    rows = Scores.join(folds)
    each = [rows.target.counts(rows.predicted[rows.label == c]) for c in rows.target.labels]
    return [*np.array(each).tolist()]
