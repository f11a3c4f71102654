"""Conditioning on the class by cross-attention, as in equation 8 of Li et al. (2025)."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.eeg.electrodes import projection
from asd_lightning.samples import DataInfo

GRID = 17


def checkerboards(rows: int, columns: int, n_classes: int = 2) -> Tensor:
    """The mask of each class, (classes, 1, rows, columns). The classes take turns at the diagonals.

    For two, that is the paper's checkerboard and its inverse. The stripes for more are ours.
    """
    diagonal = torch.arange(rows)[:, None] + torch.arange(columns)
    masks = [(diagonal + label) % n_classes == 1 for label in range(n_classes)]
    return torch.stack(masks).unsqueeze(1).float()


def grid_cells(info: DataInfo) -> np.ndarray:
    """Each electrode's cell in the scalp grid, nose up. Without positions, they go in order."""
    if None in info.positions:
        return np.arange(info.n_channels) * GRID**2 // info.n_channels
    points = projection(info)
    across, up = (points / max(np.abs(points).max(), 1) * (GRID // 2)).round().astype(int).T
    return (GRID // 2 - up) * GRID + GRID // 2 + across


def _query(planes: int) -> nn.Sequential:
    layers = nn.Sequential(
        nn.Conv2d(1, 4, 3, padding=1),
        nn.SiLU(),
        nn.Conv2d(4, 4, 5, padding=2),
        nn.SiLU(),
        nn.Conv2d(4, planes, 7, padding=3),
        nn.SiLU(),
    )
    for weight in layers.parameters():
        if weight.ndim > 1:  # With the default weights, both masks would give nearly one query.
            nn.init.kaiming_normal_(weight)
    return layers


class ClassAttention(nn.Module):
    """Softmax(Q K' / sqrt(outputs)) V, from (batch, rows, time) to (batch, outputs, time).

    The query is the class's checkerboard after three convolutions. The value is a linear function
    of the input, and for a connectivity map the key is too. For a signal, a channel's key is its
    correlation with every channel, laid on the scalp grid and convolved.
    """

    def __init__(self, info: DataInfo, n_outputs: int) -> None:
        super().__init__()
        n_rows, n_times = info.shape
        self.n_outputs = n_outputs
        self.on_scalp = info.layout == "signal"
        self.key: nn.Module
        if self.on_scalp:
            cells = functional.one_hot(torch.from_numpy(grid_cells(info)), GRID**2)
            self.electrodes = nn.Buffer(cells.view(n_rows, 1, GRID, GRID).float())
            self.masks = nn.Buffer(checkerboards(GRID, GRID, info.target.n_classes))
            self.query = _query(n_outputs)
            self.key = nn.Conv2d(1, 1, 3, padding=1, bias=False)
        else:
            self.masks = nn.Buffer(checkerboards(n_outputs, n_times, info.target.n_classes))
            self.query = _query(1)
            self.key = nn.Conv1d(n_rows, n_outputs, 1, bias=False)
            # Against a bias that is constant over trials, both checkerboards would sum alike.
            self.key_bias = nn.Parameter(torch.randn(n_outputs, n_times))
        self.value = nn.Conv1d(n_rows, n_rows if self.on_scalp else n_outputs, 1)
        # In pure noise the class shows only in how these biases mix, so they start large.
        self.value.bias = nn.Parameter(torch.randn(self.value.out_channels))

    def keys(self, x: Tensor) -> Tensor:
        """(batch, channels, grid cells) for signals, (batch, outputs, trials) for maps."""
        if not self.on_scalp:
            return self.key(x) + self.key_bias
        unit = functional.normalize(x - x.mean(-1, keepdim=True), dim=-1)
        # Convolution is linear, so one image per electrode serves the whole batch.
        return unit @ unit.mT @ self.key(self.electrodes).flatten(1)

    def forward(self, x: Tensor, label: Tensor) -> Tensor:
        queries = self.query(self.masks).reshape(len(self.masks), self.n_outputs, -1)
        query = queries.index_select(0, label)
        weights = (query @ self.keys(x).mT / self.n_outputs**0.5).softmax(-1)
        return weights @ self.value(x)
