"""EEGNet: temporal, depthwise spatial and separable convolutions."""

from typing import Any

import torch
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.batch_norm import BatchNorm
from asd_lightning.layers.dropout import Dropout
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.elu import ELU
from asd_lightning.layers.pooling import AveragePool
from asd_lightning.layers.scaling import Standardize
from asd_lightning.layers.separable import DepthwiseFilters, SeparableConv
from asd_lightning.options import Count, Positive, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

SPATIAL_MAX_NORM = 1.0
HEAD_MAX_NORM = 0.25


class EEGNet(Classifier):
    """EEGNet-8,2, a compact convolutional network on raw signals.

    (channels, T) -> block 1 (16, T / 4) -> block 2 (16, T / 32) -> outputs, at 128 Hz. At other
    rates the first pooling grows with the rate, so that block 2 still runs at 32 Hz. The paper's
    batch norm between the temporal and the spatial filters is left out: the one after the spatial
    filters undoes its scale and shift.

    Args:
        filters: Number of temporal filters (the paper's F1).
        depth: Number of spatial filters for each temporal filter (the paper's D).
        kernel: Length of the temporal filters, in seconds.
        dropout: Share of units dropped after each block.
    """

    budget = {**Classifier.budget, "batch_size": 32}
    fair_start = {**Classifier.fair_start, "min_steps": 800, "lr": 3e-3}
    layouts = ("signal",)
    supported_targets = KINDS
    reference = "Lawhern et al. 2018, doi:10.1088/1741-2552/aace8c"

    def __init__(
        self,
        info: DataInfo,
        filters: Count = 8,
        depth: Count = 2,
        kernel: Positive = 0.5,
        dropout: Share = 0.5,
        **options: Any,
    ) -> None:
        super().__init__(info, **options)
        maps = filters * depth
        pool = points(info, 1 / 32)
        require_points(info, pool * 8, "eegnet")
        self.scale = Standardize()
        self.filters = DepthwiseFilters(info.n_channels, filters, depth, points(info, kernel))
        self.block1 = nn.Sequential(
            BatchNorm(maps), ELU(), AveragePool(info.n_times, pool), Dropout(dropout)
        )
        self.block2 = nn.Sequential(
            SeparableConv(maps, maps, 16),
            BatchNorm(maps),
            ELU(),
            AveragePool(info.n_times // pool, 8),
            Dropout(dropout),
        )
        self.head = nn.Linear(maps * (info.n_times // pool // 8), info.target.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.block2(self.block1(self.filters(self.scale(x)))).flatten(1))

    @torch.no_grad()
    def on_train_batch_end(self, *_: Any) -> None:
        """Hold each spatial filter and each class's weights within the paper's norms."""
        if self.filters.spatial.requires_grad:
            self.filters.spatial.renorm_(2, 0, SPATIAL_MAX_NORM)
        self.head.weight.renorm_(2, 0, HEAD_MAX_NORM)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        pool = points(info, 1 / 32)
        rate = "" if pool == 4 else f". To suit the rate, its first pooling was by {pool}, not 4"
        return (
            f"EEGNet-{options.filters},{options.depth} [cite] with temporal filters of "
            f"{options.kernel:g} s and dropout of {options.dropout:g}. The batch norm between its "
            f"temporal and spatial filters was left out{rate}"
        )
