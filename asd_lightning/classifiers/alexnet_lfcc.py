"""An AlexNet-like network on cepstral images."""

from math import ceil
from typing import Any

import torch
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS


class AlexNetLfcc(Classifier):
    """Five 3 x 3 convolutions with ReLU and two poolings, on linear-frequency cepstra.

    The channels are the planes of an image of coefficients by frames. As in AlexNet, the poolings
    follow the first two convolutions. That placement and the single dense layer are our choices.

    Args:
        depth: Feature maps of each convolution.
        dropout: Share of the dense layer's inputs that is dropped in training.
    """

    features = "lfcc"
    budget = {**Classifier.budget, "epochs": 20}
    layouts = ("image",)
    supported_targets = KINDS
    reference = "Menaka et al., 2024, as described in doi:10.56294/sctconf2024958"

    def __init__(
        self,
        info: DataInfo,
        depth: Count = 96,
        dropout: Share = 0.5,
        epochs: Count = 120,
        batch_size: Count = 32,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs, batch_size, **options)
        planes, rows, columns = info.shape
        self.scale = Standardize((planes, rows, 1))
        self.cnn = nn.Sequential()
        for layer in range(5):
            self.cnn.append(nn.Conv2d(depth if layer else planes, depth, 3, padding=1))
            if layer < 2:
                self.cnn.append(nn.MaxPool2d(2, ceil_mode=True))
            self.cnn.append(nn.ReLU())
        self.head = nn.Sequential(
            nn.Flatten(),
            nn.Dropout(dropout),
            nn.Linear(depth * ceil(rows / 4) * ceil(columns / 4), info.target.n_outputs),
        )

    def forward(self, x: Tensor) -> Tensor:
        return self.head(self.cnn(self.scale(x).contiguous(memory_format=torch.channels_last)))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a network of five convolutions with {options.depth} maps each (dropout "
            f"{options.dropout:g}). It was adapted from a second-hand description [cite], with "
            "poolings and a dense layer that the source does not specify"
        )
