"""CGRU-MDGN: a convolutional GRU, then several learned graphs merged by learned weights."""

from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import DenseGCNConv

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier, dense_head
from asd_lightning.layers.batch_norm import BatchNorm
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.layers.rectified import RectifiedConv
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

STEP_SECONDS = 0.25


class ConvGRU(nn.Module):
    """A GRU whose gates are convolutions over 3 neighbouring rows of electrodes.

    It maps (batch, maps, channels, steps) to the mean state, of shape (batch, channels, width).
    """

    def __init__(self, maps: int, width: int) -> None:
        super().__init__()
        self.width = width
        self.from_input = nn.Conv2d(maps, 3 * width, (3, 1), padding=(1, 0))
        self.from_state = nn.Conv1d(width, 3 * width, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        steps = self.from_input(x).permute(3, 0, 1, 2).contiguous()
        state = steps.new_zeros(len(x), self.width, x.shape[2])
        states = []
        for step in steps:
            gates, new = step.split(2 * self.width, 1)
            state_gates, state_new = self.from_state(state).split(2 * self.width, 1)
            reset, update = (gates + state_gates).sigmoid().chunk(2, 1)
            state = update * state + (1 - update) * (new + reset * state_new).tanh()
            states.append(state)
        return torch.stack(states).mean(0).mT


class CgruMdgn(Classifier):
    """A convolutional GRU, then a multidimensional dynamic graph network.

    (channels, T) -> amplitude after learned filters, in steps of 0.25 s (width, channels, steps)
    -> convolutional GRU (channels, width) -> a graph convolution on each learned graph, merged by
    learned weights -> dense -> outputs. It is built from the paper's abstract alone, so the
    filters and all sizes are ours.

    Args:
        width: Number of temporal filters, of the GRU's units and of each node's features.
        graphs: Number of learned graphs.
        hidden: Units of the dense layer.
        dropout: Share of the dense layer's units that is dropped in training.
    """

    layouts = ("signal",)
    preprocess = {"window": 2.0}
    supported_targets = KINDS
    reference = "Guo and Wang 2024, doi:10.1016/j.eswa.2023.121889"

    def __init__(
        self,
        info: DataInfo,
        width: Count = 16,
        graphs: Count = 3,
        hidden: Count = 64,
        dropout: Share = 0.5,
        epochs: Count = 15,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        step = points(info, STEP_SECONDS)
        n = info.n_channels
        require_points(info, 3 * step - 1, "cgru_mdgn")  # two steps for the GRU
        self.scale = Standardize()
        self.used = UsedGraph()
        self.amplitude = nn.Sequential(
            RectifiedConv(width, step, pool=step, slope=-1), BatchNorm(width)
        )
        self.gru = ConvGRU(width, width)
        # The edges start weak, or the graphs would average all electrodes into one.
        self.edges = nn.Parameter(torch.randn(graphs, n, n) - torch.tensor(2.0 * n).log())
        self.convolutions = nn.ModuleList(DenseGCNConv(width, width) for _ in range(graphs))
        self.importance = nn.Parameter(torch.zeros(graphs))
        self.head = dense_head(n * width, hidden, dropout, info.target.n_outputs)

    def adjacency(self) -> Tensor:
        """The learned graphs, undirected and with weights between 0 and 1."""
        return ((self.edges + self.edges.mT) / 2).sigmoid()

    def forward(self, x: Tensor) -> Tensor:
        nodes = self.gru(self.amplitude(self.scale(x)))
        pairs = zip(self.convolutions, self.used(self.adjacency()), strict=True)
        views = torch.stack([conv(nodes, graph).relu().flatten(1) for conv, graph in pairs])
        return self.head((self.importance.softmax(0)[:, None, None] * views).sum(0))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        shares = self.importance.softmax(0)
        found = {f"share:Weight of each graph:{i + 1}": share for i, share in enumerate(shares)}
        found["effect:Learned graphs"] = graph_effect(
            lambda: self.logits(batch), self.used, self.info.target
        )
        return {"graph:Learned graphs": (shares[:, None, None] * self.adjacency()).sum(0), **found}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a convolutional GRU of {options.width} units, followed by {options.graphs} learned "
            f"graphs and {options.hidden} dense units (dropout {options.dropout:g}). It was built "
            "from the abstract of [cite], so its first layer and its sizes are asd_lightning's "
            "own. The graphs were the same for every window"
        )
