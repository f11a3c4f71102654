"""Gaussian draws with the variation of training samples, between people and within them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.samples import spread_evenly
from asd_lightning.target import BINARY, Target

MAX_ROWS = 1024
MAX_VALUES = 2**22


def mixture(rows: Tensor, n: int) -> Tensor:
    """Draw ``n`` times from the Gaussian that has the covariance of these centred rows."""
    weights = torch.randn(n, len(rows), device=rows.device, dtype=rows.dtype)
    return torch.tensordot(weights / len(rows) ** 0.5, rows, 1)


class Fitted(nn.Module):
    """A module whose buffers get their sizes when it is fitted or loaded.

    Weights that were stored without it leave it unfitted.
    """

    @property
    def device(self) -> torch.device:
        """Where its buffers are."""
        return next(self.buffers()).device

    def keep(self, **buffers: Tensor) -> None:
        """Replace buffers by tensors of any size."""
        for name, value in buffers.items():
            setattr(self, name, value.to(self.device).contiguous())

    def heirlooms(self) -> dict[str, Tensor]:
        """The buffers that a model which starts from this one keeps for its own fitting."""
        return {}

    def _load_from_state_dict(self, state: Mapping[str, Any], prefix: str, *_: Any) -> None:
        self.keep(**{k: state[prefix + k].clone() for k in self._buffers if prefix + k in state})


class Variation(Fitted):
    """A Gaussian over vectors, in which a person has a mean and their samples scatter around it."""

    def __init__(self) -> None:
        super().__init__()
        self.means = nn.Buffer(torch.empty(0))
        self.between = nn.Buffer(torch.empty(0))
        self.within = nn.Buffer(torch.empty(0))

    def __bool__(self) -> bool:
        return bool(len(self.means))

    def fit(
        self, x: Tensor, label: np.ndarray, subject: np.ndarray, target: Target = BINARY
    ) -> None:
        """Measure the rows of ``x``. The classes differ in their means, and share the scatter."""
        x = x.cpu()
        means = torch.stack([x[torch.from_numpy(label == c)].mean(0) for c in target.labels])
        x = x - means[label]
        _, index, counts = np.unique(subject, return_inverse=True, return_counts=True)
        sums = x.new_zeros(len(counts), x.shape[1]).index_add_(0, torch.from_numpy(index), x)
        people = sums / torch.from_numpy(counts)[:, None]
        rows = spread_evenly(len(x), int(np.clip(MAX_VALUES // x.shape[1], 64, MAX_ROWS)))
        self.keep(means=means, between=people, within=x[rows] - people[index[rows]])

    def person(self) -> Tensor:
        """Draw how one new person differs from their class."""
        return mixture(self.between, 1)

    def draw(self, n: int, person: Tensor | None = None) -> Tensor:
        """Draw how ``n`` samples differ from their class: those of ``person``, or of one each."""
        return (mixture(self.between, n) if person is None else person) + mixture(self.within, n)
