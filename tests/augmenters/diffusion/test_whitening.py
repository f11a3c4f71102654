from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import fft, signal
from sklearn.covariance import oas

from asd_lightning.augmenters.diffusion.whitening import Whiten, dct, idct, oracle_shrinkage
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(4, seconds=2)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


@pytest.fixture(scope="module")
def windows():
    """Cuts of a long recording with a steep spectrum, mixed channels and an offset."""
    rng = np.random.default_rng(0)
    sources = signal.lfilter([1], [1, -0.9], rng.normal(size=(4, 400 * 256)))
    x = (np.eye(4) + 0.3) @ signal.sosfilt(signal.butter(8, 45, fs=128, output="sos"), sources) + 7
    return np.stack(np.split(x, 400, axis=1)).astype(np.float32)


def fitted(x, info=INFO):
    whiten = Whiten(info)
    whiten.fit(Samples.real({"x": x}, 0))
    return whiten


@pytest.mark.parametrize("n", [1, 2, 64, 125])
def test_the_cosine_transform_is_that_of_scipy(n):
    x = torch.randn(3, n)
    np.testing.assert_allclose(dct(x), fft.dct(x.numpy(), norm="ortho"), atol=1e-5)
    np.testing.assert_allclose(idct(x), fft.idct(x.numpy(), norm="ortho"), atol=1e-5)


def test_shrinkage_is_that_of_scikit_learn():
    x = np.random.default_rng(0).normal(size=(30, 10)).cumsum(1)
    eigenvalues = torch.from_numpy(np.linalg.eigvalsh(np.cov(x.T, bias=True)))
    assert oracle_shrinkage(eigenvalues, 30, 10) == pytest.approx(oas(x)[1])


def test_whitened_windows_have_a_flat_spectrum_and_uncorrelated_channels(windows):
    white = fitted(windows)(torch.from_numpy(windows)).numpy()
    np.testing.assert_allclose(np.cov(np.hstack(white)), np.eye(4), atol=0.1)
    power = signal.welch(white, 128, nperseg=128)[1].mean((0, 1))
    np.testing.assert_allclose(power[2:45], 2 / 128, rtol=0.15)


def test_the_inverse_gives_the_pass_band_back(windows):
    whiten, x = fitted(windows), torch.from_numpy(windows)
    assert (whiten.inverse(whiten(x)) - x).std() < 0.01 * x.std()


def test_coloured_noise_has_the_same_power_at_the_ends_as_in_the_middle(windows):
    made = fitted(windows).inverse(torch.randn(2000, 4, 256))
    np.testing.assert_allclose(made.std((0, 1)), windows.std(), rtol=0.1)


def test_an_average_reference_and_a_flat_channel_survive():
    x = make_windows(INFO).arrays["x"]
    x[:, :3] -= x[:, :3].mean(1, keepdims=True)
    x[:, 3] = 0
    whiten = fitted(x)
    assert whiten(torch.from_numpy(x)).isfinite().all()
    made = whiten.inverse(torch.randn(64, 4, 256))
    assert made[:, 3].std() < 0.01 * made.std()
    assert made[:, :3].mean(1).std() < 0.1 * made.std()


@pytest.mark.parametrize("shape", [(30, 7), (3, 1)])
def test_a_few_maps_come_back_whole(shape):
    x = torch.rand(5, *shape)
    whiten = fitted(x.numpy(), replace(INFO, shapes={"x": shape}, layout="map"))
    torch.testing.assert_close(whiten.inverse(whiten(x)), x, atol=1e-4, rtol=0)
