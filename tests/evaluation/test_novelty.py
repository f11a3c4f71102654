from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from asd_lightning.evaluation.novelty import profile, unlike
from asd_lightning.samples import DataInfo

INFO = DataInfo(("a", "b", "c"), (None,) * 3, 32.0, 64, (2.0, 9.5), {"x": (3, 64)})
TILT = np.array([1.0, -1, 1, -1])


@pytest.mark.parametrize(
    ("band", "bins"),
    [
        ((2, 9.5), np.arange(4, 20).reshape(8, 2)),
        ((2, 3), [[4], [5], [6]]),
        ((2.1, 2.2), [np.arange(33)]),
    ],
)
def test_a_profile_is_the_median_channels_periodogram_in_equal_bands(band, bins):
    x = np.random.default_rng(0).normal(size=(31, 3, 64)) * np.array([[1], [3], [100]])
    taper = signal.get_window("hann", 64, fftbins=False)
    power = signal.periodogram(x[::2], 1, taper, detrend=False, return_onesided=False)[1]
    power = power.mean(0)[1] * np.square(taper).sum()
    expected = 10 * np.log10([power[own].mean() for own in bins])
    assert profile(x, replace(INFO, bandpass=band)) == pytest.approx(expected, abs=1e-4)


def test_a_flat_recording_has_a_finite_profile_and_a_table_has_none():
    assert profile(np.zeros((2, 3, 64)), INFO) == pytest.approx([-300] * 8)
    assert profile(np.ones((1, 2)), DataInfo.of_measures(["a", "b"])).shape == (0,)


@pytest.mark.parametrize(
    ("spread", "level", "shape", "said"),
    [
        (1, 6, 2, []),
        (1, 6.5, 0, ["its amplitude is 2.1 times theirs (check the unit)"]),
        (1, 0, 2.6, ["the shape of its spectrum is 3 dB from theirs"]),
        (1, -60, 9, ["is 0.001 times", "9 dB"]),
        (10, 15, 15, []),
        (10, -16, 16, ["is 0.16 times", "16 dB"]),
    ],
)
def test_a_recording_is_unlike_the_known_ones_only_well_beyond_their_own_spread(
    spread, level, shape, said
):
    usual = np.array([30.0, 20, 15, 5])
    known = usual + spread * np.array([1 + TILT, *[0 * TILT] * 4])
    reasons = unlike(usual + level + shape * TILT, known)
    assert len(reasons) == len(said)
    assert all(part in reason for part, reason in zip(said, reasons, strict=True))
