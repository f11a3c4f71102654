import numpy as np
import pytest
import torch

from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.layers.scaling import Standardize
from asd_lightning.testing import ConformanceError
from asd_lightning.testing.augmenters import check_augmenter


class OnSignals(Oversample):
    """Keeps the contract, until a test replaces a part."""

    levels = ("signal",)


def remember_scale(self, train):
    self.factor = 1.1


def sample_of(label_of):
    return lambda self, n, label, train, seed: Oversample.sample(
        self, n, label_of(label), train, seed
    )


def peek(self, n, label, train, seed):
    return Oversample(self.info).sample(n, label, train, seed)


FAULTS = {
    "must match x": {"generate": lambda self, x, label: x[..., :-1]},
    "NaN or infinity": {"generate": lambda self, x, label: x / 0},
    "Undo its scaling": {"generate": lambda self, x, label: x / x.std()},
    "Use the label": {"generate": lambda self, x, label: 25 * torch.randn_like(x)},
    "training row of the class": {"sample": sample_of(lambda label: 1 - label)},
    "from the same seed": {"generate": lambda self, x, label: x + np.random.default_rng().random()},
    "once it is loaded": {
        "factor": 1.0,
        "prepare": remember_scale,
        "generate": lambda self, x, label: x * self.factor,
    },
    "reads_source = True": {"reads_source": False, "sample": peek},
    r"shape \(19, 125\)": {"prepare": lambda self, train: Standardize((8, 1)).fit(train)},
    "levels as a tuple": {"levels": "signal"},
    "no installed features give": {"levels": ("features",), "layouts": ("maps",)},
}


@pytest.mark.parametrize("advice", FAULTS)
def test_a_fault_is_met_with_advice(advice):
    faulty = type("Faulty", (OnSignals,), {"__doc__": "Has a fault.", **FAULTS[advice]})
    with pytest.raises(ConformanceError, match=advice):
        check_augmenter(faulty)


def of_two(self, x, label):
    """Takes the second class for the first."""
    return x / 3 if label == 1 else x


def from_everybody(self, n, label, train, seed, number):
    return self.sample(10 * n, label, train, seed)


@pytest.mark.parametrize(
    ("kind", "fault", "advice"),
    [
        ("multiclass", {"generate": of_two}, "nearest to that class .*multiclass"),
        ("multiclass", {"generate": lambda self, x, label: [x, x][label]}, "Index.*multiclass"),
        ("continuous", {"generate": lambda self, x, label: x.flip(0)}, "score of their source"),
        ("continuous", {"reads_source": False}, "whose score it could keep"),
        ("continuous", {"sample_person": from_everybody}, "different scores"),
    ],
)
def test_each_declared_target_is_checked(kind, fault, advice):
    own = {"__doc__": "Has a fault.", "supported_targets": (kind,), **fault}
    with pytest.raises(ConformanceError, match=advice):
        check_augmenter(type("Faulty", (OnSignals,), own))
