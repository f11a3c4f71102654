"""Stacked LSTM layers on each window."""

from typing import Any, Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.dropout import Dropout
from asd_lightning.layers.image_cnn import REFERENCE, mirrored_rows, rows_in_words
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, Share
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS


class Lstm(Classifier):
    """Blocks of an LSTM layer and dropout, on images of channels by time points.

    The last state feeds a sigmoid output for each class, trained by binary cross-entropy, or a
    linear one for a score. The sizes are ours.

    Args:
        hidden: Units of each layer.
        layers: Number of LSTM layers.
        dropout: Share of units dropped after each layer.
        steps: What the sequence runs over. The paper does not say; Keras, given its images as
            they are described, would step over the channels.
        rows: Pad the image to this many rows by mirroring it. The paper uses 64; null adds none.
    """

    layouts = ("signal",)
    preprocess = {"window": 1.0}
    supported_targets = KINDS
    reference = REFERENCE

    def __init__(
        self,
        info: DataInfo,
        hidden: Count = 64,
        layers: Count = 2,
        dropout: Share = 0.2,
        steps: Literal["time", "channels"] = "time",
        rows: Count | None = None,
        epochs: Count = 8,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, **options)
        self.steps = steps
        self.scale = Standardize()
        self.rows = nn.Buffer(mirrored_rows(info.n_channels, rows), persistent=False)
        sizes = [len(self.rows) if steps == "time" else info.n_times] + [hidden] * (layers - 1)
        self.layers = nn.ModuleList(nn.LSTM(size, hidden) for size in sizes)
        self.dropout = Dropout(dropout)
        self.head = nn.Linear(hidden, info.target.n_outputs)
        with torch.no_grad():
            for name, bias in self.layers.named_parameters():
                if "bias_ih" in name:
                    bias[hidden : 2 * hidden] += 1  # forget gates start open, as in Keras

    def forward(self, x: Tensor) -> Tensor:
        image = self.scale(x)[:, self.rows]
        sequence = image.permute(2, 0, 1) if self.steps == "time" else image.transpose(0, 1)
        for i, layer in enumerate(self.layers):
            sequence, _ = layer(self.dropout(sequence) if i else sequence)
        return self.head(self.dropout(sequence[-1]))

    def loss(self, logits: Tensor, label: Tensor) -> Tensor:
        if not self.info.target.classes:
            return super().loss(logits, label)
        target = functional.one_hot(label, logits.shape[1]).to(logits.dtype)
        weight = self.class_weight[label]
        errors = functional.binary_cross_entropy_with_logits(logits, target, reduction="none")
        return (errors.mean(1) * weight).sum() / weight.sum()

    def probability(self, logits: Tensor) -> Tensor:
        if self.info.target.classes:
            logits = functional.logsigmoid(logits.double())
        return super().probability(logits)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a recurrent network after [cite]. Its {options.layers} LSTM layers of "
            f"{options.hidden} units, its dropout of {options.dropout:g} and its stepping over "
            f"{options.steps} are not given by the source. "
            f"{rows_in_words(info.n_channels, options.rows)}"
        )
