"""Graphs over electrodes: fixed ones from their positions, and one learned from their signals."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

FixedKind = Literal["gaussian", "distance", "nearest", "shortest"]
NEIGHBOURS = 5
SHORTEST_SHARE = 0.15


def _adjacency(kind: FixedKind, distance: np.ndarray) -> np.ndarray:
    n = len(distance)
    others = ~np.eye(n, dtype=bool)
    if n == 1:
        return np.zeros((1, 1))
    if kind == "gaussian":
        sigma = distance[others].mean() / 2  # This width is our choice.
        return np.exp(-(distance**2) / (2 * sigma**2))
    if kind == "distance":
        return distance**2
    if kind == "nearest":
        return others & (distance.argsort(1, kind="stable").argsort(1) <= NEIGHBOURS)
    return others & (distance <= np.quantile(distance[others], SHORTEST_SHARE))


class FixedGraph(nn.Module):
    """The same adjacency for every sample, from the distances between electrodes.

    ``gaussian`` and ``distance`` are equations 16 and 17 of Hu et al. 2024; ``nearest`` links each
    electrode to its 5 nearest, and ``shortest`` keeps the shortest 15% of all edges.
    """

    def __init__(self, kind: FixedKind, distance: np.ndarray) -> None:
        super().__init__()
        self.adjacency = nn.Buffer(torch.tensor(_adjacency(kind, distance)).float()[None])

    def forward(self, x: Tensor) -> Tensor:
        return self.adjacency


class AdaptiveGraph(nn.Module):
    """An adjacency for each sample, from differences between nodes: equation 5 of Hu et al. 2024.

    (batch, nodes, maps, T) to (batch, nodes, nodes), whose columns sum to one.
    """

    def __init__(self, n_times: int) -> None:
        super().__init__()
        # The paper starts at zero, where ReLU passes no gradient and the graph could never learn.
        self.omega = nn.Parameter(torch.rand(n_times) / n_times**0.5)

    def forward(self, x: Tensor) -> Tensor:
        nodes = x.mean(2)
        return ((nodes[:, :, None] - nodes[:, None]).abs() @ self.omega).relu().softmax(1)
