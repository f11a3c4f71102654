"""Features with missing values, which a fold fills in."""

import numpy as np

from asd_lightning.features.base import Features
from asd_lightning.samples import Arrays, Samples
from asd_lightning.target import KINDS


class Filling(Features):
    """A row of values for each person. A missing one gets the median of the training people."""

    per_subject = True
    supported_targets = KINDS  # its fit reads no label

    def fit(self, train: Samples) -> None:
        x = train.read()["x"]
        known, median = np.isfinite(x), np.zeros(x.shape[1:], np.float32)
        gaps = ~known.all(0)
        median[~gaps] = np.median(x[:, ~gaps], axis=0)
        if gaps.any():  # masked arrays are slow
            median[gaps] = np.ma.median(np.ma.masked_invalid(x[:, gaps]), axis=0).filled(0)
        # A measure that no training person has is constant, so the model has learned nothing of it.
        self.state = {"median": median, "unseen": np.asarray(~known.any(0))}

    def transform(self, arrays: Arrays) -> Arrays:
        missing = np.isnan(arrays["x"]) | self.state["unseen"]
        return {"x": np.where(missing, self.state["median"], arrays["x"])}
