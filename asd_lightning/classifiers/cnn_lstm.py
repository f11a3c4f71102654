"""A convolutional network and an LSTM on connectivity maps."""

from math import ceil
from typing import Any

from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, Share, Whole
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS


class CnnLstm(Classifier):
    """Two convolution blocks that pool along the channel pairs only, then an LSTM over the trials.

    (batch, pairs, trials) becomes (batch, trials, 2 * filters * pairs / 4), and the LSTM's last
    state is classified. All its layers and sizes are ours, and may differ from the source's.

    Args:
        filters: Feature maps of the first convolution. The second has twice as many.
        hidden: Units of the LSTM.
        dropout: Share of the LSTM's inputs that is dropped in training.
    """

    features = "connectivity_map"
    layouts = ("map",)
    supported_targets = KINDS
    reference = "Xu et al., 2024, doi:10.1016/j.cmpb.2024.108196"

    def __init__(
        self,
        info: DataInfo,
        filters: Count = 16,
        hidden: Count = 64,
        dropout: Share = 0.5,
        epochs: Count = 60,
        batch_size: Count = 16,
        patience: Whole = 20,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs, batch_size, patience=patience, **options)
        pairs = info.shape[0]
        self.scale = Standardize((pairs, 1))
        self.cnn = nn.Sequential()
        for maps_in, maps_out in ((1, filters), (filters, 2 * filters)):
            self.cnn.append(nn.Conv2d(maps_in, maps_out, 3, padding=1))
            self.cnn.append(nn.MaxPool2d((2, 1), ceil_mode=True))
            self.cnn.append(nn.ReLU())
        self.dropout = nn.Dropout(dropout)
        self.lstm = nn.LSTM(2 * filters * ceil(pairs / 4), hidden, batch_first=True)
        self.head = nn.Linear(hidden, info.target.n_outputs)

    def forward(self, x: Tensor) -> Tensor:
        trials = self.cnn(self.scale(x)[:, None]).flatten(1, 2).transpose(1, 2)
        states, _ = self.lstm(self.dropout(trials))
        return self.head(states[:, -1])

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a network of two convolutions ({options.filters} and {2 * options.filters} maps) and "
            f"an LSTM of {options.hidden} units (dropout {options.dropout:g}). It follows the idea "
            "of [cite], but its layers are asd_lightning's own"
        )
