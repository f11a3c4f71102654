from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.spatial.distance import cdist

from asd_lightning.evaluation.synthetic import descriptors
from asd_lightning.evaluation.synthetic.descriptors import (
    describe,
    sketch,
    spectra,
    spread_rows,
    squared_distances,
    unit_rows,
)
from asd_lightning.samples import DataInfo, Samples

INFO = DataInfo(("a", "b", "c"), (None,) * 3, 80.0, 160, (1.0, 35.0), {"x": (3, 160)})


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape).astype(np.float32)


def test_signals_are_described_by_scipys_band_power_and_numpys_correlations(monkeypatch):
    monkeypatch.setattr("asd_lightning.samples.CHUNK_BYTES", 4000)
    x = noise(5, 3, 160) + 3
    samples = replace(Samples.real({"x": x}, [0, 1, 0, 1, 1], [*"pqrst"]), groups={"p": "f"})
    found = describe(samples, INFO)
    power = signal.welch(x, 80, nperseg=80)[1]
    edges = [(1, 4), (4, 8), (8, 13), (13, 30), (30, 36)]
    bands = np.hstack([power[..., low:high].mean(-1) for low, high in edges])
    assert found.vectors == pytest.approx(np.log(bands), abs=1e-4)
    assert found.frequencies.tolist() == [*range(1, 36)]
    assert found.spectrum_db == pytest.approx(10 * np.log10(power[..., 1:36]).mean(0), abs=1e-3)
    each = np.array([np.corrcoef(window) for window in x])
    assert found.correlation == pytest.approx(each.mean(0), abs=1e-5)
    assert found.pairs == pytest.approx(each[:, [0, 0, 1], [1, 2, 2]], abs=1e-5)
    assert (found.label.tolist(), found.subject.tolist()) == ([0, 1, 0, 1, 1], [*"pqrst"])
    assert (found.groups, found.vectors.dtype) == ({"p": "f"}, np.float32)
    monkeypatch.setattr(descriptors, "MAX_PAIRS", 2)
    assert describe(samples, INFO).pairs.shape == (5, 2)


def test_features_describe_themselves_and_a_constant_one_is_only_centred():
    x = np.float32([[[1, 500, 0, 1000]], [[5, 500.0001, 0, 1000.003]]])
    samples = replace(Samples.real({"x": x}, [0, 1], [*"pq"]), groups={"p": "f"})
    found = describe(samples, INFO.of({"x": x}, "vector"))
    assert (found.vectors.tolist(), found.groups) == (x[:, 0].tolist(), {"p": "f"})
    assert (found.label.tolist(), found.subject.tolist()) == ([0, 1], [*"pq"])
    assert found.frequencies.size == found.spectrum_db.size == found.correlation.size == 0
    scaled = found.standardize(np.float32([[9, 503, 2, 1000]]))
    assert scaled[0] == pytest.approx([3, 3, 2, -1], abs=0.05)


@pytest.mark.parametrize(
    ("sfreq", "n_times", "band", "length", "kept"),
    [
        (8, 20, (0, 4), 8, [1, 2, 3, 4]),
        (9, 22, (2, 3), 9, [2, 3]),
        (16, 8, (1, 7), 8, [1, 2, 3]),
        (2, 12, (0, 0.5), 4, [1]),
        (8, 16, (2.6, 2.8), 8, [3]),
    ],
)
def test_a_spectrum_has_the_pass_bands_frequencies_or_else_the_nearest(
    sfreq, n_times, band, length, kept
):
    x = noise(2, 3, n_times)
    frequencies, power = spectra(x, replace(INFO, sfreq=sfreq, bandpass=band))
    grid, expected = signal.welch(x, sfreq, nperseg=length, return_onesided=False)
    assert frequencies == pytest.approx(np.abs(grid[kept]))
    assert power == pytest.approx(2 * expected[..., kept], rel=1e-3)


def test_a_flat_channel_has_a_finite_logarithm_and_no_direction():
    assert np.log10(spectra(np.ones((1, 1, 160), np.float32), INFO)[1]) == pytest.approx(-30)
    rows = unit_rows(np.array([[5.0, 5], [0.003, 0.001]]))
    assert rows == pytest.approx(np.array([[0, 0], [1, -1]]) / 2**0.5)


@pytest.mark.parametrize(
    ("values", "sizes", "kept"),
    [
        (10**9, (3000, 1096), (1500, 548)),
        (600, (150, 50), (75, 25)),
        (6, (120, 8), (60, 8)),
        (6, (600, 40), (60, 16)),
        (6, (0, 1), (0, 1)),
    ],
)
def test_many_rows_are_thinned_evenly_and_a_small_class_is_spared(monkeypatch, values, sizes, kept):
    monkeypatch.setattr(descriptors, "MAX_VALUES", values)
    label = np.repeat([1, 0], sizes[::-1])
    x = np.arange(len(label), dtype=np.float32)[:, None, None] + np.zeros((2, 3), np.float32)
    found = spread_rows(Samples.real({"x": x, "other": x}, label))
    places = np.linspace(0, sizes[1] - 1, kept[1]), np.linspace(sizes[1], len(x) - 1, kept[0])
    assert found.read()["x"][:, 0, 0] == pytest.approx(np.concatenate(places), abs=0.5)
    assert [*found.arrays] == ["x"]


def test_a_sketch_adds_up_signed_values_and_leaves_short_rows_alone():
    found = sketch(np.eye(41, dtype=np.float32), 4, seed=0)
    assert np.abs(found).tolist() == np.eye(4)[np.arange(41) % 4].tolist()
    assert (set(found.sum(1)), found.dtype) == ({-1, 1}, np.float32)
    assert found.tolist() == sketch(np.eye(41), 4, 0).tolist() != sketch(np.eye(41), 4, 1).tolist()
    x = noise(3, 2, 4)
    assert sketch(x, 8, 0).tolist() == x.reshape(3, 8).tolist()


def test_distances_are_scipys_and_never_negative():
    x = 30 * noise(20, 7)
    found = squared_distances(x, x[:15])
    assert found == pytest.approx(cdist(x, x[:15], "sqeuclidean"), abs=0.02)
    assert found.min() == 0
