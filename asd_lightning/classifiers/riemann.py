"""Band covariances in tangent space: the baseline to beat."""

from typing import Any

import numpy as np
import torch
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from sklearn.linear_model import Ridge
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

from asd_lightning.classifiers.estimators import positive_definite
from asd_lightning.classifiers.logistic import Logistic
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS

MOST_AVERAGED = 500  # samples for the reference point, whose exact place matters little


class Riemann(Logistic):
    """Logistic regression on band covariances, in the tangent space at their Riemannian mean.

    For a score it is a ridge regression, with a penalty of 1 / c.
    """

    features = "covariance"
    layouts = ("covariance",)
    supported_targets = KINDS
    reference = "pyRiemann, https://github.com/pyRiemann/pyRiemann"

    def __init__(self, info: DataInfo, **options: Any) -> None:
        super().__init__(info, **options)
        self.means = nn.Buffer(torch.zeros(info.shape))

    def prepare(self, train: Samples) -> None:
        rows = np.arange(0, len(train), -(-len(train) // MOST_AVERAGED))
        for band, matrices in enumerate(train.arrays["x"][rows].swapaxes(0, 1)):
            self.means[band] = torch.from_numpy(mean_riemann(positive_definite(matrices), tol=1e-4))
        super().prepare(train)

    def build(self) -> Pipeline:
        if self.info.target.classes:
            return super().build()
        return make_pipeline(StandardScaler(), Ridge(1 / self.c, solver="svd"))

    def vectors(self, x: np.ndarray) -> np.ndarray:
        bands = zip(x.swapaxes(0, 1), self.means.cpu().double().numpy(), strict=True)
        tangents = [tangent_space(positive_definite(band), mean) for band, mean in bands]
        return np.concatenate(tangents, axis=1, dtype=np.float32)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        kind = "logistic" if info.target.classes else "linear"
        return (
            f"an L2-penalised {kind} regression (C = {options.c:g}) on the standardised tangent "
            f"vectors at the Riemannian mean of up to {MOST_AVERAGED} training samples [cite]"
        )
