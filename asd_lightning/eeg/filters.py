"""Resampling, and MNE's filters applied to all channels at once in single precision."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import groupby

import numpy as np

from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import Stretch

_BLOCK_VALUES = 2**19  # channels are filtered in groups that fit the processor's cache


@lru_cache(maxsize=16)
def _kernel(sfreq: float, band: tuple[float, float], notch: float | None) -> np.ndarray:
    """The band-pass and the notches as one zero-phase FIR filter."""
    from mne.filter import create_filter

    low, high = band[0] or None, band[1] if band[1] < sfreq / 2 else None
    kernel = create_filter(None, sfreq, low, high, verbose="ERROR") if low or high else np.ones(1)
    for line in np.arange(notch, sfreq / 2, notch) if notch else ():
        reach = line / 400 + 0.5  # as in mne.filter.notch_filter
        # A line at the very top of the band has no upper side left to keep.
        above = line + reach if line + reach < sfreq / 2 else None
        widths = {"l_trans_bandwidth": 0.5, "h_trans_bandwidth": 0.5}
        stop = create_filter(None, sfreq, above, line - reach, **widths, verbose="ERROR")
        kernel = np.convolve(kernel, stop)
    return kernel


def _convolve(signal: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    from scipy import fft

    half, n = len(kernel) // 2, signal.shape[1]
    if not half:
        return signal
    pad = min(half, n - 1)
    padded = np.pad(signal, ((0, 0), (pad, pad)), "reflect", reflect_type="odd")
    size = fft.next_fast_len(n + 2 * pad + 2 * half, real=True)
    spectrum = fft.rfft(padded, size)
    spectrum *= fft.rfft(kernel.astype(np.float32), size)
    return fft.irfft(spectrum, size, overwrite_x=True)[:, pad + half : pad + half + n]


def resampling(sfreq: float, new_sfreq: float) -> tuple[int, int]:
    """The factors by which to sample up and then down."""
    return Fraction(new_sfreq / sfreq).limit_denominator(2000).as_integer_ratio()


def filtered(
    piece: np.ndarray,
    sfreq: float,
    new_sfreq: float,
    band: tuple[float, float],
    notch: float | None,
) -> np.ndarray:
    """Resample and filter one unbroken piece of signal."""
    from scipy.signal import resample_poly

    up, down = resampling(sfreq, new_sfreq)
    kernel, (n_channels, n) = _kernel(new_sfreq, band, notch), piece.shape
    out = np.empty((n_channels, -(-n * up // down)), np.float32)
    step = max(1, _BLOCK_VALUES // n)
    for row in range(0, n_channels, step):
        block = piece[row : row + step]
        # Amplifiers leave offsets far larger than the signal, which would leak through.
        offset = block.mean(1, keepdims=True)
        block = block - offset
        if up != down:
            block = resample_poly(block, up, down, axis=1, padtype="antireflect")
        block = _convolve(block, kernel)
        out[row : row + step] = block if band[0] else block + offset
    return out


def filter_then_cut(
    signal: np.ndarray,
    pieces: Sequence[Stretch],
    chosen: Sequence[Stretch],
    sfreq: float,
    settings: Preprocess,
) -> Iterator[np.ndarray]:
    """Filter whole pieces, and then give the chosen stretches, each of which lies inside one."""
    starts, (up, down) = [start for start, _ in pieces], resampling(sfreq, settings.sfreq)
    for (begin, end), own in groupby(chosen, lambda s: pieces[bisect_right(starts, s[0]) - 1]):
        piece = filtered(signal[:, begin:end], sfreq, settings.sfreq, settings.band, settings.notch)
        for start, stop in own:
            n = -((start - stop) * up // down)
            first = min(round((start - begin) * up / down), piece.shape[1] - n)
            yield piece[:, first : first + n]
