"""Whether a new recording is like those that a model was trained on.

A recording is unlike them if it lies ``MARGIN`` times as far from the typical one as the most
unusual of them does, in amplitude or in the shape of its spectrum. Passing does not show that the
model holds for another device or population.
"""

import numpy as np

from asd_lightning.samples import DataInfo, Rows, spread_evenly

WINDOWS = 16
BANDS = 8
MARGIN = 1.5


def profile(windows: Rows, info: DataInfo) -> np.ndarray:
    """The median channel's power, in decibels, in a few bands that divide the pass band."""
    if info.tabular:  # a table has no spectrum
        return np.zeros(0)
    x = windows[spread_evenly(windows.shape[0], WINDOWS, ends=True)]
    power = np.square(np.abs(np.fft.rfft(x * np.hanning(info.n_times).astype(np.float32)))).mean(0)
    frequency = np.fft.rfftfreq(info.n_times, 1 / info.sfreq)
    kept = power[:, (frequency >= info.bandpass[0]) & (frequency <= info.bandpass[1])]
    bands = np.array_split(kept if kept.size else power, min(BANDS, max(1, kept.shape[1])), axis=1)
    return 10 * np.log10([np.median(band.mean(1)) + 1e-30 for band in bands])


def unlike(new: np.ndarray, known: np.ndarray) -> list[str]:
    """The ways in which a profile lies well outside all the known ones, in words."""
    centre = np.median(known, axis=0)
    gaps = np.vstack([new, known]) - centre
    level = gaps.mean(1)
    shape = (gaps - level[:, None]).std(1)
    reasons = []
    if abs(level[0]) > max(6.0, MARGIN * np.abs(level[1:]).max()):
        reasons.append(
            f"its amplitude is {10 ** (level[0] / 20):.2g} times theirs (check the unit)"
        )
    if shape[0] > max(2.0, MARGIN * shape[1:].max()):
        reasons.append(f"the shape of its spectrum is {shape[0]:.0f} dB from theirs")
    return reasons
