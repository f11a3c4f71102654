import random

import numpy as np
import torch

from asd_lightning.runner.training.seeds import Seed, reseed


def test_every_global_generator_starts_from_the_seed():
    reseed(5)
    assert random.random() == random.Random(5).random()
    assert np.random.random() == np.random.RandomState(5).random()
    assert torch.rand(()) == torch.rand((), generator=torch.Generator().manual_seed(5))


def test_the_streams_keep_the_numbers_with_which_stored_runs_are_repeated():
    released = {"GENERATOR": 0, "SAMPLING": 1, "AUDIT": 2, "FEATURES": 10, "CLASSIFIER": 11}
    assert released.items() <= Seed.__members__.items()
