from typing import Any

import torch
from torch import Tensor, nn

from asd_lightning import Count, DataInfo, LearnedAugmenter, Standardize


class Flow(LearnedAugmenter):
    """Flow matching: a network learns the straight path from noise to a window of a class.

    Args:
        width: Feature maps of the network.
        steps: Euler steps from noise to a window.
    """

    supported_targets = ("binary", "multiclass")
    levels = ("signal",)
    reads_source = False
    sampling_options = ("steps",)

    def __init__(self, info: DataInfo, width: Count = 64, steps: Count = 16, **rest: Any) -> None:
        super().__init__(info, **rest)
        self.steps = steps
        self.scale = Standardize((info.n_channels, 1))
        self.time = nn.Linear(1, 2 * width)
        self.label = nn.Embedding(info.target.n_classes, 2 * width)
        self.first = nn.Conv1d(info.n_channels, width, 9, padding="same")
        self.last = nn.Conv1d(width, info.n_channels, 9, padding="same")

    def forward(self, x: Tensor, t: Tensor, label: Tensor) -> Tensor:
        gain, shift = (self.time(t[:, None]) + self.label(label))[..., None].chunk(2, dim=1)
        return self.last(nn.functional.silu(self.first(x) * (1 + gain) + shift))

    def training_step(self, batch: dict[str, Tensor], batch_index: int) -> Tensor:
        real = self.scale(batch["x"])
        noise, t = torch.randn_like(real), torch.rand(len(real), device=self.device)
        between = torch.lerp(noise, real, t[:, None, None])
        return nn.functional.mse_loss(self(between, t, batch["label"]), real - noise)

    def generate(self, x: Tensor, label: int) -> Tensor:
        x, labels = torch.randn_like(x), torch.full((len(x),), label, device=self.device)
        for step in range(self.steps):
            x = x + self(x, x.new_full((len(x),), step / self.steps), labels) / self.steps
        return self.scale.inverse(x)
