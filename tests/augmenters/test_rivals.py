from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from sklearn.covariance import oas
from sklearn.neighbors import NearestNeighbors

from asd_lightning.augmenters.gaussian import Gaussian
from asd_lightning.augmenters.oversample import Oversample
from asd_lightning.augmenters.smote import Smote
from asd_lightning.augmenters.transforms import Transforms
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(8, seconds=1)


def made_by(cls, x, n, layout="vector", **options):
    """Samples of the positive class, which is ``x``, and the row of ``x`` that each names."""
    train = Samples.real(
        {"x": np.concatenate([x, 2 * x], dtype=np.float32)}, np.repeat([1, 0], len(x))
    )
    augmenter = cls(INFO.of(train.arrays, layout), **options)
    augmenter.prepare(train)
    made = augmenter.sample(n, 1, train, seed=0)
    return made.x, made.source


def transformed(kind, n_times=128, **options):
    x = make_windows(replace(INFO, n_times=n_times)).arrays["x"]
    made, source = made_by(Transforms, x, 64, "signal", kinds=(kind,), **options)
    return made, x[source]


def test_oversampling_repeats_each_sample_as_often_as_the_others():
    x = np.arange(7.0)[:, None]
    made, source = made_by(Oversample, x, 17)
    np.testing.assert_array_equal(made, x[source])
    assert set(np.bincount(source)) == {2, 3}


@pytest.mark.parametrize("n_times", [128, 125])
def test_a_surrogate_keeps_the_cross_spectra_and_not_the_wave(n_times):
    made, real = transformed("surrogate", n_times)
    a, b = (np.fft.rfft(x) * np.fft.rfft(x[:, :1]).conj() for x in (made, real))
    np.testing.assert_allclose(a, b, atol=1e-4 * np.abs(b).max())
    assert abs(np.corrcoef(made.ravel(), real.ravel())[0, 1]) < 0.3


def test_a_shift_is_a_cut_from_the_reflected_window():
    made, real = transformed("shift", shift=0.1)
    padded = np.pad(real, [(0, 0), (0, 0), (13, 13)], mode="reflect")
    matches = np.array([(padded[..., i : i + 128] == made).all((1, 2)) for i in range(27)])
    assert matches.any(0).all()
    assert matches.any(1).sum() > 15


def test_a_mask_zeroes_one_stretch_of_all_channels():
    made, real = transformed("mask", mask=0.25)
    masked = (made != real).all(1)
    assert (masked.sum(1) == 32).all()
    assert (masked[:, 1:] & masked[:, :-1]).sum() == 31 * 64
    assert not made[made != real].any()


def test_a_dropped_channel_is_faint_but_not_flat():
    made, real = transformed("channel_dropout", channel_dropout=0.3)
    dropped = (made != real).any(2)
    assert dropped.mean() == pytest.approx(0.3, abs=0.06)
    np.testing.assert_allclose((made.std(2) / real.std(2))[dropped], 0.1, rtol=0.3)


def test_noise_follows_each_channels_amplitude():
    made, real = transformed("noise", noise=0.2)
    np.testing.assert_allclose((made - real).std(2) / real.std(2), 0.2, rtol=0.3)


def test_smote_lands_between_a_sample_and_one_of_its_nearest_neighbours():
    x = np.random.default_rng(0).normal(size=(40, 6)) * [1, 1, 1, 1, 1, 100]
    made, source = made_by(Smote, x, 300, neighbours=3)
    nearest = NearestNeighbors(n_neighbors=3).fit(x / x.std(0)).kneighbors()[1]
    towards, step = x[nearest[source]] - x[source, None], (made - x[source])[:, None]
    share = (towards * step).sum(2) / (towards**2).sum(2)
    on_line = np.abs(share[..., None] * towards - step).max(2) < 1e-4
    assert (on_line & (share >= 0) & (share <= 1)).any(1).all()
    assert on_line.mean(0).min() > 0.25
    assert share[on_line].mean() == pytest.approx(0.5, abs=0.05)


@pytest.mark.parametrize("cls", [Smote, Gaussian])
def test_a_class_of_one_sample_is_repeated(cls):
    np.testing.assert_allclose(made_by(cls, np.array([[1.0, 2.0]]), 3)[0], [[1, 2]] * 3)


@pytest.mark.parametrize("n_samples", [8, 200])
def test_gaussian_features_have_the_mean_and_shrunk_correlations_of_the_class(n_samples):
    x = 5 + np.random.default_rng(0).normal(size=(n_samples, 12)).cumsum(1)
    made = (made_by(Gaussian, x, 20_000)[0] - x.mean(0)) / x.std(0)
    np.testing.assert_allclose(made.mean(0), 0, atol=0.04)
    np.testing.assert_allclose(np.cov(made.T), oas(x / x.std(0))[0], atol=0.04)


def test_gaussian_covariance_matrices_stay_symmetric_and_positive_definite():
    windows = make_windows(INFO).arrays["x"]
    made, _ = made_by(Gaussian, (windows @ windows.swapaxes(1, 2))[:, None], 50, "covariance")
    np.testing.assert_allclose(made, made.swapaxes(2, 3), rtol=1e-4)
    assert np.linalg.eigvalsh(made).min() > 0


@pytest.mark.slow
def test_gaussian_signals_have_the_spectrum_of_the_class():
    x = make_windows(make_info(8, seconds=2), n_windows=30).arrays["x"]
    made, _ = made_by(Gaussian, x, 256, "signal")
    a, b = (signal.welch(s, 128, nperseg=128)[1].mean(0)[:, 1:46] for s in (made, x))
    assert np.abs(10 * np.log10(a / b)).mean() < 0.5
