"""What a run found out about its covariates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

from asd_lightning.evaluation.columns import Column
from asd_lightning.evaluation.covariates.encoding import Encoding, Row
from asd_lightning.evaluation.covariates.matching import (
    Balance,
    balance,
    matched_credits,
    matching_weights,
)
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate, with_interval
from asd_lightning.evaluation.scores import Scores
from asd_lightning.text import listed


@dataclass(frozen=True)
class CovariateStudy:
    """Whether the EEG adds anything to the covariates. Each estimate is an AUROC.

    Attributes:
        names: The covariates.
        read_as: How each was read: as a quantity, or as which categories.
        adjusted: Those that were regressed out of the features.
        matched: The model's, once the classes are weighted to be alike in the covariates.
            ``None`` if they overlap too little for that.
        matched_pairs: About how many pairs of people that matching is worth.
        unadjusted: The same pipeline's, with nothing regressed out.
        shuffled: The same pipeline's, on features that were shuffled between people.
        balance: How the classes differ in the covariates.
        matched_within: The column of ``--cv.column``, if people were matched within its values.
        splines: Whether the matching used splines of each quantity, and not only its square.
        suspect: The covariates that hold values which lie apart from the rest.
    """

    names: list[str]
    read_as: list[str]
    adjusted: list[str]
    matched: Estimate | None
    matched_pairs: int
    unadjusted: Estimate | None
    shuffled: Estimate | None
    balance: list[Balance]
    matched_within: str | None = None
    splines: bool = False
    suspect: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        rows: Mapping[str, Row],
        folds: Sequence[Scores],
        labels: Mapping[str, int],
        n_trained: float,
        *,
        groups: Groups | None = None,
        sites: Sequence[Sequence[str]] = (),
    ) -> Self:
        """Match the people, and score these folds between them.

        Args:
            names: The covariates.
            rows: Each person's values of them.
            folds: The predictions.
            labels: Each person's class.
            n_trained: How many people trained each fold's model.
            groups: The group of each person who has one.
            sites: Sets of people who are each matched on their own.
        """
        weights = matching_weights(names, rows, labels, sites)
        credits = matched_credits(folds, weights, groups)
        columns = [Column.read(name, [row[name] for row in rows.values()]) for name in names]
        return cls(
            names=[*names],
            read_as=Encoding.fit(names, [*rows.values()]).in_words(),
            adjusted=[],
            matched=with_interval(credits, n_trained) if credits else None,
            matched_pairs=round(sum(weights.values()) / 2),
            unadjusted=None,
            shuffled=None,
            balance=balance(names, rows, labels, weights),
            splines=True,
            suspect=tuple(column.name for column in columns if column.suspect.any()),
        )

    @property
    def matched_on(self) -> str:
        """What matched people are alike in, in words."""
        return listed([*self.names, *filter(None, [self.matched_within])])
