"""Input scaling that is fitted on a fold's training samples and stored with the model."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.samples import Samples


class Standardize(nn.Module):
    """Scale ``x`` to zero mean and unit variance. It is the identity until it is fitted.

    A classifier or augmenter fits every such layer that it holds when it is prepared.

    Args:
        shape: Shape of the statistics, which must broadcast against one sample: ``(1,)`` for one
            scale, ``(n_channels, 1)`` for one per channel, ``info.shape`` for one per value.
    """

    def __init__(self, shape: Sequence[int] = (1,)) -> None:
        super().__init__()
        self.mean = nn.Buffer(torch.zeros(*shape))
        self.std = nn.Buffer(torch.ones(*shape))

    def fit(self, train: Samples) -> None:
        """Measure the mean and the standard deviation, a chunk at a time."""
        ndim = len(train.arrays["x"].shape)
        shape = (1,) * (ndim - self.mean.ndim) + tuple(self.mean.shape)
        axes = tuple(axis for axis in range(ndim) if shape[axis] == 1)
        count = 0
        total, squares = np.zeros(shape), np.zeros(shape)
        for chunk in train.only("x").chunks():
            rows = np.asarray(chunk.arrays["x"])
            # Double precision costs little on pieces that stay in the processor's cache.
            for piece in np.array_split(rows, min(len(rows), rows.size // 2**15 + 1)):
                x = piece.astype(np.float64)
                count += x.size // total.size
                total += x.sum(axes, keepdims=True)
                squares += np.square(x, out=x).sum(axes, keepdims=True)
        mean = total / count
        std = np.sqrt(np.maximum(squares / count - mean**2, 0))
        std[std <= 1e-6 * np.abs(mean)] = 1  # a constant value
        self.mean.copy_(torch.from_numpy(mean).reshape(self.mean.shape))
        self.std.copy_(torch.from_numpy(std).reshape(self.std.shape))

    def forward(self, x: Tensor) -> Tensor:
        return (x - self.mean).div_(self.std)

    def inverse(self, x: Tensor) -> Tensor:
        """Undo the scaling, which restores the unit of the data."""
        return x * self.std + self.mean
