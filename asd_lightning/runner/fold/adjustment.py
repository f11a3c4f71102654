"""Features from which covariates are regressed out, as fitted on a fold's training people.

The regression is linear, sees no label, and counts each person once. Covariance matrices are
adjusted by their logarithms, so that they remain covariance matrices. A synthetic signal is
adjusted with the covariates of the real person that it was drawn from.

Subtracting a covariate's effect can write that covariate into the features, where a nonlinear model
finds it again (Hamdan et al., 2023, doi:10.1093/gigascience/giad071). So ``--cv.adjust_checks``
fits the pipeline once more, after giving everybody somebody else's features. That control should
score chance.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from safetensors.numpy import load_file, save_file

from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.features.base import Extraction, Features, Input
from asd_lightning.features.matrices import logarithm, of_eigenvalues
from asd_lightning.features.raw import SIGNAL_LAYOUTS
from asd_lightning.runner.fold.extraction import shown_to, transformed
from asd_lightning.samples import COVARIATES, Arrays, Rows, Samples

FILE = "adjustment.safetensors"


def adjusted(
    features: Features, encoding: Encoding | None, names: Sequence[str] | None
) -> Features:
    """The features without these covariates. Signals stay as they are: see :func:`adjustable`."""
    if encoding and names and adjustable(features.layout):
        return Adjusted(features, encoding.among(names))
    return features


def adjustable(layout: str) -> bool:
    """Whether regression can work: a time point of one window has no match in another."""
    return layout not in SIGNAL_LAYOUTS


class Adjusted(Features):
    """Other features, less what a linear function of the covariates explains of them.

    The regression never sees a label, and each person counts once in it. Covariance matrices are
    adjusted by their logarithms, which keeps them positive definite. Arrays beside ``x``, such as
    a graph's weights, are kept within the range that they had in training.

    Args:
        features: The features to adjust.
        columns: Which columns of the array ``covariates`` to regress out.
    """

    reads_covariates = True

    def __init__(self, features: Features, columns: np.ndarray) -> None:
        super().__init__(features.info)
        self.features = features
        self.columns = columns
        self.layout = features.layout
        self.per_subject = features.per_subject
        self.reads_stretches = features.reads_stretches

    def __getattr__(self, name: str) -> Any:
        if name == "features":  # while a copy is being made
            raise AttributeError(name)
        return getattr(self.features, name)

    def extract(self, windows: np.ndarray) -> Arrays:
        return self.features.extract(windows)

    def pool(self, arrays: Arrays) -> Arrays:
        return self.features.pool(arrays)

    def of_subject(self, windows: Rows) -> Extraction:
        return self.features.of_subject(windows)

    def named_inputs(self) -> list[Input]:
        return self.features.named_inputs()

    def fit(self, train: Samples) -> None:
        self.features.fit(shown_to(self.features, train))
        _, first, person, counts = np.unique(
            train.subject, return_index=True, return_inverse=True, return_counts=True
        )
        covariates = train.arrays[COVARIATES][first][:, self.columns].astype(float)
        # The slopes are linear in the rows, so they add up chunk by chunk.
        lever = (np.linalg.pinv(covariates - covariates.mean(0), 1e-5) / counts)[:, person]
        self.state, start = {}, 0
        for chunk in train.chunks():
            own, start = lever[:, start : start + len(chunk)], start + len(chunk)
            for name, array in self._own(transformed(self.features, chunk).read()).items():
                slopes = np.tensordot(own, self._linear(name, array), 1)
                self.state[f"slopes.{name}"] = self.state.get(f"slopes.{name}", 0) + slopes
                ends = [array.min(), array.max(), *self.state.get(f"range.{name}", ())]
                self.state[f"range.{name}"] = np.array([min(ends), max(ends)])

    def transform(self, arrays: Arrays) -> Arrays:
        covariates = arrays[COVARIATES][:, self.columns]
        given = arrays if self.features.reads_covariates else self._own(arrays)
        found = dict(self.features.transform(given))
        for name, array in self._own(found).items():
            explained = np.tensordot(covariates, self.state[f"slopes.{name}"], 1)
            rest = self._linear(name, array) - explained
            if self._is_covariance(name):
                rest = of_eigenvalues(np.exp, rest.astype(float))
            elif name != "x":
                rest = rest.clip(*self.state[f"range.{name}"])
            found[name] = rest
        return found

    def _own(self, arrays: Arrays) -> Arrays:
        return {name: array for name, array in arrays.items() if name != COVARIATES}

    def _is_covariance(self, name: str) -> bool:
        return name == "x" and self.layout == "covariance"

    def _linear(self, name: str, array: np.ndarray) -> np.ndarray:
        return logarithm(array.astype(float)) if self._is_covariance(name) else array

    def save(self, folder: Path) -> None:
        self.features.save(folder)
        save_file({name: np.array(a, order="C") for name, a in self.state.items()}, folder / FILE)

    def load(self, folder: Path) -> None:
        self.features.load(folder)
        self.state = load_file(folder / FILE)
