"""ST-GCN: gated temporal convolutions around graph convolutions on functional connectivity."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.chebyshev import ChebyshevConv, scaled_laplacian
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

KERNEL = 3
STEP_SECONDS = 1 / 32
STEPS_IN_FIRST_KERNEL = 8


def connectivity(x: Tensor) -> Tensor:
    """The absolute Pearson correlation of every pair of channels, in each window."""
    unit = functional.normalize(x - x.mean(-1, keepdim=True), dim=-1)
    return (unit @ unit.mT).abs()


class GatedConv(nn.Module):
    """A temporal convolution with a gated linear unit, on (batch, nodes, T, maps)."""

    def __init__(self, maps: int, filters: int, length: int, stride: int = 1) -> None:
        super().__init__()
        self.conv = nn.Conv2d(maps, 2 * filters, (1, length), (1, stride))

    def forward(self, x: Tensor) -> Tensor:
        value, gate = self.conv(x.permute(0, 3, 1, 2)).permute(0, 2, 3, 1).chunk(2, -1)
        return value * gate.contiguous().sigmoid()


class Block(nn.Module):
    """A Chebyshev convolution between two gated temporal convolutions, then layer norm."""

    def __init__(self, first: GatedConv, n_nodes: int, width: int, terms: int) -> None:
        super().__init__()
        self.first = first
        self.graph = ChebyshevConv(width, width, terms)
        self.second = GatedConv(width, width, KERNEL)
        self.norm = nn.LayerNorm([n_nodes, width])

    def forward(self, x: Tensor, laplacian: Tensor) -> Tensor:
        x = self.second(self.graph(self.first(x), laplacian).relu())
        return self.norm(x.transpose(1, 2)).transpose(1, 2)


class STGCN(Classifier):
    """A spatial-temporal graph network on each window's functional connectivity.

    (channels, T) -> two blocks (channels, T', width) -> mean over time -> outputs. It is built
    from the paper's abstract, so the sizes are ours: the first kernel spans 0.25 s and moves in
    steps of 1/32 s, the others span 3 steps, and the graph is the absolute correlation.

    Args:
        width: Feature maps of each layer.
        terms: Number of Chebyshev polynomials in each graph convolution.
        dropout: Share of units dropped before the last layer.
    """

    layouts = ("signal",)
    preprocess = {"window": 2.0}
    supported_targets = KINDS
    reference = "Shan et al. 2022, doi:10.1002/hbm.25994"

    def __init__(
        self,
        info: DataInfo,
        width: Count = 16,
        terms: Count = 3,
        dropout: Share = 0.3,
        epochs: Count = 10,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        step = points(info, STEP_SECONDS)
        n = info.n_channels
        length = STEPS_IN_FIRST_KERNEL * step
        require_points(info, length + 3 * (KERNEL - 1) * step, "stgcn")
        self.scale = Standardize()
        self.used = UsedGraph()
        firsts = GatedConv(1, width, length, step), GatedConv(width, width, KERNEL)
        self.blocks = nn.ModuleList(Block(first, n, width, terms) for first in firsts)
        dense = nn.Linear(n * width, info.target.n_outputs)
        self.head = nn.Sequential(nn.Flatten(), nn.Dropout(dropout), dense)

    def forward(self, x: Tensor) -> Tensor:
        x = self.scale(x)
        with torch.no_grad():
            laplacian = scaled_laplacian(self.used(connectivity(x)))
        x = x[..., None]
        for block in self.blocks:
            x = block(x, laplacian)
        return self.head(x.mean(2))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        return {
            "graph:Functional connectivity": connectivity(batch["x"]).mean(0),
            "effect:Functional connectivity": graph_effect(
                lambda: self.logits(batch), self.used, self.info.target
            ),
        }

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a spatial-temporal graph network ({options.width} maps, {options.terms} Chebyshev "
            f"terms, dropout {options.dropout:g}) on the absolute correlations between channels in "
            "each window. It was built from the abstract of [cite], so that graph and its layer "
            "sizes are asd_lightning's own"
        )
