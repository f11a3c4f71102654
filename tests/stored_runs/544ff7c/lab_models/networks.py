"""Stored runs hold a hash of this code, so it must never change."""

from torch import nn

from asd_lightning import Classifier


class Packaged(Classifier):
    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.head = nn.Linear(info.n_channels, 2)

    def forward(self, x):
        return self.head(x.std(-1).log())
