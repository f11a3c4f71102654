"""The spread of synthetic people is judged only where real people show what it should be."""

import math

import numpy as np
import pytest

from asd_lightning.evaluation.synthetic import realism
from asd_lightning.evaluation.synthetic.descriptors import describe
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info

INFO = make_info(4).of({"x": np.empty((1, 60))}, "vector")


@pytest.fixture(autouse=True)
def no_trees(monkeypatch):
    monkeypatch.setattr(realism, "told_apart", lambda *_: math.nan)


def people(negatives, positives, seed):
    """One sample a person, all from the same distribution."""
    label = np.repeat([0, 1], [negatives, positives])
    x = np.random.default_rng(seed).normal(size=(len(label), 60)).astype(np.float32)
    return Samples.real({"x": x}, label, [f"{seed}-{i}" for i in range(len(label))])


def spread_of_repeats(real):
    rows = np.concatenate([np.resize(np.flatnonzero(real.label == c), 12) for c in (0, 1)])
    made = Samples.real(real.read(rows), real.label[rows], np.arange(24))
    return realism.judge_people(describe(real, INFO), describe(made, INFO), {}, 0)["person_spread"]


def test_a_class_of_one_person_does_not_lower_the_spread_of_repeats():
    assert spread_of_repeats(people(12, 1, 0)) == pytest.approx(1)
    assert math.isnan(spread_of_repeats(people(2, 1, 0)))


def test_a_perfect_generator_of_a_small_class_does_not_seem_too_wide():
    def spread(positives):
        figures = realism.judge_received(people(30, positives, 0), people(0, 26, 1), INFO, 0)
        return figures["received_spread"]

    assert math.isnan(spread(2))
    assert spread(3) == pytest.approx(math.sqrt(3 / 2), abs=0.15)  # three points fill 2/3 of it
