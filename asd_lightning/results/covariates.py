"""What a run found out about its covariates."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Self

from asd_lightning.evaluation.classes import Pair, tested_pairs
from asd_lightning.evaluation.columns import Column
from asd_lightning.evaluation.covariates.encoding import Encoding, Row
from asd_lightning.evaluation.covariates.matching import (
    Balance,
    balance,
    matched_credits,
    matched_pair,
    matching_weights,
    mean_of_pairs,
    pairs_worth,
)
from asd_lightning.evaluation.covariates.partial import as_r2, partial_r
from asd_lightning.evaluation.groups import Groups, People
from asd_lightning.evaluation.metrics import Estimate, with_interval
from asd_lightning.evaluation.scores import Scores
from asd_lightning.target import Label, Target
from asd_lightning.text import listed


@dataclass(frozen=True)
class CovariateStudy:
    """Whether the EEG adds anything to the covariates. Each estimate is the primary metric.

    Attributes:
        names: The covariates.
        read_as: How each was read: as a quantity, or as which categories.
        adjusted: Those that were regressed out of the features.
        matched: The model's, once the classes are weighted to be alike in the covariates.
            ``None`` if they overlap too little for that. For a score, it is the R² beyond them.
        matched_pairs: For two classes, about how many pairs of people that matching is worth.
        unadjusted: The same pipeline's, with nothing regressed out.
        shuffled: The same pipeline's, on features that were shuffled between people.
        balance: How the classes differ in the covariates.
        matched_within: The column of ``--cv.column``, if people were matched within its values.
        splines: Whether the matching used splines of each quantity, and not only its square.
        suspect: The covariates that hold values which lie apart from the rest.
        pairs: For several classes, each pair's AUROC between matched people.
        with_diagnosis: For a score, whether the diagnosis was allowed for along with them.
        measured: The covariates that are properties of the recordings, and no columns.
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
    pairs: list[Pair] = field(default_factory=list)
    with_diagnosis: bool = False
    measured: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        names: Sequence[str],
        rows: Mapping[str, Row],
        folds: Sequence[Scores],
        labels: Mapping[str, Label],
        n_trained: float,
        *,
        groups: Groups | None = None,
        sites: Sequence[Sequence[str]] = (),
        diagnoses: Mapping[str, str] | None = None,
        person_of: People = None,
    ) -> Self:
        """Match the people, and score these folds between them.

        Args:
            names: The covariates.
            rows: Each person's values of them.
            folds: The predictions.
            labels: Each person's class or score.
            n_trained: How many people trained each fold's model.
            groups: The group of each person who has one.
            sites: Sets of people who are each matched on their own.
            diagnoses: Beside a score, each person's diagnosis. A model could otherwise pass as
                adding to the covariates by the diagnosis, and to the diagnosis by the covariates.
            person_of: The person of each subject who is a visit.
        """
        target, weights, pairs = folds[0].target, dict[str, float](), list[Pair]()
        classes = {person: int(label) for person, label in labels.items()}
        if not target.classes:
            alike = partial(partial_r, diagnoses=diagnoses, covariates=rows, sites=bool(sites))
            beyond = as_r2(alike(folds, n_trained, groups, person_of=person_of))
            matched = None if math.isnan(beyond.value) else beyond
        elif target.pairs:
            each = {
                p: matched_pair(names, rows, folds, classes, p, groups, sites, person_of)
                for p in target.pairs
            }
            pairs, found = tested_pairs(target, each, n_trained), [*filter(None, each.values())]
            is_whole = len(found) == len(each)
            matched = with_interval(mean_of_pairs(target, found), n_trained) if is_whole else None
        else:
            weights = matching_weights(names, rows, classes, sites, person_of)
            credits = matched_credits(folds, weights, groups)
            matched = with_interval(credits, n_trained) if credits else None
        columns = [Column.read(name, [row[name] for row in rows.values()]) for name in names]
        return cls(
            names=[*names],
            read_as=Encoding.fit(names, [*rows.values()]).in_words(),
            adjusted=[],
            matched=matched,
            matched_pairs=round(pairs_worth(weights, classes, person_of)),
            unadjusted=None,
            shuffled=None,
            balance=balance(names, rows, classes, weights, target) if target.classes else [],
            splines=True,
            suspect=tuple(column.name for column in columns if column.suspect.any()),
            pairs=pairs,
            with_diagnosis=bool(diagnoses),
        )

    @property
    def matched_on(self) -> str:
        """What matched people are alike in, in words."""
        more = [self.matched_within, "the diagnosis" if self.with_diagnosis else None]
        return listed([*self.names, *filter(None, more)])

    def among(self, target: Target) -> str:
        """Whom the ``matched`` figure compares, as in "between people matched on age"."""
        lead = "between people matched on" if target.classes else "after allowing for"
        return f"{lead} {self.matched_on}"

    def too_few(self, target: Target) -> str:
        """Why there is no ``matched`` figure, as a sentence that goes on with "in age"."""
        if not target.classes:
            return "Too few people differ in the score and are alike"
        which = "some pair of classes" if target.pairs else "the two classes"
        return f"Too few people of {which} are alike"
