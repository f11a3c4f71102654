"""Recognise a recording by short excerpts, after it was cut, rescaled or given a new reference.

An excerpt holds one bit for each moment: whether one mixture of the channels rises or falls.
"""

import math
from collections.abc import Sequence

import numpy as np

from asd_lightning.cohort.identity.overlap import trace
from asd_lightning.samples import DataInfo, Rows

SECONDS = 6
PLACES = (1 / 6, 1 / 2, 5 / 6)
FEWEST_BITS = 384
AGREEING = 0.7  # the least correlation between an excerpt and a copy of its source
# A steady rhythm, such as the mains, agrees with an excerpt everywhere, and a copy in one place.
ELSEWHERE = 0.75
_BLOCK = 64
_AT_ONCE = 8  # SciPy transforms several rows in the time of one


def _trace(windows: Rows, rows: np.ndarray, info: DataInfo) -> np.ndarray:
    blocks = np.array_split(rows, math.ceil(len(rows) / _BLOCK))
    return np.concatenate([trace(np.hstack([*windows[b]]), info.sfreq) for b in blocks])


def excerpts_of(windows: Rows, info: DataInfo) -> tuple[str, ...]:
    """A few excerpts from a recording's windows, as hexadecimal text."""
    if info.tabular:
        return ()
    n = windows.shape[0]
    each = min(n, math.ceil(SECONDS * info.sfreq / info.n_times))
    found = []
    for first in sorted({round(place * (n - each)) for place in PLACES}):
        rising = _trace(windows, first + np.arange(each), info) > 0
        if len(rising) >= FEWEST_BITS:
            found.append(np.packbits(rising[: len(rising) // 8 * 8]).tobytes().hex())
    return tuple(found)


def source_among(excerpts: Sequence[Sequence[str]], windows: Rows, info: DataInfo) -> list[int]:
    """Which of some recordings, each given by its excerpts, share signal with these windows."""
    from scipy import fft

    pieces = [(owner, text) for owner, own in enumerate(excerpts) for text in own]
    if not pieces:
        return []
    whole = _trace(windows, np.arange(windows.shape[0]), info).astype(np.float32)
    size = fft.next_fast_len(len(whole) + 4 * max(len(text) for _, text in pieces), real=True)
    spectrum, found = fft.rfft(whole, size), set()
    for first in range(0, len(pieces), _AT_ONCE):
        batch = pieces[first : first + _AT_ONCE]
        signs = np.zeros((len(batch), size), np.float32)
        for row, (_, text) in zip(signs, batch, strict=True):
            bits = np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))
            row[: len(bits)] = 2.0 * bits - 1
        fits = np.abs(fft.irfft(spectrum * fft.rfft(signs).conj(), size))
        for (owner, text), fit in zip(batch, fits, strict=True):
            n = 4 * len(text)
            if (best := fit.max()) > AGREEING * n:
                elsewhere = np.roll(fit, -fit.argmax())[n // 8 : -(n // 8)]
                if elsewhere.max() < ELSEWHERE * best:
                    found.add(owner)
    return sorted(found)
