"""A fold's fitted features and classifier, from windows to probabilities."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding, Row
from asd_lightning.evaluation.splits.folds import Part, derived_seed
from asd_lightning.features.base import Features
from asd_lightning.runner.fold.adjustment import Adjusted, adjusted
from asd_lightning.runner.fold.extraction import (
    MEMORY_BUDGET,
    Store,
    extracted,
    shown_to,
    transformed,
)
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.training.seeds import Seed, reseed
from asd_lightning.samples import COVARIATES, Rows, Samples
from asd_lightning.storage import atomic, write_json
from asd_lightning.text import listed

ENCODING = "covariates.json"


@dataclass(frozen=True)
class Pipeline:
    """Fitted features and a classifier: all that prediction needs."""

    features: Features
    classifier: Classifier
    encoding: Encoding | None = None

    @property
    def covariates(self) -> list[Covariate]:
        """The columns of the subject table that a prediction may depend on, as they are read."""
        if not self.encoding:
            return []
        features, used = self.features, np.zeros(len(self.encoding.names), bool)
        if isinstance(self.features, Adjusted):
            features, used = self.features.features, self.features.columns
        used = used | features.reads_covariates | (COVARIATES in self.classifier.inputs)
        return [c for c in self.encoding.covariates if used[self.encoding.among([c.name])][0]]

    @property
    def reads(self) -> list[str]:
        """The names of those columns."""
        return [*dict.fromkeys(covariate.name for covariate in self.covariates)]

    def unknown(self, columns: Row) -> list[str]:
        """Those of these columns in which a person's value is missing, or was never seen."""
        return [covariate.name for covariate in self.covariates if not covariate.knows(columns)]

    @property
    def per_subject(self) -> bool:
        """Whether it gives one probability for a whole person."""
        return self.features.per_subject

    @property
    def is_adjusted(self) -> bool:
        """Whether covariates are regressed out of its features."""
        return isinstance(self.features, Adjusted)

    def caveats(self) -> list[Notice]:
        """Warnings for the results, once it is stored."""
        return self.classifier.caveats()

    def samples_in(self, job: Job, part: Part, store: Store) -> Samples:
        """The unfitted features of a part of a fold's split."""
        return job.samples(part)

    def predict(self, samples: Samples, store: Store | None = None) -> np.ndarray:
        """A probability for each row of unfitted features. No plugin gets to see the labels."""
        probability = self.classifier.predict(
            transformed(self.features, samples.unlabelled(), store)
        )
        if not np.isfinite(probability).all():
            raise InputError(
                "The classifier gave probabilities that are not finite. If it learns by gradient, "
                "lower --classifier.lr; also look for extreme amplitudes with 'inspect'."
            )
        return np.asarray(probability, float)

    def samples_of(self, windows: Rows, columns: Row | None = None) -> Samples:
        """One person's unfitted features. Without ``columns``, their covariates are average."""
        arrays = extracted(self.features, windows)
        if self.encoding:
            arrays[COVARIATES] = self.encoding([columns or {}]).repeat(len(arrays["x"]), 0)
        return Samples.real(arrays, -1)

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

    def save(self, folder: Path) -> None:
        """Store both in a fold's folder."""
        for name, part in (("features", self.features), ("classifier", self.classifier)):
            with atomic(folder / name) as scratch:
                scratch.mkdir()
                part.save(scratch)
        if self.encoding:
            write_json(folder / ENCODING, self.encoding)


def fit_features(job: Job, store: Store) -> tuple[Features, Samples]:
    """The features fitted on the training people, and those people's samples."""
    reseed(derived_seed(job.split.seed, Seed.FEATURES))
    features = adjusted(job.config.features.build(job.info), job.encoding, job.config.cv.adjust)
    if features.reads_covariates and not job.encoding:
        raise InputError(
            f"The features {job.config.features.name} read covariates. Name their columns, as "
            "with --cv.covariates age,sex."
        )
    real = job.samples(job.split.train).loaded(MEMORY_BUDGET)
    features.fit(shown_to(features, real))
    return features, transformed(features, real, store)
