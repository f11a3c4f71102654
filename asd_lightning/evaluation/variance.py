"""How much a cross-validated figure would vary from one cohort to the next.

Every figure is a weighted mean of what each test row is credited with. For the AUROC, that is the
share of the other class against whom the row is ranked correctly. A person's windows and repeats
are joined first, so that neither counts as more people. The variance is estimated from how the
credits differ between people (Bayle et al., 2020, doi:10.48550/arXiv.2007.12671; DeLong et al.,
1988, doi:10.2307/2531595).

That variance is too small, because each person also trains the models that test the others (Bates,
Hastie and Tibshirani, 2024, doi:10.1080/01621459.2023.2197686). It is multiplied by 1 + (people
tested) / (people trained on), in the manner of Nadeau and Bengio (2003,
doi:10.1023/A:1024068626366). We cap that factor at 2, which is what a linear model at chance needs.

``experiments/simulations.md`` shows how well the intervals hold.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from asd_lightning.evaluation.groups import Groups, numbered
from asd_lightning.evaluation.scores import Scores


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
        credit: What each row scored, in the unit of the figure.
        pairs: For an AUROC only: by fold, whether each positive row outranks each negative one.
            It is empty for a mean over several pairs of classes.
        groups: Who belongs together. The variance then counts groups, and not people.
        limits: The lowest and the highest value of the figure.
    """

    rows: Scores
    fold: np.ndarray
    weight: np.ndarray
    credit: np.ndarray
    pairs: dict[int, np.ndarray] | None = field(default=None, repr=False)
    groups: Groups | None = field(default=None, repr=False)
    limits: tuple[float, float] = (0.0, 1.0)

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
        influence = self._by_subject(deviation)
        if self.unit.max() < self.rows.subject_index.max():
            parts = self._between_groups(deviation)
        else:
            classes = [influence[self._by_subject(c) > 0] for c in self._classes()]
            parts = [Variance(len(c) * c.var(ddof=1), len(c) - 1) for c in classes if len(c) > 1]
            parts += [Variance(float(c[0] ** 2), 1) for c in classes if len(c) == 1]
        total, df = sum(part.value for part in parts), satterthwaite(parts)
        between_subjects = max(total - self._counted_twice(), total / 2)
        # Two people can each train the model that tests the other, and their errors then agree.
        # That can double the variance of a rank. A yes-or-no decision keeps only 2/pi of such a
        # correlation, and there is less of it where few people are tested and many are trained.
        overlap = min(1.0, len(influence) / n_trained) * (
            2 / math.pi if self._counts_decisions else 1
        )
        return Variance(between_subjects * (1 + overlap), df)

    def variance_between_folds(self) -> Variance:
        """The variance that the spread of the folds' own figures implies."""
        level = sum(c * np.average(self.credit[c], weights=self.weight[c]) for c in self._classes())
        by_fold = np.bincount(self.fold, self.weight * (self.credit - level))
        if len(by_fold) < 2:
            return Variance(0.0, 1)
        return Variance(float(len(by_fold) * by_fold.var(ddof=1)), len(by_fold) - 1)

    def _between_groups(self, deviation: np.ndarray) -> list[Variance]:
        """The variance from the groups of each class, and of each mixture of classes.

        Relatives' deviations are added before they are squared, which counts their likeness.
        """
        deviation, share = deviation.copy(), self.weight.copy()
        for c in self._classes():
            # In the PPV, NPV and F1, a row's weight depends on how it was called, which is itself
            # chance. Everybody in its class could have had that weight.
            if self._counts_decisions and c.any():
                share[c] = share[c].mean()
            if len(np.unique(self.unit[c & (share > 0)])) > 1:
                deviation[c] -= deviation[c].sum() * share[c] / share[c].sum()
        influence, weight = np.bincount(self.unit, deviation), np.bincount(self.unit, share)
        holds = (np.bincount(self.unit, share * c) > 0 for c in self._classes())
        mixture, parts = np.asarray(sum(2.0**i * own for i, own in enumerate(holds))), []
        for kind in (mixture == each for each in np.unique(mixture) if each):
            # A few large groups are worth fewer degrees of freedom than their number.
            n = max(2.0, weight[kind].sum() ** 2 / np.square(weight[kind]).sum())
            parts.append(Variance(float(np.square(influence[kind]).sum() * n / (n - 1)), n - 1))
        return parts

    @property
    def _counts_decisions(self) -> bool:
        return self.pairs is None and bool(self.rows.target.classes)

    def _classes(self) -> list[np.ndarray]:
        """The rows of each class, the positive one first. For a score, that is all rows at once."""
        target = self.rows.target
        own = target.class_of(self.rows.label)
        return [own == c for c in reversed(range(target.n_outputs))]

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


def satterthwaite(parts: Sequence[Variance]) -> float:
    """The degrees of freedom of a sum of variances."""
    spread = sum(part.value**2 / part.df for part in parts)
    return sum(part.value for part in parts) ** 2 / spread if spread > 1e-40 else math.inf


def fold_numbers(folds: Sequence[Scores]) -> np.ndarray:
    """The fold of each of their rows."""
    return np.repeat(np.arange(len(folds)), [len(fold.label) for fold in folds])
