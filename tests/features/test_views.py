import numpy as np
import pytest
from scipy import linalg, signal

from asd_lightning.features import spectral_views
from asd_lightning.features.covariance import Covariance
from asd_lightning.features.log_covariance import LogCovariance
from asd_lightning.features.spectral_views import SpectralViews
from asd_lightning.features.whitened import Whitened
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows
from asd_lightning.testing.features import extracted

BANDS = ((4, 8), (8, 12))


def test_the_views_match_a_plain_computation(monkeypatch):
    monkeypatch.setattr(spectral_views, "CHUNK_BYTES", 256)  # two windows at a time
    info = make_info(4, 128, 4)
    windows = make_windows(info, n_subjects=3, n_windows=3)
    people = windows.read()["x"].reshape(3, 3, 4, -1)
    features = SpectralViews(info, bands=BANDS)
    samples = extracted(features, windows)
    features.fit(samples.take(np.arange(2)))
    logs, tangent, power, relative = np.split(
        features.transform(samples.read())["x"][2], [10, 20, 28], axis=1
    )
    expected = LogCovariance(info, BANDS).extract(people[2])["x"].mean(0)
    assert logs == pytest.approx(expected, abs=1e-4)

    means = []
    for person in people:
        matrices = Covariance(info, BANDS).extract(person)["x"][:, 1].astype(float)
        traces = np.trace(matrices, axis1=1, axis2=2)[:, None, None]
        means.append((matrices / traces).mean(0) * traces.prod() ** (1 / 3))
    whitener = linalg.expm(-(linalg.logm(means[0]) + linalg.logm(means[1])) / 4)
    expected = linalg.logm(whitener @ means[2] @ whitener)[np.triu_indices(4)]
    assert tangent[1] == pytest.approx(expected, abs=1e-3)

    _, density = signal.periodogram(people[2], 128, ("tukey", 0.25))
    expected = np.log(density[..., 16:48].reshape(3, 4, 4, 8).sum(-1) / 4).mean(0).T
    assert power.reshape(4, 4) == pytest.approx(expected, abs=0.01)
    assert relative.reshape(4, 4) == pytest.approx(expected - expected.mean(0), abs=0.01)


def test_a_dense_cap_gets_a_tangent_space_of_32_axes():
    info = make_info(64, 128, 4)
    features = SpectralViews(info, bands=BANDS)
    samples = extracted(features, make_windows(info, n_subjects=1, n_windows=8))
    features.fit(samples)
    tangent = features.transform(samples.read())["x"][..., 64 * 65 // 2 : -4 * 64]
    assert tangent == pytest.approx(np.zeros((1, 2, 32 * 33 // 2)), abs=1e-4)  # its own centre


def test_a_cap_of_more_channels_than_coefficients_gets_the_mean_of_its_windows_logarithms():
    info = make_info(40, 128, 4)  # a band has 32 real coefficients
    windows = make_windows(info, n_subjects=1, n_windows=3).read()["x"]
    matrices = Covariance(info, BANDS).extract(windows)["x"][:, 1].astype(float)
    mean = np.mean([linalg.logm(matrix) for matrix in matrices], axis=0)
    expected = (mean * np.where(np.eye(40), 1, 2**0.5))[np.triu_indices(40)]
    found = SpectralViews(info, bands=BANDS).pool({"x": windows})["x"][0, 1]
    assert found == pytest.approx(expected, abs=2e-3)


def test_whitened_training_signals_are_uncorrelated_in_each_band():
    info = make_info(4, 128, 4)
    windows = make_windows(info, n_subjects=4, n_windows=16, effect=0)
    x = np.tril(np.ones((4, 4), np.float32)) @ windows.read()["x"]
    features = Whitened(info, shrinkage=0)
    features.fit(Samples.real({"x": x}, windows.label, windows.subject))
    white = features.transform({"x": x})["x"]
    found = Covariance(info, shrinkage=0).extract(white)["x"].mean(0)
    assert 5 * found == pytest.approx(np.tile(np.eye(4), (5, 1, 1)), abs=0.15)
