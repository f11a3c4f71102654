"""Measurements of a recording as it was read. None of them depends on the order of channels."""

from collections import Counter
from collections.abc import Sequence
from itertools import compress

import numpy as np

from asd_lightning.eeg.findings import ODD_AMPLITUDE, PLAUSIBLE_MICROVOLTS
from asd_lightning.eeg.stretches import Stretch, runs, window_starts
from asd_lightning.storage import digest

DROPOUT_SECONDS = 0.5
SHORT_DROPOUT_SECONDS = 0.05
SEVERAL_CHANNELS = 4
COARSE = 0.05  # the share of its samples in which a channel repeats its value
SKETCH_POINTS = 256


def dead_channels(signal: np.ndarray, placed: list[bool]) -> dict[int, str]:
    """The rows that hold no EEG at all, with the reason."""
    dead = {}
    for row, values in enumerate(signal):
        if not np.isfinite(values.sum()):
            values = values[np.isfinite(values)]
        if len(values) < signal.shape[1] / 2 and np.isfinite(signal).mean() > 0.5:
            dead[row] = "not a number"
        elif not len(values) or values.min() == values.max():
            dead[row] = "flat"
        elif not placed[row]:
            # If its name is unknown, a trigger or a counter can be recognised only by its values.
            steps = np.diff(values)
            if len(np.unique(values[:: 1 + len(values) // 4096])) <= 4 or steps.min() >= 0:
                dead[row] = "a trigger or counter"
    return dead


def flat_channels(signal: np.ndarray, sfreq: float, seconds: float) -> list[int]:
    """The rows of an unfiltered signal that are constant for longer than ``seconds``."""
    # Such a stretch shows in a sparse sample too, which rules out most channels at once.
    sparse = np.diff(signal[:, :: max(1, int(seconds * sfreq / 4))]) == 0
    return [
        row
        for row in np.flatnonzero(sparse.any(1)).tolist()
        if any(stop - start > seconds * sfreq for start, stop in runs(np.diff(signal[row]) == 0))
    ]


def _is_saturated(signal: np.ndarray, times: list[int]) -> np.ndarray:
    """At which of these samples most channels sit at their extreme that is further from zero."""
    low, high = (limit.reduce(signal, 1, keepdims=True) for limit in (np.fmin, np.fmax))
    values = signal[:, times]
    extreme = (values == low) | (values == high)
    return (extreme & (np.abs(values) > 0.99 * np.maximum(-low, high))).mean(0) > 0.5


def _chance_of_standing(signal: np.ndarray, still: list[Stretch]) -> float:
    """How likely it is, at most, that no channel changes from one sample to the next."""
    repeats = np.array([np.count_nonzero(values[1:] == values[:-1]) for values in signal])
    standing, steps = sum(stop - start for start, stop in still), signal.shape[1] - 1
    elsewhere = (repeats - standing) / max(1, steps - standing)
    # The channels of a coarse signal stand still together, and go on once they have begun.
    together = np.sqrt(elsewhere.min()) if np.median(elsewhere) > COARSE else 0
    return float(max(np.prod(repeats / steps), together))


def _padding(signal: np.ndarray, still: list[Stretch], sfreq: float) -> list[Stretch]:
    """Those of the brief times in which no channel changes that were filled in by a program.

    A coarse signal stands still by chance, and one that was upsampled repeats each of its values.
    Padding lasts longer than that, or repeats one value again and again, or ends the recording.
    """
    if not (still := [(start, stop) for start, stop in still if stop - start > 1]):
        return []
    chance = _chance_of_standing(signal, still)
    # An amplifier that saturates on all channels pads nothing, and is reported as clipping.
    still = [*compress(still, ~_is_saturated(signal, [start for start, _ in still]))]
    several = len(signal) >= SEVERAL_CHANNELS
    levels = [signal[:, start].tobytes() for start, _ in still]
    counts = Counter(levels)
    common = {level for level, n in counts.items() if n >= max(3, len(still) / 2)}
    rare = sum(stop - start for start, stop in still) < signal.shape[1] / 4
    return [
        (start, stop)
        for (start, stop), level in zip(still, levels, strict=True)
        if chance ** (stop - start) * signal.shape[1] < 1e-3
        and (
            stop - start >= SHORT_DROPOUT_SECONDS * sfreq * (1 if several else 2)
            or (several and (level in common or (rare and stop == signal.shape[1] - 1)))
        )
    ]


def usable_samples(
    signal: np.ndarray, sfreq: float, unmarked: Sequence[Stretch] = ()
) -> np.ndarray:
    """A mask that is false where any channel is NaN, and where all channels stay constant.

    A writer may repeat the last sample of an ``unmarked`` stretch, and mark the copies as bad.
    """
    usable = np.isfinite(signal.sum(0))
    still = np.ones(signal.shape[1] - 1, bool)
    for values in signal:
        still &= values[1:] == values[:-1]
        if not still.any():
            break
    spans, last = runs(still), {stop - 1 for _, stop in unmarked}
    dropouts = [(start, stop) for start, stop in spans if stop - start >= DROPOUT_SECONDS * sfreq]
    for start, stop in (*dropouts, *_padding(signal, spans, sfreq)):
        usable[start + (start in last) : stop + 1] = False
    return usable


def clipped_shares(signal: np.ndarray) -> np.ndarray:
    """The share of each channel's samples that sit at its highest or lowest value."""
    counts = np.array(
        [[np.count_nonzero(row == limit) for limit in (row.min(), row.max())] for row in signal]
    )
    # Any signal touches its extremes once or twice.
    return np.where(counts > 2, counts, 0).sum(1) / signal.shape[1]


def amplitude(signal: np.ndarray) -> float:
    """The typical channel's standard deviation, estimated so that artefacts do not count."""
    some = signal[:, :: 1 + signal.shape[1] // 1024]
    spread = np.abs(some - np.median(some, 1, keepdims=True))
    return float(1.4826 * np.median(np.median(spread, 1)))


def odd_channels(signal: np.ndarray) -> dict[int, float]:
    """The rows that are far larger or smaller than the others, with their size in microvolts."""
    some = signal[:, :: 1 + signal.shape[1] // 1024]
    sizes = 1.4826 * np.median(np.abs(some - np.median(some, 1, keepdims=True)), 1)
    low, high = PLAUSIBLE_MICROVOLTS
    plausible = sizes[(low <= sizes) & (sizes <= high)]
    usual = np.quantile(plausible if len(plausible) else sizes, 0.5, method="lower")
    odd = (sizes > usual * ODD_AMPLITUDE) | (sizes < usual / ODD_AMPLITUDE)
    return {row: float(sizes[row]) for row in np.flatnonzero(odd).tolist()}


def mains_power(signal: np.ndarray, stretches: list[Stretch], sfreq: float) -> float | None:
    """The median channel's power at 50 or 60 Hz, whichever is stronger, in dB of µV²/Hz."""
    n = round(sfreq)
    starts = window_starts(stretches, n, n).tolist()
    lines = [line for line in (50, 60) if line < sfreq / 2]
    if not starts or not lines:
        return None
    pieces = np.stack([signal[:, i : i + n] for i in starts[:: 1 + len(starts) // 64]], axis=1)
    taper = np.hanning(n)
    waves = taper[:, None] * np.exp(-2j * np.pi * np.outer(np.arange(n) / sfreq, lines))
    pieces = (pieces - pieces.mean(-1, keepdims=True)).reshape(-1, n)
    power = (pieces @ waves.real) ** 2 + (pieces @ waves.imag) ** 2
    density = 2 * power.reshape(len(signal), -1, len(lines)).mean(1) / (sfreq * (taper**2).sum())
    return float(10 * np.log10(np.median(density, 0).max() + 1e-30))


def signature(signal: np.ndarray) -> str:
    """A digest of a signal that is the same in any file format or unit.

    The start is cut into twelve pieces, and the place of the sharpest bend in each is hashed.
    """
    peaks = []
    for i, piece in enumerate(np.array_split(signal[:, :1536], 12, axis=1)):
        bend = np.abs(np.diff(piece[i % len(piece)], 2))
        peaks.append(int(np.argmax(bend >= 0.995 * bend.max())) if len(bend) else 0)
    return digest(peaks)


def sketch(signal: np.ndarray, sfreq: float) -> list[float]:
    """A unit vector of slopes sampled from a filtered signal, used to recognise its copies."""
    # The step is not a round number, so that no rhythm is always sampled at the same phase.
    times = np.arange(1, signal.shape[1], max(1, round(0.055 * sfreq)))[:SKETCH_POINTS]
    rows = np.arange(len(times)) % len(signal)
    slopes = signal[rows, times] - signal[rows, times - 1]
    # Clip the slopes, so that a transient at the start of all recordings does not make them alike.
    limit = 2 * np.median(np.abs(slopes)) if len(times) else 0
    values = np.zeros(SKETCH_POINTS)
    values[: len(times)] = slopes.clip(-limit, limit)
    return (values / (np.linalg.norm(values) or 1)).round(5).tolist()
