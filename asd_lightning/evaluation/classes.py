"""What a mean over several classes hides: each pair of them, and whom each is taken for."""

import math
from collections.abc import Mapping, Sequence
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
from asd_lightning.evaluation.variance import Credits
from asd_lightning.target import AUROC, Target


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
    target, folds = folds[0].target, rankable(folds)
    credits = {p: replace(pair_credits(folds, p), groups=groups) for p in target.pairs if folds}
    return tested_pairs(target, credits, n_trained)


def tested_pairs(
    target: Target, credits: Mapping[tuple[int, int], Credits | None], n_trained: float
) -> list[Pair]:
    """Test each pair's AUROC against chance. A pair with no credits has none."""
    found = []
    for (a, b), own in credits.items():
        figure, p = UNDEFINED, 1.0
        if own:
            z = 2 * (own.value - AUROC.chance) * math.sqrt(people_worth(own, n_trained))
            figure, p = with_interval(own, n_trained), two_sided_p(math.inf, z)
        found.append(Pair((target.classes[a], target.classes[b]), figure, p, p))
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


def confusion_of_subjects(folds: Sequence[Scores]) -> list[list[int]]:
    """The same table with each person or visit once, however often they were tested.

    Each class is divided as its tests were, and rounded by the largest remainders. A vote among a
    person's tests would be an ensemble, and would look better than the reported figures.
    """
    rows, tests = Scores.join(folds), np.array(confusion_of(folds))
    sizes = rows.target.counts(rows.subject_labels)
    whole, rest = np.divmod(tests * sizes[:, None], tests.sum(1, keepdims=True).clip(1))
    place = np.argsort(np.argsort(-rest, kind="stable"), kind="stable")
    return [*(whole + (place < (sizes - whole.sum(1))[:, None])).tolist()]
