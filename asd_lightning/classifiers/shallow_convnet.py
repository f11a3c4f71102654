"""ShallowConvNet: learned band power, in the manner of filter-bank common spatial patterns."""

from typing import Any

from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.batch_norm import BatchNorm
from asd_lightning.layers.dropout import Dropout
from asd_lightning.layers.durations import points, require_points
from asd_lightning.layers.pooling import AveragePool
from asd_lightning.layers.power import NormalizedPower
from asd_lightning.layers.scaling import Standardize
from asd_lightning.layers.separable import MergedFilters
from asd_lightning.options import Count, Positive, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS

STRIDE_SECONDS = 0.06
STRIDES_IN_POOL = 5


class ShallowConvNet(Classifier):
    """Temporal and spatial filters, then square, mean and logarithm: learned band power.

    (channels, T) -> 40 filtered signals -> their log power over 0.3 s, every 0.06 s -> outputs.
    At the paper's 250 Hz these are its kernel of 25 and its pooling of 75 with a stride of 15.

    Args:
        filters: Number of temporal filters, and also of spatial filters.
        kernel: Length of the temporal filters, in seconds.
        dropout: Share of the log powers that is dropped in training.
    """

    layouts = ("signal",)
    supported_targets = KINDS
    reference = "Schirrmeister et al. 2017, doi:10.1002/hbm.23730"

    def __init__(
        self,
        info: DataInfo,
        filters: Count = 40,
        kernel: Positive = 0.1,
        dropout: Share = 0.5,
        **options: Any,
    ) -> None:
        super().__init__(info, **options)
        length, stride = points(info, kernel), points(info, STRIDE_SECONDS)
        require_points(info, length - 1 + stride * STRIDES_IN_POOL, "shallow_convnet")
        self.scale = Standardize()
        self.filters = MergedFilters(info.n_channels, filters, filters, length)
        self.norm = BatchNorm(filters)
        # A mean of short means is the overlapping mean, at a fifth of the work.
        self.power = NormalizedPower(info.n_times - length + 1, stride)
        self.pool = AveragePool(self.power.pool.n_out, STRIDES_IN_POOL, 1)
        self.dropout = Dropout(dropout)
        self.head = nn.Linear(filters * self.pool.n_out, info.target.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        power = self.pool(self.power(self.scale(x), self.filters, self.norm))
        return self.head(self.dropout(power.clamp(min=1e-6).log()).flatten(1))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"the shallow ConvNet [cite] with {options.filters} filters of {options.kernel:g} s "
            f"and dropout of {options.dropout:g}"
        )
