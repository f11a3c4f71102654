import numpy as np
import pytest
from scipy.spatial.distance import cdist

from asd_lightning.evaluation.synthetic import memorisation
from asd_lightning.evaluation.synthetic.descriptors import describe
from asd_lightning.evaluation.synthetic.memorisation import near_copy_share, nearest_training
from asd_lightning.samples import DataInfo, Samples

SIGNALS = DataInfo(("a", "b"), (None, None), 16.0, 16, (1.0, 7.0), {"x": (2, 16)})


def draw(*sizes, shape):
    rng = np.random.default_rng(0)
    return [rng.normal(2, 3, (n, *shape)).astype(np.float32) for n in sizes]


def nearest(train, queries, layout, seed=0):
    info, train = SIGNALS.of({"x": train}, layout), Samples.real({"x": train}, 0)
    sets = [Samples.real({"x": x}, 0) for x in queries]
    return nearest_training(train, sets, describe(train, info), info, seed)


def test_features_are_compared_in_standard_deviations_with_every_training_sample():
    train, first, second, third = draw(2000, 3, 2, 4, shape=(5,))
    found = nearest(train, [first, second, third], "vector")
    for distances, x in zip(found, [first, second, third], strict=True):
        expected = cdist(x, train, "seuclidean", V=train.var(0)).min(1) / 5**0.5
        assert distances == pytest.approx(expected[None], abs=1e-3)


def test_a_copy_is_found_wherever_it_lies_in_a_large_training_set():
    (train,) = draw(8200, shape=(5,))
    (found,) = nearest(train, [train[[0, 4095, 4096, 8192, -1]]], "vector")
    assert found.max() < 0.003


def test_signals_are_compared_by_the_correlations_of_their_waves_and_of_their_spectra(monkeypatch):
    monkeypatch.setattr("asd_lightning.samples.CHUNK_BYTES", 256)
    train, new = draw(7, 3, shape=(2, 16))

    def amplitudes(x):
        return np.sqrt(np.abs(np.fft.rfft(x - x.mean(-1, keepdims=True))))

    def apart(a, b):
        by_channel = [cdist(a[:, c], b[:, c], "correlation") for c in range(2)]
        return np.sqrt(2 * np.mean(by_channel, 0)).min(1)

    expected = np.array([apart(new, train), apart(amplitudes(new), amplitudes(train))])
    assert nearest(train, [new], "signal")[0] == pytest.approx(expected, abs=2e-3)


def test_wide_samples_are_sketched_alike_and_many_are_thinned(monkeypatch):
    monkeypatch.setattr(memorisation, "SEARCH_WIDTH", 8)
    monkeypatch.setattr(memorisation, "MAX_QUERIES", 3)
    train, x = draw(9, 7, shape=(40,))
    x[[0, 6]] = train[:2]
    first, again, other = (nearest(train, [x], "vector", seed)[0][0] for seed in (1, 1, 2))
    assert (first < 0.01).tolist() == [True, False, True]
    assert first[1] == again[1] != other[1]


def test_a_near_copy_is_closer_in_any_view_than_six_tenths_of_the_usual_distance():
    unseen = np.array([[0.5, 1, 9], [5, 10, 90]])
    distances = np.array([[0.59, 0.6, 0.61, 2, 0.009], [7, 6, 7, 5.9, 0.02]])
    assert near_copy_share(distances, unseen) == 3 / 5
    assert near_copy_share(distances, None) == near_copy_share(distances, 0 * unseen) == 1 / 5
