"""Input scaling that is fitted on a fold's training samples and stored with the model."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.options import InputScale
from asd_lightning.samples import Samples, spread_evenly

# The share of a window's own power in the power that it is scaled by. The rest is the typical one.
OWN_SHARES: dict[InputScale, float] = {"cohort": 0.0, "robust": 0.5, "window": 1.0}
MOST_SAMPLES = 1024  # are enough for a median
LEAST_ROOM = 1e-4  # lets inverse restore a sample of 100 times the usual amplitude


class Standardize(nn.Module):
    """Scale ``x`` to zero mean and unit variance. It is the identity until it is fitted.

    A classifier or augmenter fits every such layer that it holds when it is prepared. A classifier
    of signals fits it as its ``input_scale`` says.

    Args:
        shape: Shape of the statistics, which must broadcast against one sample: ``(1,)`` for one
            scale, ``(n_channels, 1)`` for one per channel, ``info.shape`` for one per value.
    """

    own_share = 0.0

    def __init__(self, shape: Sequence[int] = (1,)) -> None:
        super().__init__()
        self.mean = nn.Buffer(torch.zeros(*shape))
        self.std = nn.Buffer(torch.ones(*shape))

    def fit(self, train: Samples, how: InputScale = "cohort") -> None:
        """Measure the mean and the standard deviation, a chunk at a time.

        Args:
            train: The training samples.
            how: ``"cohort"`` pools all of them, so that one loud recording can set the scale.
                ``"window"`` then divides each sample by its own amplitude. ``"robust"`` divides it
                by the root of the mean of its own power and the median sample's. A louder sample
                stays louder, but never exceeds 1.41 times the median one.
        """
        ndim = len(train.arrays["x"].shape)
        shape = (1,) * (ndim - self.mean.ndim) + tuple(self.mean.shape)
        axes = tuple(axis for axis in range(ndim) if shape[axis] == 1)
        if how == "cohort":
            mean, variance = _pooled(_pieces(train), axes)
        else:
            some = train.only("x").take(spread_evenly(len(train), MOST_SAMPLES))
            mean, variance = _typical(_pieces(some), axes)
        std = np.sqrt(np.maximum(variance, 0))
        std[std <= 1e-6 * np.abs(mean)] = 1  # a constant value
        self.mean.copy_(torch.from_numpy(mean).reshape(self.mean.shape))
        self.std.copy_(torch.from_numpy(std).reshape(self.std.shape))
        self.own_share = OWN_SHARES[how]

    def forward(self, x: Tensor) -> Tensor:
        x = (x - self.mean).div_(self.std)
        if not self.own_share:
            return x
        power = self.own_share * _power(x) + (1 - self.own_share)
        return (x * power.clamp(min=1e-12).rsqrt()).to(x.dtype)

    def inverse(self, x: Tensor) -> Tensor:
        """Restore the unit of the data. With ``"window"``, a sample gets the usual amplitude."""
        if 0 < self.own_share < 1:
            # A network's output may be louder than anything that forward gives.
            room = (1 - self.own_share * _power(x)).clamp(min=LEAST_ROOM)
            x = (x * ((1 - self.own_share) / room).sqrt()).to(x.dtype)
        return x * self.std + self.mean

    def _save_to_state_dict(self, destination: Any, prefix: str, keep_vars: bool) -> None:
        super()._save_to_state_dict(destination, prefix, keep_vars)
        if self.own_share:
            destination[f"{prefix}own_share"] = self.mean.new_tensor(self.own_share)

    def _load_from_state_dict(
        self, state_dict: Any, prefix: str, *args: Any, **kwargs: Any
    ) -> None:
        """The weights say how to scale, whatever the options of the model that loads them."""
        if f"{prefix}std" in state_dict:
            self.own_share = float(state_dict.pop(f"{prefix}own_share", 0.0))
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)


def _power(x: Tensor) -> Tensor:
    """The mean square of each sample."""
    wide = torch.promote_types(x.dtype, torch.float32)  # a loud window overflows half precision
    norm = torch.linalg.vector_norm(x, dim=[*range(1, x.ndim)], keepdim=True, dtype=wide)
    return norm.square() / x.shape[1:].numel()


def own_shares(model: nn.Module) -> dict[str, float]:
    """The layers that scale each sample by its own amplitude, by name, with the share of that."""
    layers = ((name, m) for name, m in model.named_modules() if isinstance(m, Standardize))
    return {name: layer.own_share for name, layer in layers if layer.own_share}


def _pieces(train: Samples) -> Iterator[np.ndarray]:
    """Double precision costs little on pieces that stay in the processor's cache."""
    for chunk in train.only("x").chunks():
        rows = np.asarray(chunk.arrays["x"])
        for piece in np.array_split(rows, min(len(rows), rows.size // 2**15 + 1)):
            yield piece.astype(np.float64)


def _pooled(pieces: Iterator[np.ndarray], axes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the variance of all samples together."""
    count, total, squares = 0, np.zeros(1), np.zeros(1)
    for x in pieces:
        total = total + x.sum(axes, keepdims=True)
        squares = squares + np.square(x, out=x).sum(axes, keepdims=True)
        count += x.size // total.size
    return total / count, squares / count - (total / count) ** 2


def _typical(pieces: Iterator[np.ndarray], axes: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """The median sample's mean, and the median sample's power around that mean."""
    each = [np.stack([x.mean(axes[1:]), x.var(axes[1:])]) for x in pieces]
    means, variances = np.concatenate(each, 1)
    mean = np.median(means, 0, keepdims=True)
    power = variances + (means - mean) ** 2
    typical = np.median(power, 0, keepdims=True)
    return mean, np.where(typical > 0, typical, power.mean(0))  # most samples may be flat
