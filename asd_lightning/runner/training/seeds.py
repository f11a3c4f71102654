"""The random streams of a fold."""

import random
from enum import IntEnum

import numpy as np

from asd_lightning.model import seed_torch


class Seed(IntEnum):
    """The steps of a fold that each get a random stream of their own."""

    GENERATOR = 0
    SAMPLING = 1
    AUDIT = 2
    FEATURES = 10
    CLASSIFIER = 11


def reseed(seed: int) -> None:
    """Seed every global generator that a plugin may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    seed_torch(seed)
