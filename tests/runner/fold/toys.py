"""A fold's job on a few numbers, with plugins whose output is known in closed form.

Person ``i`` is positive if ``i`` is odd, and is ``i`` years old. Each window is constant in time.
Its first channel holds :func:`level`, and its second the person's number.
"""

import random
from collections import defaultdict
from functools import cache

import numpy as np
import torch

from asd_lightning import Augmenter, Classifier
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.errors import Notice
from asd_lightning.evaluation.splits.folds import Split
from asd_lightning.features.base import Features
from asd_lightning.runner.fold.extraction import ExtractedSubject, extracted
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.samples import DataInfo

INFO = DataInfo(("O1", "O2"), (None, None), 4.0, 4, (0.5, 1.5), {"x": (2, 4)})
WINDOWS = 3
TRAIN = (0, 1, 2, 3, 4, 5, 6, 8)  # five negative people and three positive ones
TEST = (12, 13, 14, 15)
INNER = ((0, 1, 6), (2, 3, 8), (4, 5))
SHOWN = defaultdict(list)  # the samples that each kind of plugin was given
DRAWN = {}  # what each drew from the global generators


def level(person, window=1):
    return person % 2 - 0.5 + person / 20 + (window - 1) / 10


def names(people):
    return [f"p{i:02}" for i in people]


def part(people):
    return dict.fromkeys(names(people))


def people_of(samples):
    return sorted({int(name[1:]) for name in samples.subject})


def draw():
    return random.random(), np.random.random(), torch.rand(()).item()


class Means(Features):
    """Each channel's mean."""

    def extract(self, windows):
        return {"x": windows.mean(-1)}

    def fit(self, train):
        SHOWN["features"].append(train)
        DRAWN["features"] = draw()


class Doubled(Means):
    """The same, times a factor that is fitted."""

    def fit(self, train):
        super().fit(train)
        self.state = {"factor": np.array(2.0)}

    def transform(self, arrays):
        return {name: array * self.state["factor"] for name, array in arrays.items()}


class Pooled(Means):
    """The mean of a whole person."""

    per_subject = True


class Readout(Classifier):
    """Its log odds are the first feature times ``gain``."""

    features = Means

    def __init__(self, info, gain: float = 1.0, class_weights: bool = False, doubt: str = ""):
        super().__init__(info, class_weights=class_weights)
        self.epochs, self.gain, self.doubt = 0, gain, doubt

    def prepare(self, train):
        super().prepare(train)
        SHOWN["classifier"].append(train)
        DRAWN["classifier"] = draw()

    def forward(self, x):
        return self.gain * x[:, 0]

    def predict(self, samples, batch_size=None):
        SHOWN["predict"].append(samples)
        return super().predict(samples, batch_size)

    def caveats(self):
        return [Notice("doubt", self.doubt)] if self.doubt else []


class Shift(Augmenter):
    """A real sample plus ``by``, and a little noise."""

    levels = ("features", "signal")

    def __init__(self, info, by: float = 100.0):
        super().__init__(info)
        self.by = by

    def prepare(self, train):
        SHOWN["augmenter"].append(train)
        DRAWN["augmenter"] = draw()

    def generate(self, x, label):
        return x + self.by + torch.rand(x.shape) / 1000


def pair(weights, second=None):
    """The settings of an ensemble of two readouts. By default, the second has a gain of 3."""
    second = second or {"classifier": {"name": Readout, "gain": 3}}
    members = {"a": {"classifier": Readout}, "b": second}
    return {"name": "ensemble", "members": members, "weights": weights}


def make_job(folder, *, train=TRAIN, validation=(), test=TEST, inner=INNER, seed=7, **settings):
    """``a__b=1`` stands for the option ``a.b``."""
    given = {"classifier": Readout, "report": False, "cache": folder, "synthesis.audit": False}
    config = resolve(load(given | {k.replace("__", "."): v for k, v in settings.items()}))
    features = {name: own.features.build(INFO) for name, own in config.members.items()}
    first = next(iter(config.parts.values()))
    subjects = {}
    for i in (*train, *validation, *test):
        (name,), windows = names([i]), windows_of(i)
        members = {member: extracted(own, windows) for member, own in features.items()}
        arrays = extracted(first.features.build(INFO), windows)
        subjects[name] = ExtractedSubject(name, i % 2, name, windows, arrays, members)
    rows = {name: {"age": name[1:], "iq": str(90 + int(name[1:]) ** 2 % 23)} for name in subjects}
    return Job(
        config,
        INFO,
        subjects,
        Split(0, 0, seed, part(train), part(validation), part(test)),
        level_of(first, first.features.build(INFO)),
        folder / "fold",
        inner=[
            Split(0, k, k, part(i for i in train if i not in held), {}, part(held))
            for k, held in enumerate(inner)
        ],
        covariates=rows if config.cv.all_covariates else {},
    )


@cache
def windows_of(person):
    values = [[level(person, window), person] for window in range(WINDOWS)]
    return np.repeat(np.float32(values)[..., None], INFO.n_times, -1)
