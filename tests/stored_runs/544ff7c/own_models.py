"""A user's own models. Stored runs hold a hash of this code, so it must never change."""

import torch
from torch import nn

from asd_lightning import Augmenter, Classifier, Features, Standardize


class Spread(Features):
    def extract(self, windows):
        return {"x": windows.std(-1)}


class Jitter(Augmenter):
    levels = ("features",)

    def generate(self, x, label):
        return x + 0.01 * torch.randn_like(x)


class Tiny(Classifier):
    features = Spread

    def __init__(self, info, width: int = 3, **options):
        super().__init__(info, **options)
        self.scale = Standardize(info.shape)
        self.layers = nn.Sequential(nn.Linear(info.n_channels, width), nn.Linear(width, 2))

    def forward(self, x):
        return self.layers(self.scale(x))


class Plain(nn.Module):
    def __init__(self, n_channels):
        super().__init__()
        self.head = nn.Linear(n_channels, 2)

    def forward(self, x):
        return self.head(x.std(-1))
