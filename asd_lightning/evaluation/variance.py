"""How much a cross-validated figure would vary from one cohort to the next.

Every figure is a weighted mean of what each test row is credited with. Its variance is estimated
from how those credits differ between people (Bayle et al., 2020; for the AUROC, DeLong et al.,
1988), and then widened for the overlap of training and test sets (Nadeau and Bengio, 2003).
``docs/evaluation.md`` gives the reasoning and the simulations.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.target import BINARY

# In a larger fold a single pair of rows weighs too little to matter.
MOST_PAIRS = 250_000


@dataclass(frozen=True)
class Variance:
    """The squared standard error of a figure, and the degrees of freedom of that estimate."""

    value: float
    df: float


@dataclass(frozen=True, eq=False)
class Credits:
    """A figure taken apart into what each test row adds to it.

    Attributes:
        rows: The test rows of all folds.
        fold: The fold of each row.
        weight: Each row's share of the figure. The shares add up to 1.
        credit: What each row scored, from 0 to 1.
        pairs: For the AUROC only: by fold, whether each positive row outranks each negative one.
        groups: Who belongs together. The variance then counts groups, and not people.
    """

    rows: Scores
    fold: np.ndarray
    weight: np.ndarray
    credit: np.ndarray
    pairs: dict[int, np.ndarray] | None = field(default=None, repr=False)
    groups: Groups | None = field(default=None, repr=False)

    @cached_property
    def unit(self) -> np.ndarray:
        """The number of each row's independent unit: its person, or their group."""
        return numbered(self.rows.subject, self.groups) if self.groups else self.rows.subject_index

    @property
    def value(self) -> float:
        """The figure."""
        return float(self.weight @ self.credit)

    def minus(self, other: Self) -> Self:
        """The gain over another model that was tested on the same rows."""
        pairs = (
            self.pairs and other.pairs and {k: p - other.pairs[k] for k, p in self.pairs.items()}
        )
        return replace(self, credit=self.credit - other.credit, pairs=pairs)

    def effective_subjects(self) -> float:
        """How many people, or groups, of equal weight would give as precise a figure."""
        return float(1 / np.square(np.bincount(self.unit, self.weight)).sum())

    def variance(self, n_trained: float) -> Variance:
        """The variance of the figure, when each model was trained on ``n_trained`` people."""
        deviation = self.weight * (self.credit - self.value)
        if self.pairs is not None:
            deviation = 2 * deviation  # a person's class holds half the weight, but every pair
        influence, positive = self._by_subject(deviation), self._by_subject(self.rows.label) > 0
        if self.unit.max() < self.rows.subject_index.max():
            parts = self._between_groups(deviation)
        else:
            classes = [influence[positive], influence[~positive]]
            parts = [Variance(len(c) * c.var(ddof=1), len(c) - 1) for c in classes if len(c) > 1]
            parts += [Variance(float(c[0] ** 2), 1) for c in classes if len(c) == 1]
        total, df = sum(part.value for part in parts), satterthwaite(parts)
        between_subjects = max(total - self._counted_twice(), total / 2)
        # Two people can each train the model that tests the other, and their errors then agree.
        # That can double the variance of a rank. A yes-or-no decision keeps only 2/pi of such a
        # correlation, and there is less of it where few people are tested and many are trained.
        overlap = min(1.0, len(influence) / n_trained) * (2 / math.pi if self.pairs is None else 1)
        return Variance(between_subjects * (1 + overlap), df)

    def variance_between_folds(self) -> Variance:
        """The variance that the spread of the folds' own figures implies."""
        level = [np.average(self.credit[c], weights=self.weight[c]) for c in self._classes()]
        by_fold = np.bincount(
            self.fold, self.weight * (self.credit - np.where(self.rows.label, *level))
        )
        if len(by_fold) < 2:
            return Variance(0.0, 1)
        return Variance(float(len(by_fold) * by_fold.var(ddof=1)), len(by_fold) - 1)

    def _between_groups(self, deviation: np.ndarray) -> list[Variance]:
        """The variance from groups of positive people, of negative people, and of both.

        Relatives' deviations are added before they are squared, which counts their likeness.
        """
        deviation, share = deviation.copy(), self.weight.copy()
        for c in self._classes():
            # In the PPV, NPV and F1, a row's weight depends on how it was called, which is itself
            # chance. Everybody in its class could have had that weight.
            if self.pairs is None and c.any():
                share[c] = share[c].mean()
            if len(np.unique(self.unit[c & (share > 0)])) > 1:
                deviation[c] -= deviation[c].sum() * share[c] / share[c].sum()
        influence, weight = np.bincount(self.unit, deviation), np.bincount(self.unit, share)
        positive, negative = (np.bincount(self.unit, share * c) > 0 for c in self._classes())
        parts = []
        for kind in (positive & ~negative, negative & ~positive, positive & negative):
            if kind.any():
                # A few large groups are worth fewer degrees of freedom than their number.
                n = max(2.0, weight[kind].sum() ** 2 / np.square(weight[kind]).sum())
                parts.append(Variance(float(np.square(influence[kind]).sum() * n / (n - 1)), n - 1))
        return parts

    def _classes(self) -> list[np.ndarray]:
        return [self.rows.label == 1, self.rows.label == 0]

    def _by_subject(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.rows.subject_index, values)

    def _counted_twice(self) -> float:
        """The variance of single pairs of people, which enters once for each of the two."""
        if not self.pairs:
            return 0.0
        shares, value = np.bincount(self.fold, self.weight), self.value
        keys, deviations = [], []
        for fold, wins in self.pairs.items():
            positive, negative = (self.unit[(self.fold == fold) & c] for c in self._classes())
            keys.append(np.add.outer(positive * len(self.fold), negative).ravel())
            deviations.append(shares[fold] / wins.size * (wins - value).ravel())
        pair = np.unique(np.concatenate(keys), return_inverse=True)[1]
        return float(np.square(np.bincount(pair, np.concatenate(deviations))).sum())


Crediting = Callable[[Sequence[Scores], bool, bool], Credits | None]


def satterthwaite(parts: Sequence[Variance]) -> float:
    """The degrees of freedom of a sum of variances."""
    spread = sum(part.value**2 / part.df for part in parts)
    return sum(part.value for part in parts) ** 2 / spread if spread > 1e-40 else math.inf


def credits_of(
    folds: Sequence[Scores],
    metric: str,
    *,
    by_pairs: bool = False,
    within: bool = False,
    groups: Groups | None = None,
) -> Credits | None:
    """Take a metric apart; ``None`` if it is undefined for these folds.

    Args:
        folds: The test rows of each fold.
        metric: Its name.
        by_pairs: Weigh each fold's AUROC by its number of pairs, instead of all folds equally.
        within: Average the folds' own figures, as the AUROC always does, instead of pooling.
        groups: The group of each person who has one.
    """
    credits = CREDITS[metric](folds, by_pairs, within)
    return credits and replace(credits, groups=groups)


def _of_decisions(counts: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> Crediting:
    """A share of right decisions. ``counts`` weighs each row, by its label and its decision."""

    def credits(folds: Sequence[Scores], by_pairs: bool, within: bool) -> Credits | None:
        rows = Scores.join(folds)
        parts = [counts(part.label, part.predicted) for part in (folds if within else [rows])]
        weight = np.concatenate([part / max(part.sum(), 1) for part in parts])
        if not weight.any():
            return None
        credit = 1.0 * (rows.label == rows.predicted)
        return Credits(rows, _numbered(folds), weight / weight.sum(), credit)

    return credits


def _auroc_credits(folds: Sequence[Scores], by_pairs: bool, within: bool) -> Credits | None:
    """Credit each row with the share of its pairs, within its fold, that are ranked rightly."""
    if not (folds := rankable(folds)):
        return None
    weights, credits, pairs = [], [], {}
    for index, fold in enumerate(folds):
        is_positive = fold.label == 1
        positive, negative = fold.probability[is_positive], fold.probability[~is_positive]
        credit = np.empty(len(is_positive))
        credit[is_positive] = _share_below(positive, negative)
        credit[~is_positive] = 1 - _share_below(negative, positive)
        n_pairs = len(positive) * len(negative)
        class_size = np.where(is_positive, len(positive), len(negative))
        weights.append((n_pairs if by_pairs else 1) / class_size)
        credits.append(credit)
        if n_pairs <= MOST_PAIRS:
            pairs[index] = (1 + np.sign(positive[:, None] - negative)) / 2
    weight = np.concatenate(weights)
    rows = Scores.join(folds)
    return Credits(rows, _numbered(folds), weight / weight.sum(), np.concatenate(credits), pairs)


def _share_below(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each value, the share of the others that is lower. A tie counts as half."""
    others = np.sort(others)
    below = np.searchsorted(others, values) + np.searchsorted(others, values, "right")
    return below / (2 * len(others))


def _numbered(folds: Sequence[Scores]) -> np.ndarray:
    return np.repeat(np.arange(len(folds)), [len(fold.label) for fold in folds])


# How each metric that a target names is computed.
CREDITS: dict[str, Crediting] = {
    "auroc": _auroc_credits,
    "accuracy": _of_decisions(lambda label, called: np.ones(len(label))),
    "balanced_accuracy": _of_decisions(lambda label, called: BINARY.counts(label)[1 - label]),
    "sensitivity": _of_decisions(lambda label, called: label),
    "specificity": _of_decisions(lambda label, called: 1 - label),
    "ppv": _of_decisions(lambda label, called: called),
    "npv": _of_decisions(lambda label, called: 1 - called),
    "f1": _of_decisions(lambda label, called: label + called),
}
