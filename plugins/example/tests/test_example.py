import numpy as np
import pytest
from asd_lightning_example.augmenter import Noise
from asd_lightning_example.classifier import SmallCnn
from asd_lightning_example.dataset import Tones
from asd_lightning_example.features import Hjorth
from asd_lightning_example.generator import Flow

from asd_lightning import registry, testing


def test_the_classifier_conforms():
    testing.check_classifier(SmallCnn)


def test_the_augmenter_conforms():
    testing.check_augmenter(Noise)


def test_the_generator_conforms_and_is_registered():
    testing.check_augmenter(Flow, lr=0.01, width=32, batch_size=32, steps=8)
    assert registry.load("augmenters", "example_flow") is Flow


def test_the_features_conform():
    testing.check_features(Hjorth)


def test_the_dataset_conforms():
    testing.check_dataset(Tones)


def test_a_sine_has_the_hjorth_parameters_of_theory():
    info = testing.make_info()
    step = 2 * np.pi * 10 / info.sfreq
    sine = 3 * np.sin(step * np.arange(info.n_times))
    x = Hjorth(info).extract(sine[None, None])["x"]
    assert np.exp(x[0, 0]) == pytest.approx([4.5, 2 * np.sin(step / 2), 1], rel=0.01)
