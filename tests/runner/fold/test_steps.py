"""The gradient steps of a classifier, as they are matched and counted."""

import numpy as np
import pytest

from asd_lightning.batches import Batches
from asd_lightning.runner.fold.classifier import MatchedBatches, allowed_steps
from asd_lightning.samples import Samples


def rows(n):
    return Samples.real({"x": np.zeros((n, 1), np.float32)}, 0)


@pytest.mark.parametrize(("processes", "steps"), [(1, 12), (2, 6), (4, 3)])
@pytest.mark.parametrize("n", [10, 96, 500])
def test_each_process_takes_the_steps_of_its_share_of_the_real_samples(
    n, processes, steps, monkeypatch
):
    monkeypatch.setattr(Batches, "_share", lambda self: (0, processes))
    sizes = [len(batch["x"]) for batch in MatchedBatches(rows(n), 8, 96)]
    assert len(sizes) == steps
    assert min(sizes) == 8


@pytest.mark.parametrize(
    ("trainer", "steps"),
    [
        ({}, 50),
        ({"max_epochs": 2}, 20),
        ({"max_steps": 7}, 7),
        ({"max_steps": 70, "max_epochs": -1}, 70),
        ({"limit_train_batches": 3}, 15),
        ({"limit_train_batches": 0.5}, 25),
        ({"accumulate_grad_batches": 4}, 15),
    ],
)
def test_steps_are_counted_within_the_limits_of_the_trainer(trainer, steps):
    assert allowed_steps(5, 10, trainer) == steps
