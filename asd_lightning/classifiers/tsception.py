"""TSception: temporal kernels of several lengths, and spatial ones for head and hemispheres."""

from typing import Any

import torch
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier, dense_head
from asd_lightning.layers.batch_norm import BatchNorm
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.hemispheres import mirrored_pairs
from asd_lightning.layers.pooling import AveragePool
from asd_lightning.layers.rectified import RectifiedConv
from asd_lightning.layers.scaling import Standardize
from asd_lightning.layers.spatial import NormalizedSpatialConvs
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

KERNEL_SECONDS = (0.5, 0.25, 0.125)
POOL = 8


class TSception(Classifier):
    """Temporal kernels of three lengths, then spatial ones for the head and each hemisphere.

    At 128 Hz and 512 time points: dynamic temporal layer (15, channels, 178) -> asymmetric spatial
    layer (15, 3, 89) -> high-level fusion layer (15, 1, 22) -> mean over time -> dense -> outputs.
    It takes mirrored electrodes only, the left side and then the right.

    Args:
        filters: Kernels of each layer.
        hidden: Units of the dense layer.
        dropout: Share of the dense layer's units that is dropped in training.
    """

    layouts = ("signal",)
    supported_targets = KINDS
    reference = "Ding et al. 2023, doi:10.1109/TAFFC.2022.3169001"

    def __init__(
        self,
        info: DataInfo,
        filters: Count = 15,
        hidden: Count = 32,
        dropout: Share = 0.5,
        epochs: Count = 12,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        lengths = [points(info, seconds) for seconds in KERNEL_SECONDS]
        # The later poolings, of 2 and 4, need 8 values from the three branches together.
        require_points(info, lengths[0] - 1 + 3 * POOL, "tsception")
        n_times = sum((info.n_times - length + 1) // POOL for length in lengths)
        pairs = mirrored_pairs(info, "tsception")
        self.order = nn.Buffer(torch.tensor(pairs).T.flatten(), persistent=False)
        self.scale = Standardize()
        self.temporal = nn.ModuleList(RectifiedConv(filters, n, POOL) for n in lengths)
        self.spatial = nn.Sequential(
            # One kernel for the whole head, and one that the two hemispheres share.
            NormalizedSpatialConvs(filters, 2 * len(pairs), groups=(1, 2)),
            nn.LeakyReLU(),
            AveragePool(n_times, 2),
            BatchNorm(filters),
        )
        self.fusion = nn.Sequential(
            nn.Conv2d(filters, filters, (3, 1)),
            nn.LeakyReLU(),
            AveragePool(n_times // 2, 4),
            BatchNorm(filters),
        )
        self.head = dense_head(filters, hidden, dropout, info.target.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        x = self.scale(x[:, self.order])
        x = self.spatial([branch(x) for branch in self.temporal])
        return self.head(self.fusion(x).mean((2, 3)))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"TSception [cite] with its fusion layer ({options.filters} kernels, {options.hidden} "
            f"dense units, dropout {options.dropout:g}), on the electrodes that have a mirror "
            "image"
        )
