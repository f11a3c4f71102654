"""The synthetic minority oversampling technique."""

from math import prod
from typing import Any

import numpy as np
import torch

from asd_lightning.augmenters.base import Synthetic
from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count
from asd_lightning.samples import DataInfo, Samples

POOL_VALUES = 2**25
POOL_ROWS = 2**14


class Smote(Oversample):
    """Draw a random point between a real sample and one of its nearest neighbours in its class.

    Distances are between standardised values. In a class too large to hold in memory, neighbours
    are sought in a random part of it. On signals it averages unrelated phases, and so loses power.

    Args:
        neighbours: The number of nearest neighbours to choose from.
    """

    supported_targets = ("binary", "multiclass")  # a neighbour has another score
    sampling_options = ("neighbours",)
    batch_size = 256

    def __init__(self, info: DataInfo, neighbours: Count = 5) -> None:
        super().__init__(info)
        self.neighbours = neighbours
        self.scale = Standardize((info.n_channels, 1) if info.layout == "signal" else info.shape)

    def sample(self, n: int, label: int, train: Samples, seed: int) -> Synthetic:
        made = super().sample(n, label, train, seed)
        rng = np.random.default_rng([seed, 1])
        size = min(max(POOL_VALUES // prod(self.info.shape), self.neighbours + 1), POOL_ROWS)
        rows = np.sort(rng.permutation(np.flatnonzero(train.label == label))[:size])
        pool = train.arrays["x"][rows]
        scaled_pool = self._scaled(pool)
        k = max(min(self.neighbours, len(rows) - 1), 1)
        for start in range(0, n, self.batch_size):
            x, source = (a[start : start + self.batch_size] for a in (made.x, made.source))
            distance = torch.cdist(self._scaled(x), scaled_pool).cpu()
            distance[torch.from_numpy(source[:, None] == rows)] = torch.inf
            nearest = distance.topk(k, largest=False).indices.numpy()
            neighbour = nearest[np.arange(len(x)), rng.integers(k, size=len(x))]
            share = rng.random(len(x), np.float32).reshape(-1, *[1] * (x.ndim - 1))
            x += share * (pool[neighbour] - x)
        return made

    def _scaled(self, x: np.ndarray) -> torch.Tensor:
        return self.scale(torch.from_numpy(x).to(self.device)).flatten(1)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"SMOTE, which draws a point between a real sample and one of its {options.neighbours} "
            "nearest neighbours in its class"
        )
