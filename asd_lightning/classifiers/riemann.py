"""Band covariances in tangent space: the baseline to beat."""

from typing import Any

import numpy as np
import torch
from pyriemann.geometry.mean import mean_riemann
from pyriemann.geometry.tangentspace import tangent_space
from torch import nn

from asd_lightning.classifiers.estimators import positive_definite
from asd_lightning.classifiers.logistic import Logistic
from asd_lightning.samples import DataInfo, Samples

MOST_AVERAGED = 500  # samples for the reference point, whose exact place matters little


class Riemann(Logistic):
    """Logistic regression on band covariances, in the tangent space at their Riemannian mean."""

    features = "covariance"
    layouts = ("covariance",)
    reference = "pyRiemann, https://github.com/pyRiemann/pyRiemann"

    def __init__(self, info: DataInfo, **options: Any) -> None:
        super().__init__(info, **options)
        self.means = nn.Buffer(torch.zeros(info.shape))

    def prepare(self, train: Samples) -> None:
        rows = np.arange(0, len(train), -(-len(train) // MOST_AVERAGED))
        for band, matrices in enumerate(train.arrays["x"][rows].swapaxes(0, 1)):
            self.means[band] = torch.from_numpy(mean_riemann(positive_definite(matrices), tol=1e-4))
        super().prepare(train)

    def vectors(self, x: np.ndarray) -> np.ndarray:
        bands = zip(x.swapaxes(0, 1), self.means.cpu().double().numpy(), strict=True)
        tangents = [tangent_space(positive_definite(band), mean) for band, mean in bands]
        return np.concatenate(tangents, axis=1, dtype=np.float32)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"an L2-penalised logistic regression (C = {options.c:g}) on the standardised tangent "
            f"vectors at the Riemannian mean of up to {MOST_AVERAGED} training samples [cite]"
        )
