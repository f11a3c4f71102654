"""The resting-state hybrid graph convolutional network."""

from typing import Any

import torch
from torch import Tensor, nn
from torch_geometric.nn import DenseGraphConv

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import InputError
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

BRANCHES = ("prior", "learned", "shared")
NODE_OFFSET = 6.0


def normalise(graph: Tensor) -> Tensor:
    """ReLU, then symmetric degree normalisation."""
    graph = graph.relu()
    scale = (graph.sum(-1) + 1e-6).rsqrt()
    return scale[..., :, None] * graph * scale[..., None, :]


class LenientBatchNorm(nn.BatchNorm1d):
    """Batch normalisation that falls back on its running statistics for a batch of one."""

    def forward(self, x: Tensor) -> Tensor:
        if len(x) > 1:
            return super().forward(x)
        statistics = self.running_mean, self.running_var
        return nn.functional.batch_norm(x, *statistics, self.weight, self.bias, eps=self.eps)


class Attention(nn.Module):
    """Weighs each node's alternatives. (batch, alternatives, nodes, size) gets a last axis of 1."""

    def __init__(self, size: int, hidden: int = 16) -> None:
        super().__init__()
        self.score = nn.Sequential(
            nn.Linear(size, hidden), nn.Tanh(), nn.Linear(hidden, 1, bias=False)
        )

    def forward(self, alternatives: Tensor) -> Tensor:
        return self.score(alternatives).softmax(1)


class RestHGCN(Classifier):
    """Graph filters on a phase-locking graph and on a learned graph, merged by attention.

    A node is a channel with its differential entropies, averaged over the sample's seconds. The
    prior graph merges the PLV matrices of the bands row by row. One filter runs on each graph,
    and a third, shared one on both. The design follows the same authors' BF-GCN
    (doi:10.1109/TNNLS.2024.3405663); the pooling and the nodes' starting offsets are ours.

    Args:
        filters: Features of a node after a graph filter.
        hidden: Units in the dense layer.
        dropout: Share of the pooled features that is dropped in training.
    """

    features = "differential_entropy"
    budget = {**Classifier.budget, "epochs": 20}
    layouts = ("differential_entropy",)
    supported_targets = KINDS
    reference = "Tang et al., 2024, doi:10.1016/j.brainresbull.2023.110826"

    def __init__(
        self,
        info: DataInfo,
        filters: Count = 16,
        hidden: Count = 15,
        dropout: Share = 0.5,
        epochs: Count = 120,
        batch_size: Count = 32,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, batch_size=batch_size, **options)
        if "plv" not in info.shapes:
            raise InputError(
                "rest_hgcn builds its prior graph from phase locking, which these features lack. "
                "Use --features differential_entropy with --features.plv true."
            )
        n, n_bands = info.n_channels, info.shape[1] // info.n_channels
        rows, columns = torch.triu_indices(n, n, 1)
        pair_of = torch.full((n, n), len(rows))  # the diagonal reads a 1 appended to the pairs
        pair_of[rows, columns] = pair_of[columns, rows] = torch.arange(len(rows))
        self.pair_of = nn.Buffer(pair_of.flatten(), persistent=False)

        self.norm = LenientBatchNorm(n * n_bands)
        # Nodes of zero mean would average to nothing whatever the graph. Giving each node its own
        # offset tells the neighbours apart, so that a filter reads the graph's weights as well.
        nn.init.normal_(self.norm.bias, std=NODE_OFFSET)
        pooled = n * ((filters + 1) // 2)
        self.used_prior, self.used_learned = UsedGraph(), UsedGraph()
        self.band_attention = Attention(n)
        self.adjacency = nn.Parameter(torch.rand(n, n) / n)
        self.filters = nn.ModuleDict({name: DenseGraphConv(n_bands, filters) for name in BRANCHES})
        self.reads_graph = nn.Buffer(torch.eye(2).repeat(2, 1).view(4, 1, 2, 1), persistent=False)
        self.branch_attention = Attention(filters)
        # Pooling over a node's features rather than over the nodes keeps the topography.
        self.head = nn.Sequential(
            nn.AvgPool1d(2, ceil_mode=True),
            nn.Flatten(),
            LenientBatchNorm(pooled),
            nn.Dropout(dropout),
            nn.Linear(pooled, hidden),
            nn.ReLU(),
            nn.Linear(hidden, info.target.n_outputs),
        )

    def prior_graph(self, plv: Tensor) -> Tensor:
        """Merge PLVs of shape (batch, bands, pairs) into graphs (batch, channels, channels)."""
        padded = nn.functional.pad(plv, (0, 1), value=1.0)
        matrices = padded.index_select(2, self.pair_of).unflatten(2, self.adjacency.shape)
        return normalise((self.band_attention(matrices) * matrices).sum(1))

    def learned_graph(self) -> Tensor:
        """The learned graph, (channels, channels), which is the same for every sample."""
        return normalise(self.adjacency + torch.eye(len(self.adjacency), device=self.device))

    def branches(self, x: Tensor, plv: Tensor) -> Tensor:
        """The output of each of ``BRANCHES``: (batch, 3, channels, filters)."""
        nodes = self.norm(x.mean(1)).unflatten(1, (self.info.n_channels, -1))
        graphs = self.used_prior(self.prior_graph(plv)), self.used_learned(self.learned_graph())
        seen = torch.cat([*(graph @ nodes for graph in graphs), nodes], -1)
        out = nn.functional.linear(seen, *self._joined_filters()).relu().unflatten(-1, (4, -1))
        prior, learned, *shared = out.unbind(2)
        return torch.stack([prior, learned, (shared[0] + shared[1]) / 2], dim=1)

    def _joined_filters(self) -> tuple[Tensor, Tensor]:
        """Each graph's own filter, then the shared one on each, as one quicker linear layer."""
        filters: list[Any] = [self.filters[name] for name in (*BRANCHES, "shared")]
        neighbours = torch.stack([each.lin_rel.weight for each in filters])
        by_graph = neighbours[:, :, None] * self.reads_graph
        own = torch.stack([each.lin_root.weight for each in filters])
        weight = torch.cat([by_graph.flatten(2), own], -1).flatten(0, 1)
        return weight, torch.cat([each.lin_rel.bias for each in filters])

    def forward(self, x: Tensor, plv: Tensor) -> Tensor:
        branches = self.branches(x, plv)
        return self.head((self.branch_attention(branches) * branches).sum(1))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        weights = self.branch_attention(self.branches(batch["x"], batch["plv"])).mean((0, 2, 3))
        return {
            "graph:Prior graph": self.prior_graph(batch["plv"]).mean(0),
            "graph:Learned graph": self.learned_graph(),
            "effect:Prior graph": graph_effect(
                lambda: self.logits(batch), self.used_prior, self.info.target
            ),
            "effect:Learned graph": graph_effect(
                lambda: self.logits(batch), self.used_learned, self.info.target
            ),
            **{f"share:Branch attention:{b}": w for b, w in zip(BRANCHES, weights, strict=True)},
        }

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            "a hybrid graph network on a phase-locking graph and a learned graph "
            f"({options.filters} filters, {options.hidden} hidden units, dropout "
            f"{options.dropout:g}). It is a reconstruction of Rest-HGCN [cite] from its authors' "
            "related BF-GCN, and not their own model. Its pooling and the starting values of its "
            "batch norm are asd_lightning's own. Unlike BF-GCN, it did not adapt to the test person"
        )
