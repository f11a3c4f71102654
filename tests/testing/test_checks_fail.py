"""Each check catches the mistake that it is there for, and says what to change."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from asd_lightning import Classifier, Features, Standardize, testing
from asd_lightning.classifiers.entropy_mlp import EntropyMLP
from asd_lightning.datasets.simulated import Simulated


class Linear(Classifier):
    """A sound classifier."""

    features = "band_power"

    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.scale = Standardize()
        self.head = nn.Linear(np.prod(info.shape), 2)

    def forward(self, x):
        return self.head(self.scale(x).flatten(1))


class Spread(Features):
    """Sound features."""

    def extract(self, windows):
        return {"x": windows.std(-1)}


def built(change):
    def init(self, info, **options):
        Linear.__init__(self, info, **options)
        change(self)

    return {"__init__": init}


def undocumented(self, info, width: int = 1):
    Linear.__init__(self, info)


def batch_scaled(self, x):
    return Linear.forward(self, x - x.mean(0))


def in_microvolts(self, recording):
    return Simulated.read(self, recording).apply_function(lambda volts: 1e6 * volts)


def listed_twice(self):
    listing = Simulated.scan(self)
    return replace(listing, subjects=listing.subjects * 2)


def remembers_outside_state(self, train):
    self.mean = train.read()["x"].mean(0)


def counts_classes(self, train):
    self.state = {"sizes": np.bincount(train.label)}


SCORE = {"supported_targets": ("continuous",)}
MISTAKES = [
    (Linear, {"supported_targets": ("regression",)}, "a tuple of some of"),
    (Linear, {"supported_targets": ("binary", "multiclass")}, "3 logits a sample.*'multiclass'"),
    (Linear, SCORE, "one value a sample.*'continuous'"),
    (Spread, SCORE | {"fit": counts_classes}, "Cannot cast.*'continuous'"),
    (Linear, {"__doc__": None}, "needs a docstring"),
    (Linear, {"__init__": undocumented}, "'width' under 'Args:'"),
    (Linear, {"layouts": ("signal",)}, "give 'vector'"),
    (Linear, built(lambda m: setattr(m, "head", nn.Linear(80, 2))), "19 channels.*info.shape"),
    (Linear, {"forward": lambda m, x: Linear.forward(m, x).repeat(1, 2)}, "two logits a sample"),
    (Linear, {"forward": lambda m, x, plv: x}, "reads {'plv'}"),
    (Linear, {"forward": batch_scaled}, "comes alone"),
    (Linear, built(lambda m: setattr(m, "spare", nn.Linear(2, 2))), "'spare.weight' no gradient"),
    (
        Linear,
        built(lambda m: setattr(m, "head", nn.Sequential(m.head, nn.BatchNorm1d(2)))),
        "batch of one",
    ),
    (Linear, {"probability": lambda m, logits: logits.softmax(1)[:, 0] / 2}, "gets only 50%"),
    (Linear, {"save": lambda m, folder: torch.save(m.state_dict(), folder / "m.pt")}, "pickle"),
    (Linear, {"load": lambda m, folder: None}, "once it is loaded"),
    (Spread, {"extract": lambda f, w: w.std(-1)}, "dictionary"),
    (Spread, {"extract": lambda f, w: {"x": np.log(w.std(-1))}}, "may be flat"),
    (Spread, {"extract": lambda f, w: {"x": w.std(-1) / w.std()}}, "leak"),
    (Spread, {"extract": lambda f, w: {"x": np.abs(w, out=w)}}, "Copy them"),
    (Spread, {"layout": "image"}, "layout 'image'"),
    (Spread, {"per_subject": True, "pool": lambda f, a: {"x": a["x"][None]}}, "one shape"),
    (
        Spread,
        {"fit": remembers_outside_state, "transform": lambda f, a: {"x": a["x"] - f.mean}},
        "self.state",
    ),
    (Simulated, {"read": in_microvolts}, "volts, not microvolts"),
    (Simulated, {"scan": listed_twice}, "person twice"),
]
CHECKS = {
    Linear: testing.check_classifier,
    Spread: testing.check_features,
    Simulated: testing.check_dataset,
}


@pytest.mark.parametrize("cls", CHECKS)
def test_a_sound_plugin_passes(cls):
    CHECKS[cls](cls)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize(("base", "mistake", "advice"), MISTAKES, ids=[m[2] for m in MISTAKES])
def test_a_mistake_is_caught_with_advice(base, mistake, advice):
    faulty = type("Faulty", (base,), {"__doc__": "A faulty plugin.", **mistake})
    with pytest.raises(testing.ConformanceError, match=f"^Faulty .*{advice}"):
        CHECKS[base](faulty)


@pytest.mark.slow
def test_a_score_in_the_wrong_unit_fails_unless_the_target_was_only_inherited(monkeypatch):
    class Raw(EntropyMLP):
        """It forgets the unit of a score."""

        def probability(self, logits):
            return self.info.target.probability(logits)

    monkeypatch.setattr("asd_lightning.testing.classifiers.MOST_EPOCHS", 5)
    monkeypatch.setattr("asd_lightning.testing.conformance.CAPS", [(4, 128.0)])
    with pytest.warns(UserWarning, match="Raw reaches an R² of only -.*'continuous'"):
        testing.check_classifier(Raw)
    Raw.supported_targets = ("continuous",)
    with pytest.raises(testing.ConformanceError, match="Raw reaches an R² of only -"):
        testing.check_classifier(Raw)
