"""Synthetic people differ from each other as real ones do, and each is one person."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import Trainer

from asd_lightning.augmenters.base import Augmenter, Synthetic
from asd_lightning.augmenters.dcgan import DCGAN
from asd_lightning.augmenters.debcwgan import DEBCWGAN
from asd_lightning.augmenters.diffusion import Diffusion
from asd_lightning.augmenters.gaussian import Gaussian
from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.augmenters.smote import Smote
from asd_lightning.evaluation.synthetic.quality import audit_synthetic
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows

SIGNALS = make_info(4, seconds=2)
ENTROPIES = SIGNALS.of({"x": np.empty((1, 2, 20))}, "differential_entropy")


def signals(seed):
    """24 people who each have a rhythm of their own, between 8 and 12 Hz, and their own gain."""
    windows = make_windows(SIGNALS, n_subjects=24, n_windows=12, effect=0, seed=seed)
    rng = np.random.default_rng(seed)
    person = np.unique(windows.subject, return_inverse=True)[1]
    hertz, gain = rng.uniform(8, 12, 24)[person], rng.lognormal(0, 0.4, 24)[person]
    phase = 2 * np.pi * (hertz[:, None] * np.arange(256) / 128 + rng.random((len(person), 1)))
    x = gain[:, None, None] * (windows.arrays["x"] + 10 * np.sin(phase)[:, None])
    return replace(windows, arrays={"x": x.astype(np.float32)})


def entropies(seed):
    windows, rng = signals(seed), np.random.default_rng(seed)
    person = np.unique(windows.subject, return_inverse=True)[1]
    x = rng.normal(size=(24, 1, 20))[person] + rng.normal(size=(len(person), 2, 20))
    return replace(windows, arrays={"x": x.astype(np.float32)})


def fitted(model, train):
    model.prepare(train)
    if model.epochs:
        trainer = Trainer(accelerator="cpu", max_epochs=1, limit_train_batches=4, barebones=True)
        trainer.fit(model, model.batches(train))
    return model


def people_of(model, train, n=12):
    parts, donors = [], {}
    for label in (0, 1):
        for number in range(n):
            made = model.sample_person(8, label, train, 100 * label + 2 * number, number)
            parts.append(Samples.real({"x": made.x}, label, name := f"{label}-{number}"))
            donors[name] = train.subject[made.source[0]]
    return Samples.join(parts).loaded(), donors


def audited(model, make):
    train = make(1)
    people = people_of(fitted(model, train), train)
    figures, notices = audit_synthetic(train, people[0], make(2), model.info, 0, people)
    return figures, {notice.code for notice in notices}


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "options"),
    [(Gaussian, {}), (Diffusion, {"width": 8, "steps": 2}), (DCGAN, {"width": 8})],
)
def test_people_vary_as_real_ones_do_and_the_audit_sees_when_they_do_not(cls, options):
    figures, codes = audited(cls(SIGNALS, **options), signals)
    assert 0.75 < figures["person_spread"] < 1.3
    assert not codes & {"person_spread", "memorisation"}
    figures, codes = audited(cls(SIGNALS, people=False, **options), signals)
    assert figures["person_spread"] < 0.4
    assert "person_spread" in codes


@pytest.mark.slow
def test_each_synthetic_person_has_a_peak_frequency_of_their_own():
    train = signals(1)
    people, _ = people_of(fitted(Gaussian(SIGNALS), train), train)
    power = np.square(np.abs(np.fft.rfft(people.arrays["x"]))).reshape(24, -1, 129).mean(1)
    peaks = 7 + power[:, 14:27].argmax(1) / 2
    assert peaks.std() > 0.8  # that of the real people is 1.15


@pytest.mark.slow
def test_debcwgan_restores_what_its_decoder_smooths_away():
    options = {"latent": 4, "width": 16}
    figures, _ = audited(DEBCWGAN(ENTROPIES, **options), entropies)
    assert figures["spread"] == pytest.approx(1, abs=0.1)
    assert figures["person_spread"] == pytest.approx(1, abs=0.2)
    assert figures["real_vs_synthetic_auroc"] < 0.8
    assert figures["near_copy_share"] < 0.05
    figures, codes = audited(DEBCWGAN(ENTROPIES, residuals=False, **options), entropies)
    assert figures["real_vs_synthetic_auroc"] > 0.95
    assert codes & {"unrealistic", "collapse"}


@pytest.mark.slow
def test_repeats_of_real_people_cannot_be_told_from_them():
    figures, codes = audited(Oversample(SIGNALS), signals)
    assert figures["real_vs_synthetic_auroc"] == pytest.approx(0.5, abs=0.1)
    assert figures["class_auroc"] == pytest.approx(figures["class_auroc_real"], abs=0.05)
    assert codes == {"memorisation"}


class Doubler(Augmenter):
    def generate(self, x, label):
        return 2 * x


@pytest.mark.parametrize("cls", [Doubler, Oversample, Smote])
def test_a_person_is_made_from_one_donor_and_the_donors_take_turns(cls):
    train = signals(1)
    model = fitted(cls(SIGNALS), train)
    donors = []
    for number in range(12):
        made = model.sample_person(12, 1, train, 0, number)
        (donor,) = set(train.subject[made.source])
        assert len(set(made.source)) == 12
        donors.append(donor)
    assert set(donors) == set(train.subject[train.label == 1])


def test_a_plugin_that_needs_several_people_is_given_them():
    class Blender(Doubler):
        def sample(self, n, label, train, seed):
            np.random.default_rng(seed).choice(
                np.unique(train.subject[train.label == label]), 2, False
            )
            return super().sample(n, label, train, seed)

    train = signals(1)
    assert len(set(train.subject[Blender(SIGNALS).sample_person(9, 0, train, 0, 0).source])) > 1


def test_a_plugin_that_insists_on_several_people_in_any_way_is_given_them():
    class Insistent(Doubler):
        def sample(self, n, label, train, seed):
            assert len(set(train.subject[train.label == label])) > 1
            return super().sample(n, label, train, seed)

    assert len(Insistent(SIGNALS).sample_person(3, 0, signals(1), 0, 0).x) == 3


def test_a_plugin_that_remembers_row_numbers_gets_no_rows_of_the_other_class():
    class Remembering(Augmenter):
        def prepare(self, train):
            self.rows = [np.flatnonzero(train.label == label) for label in (0, 1)]

        def sample(self, n, label, train, seed):
            return Synthetic(train.arrays["x"][self.rows[label][:n]], self.rows[label][:n])

    label = np.repeat([0, 1], [6, 6])
    x = np.ones((12, *SIGNALS.shape), np.float32) * label[:, None, None]
    train = Samples.real({"x": x}, label, np.repeat([*"abcdef"], 2))
    assert not fitted(Remembering(SIGNALS), train).sample_person(4, 0, train, 0, 0).x.any()


def test_a_plugin_keeps_its_own_attribute_named_person():
    class Embedded(Augmenter):
        def __init__(self, info):
            super().__init__(info)
            self.person = torch.nn.Embedding(1, 1)

        def generate(self, x, label):
            return torch.zeros_like(x) + self.person.weight

    model = Embedded(SIGNALS)
    made = model.sample_person(2, 0, signals(1), 0, 0)
    assert (made.x == model.person.weight.item()).all()


@pytest.mark.slow
def test_people_keep_an_average_reference_and_survive_saving(tmp_path):
    train = signals(1)
    x = train.arrays["x"]
    train = replace(train, arrays={"x": x - x.mean(1, keepdims=True)})
    model = fitted(Gaussian(SIGNALS), train)
    made = model.sample_person(4, 1, train, 0, 3).x
    assert made.mean(1).std() < 0.05 * made.std()
    model.save(tmp_path)
    (loaded := Gaussian(SIGNALS)).load(tmp_path)
    np.testing.assert_array_equal(loaded.sample_person(4, 1, train, 0, 3).x, made)
