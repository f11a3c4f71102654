"""Common spatial patterns, log band power and nearest neighbours."""

from typing import Any

import numpy as np
import torch
from scipy.linalg import eigh
from sklearn.neighbors import KNeighborsClassifier
from torch import nn

from asd_lightning.classifiers.classical import SklearnClassifier
from asd_lightning.options import Count
from asd_lightning.samples import DataInfo, Samples


class CspKnn(SklearnClassifier):
    """Nearest neighbours on the log band power of common spatial patterns.

    Args:
        components: Largest number of spatial filters in each band. They are taken alternately from
            those with the highest and the lowest ratio of variance between the classes.
        neighbours: Number of nearest training samples that vote, or all if there are fewer.
    """

    features = "covariance"
    feature_options = {"per_subject": False}
    layouts = ("covariance",)
    supported_targets = ("binary",)  # a pattern sets one class's variance against the other's
    reference = "Alturki et al., 2021, as described in doi:10.56294/sctconf2024958"

    def __init__(
        self, info: DataInfo, components: Count = 6, neighbours: Count = 12, **options: Any
    ) -> None:
        super().__init__(info, **options)
        self.neighbours = neighbours
        n_bands, n_channels, _ = info.shape
        shape = (n_bands, n_channels, min(components, n_channels))
        self.filters = nn.Buffer(torch.zeros(shape))

    def prepare(self, train: Samples) -> None:
        means = np.zeros((self.info.target.n_classes, *self.info.shape))
        for chunk in train.only("x").chunks():
            x = chunk.read()["x"]
            # With unit traces, no single loud window decides the filters.
            x /= np.abs(np.einsum("nbcc->nbc", x)).sum(-1)[..., None, None]
            for label in self.info.target.labels:
                means[label] += x[chunk.label == label].sum(0) / (train.label == label).sum()
        n_channels, n_filters = self.filters.shape[1:]
        ends = [i // 2 if i % 2 else -1 - i // 2 for i in range(n_filters)]
        for band, (negative, positive) in enumerate(means.swapaxes(0, 1)):
            both = negative + positive
            ridge = 1e-6 + max(0, -2 * np.linalg.eigvalsh(both)[0])
            _, filters = eigh(positive, both + ridge * np.eye(n_channels))
            self.filters[band] = torch.from_numpy(filters[:, ends])
        self.neighbours = min(self.neighbours, len(train))
        super().prepare(train)

    def vectors(self, x: np.ndarray) -> np.ndarray:
        filters = self.filters.cpu().numpy()
        power = (x @ filters * filters).sum(2)
        return np.log(power.clip(1e-12)).reshape(len(x), -1)

    def build(self) -> KNeighborsClassifier:
        return KNeighborsClassifier(self.neighbours, algorithm="brute")

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a vote of the {options.neighbours} nearest neighbours on the log power of up to "
            f"{options.components} common spatial patterns in each band. It was built from a "
            "second-hand description [cite]"
        )
