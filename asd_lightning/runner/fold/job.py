"""What a fold is given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from asd_lightning.config.resolve import Config
from asd_lightning.evaluation.covariates.encoding import Encoding, Row
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Part, Split
from asd_lightning.runner.fold.extraction import ExtractedSubject
from asd_lightning.samples import COVARIATES, DataInfo, JoinedRows, Samples, as_one
from asd_lightning.target import Prior

if TYPE_CHECKING:
    from asd_lightning.augmenters.base import Level

# A fold is tested and kept, and the final model is only kept. Of the others, only scores are
# wanted: those of shuffled labels, of a sweep's trial, of a refit within a fold, or of a study's.
Role = Literal["fold", "final", "permutation", "trial", "inner", "refit"]


@dataclass(frozen=True, eq=False)
class Job:
    """One fold: self-contained and seeded, so that it can run anywhere.

    Attributes:
        info: Describes the windows.
        level: Where the augmenter works; ``None`` without one.
        folder: Where its result goes.
        role: What it is for.
        inner: Folds of the training people, for calibration and for ``added_value``.
        covariates: Each person's values of the covariates, if any were named.
        groups: The group of each person who has one.
        person_of: The person of each subject.
        audits_validation: Whether the audit must leave the test people alone.
        without: The named measures that are withheld from its models.
    """

    config: Config
    info: DataInfo
    subjects: Mapping[str, ExtractedSubject]
    split: Split
    level: "Level | None"
    folder: Path
    role: Role = "fold"
    inner: Sequence[Split] = ()
    covariates: Mapping[str, Row] = field(default_factory=dict)
    groups: Mapping[str, str] = field(default_factory=dict)
    person_of: Mapping[str, str] = field(default_factory=dict)
    audits_validation: bool = False
    without: tuple[str, ...] = ()

    @property
    def scores_only(self) -> bool:
        """Whether it stores no model and calibrates nothing."""
        return self.role not in ("fold", "final")

    @property
    def unseen(self) -> Part:
        """The people against whom its generator is audited. A trial's are never an outer fold's."""
        split = self.split
        return split.validation if self.audits_validation else split.test or split.validation

    @property
    def home(self) -> Path | None:
        """The folder that keeps its models and logs; ``None`` if only its scores are wanted."""
        return None if self.scores_only else self.folder

    @cached_property
    def prior(self) -> Prior:
        """What a model would predict that knew only the labels of the training people."""
        return self.info.target.prior([self.subjects[name].label for name in self.split.train])

    def scores(self, samples: Samples, probability: np.ndarray) -> Scores:
        """Predictions for these samples, before any calibration or threshold."""
        rows = Scores.at(0.5, samples.subject, samples.label, probability, self.info.target)
        return rows.against(self.prior)

    @cached_property
    def encoding(self) -> Encoding | None:
        """How the covariates become numbers, as learnt from the training people."""
        if not self.covariates:
            return None
        rows = [self.covariates[name] for name in self.split.train]
        return Encoding.fit(self.config.cv.all_covariates, rows)

    def inner_jobs(self, folder: Path) -> list["Job"]:
        """The jobs of its inner folds, which write below ``folder``."""
        return [replace(self, split=s, folder=folder / s.name, role="inner") for s in self.inner]

    def samples(self, part: Part, *, signal: bool = False) -> Samples:
        """The unfitted features of a part of the split, or its windows."""
        subjects = [self.subjects[name] for name in part]
        own = [{"x": s.windows} if signal else s.arrays for s in subjects]
        chosen = [*zip(own, part.values(), strict=True)]
        arrays = {key: as_one([(a[key], rows) for a, rows in chosen]) for key in own[0]}
        sizes = [a["x"].shape[0] if rows is None else len(rows) for a, rows in chosen]
        person = np.repeat(np.arange(len(part)), sizes)
        if self.encoding:
            encoded = self.encoding([self.covariates[name] for name in part])
            arrays[COVARIATES] = JoinedRows([(encoded, person)])
        label, names = np.array([s.label for s in subjects]), np.array([*part])
        samples = Samples.real(arrays, label[person], names[person], self.info.target)
        groups = {name: self.groups[name] for name in part if name in self.groups}
        return replace(samples, groups=groups)
