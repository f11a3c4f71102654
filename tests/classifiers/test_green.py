from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import Trainer
from scipy.special import logit

from asd_lightning.batches import Batches
from asd_lightning.classifiers.green import Green
from asd_lightning.classifiers.logcov_logistic import LogCovLogistic
from asd_lightning.errors import InputError
from asd_lightning.features.log_covariance import LogCovariance
from asd_lightning.features.windows import Windows
from asd_lightning.layers.filter_bank import FilterBank
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows
from asd_lightning.testing.features import extracted
from tests.runs import SMALL, fit

INFO = make_info(4, 128, 4)


def prepared(cls, features, windows, **options):
    train = extracted(features, windows)
    model = cls(features.info.of(train.arrays, features.layout), **options)
    model.prepare(train)
    return model, train


def trainer(epochs, **options):
    return Trainer(accelerator="cpu", max_epochs=epochs, barebones=True, **options)


def test_it_starts_near_the_linear_model_and_with_sheer_edges_is_that_model():
    train, test = (make_windows(INFO, 16, 3, effect=0.1, seed=seed) for seed in (0, 1))
    covariances, windows = LogCovariance(INFO, band_width=2), Windows(INFO, most=5)
    linear, _ = prepared(LogCovLogistic, covariances, train)
    expected = logit(linear.predict(extracted(covariances, test)))
    model, people = prepared(Green, windows, train)
    assert np.corrcoef(logit(model.predict(extracted(windows, test))), expected)[0, 1] > 0.99
    model.filters.log_steepness.data.fill_(3)
    model.prepare(people)
    np.testing.assert_allclose(logit(model.predict(extracted(windows, test))), expected, atol=0.02)


def test_a_filter_passes_the_variance_of_a_rhythm_in_its_band_and_none_of_the_mains():
    seconds = torch.arange(512) / 128
    x = torch.stack([3 * (2 * torch.pi * hertz * seconds).sin() for hertz in (10, 50)])
    bank = FilterBank(INFO, band_width=4)
    with torch.no_grad():
        bank.shift[-1] = 1.5  # towards 50 Hz
        power = bank(x).square().sum(-1)
    assert power[2, 0] == pytest.approx(4.5, rel=0.01)  # 9 to 13 Hz
    assert power[:, 1].sum() < 1e-3


def test_training_brings_a_displaced_filter_back_over_the_rhythm_of_the_positive_class():
    torch.manual_seed(0)
    info = replace(INFO, bandpass=(9.0, 13.0))
    windows = make_windows(info, 48, 2, effect=0.2)  # from 9.5 to 10.5 Hz
    model, train = prepared(Green, Windows(info, most=2), windows, band_width=4)
    model.filters.shift.data.fill_(0.35)
    assert model.filters.bands()[0, 0] > 10.2
    trainer(6).fit(model, Batches(train, 8, shuffle=True))
    assert model.filters.bands()[0, 0] < 9.5


def test_a_person_is_the_mean_of_their_own_windows_however_often_those_are_repeated():
    windows = make_windows(INFO, 6, 3, effect=0.1)
    model, _ = prepared(Green, Windows(INFO, most=4), windows)
    x = torch.from_numpy(windows.arrays["x"])
    each = model.eval()(x)[:, 1].view(6, 3).mean(1).detach()
    for most in (3, 7):
        people = extracted(Windows(INFO, most), windows)
        np.testing.assert_allclose(logit(model.predict(people)), each, atol=1e-3)


def test_a_long_recording_is_sampled_from_its_start_to_its_end():
    pooled = Windows(INFO, most=3).pool({"x": np.arange(9)})
    assert pooled["x"].tolist() == [[1, 4, 7]]
    assert pooled["count"].tolist() == [[3]]


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed"])
def test_it_trains_on_an_average_reference_with_flat_channels_and_silent_windows(precision):
    info = make_info(32, 100, 2)
    windows = make_windows(info, 8, 2)
    x = windows.arrays["x"].copy()
    x[:, 2:] -= x[:, 2:].mean(1, keepdims=True)
    x[:, :2] = x[0] = 0
    windows = Samples.real({"x": x}, windows.label, windows.subject)
    model, train = prepared(Green, Windows(info, most=2), windows)
    trainer(2, precision=precision).fit(model, Batches(train, 4, shuffle=True))
    assert model.filters.shift.abs().max() > 0
    assert ((model.predict(train) > 0.5) == train.label).all()


def test_a_band_narrower_than_the_window_resolves_is_refused():
    with pytest.raises(InputError, match=r"resolution of 0\.25 Hz.*band_width"):
        Green(INFO, band_width=0.1)


@pytest.mark.slow
def test_a_generator_gives_it_whole_synthetic_people(tmp_path):
    settings = {"classifier": "green", "features.most": 6, "classifier.epochs": 1}
    more = {"augmenter": "gaussian", "synthesis.amount": "2x", "synthesis.audit": False}
    results = fit(tmp_path, SMALL | settings | more)
    assert results["settings"]["features"]["name"] == "windows"
    for fold in results["folds"]:  # as many people again, and not as many windows
        assert sum(fold["synthetic"].values()) == sum(fold["real"].values()) == 10
    assert results["metrics"]["auroc"]["value"] > 0.9
