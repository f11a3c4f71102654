"""A small sigmoid perceptron on wavelet entropies."""

from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.classifiers.base import Classifier
from asd_lightning.options import Count, Positive, Whole
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS

TARGETS = (0.05, 0.95)


class EntropyMLP(Classifier):
    """One sigmoid hidden layer and a sigmoid output for each class, trained on the squared error.

    Inputs are mapped to [-1, 1] by the training samples' range, and weights start uniform in
    [-0.5, 0.5], as in the paper. Adam, the learning rate and the epochs are ours, and so is the
    linear output that a score gets.

    Args:
        hidden: Units in the hidden layer.
    """

    features = "wavelet_entropy"
    preprocess = {"normalize": "channel"}
    supported_targets = KINDS
    reference = "Atangana et al., 2026, doi:10.5281/zenodo.20828901"

    def __init__(
        self,
        info: DataInfo,
        hidden: Count = 4,
        epochs: Count = 200,
        batch_size: Count = 32,
        lr: Positive = 0.01,
        patience: Whole = 50,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs, batch_size, lr, patience=patience, **options)
        self.centre = nn.Buffer(torch.zeros(info.shape))
        self.radius = nn.Buffer(torch.ones(info.shape))
        n_values = prod(info.shape)
        self.layers = nn.Sequential(
            nn.Flatten(),
            nn.Linear(n_values, hidden),
            nn.Sigmoid(),
            nn.Linear(hidden, info.target.n_outputs),
        )
        for weights in self.parameters():
            nn.init.uniform_(weights, -0.5, 0.5)

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        chunks = (chunk.read()["x"] for chunk in train.only("x").chunks())
        ends = np.concatenate([[x.min(0), x.max(0)] for x in chunks])
        low, high = ends.min(0), ends.max(0)
        self.centre.copy_(torch.from_numpy((high + low) / 2))
        self.radius.copy_(torch.from_numpy(np.where(high > low, (high - low) / 2, 1)))

    def forward(self, x: Tensor) -> Tensor:
        """For classes, the outputs' logarithms, whose softmax is each one's share of the sum."""
        out = self.layers((x - self.centre) / self.radius).float()
        return functional.logsigmoid(out) if self.info.target.classes else out

    def loss(self, logits: Tensor, label: Tensor) -> Tensor:
        """The squared error of the outputs (equations 9 and 10)."""
        if not self.info.target.classes:
            return super().loss(logits, label)
        target = TARGETS[0] + (TARGETS[1] - TARGETS[0]) * functional.one_hot(label, logits.shape[1])
        error = (logits.exp() - target).square().sum(1) / 2
        return (self.class_weight[label] * error).mean()

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"a perceptron with {options.hidden} sigmoid hidden units and a squared-error loss, "
            "adapted from [cite]. The source has four inputs and trains by plain gradient descent. "
            "Here the input was sized from the features, and scaled to lie from -1 to 1 in training"
        )
