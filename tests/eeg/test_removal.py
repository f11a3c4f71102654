import numpy as np
import pytest
from scipy.signal import welch

from asd_lightning.eeg.removal import Removal
from asd_lightning.testing.data import make_info

INFO = make_info(16, 128, 2)
TIMES = np.arange(128 * 20) / 128
STRETCHES = [(0, 1000), (1000, len(TIMES))]
ALPHA = ((8.0, 13.0),)


def recording(seed=0):
    return np.random.default_rng(seed).normal(size=(16, len(TIMES))).astype(np.float32)


def after(removal, signal, interpolated=(), noise=1.0):
    typical = np.full((16, INFO.n_times), noise, np.float32)
    return removal.applied(signal, STRETCHES, interpolated, INFO, typical, 0)


def power(signal, low, high):
    freqs, density = welch(signal, 128, nperseg=256)
    return density[:, (low <= freqs) & (freqs <= high)].mean()


@pytest.mark.parametrize("normalize", [None, "recording", "channel"])
def test_a_rhythm_in_a_removed_band_leaves_no_trace(normalize):
    quiet = recording()
    loud = quiet + 3 * np.sin(2 * np.pi * 10.3 * TIMES, dtype=np.float32)
    if normalize:
        quiet, loud = quiet / quiet.std(), loud / loud.std()
    first, second = (after(Removal(ALPHA, normalize=normalize), x) for x in (quiet, loud))
    for band in ((4, 7), (9, 12), (14, 30)):
        assert power(second, *band) == pytest.approx(power(first, *band), rel=0.02)


def test_a_removed_band_gets_the_typical_power_and_the_others_keep_their_own():
    found = after(Removal(ALPHA), 3 * recording(), noise=4.0)
    assert power(found, 9, 12) == pytest.approx(4 / 64, rel=0.1)
    assert power(found, 15, 40) == pytest.approx(power(3 * recording(), 15, 40), rel=0.06)


def test_a_removed_electrode_comes_back_neither_by_the_average_nor_by_interpolation():
    def preprocessed(signal):
        signal[5] = signal[:5].mean(0)
        return signal - signal.mean(0)

    first, second = recording(), recording()
    second[:2] = 9 * recording(1)[:2]
    removal, made = Removal(electrodes=(0, 1), rereference=True), [INFO.channels[5]]
    first, second = (after(removal, preprocessed(x), made) for x in (first, second))
    assert second == pytest.approx(first, abs=1e-3)
    assert first[8] - first[9] == pytest.approx(recording()[8] - recording()[9], abs=1e-3)


def test_a_lone_electrode_against_its_own_average_becomes_noise_and_not_a_flat_line():
    found = after(Removal(electrodes=tuple(range(1, 16)), rereference=True), recording())
    assert found.std(1) == pytest.approx(1, abs=0.1)
