"""RAGNN: regional temporal filters and an adaptive graph for each hemisphere."""

from functools import partial
from pathlib import Path
from typing import Any, Literal

import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier, dense_head
from asd_lightning.eeg import electrodes as cap
from asd_lightning.errors import InputError
from asd_lightning.layers.chebyshev import ChebyshevConv, scaled_laplacian
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.fourier import HalvingConv
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.layers.hemispheres import mirrored_pairs, pairs_at
from asd_lightning.layers.scaling import Standardize
from asd_lightning.layers.scalp_graphs import AdaptiveGraph, FixedGraph, FixedKind
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS
from asd_lightning.text import counted, listed

Graph = Literal["adaptive", FixedKind, "none"]
Region = Literal["all", "frontal", "temporal", "parietal", "occipital"]

# The paper names its 46 electrodes only in a figure. These are ours, with its region sizes.
LEFT_SITES = (
    *("Fp1", "AF3", "F7", "F3", "F1"),
    *("FT7", "T7", "TP7", "P7"),
    *("FC3", "C5", "C3", "C1", "CP5", "CP3", "CP1", "P5", "P3", "P1"),
    *("PO7", "PO3", "O1", "P9"),
)
BRANCHES = {
    "both": ("left", "right"),
    "both_and_whole": ("left", "right", "whole"),
    "whole": ("whole",),
    "left": ("left",),
    "right": ("right",),
}


def _sides(info: DataInfo, region: Region, every_pair: bool) -> dict[str, list[list[int]]]:
    """For each hemisphere and for the whole head, the electrodes of each region."""
    pairs = mirrored_pairs(info, "ragnn")
    if len(pairs) > len(LEFT_SITES) and not every_pair:
        pairs = pairs_at(info, pairs, LEFT_SITES)
    found = {name: [p for p in pairs if p[0] in rows] for name, rows in cap.regions(info).items()}
    used = [found[name] for name in found if found[name] and region in ("all", name)]
    if not used:
        raise InputError(
            f"No mirrored pair of electrodes lies in the {region} region. Set --classifier.region "
            f"to one of: all, {', '.join(name for name in found if found[name])}."
        )
    return {
        "left": [[left for left, _ in group] for group in used],
        "right": [[right for _, right in group] for group in used],
        "whole": [[i for pair in group for i in pair] for group in used],
    }


class Hemisphere(nn.Module):
    """One branch, which maps (batch, channels, T) to (batch, nodes, T', filters) (eq. 2 to 7)."""

    def __init__(
        self,
        info: DataInfo,
        regions: list[list[int]],
        graph: Graph,
        regional: bool,
        filters: int,
        terms: int,
        used: UsedGraph | None = None,
        pooled: bool = True,
    ) -> None:
        super().__init__()
        nodes = [i for region in regions for i in region]
        self.nodes = nn.Buffer(torch.tensor(nodes), persistent=False)
        self.sizes = [len(region) for region in regions]
        length = points(info, 0.5)
        self.regional = nn.ModuleList(HalvingConv(1, filters, length) for _ in regions if regional)
        shortened = (info.n_times - length + 1) // 2
        n_times = shortened if regional else info.n_times
        self.temporal = HalvingConv(filters if regional else 1, filters, n_times // 2)
        # Without the regions' convolutions, pooling keeps the later layers at their usual size.
        n_times = shortened if pooled and shortened > 1 else n_times
        self.n_times = (n_times - n_times // 2 + 1) // 2

        self.used = used or UsedGraph()
        self.graph: nn.Module | None = None
        if graph == "adaptive":
            self.graph = AdaptiveGraph(self.n_times)
        elif graph != "none":
            self.graph = FixedGraph(graph, cap.distances(info)[nodes][:, nodes])
        self.spatial = (
            nn.Conv2d(filters, filters, 3, padding=1)
            if self.graph is None
            else ChebyshevConv(filters, filters, terms)
        )

    def temporal_features(self, x: Tensor) -> Tensor:
        """Filter each electrode over time (eq. 2 to 4), giving (batch, nodes, filters, T')."""
        x = x[:, self.nodes, None]
        if self.regional:
            parts = zip(self.regional, x.split(self.sizes, 1), strict=True)
            x = torch.cat([conv(part) for conv, part in parts], 1).relu_()
        x = self.temporal(x).relu()
        if x.shape[-1] == self.n_times:
            return x
        return torch.stack([part.mean(-1) for part in x.tensor_split(self.n_times, -1)], -1)

    def forward(self, x: Tensor) -> Tensor:
        x = self.temporal_features(x)
        if self.graph is None:
            return self.spatial(x.transpose(1, 2)).permute(0, 2, 3, 1).relu()
        return self.spatial(x.mT, scaled_laplacian(self.used(self.graph(x)))).relu()


class RAGNN(Classifier):
    """A regional-asymmetric adaptive graph network, with the paper's ablations as options.

    Each hemisphere, at 1,000 Hz and 1 s: (23, 1000) -> a convolution for each region (23, 10, 250)
    -> one for the hemisphere (23, 10, 63) -> Chebyshev convolution on its adaptive graph. Attention
    weighs the hemispheres, their filters are averaged, and two dense layers give the logits.

    Args:
        graph: The graph over the electrodes. 'adaptive' is learned, and 'none' uses a plain 2-D
            convolution instead. The others are fixed by the electrodes' positions.
        hemispheres: Which branches to use, of the left, the right and one for the whole head.
        attention: Weigh the branches by squeeze and excitation.
        region: Use the electrodes of one region alone.
        regional: Convolve each region on its own before convolving the whole hemisphere.
        every_pair: On a dense cap, use every mirrored pair rather than 23 of them.
        filters: Kernels of each convolution.
        terms: Number of Chebyshev polynomials (the paper's K).
        hidden: Units of the first dense layer.
        dropout: Share of that layer's units that is dropped in training.
    """

    layouts = ("signal",)
    preprocess = {"window": 1.0, "normalize": "recording"}
    supported_targets = KINDS
    reference = "Hu et al. 2024, doi:10.1109/TNSRE.2023.3347134"

    def __init__(
        self,
        info: DataInfo,
        graph: Graph = "adaptive",
        hemispheres: Literal["both", "both_and_whole", "whole", "left", "right"] = "both",
        attention: bool = True,
        region: Region = "all",
        regional: bool = True,
        every_pair: bool = False,
        filters: Count = 10,
        terms: Count = 3,
        hidden: Count = 64,
        dropout: Share = 0.5,
        epochs: Count = 18,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        require_points(info, points(info, 0.5) + 3 if regional else 2, "ragnn")
        if terms == 1 and graph != "none":
            raise InputError(
                "One Chebyshev term ignores the graph. Set --classifier.terms to 2 or more, or "
                "--classifier.graph to none."
            )
        sides = _sides(info, region, every_pair)
        self.names = BRANCHES[hemispheres]
        self.used = UsedGraph()
        self._branch_makers = [
            partial(Hemisphere, info, sides[name], graph, regional, filters, terms, self.used)
            for name in self.names
        ]
        branches = [make() for make in self._branch_makers]
        self.scale = Standardize()
        self.branches = nn.ModuleList(branches)
        self.attention = None
        if attention and len(branches) > 1:
            squeezed = len(branches) * filters
            self.attention = nn.Sequential(
                nn.Linear(squeezed, squeezed // 2),
                nn.ReLU(),
                nn.Linear(squeezed // 2, len(branches)),
                nn.Sigmoid(),
            )
        fused = sum(len(branch.nodes) * branch.n_times for branch in branches)
        self.head = dense_head(fused, hidden, dropout, info.target.n_outputs)

    def load(self, folder: Path) -> None:
        # Without ``regional``, format 1 did not pool, and so stored a wider head.
        hidden, fused = load_file(folder / "weights.safetensors")["head.0.weight"].shape
        if fused != self.state_dict()["head.0.weight"].shape[1]:
            self.branches = nn.ModuleList(make(pooled=False) for make in self._branch_makers)
            self.head[0] = nn.Linear(fused, hidden)
        super().load(folder)

    def _weights(self, features: list[Tensor]) -> Tensor:
        """The weight of each branch, beta in equation 9, of shape (batch, branches)."""
        if self.attention is None:
            return features[0].new_ones(len(features[0]), len(features))
        return self.attention(torch.cat([f.mean((1, 2)) for f in features], 1))

    def forward(self, x: Tensor) -> Tensor:
        x = self.scale(x)
        features = [branch(x) for branch in self.branches]
        betas = self._weights(features).split(1, 1)
        fusion = [beta * f.mean(-1).flatten(1) for beta, f in zip(betas, features, strict=True)]
        return self.head(torch.cat(fusion, 1))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        x = self.scale(batch["x"])
        found: dict[str, Tensor] = {}
        for name, branch in zip(self.names, self.branches, strict=True):
            assert isinstance(branch, Hemisphere)
            if branch.graph is not None:
                title = (
                    "Graph of the whole head" if name == "whole" else "Graphs of the hemispheres"
                )
                matrix = found.setdefault(f"graph:{title}", x.new_zeros(x.shape[1], x.shape[1]))
                adjacency = branch.graph(branch.temporal_features(x)).mean(0)
                matrix[branch.nodes[:, None], branch.nodes] = adjacency.to(x.dtype)
                found[f"effect:{title}"] = graph_effect(
                    lambda: self.logits(batch), self.used, self.info.target
                )
        if self.attention is not None:
            betas = self._weights([branch(x) for branch in self.branches]).mean(0)
            for name, share in zip(self.names, betas / betas.sum(), strict=True):
                found[f"share:Attention:{name}"] = share
        return found

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        attends = options.attention and len(BRANCHES[options.hemispheres]) > 1
        parts = {"attention": attends, "regional convolutions": options.regional}
        absent = [part for part, used in parts.items() if not used]
        without = f", without {listed(absent)}" if absent else ""
        terms = "" if options.graph == "none" else f"{options.terms} Chebyshev terms, "
        n_pairs = sum(map(len, _sides(info, options.region, options.every_pair)["left"]))
        start = ". Unlike in the source, the graph's weights began at random and not at zero"
        return (
            f"an implementation of RAGNN [cite] (graph: {options.graph}; hemispheres: "
            f"{options.hemispheres.replace('_', ' ')}; region: {options.region}){without}, on "
            f"{counted(n_pairs, 'mirrored pair')} of electrodes. It had "
            f"{options.filters} filters, {terms}{options.hidden} dense units and dropout of "
            f"{options.dropout:g}. These sizes and the choice of electrodes are asd_lightning's "
            f"own{start * (options.graph == 'adaptive')}"
        )
