"""A fold's fitted features and classifier, from windows to probabilities."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError
from asd_lightning.features.base import Features
from asd_lightning.runner.fold.extraction import Store, extracted, transformed
from asd_lightning.samples import DataInfo, Rows, Samples
from asd_lightning.storage import atomic


@dataclass(frozen=True)
class Fitted:
    """All that prediction needs."""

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

    @classmethod
    def load(cls, config: Config, info: DataInfo, inputs: DataInfo, folder: Path) -> Self:
        """Restore both; ``info`` describes the windows and ``inputs`` the classifier's input."""
        fitted = cls(config.features.build(info), config.classifier.build(inputs))
        try:
            fitted.features.load(folder / "features")
            fitted.classifier.load(folder / "classifier")
        except InputError:
            raise
        except Exception as error:
            raise InputError(
                f"The model in {folder} does not load: {error}. Restore the run folder from a "
                "copy, or fit it again from its config.yaml."
            ) from error
        return fitted
