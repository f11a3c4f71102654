"""A fold's fitted features and classifier, from windows to probabilities."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import InputError
from asd_lightning.evaluation.splits import derived_seed
from asd_lightning.features.base import Features
from asd_lightning.runner.fold.extraction import MEMORY_BUDGET, Store, extracted, transformed
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.training import Seed, reseed
from asd_lightning.samples import Rows, Samples
from asd_lightning.storage import atomic


@dataclass(frozen=True)
class Pipeline:
    """Fitted features and a classifier: all that prediction needs."""

    features: Features
    classifier: Classifier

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

    def predict_windows(self, windows: Rows) -> np.ndarray:
        """The probabilities of one person's windows, or the one of the whole person."""
        return self.predict(Samples.real(extracted(self.features, windows), -1))

    def save(self, folder: Path) -> None:
        """Store both in a fold's folder."""
        for name, part in (("features", self.features), ("classifier", self.classifier)):
            with atomic(folder / name) as scratch:
                scratch.mkdir()
                part.save(scratch)


def fit_features(job: Job, store: Store) -> tuple[Features, Samples]:
    """The features fitted on the training people, and those people's samples."""
    reseed(derived_seed(job.split.seed, Seed.FEATURES))
    features = job.config.features.build(job.info)
    real = job.samples(job.split.train).loaded(MEMORY_BUDGET)
    features.fit(real)
    return features, transformed(features, real, store)
