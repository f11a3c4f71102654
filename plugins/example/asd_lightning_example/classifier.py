from typing import Any

from torch import Tensor, nn

from asd_lightning import Classifier, Count, DataInfo, Standardize


class SmallCnn(Classifier):
    """One convolution, averaged over time.

    Args:
        filters: Filters of the convolution.
    """

    layouts = ("signal",)
    supported_targets = ("binary", "multiclass", "continuous")

    def __init__(self, info: DataInfo, filters: Count = 16, **options: Any) -> None:
        super().__init__(info, **options)
        self.scale = Standardize()  # fitted on each fold's training people
        self.conv = nn.Conv1d(info.n_channels, filters, kernel_size=9, padding="same")
        self.norm = nn.BatchNorm1d(filters)
        self.head = nn.Linear(filters, info.target.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.norm(self.conv(self.scale(x))).relu().mean(-1))
