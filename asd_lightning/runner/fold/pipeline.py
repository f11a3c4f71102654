"""What every fitted pipeline can do, whether it is one classifier or an ensemble."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.resolved import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.covariates.encoding import Covariate, Row
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import Part
from asd_lightning.features.base import Features
from asd_lightning.results.fold import Curves
from asd_lightning.runner.fold.extraction import (
    Store,
)
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.synthesis import Generator
from asd_lightning.samples import DataInfo, Rows, Samples
from asd_lightning.target import Prior
from asd_lightning.text import listed


@dataclass(frozen=True)
class Pipeline(ABC):
    """From windows to probabilities. No other code needs to know which form it has."""

    features: Features
    classifier: Classifier

    @classmethod
    @abstractmethod
    def fit(cls, job: Job, store: Store) -> "Trained":
        """Fit one on a fold's training people."""

    @classmethod
    @abstractmethod
    def load(cls, folder: Path, config: Config, inputs: DataInfo) -> Self:
        """The one that is stored in a fold's folder. ``inputs`` are those of the fold's result."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Store it in a fold's folder."""

    @abstractmethod
    def samples_in(self, job: Job, part: Part, store: Store) -> Samples:
        """What it predicts from, for a part of a fold's split."""

    @abstractmethod
    def samples_of(self, windows: Rows, columns: Row | None = None) -> Samples:
        """What it predicts one person from. Without ``columns``, their covariates are average."""

    @abstractmethod
    def predict(self, samples: Samples, store: Store | None = None) -> np.ndarray:
        """The target's prediction for each sample. No plugin gets to see the labels."""

    @abstractmethod
    def missing(self, windows: Rows) -> dict[str, str]:
        """The measures that it reads and must fill in for this person, each with the reason."""

    @abstractmethod
    def caveats(self) -> list[Notice]:
        """Warnings for the results, once it is stored."""

    @property
    @abstractmethod
    def covariates(self) -> list[Covariate]:
        """The columns of the subject table that a prediction may depend on, as they are read."""

    @property
    @abstractmethod
    def per_subject(self) -> bool:
        """Whether it gives one probability for a whole person."""

    @property
    @abstractmethod
    def is_adjusted(self) -> bool:
        """Whether covariates are regressed out of its features."""

    @property
    def reads_stretches(self) -> bool:
        """Whether it needs a real subject's unbroken signal."""
        return self.features.reads_stretches

    @property
    def reads(self) -> list[str]:
        """The names of its covariates."""
        return [*dict.fromkeys(covariate.name for covariate in self.covariates)]

    def unknown(self, columns: Row) -> list[str]:
        """Those of its covariates in which a person's value is missing, or was never seen."""
        return [covariate.name for covariate in self.covariates if not covariate.knows(columns)]

    def predict_windows(self, windows: Rows, columns: Row | None = None) -> np.ndarray:
        """The probabilities of one person's windows, or the one of the whole person.

        Args:
            windows: Their preprocessed windows.
            columns: Their row of the subject table, for a model that reads covariates.
        """
        known = {*map(column_key, columns or ())}
        if absent := [name for name in self.reads if column_key(name) not in known]:
            raise InputError(
                f"This model needs each person's {listed(absent)}, because it was fitted with "
                "those covariates. Give the people as a cohort (--data) whose subject table has "
                "these columns."
            )
        return self.predict(self.samples_of(windows, columns))


@dataclass(frozen=True)
class Trained:
    """What the two stages leave behind. ``samples`` are those that trained the classifier.

    An ensemble gives the generator and the samples of its first member.

    Attributes:
        prior: The mean probability that the classifier was trained to give.
        unseen: Its predictions for the training people in the inner folds, if it has made them.
        unused: As in ``FoldResult``.
    """

    pipeline: Pipeline
    generator: Generator | None
    real: Samples
    samples: Samples
    curves: dict[str, Curves]
    steps: int
    prior: Prior
    unseen: Scores | None = None
    unused: dict[str, list[str]] = field(default_factory=dict)


def windows_info(inputs: DataInfo) -> DataInfo:
    """Describes the windows from which a classifier's inputs were made."""
    return replace(inputs, shapes={"x": (inputs.n_channels, inputs.n_times)}, layout="signal")
