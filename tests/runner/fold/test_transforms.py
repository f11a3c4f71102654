"""An augmenter that alters real samples is no generator, and has a danger of its own."""

import numpy as np
import pytest
import torch

from asd_lightning import Augmenter, Samples
from asd_lightning.augmenters.gaussian import Gaussian
from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.augmenters.smote import Smote
from asd_lightning.augmenters.transforms import Transforms
from asd_lightning.config.sections import Synthesis
from asd_lightning.runner.fold.transforms import Nature, lopsided, nature_of
from asd_lightning.target import BINARY
from asd_lightning.testing.data import make_info, make_windows
from tests.runs import LINEAR, codes, fit, warned

OF_GENERATORS = {"collapse", "unrealistic", "person_spread", "class_ignored"}


class Dropout(Augmenter):
    levels = ("signal",)

    def generate(self, x, label):
        return x * (torch.rand_like(x[..., :1]) > 0.5)


class Hum(Augmenter):
    """A collapsed generator that does not say that it ignores its source."""

    levels = ("signal",)

    def generate(self, x, label):
        return torch.arange(x.shape[-1]).sin() + 0.01 * torch.randn_like(x)


class Trained(Dropout):
    epochs = 1


@pytest.mark.parametrize(
    ("cls", "nature"),
    [
        *((cls, Nature.TRANSFORM) for cls in (Transforms, Dropout, Smote)),
        *((cls, Nature.GENERATOR) for cls in (Gaussian, Hum, Trained)),
        (Oversample, Nature.REPETITION),
    ],
)
def test_an_augmenter_is_told_by_what_it_does(cls, nature):
    info = make_info(4, seconds=1)
    assert nature_of(cls(info), make_windows(info), seed=0) is nature


@pytest.mark.parametrize(
    ("sizes", "amount", "shares"),
    [
        ((100, 90), "balance", "0% of the negative and 10% of the positive"),
        ((100, 25), "2x", "20% of the negative and 80% of the positive"),
        ((100, 25), 10, "9% of the negative and 29% of the positive"),
        ((100, 90), "2x", None),
        ((100, 25), "10x", None),
    ],
)
def test_a_transform_is_lopsided_if_it_makes_far_more_of_one_class(sizes, amount, shares):
    synthesis = Synthesis(amount)
    counts = [*sizes, *synthesis.counts(*sizes)]
    label, synthetic = np.repeat([0, 1, 0, 1], counts), np.repeat([0, 0, 1, 1], counts) > 0
    notice = lopsided(Samples({}, label, label.astype(str), synthetic), synthesis, BINARY)
    assert (shares in notice.message) if shares else notice is None
    if notice:
        assert ("and --synthesis.amount 2x" in notice.message) == (amount != "2x")


@pytest.mark.slow
def test_a_users_dropout_is_warned_of_as_a_transform_until_the_cure_is_taken(tmp_path):
    settings = LINEAR | {"augmenter": Dropout, "cv.only": 0, "cv.positive_subjects": 2}
    results = fit(tmp_path / "balance", settings)
    assert not codes(results) & OF_GENERATORS
    assert "--synthesis.only true and --synthesis.amount 2x" in warned(
        results, "lopsided_transform"
    )
    cured = fit(tmp_path / "cured", settings, synthesis__only=True, synthesis__amount="2x")
    assert not codes(cured) & {"lopsided_transform", *OF_GENERATORS}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("augmenter", "expected"),
    [
        ("oversample", {"memorisation"}),
        ("transforms", {"memorisation", "lopsided_transform"}),
        (Hum, {"collapse"}),
    ],
)
def test_each_nature_gets_its_own_warnings(tmp_path, augmenter, expected):
    results = fit(tmp_path, LINEAR, augmenter=augmenter, cv__only=0, cv__positive_subjects=2)
    assert codes(results) & {"memorisation", "lopsided_transform", "collapse"} == expected
