"""The power spectrum of each person and of each class, from a sample of their windows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.samples import DataInfo, WindowRows, mapped, spread_evenly

SEGMENT_SECONDS = 2
MOST_ELECTRODES = 32
SEGMENTS = (4, 30)  # of each person, at least and at most
MOST_VALUES = 2**25  # a large cohort gets fewer segments a person, so that inspect stays quick
FLOOR = 1e-30


@dataclass(frozen=True)
class ClassSpectrum:
    """The quartiles over the people or visits of a class, in decibels, at each frequency."""

    label: int
    people: int
    lower: list[float]
    median: list[float]
    upper: list[float]


@dataclass(frozen=True)
class Spectra:
    """The classes' power densities within the pass band.

    Attributes:
        electrodes: How many electrodes were averaged.
        segments: The largest number of segments that were averaged for one person.
        seconds: The length of a segment.
    """

    frequencies: list[float]
    classes: list[ClassSpectrum]
    electrodes: int
    segments: int
    seconds: float


def _segments(subject: PreparedSubject, rows: np.ndarray, n: int, most: int) -> np.ndarray:
    """Pieces of ``n`` time points, spread evenly over a person's windows."""
    windows = [r.windows for r in subject.recordings if isinstance(r.windows, WindowRows)]
    starts = [np.unique(w.starts[:, None] + np.arange(0, w.n_times - n + 1, n)) for w in windows]
    owner = np.repeat(np.arange(len(windows)), [len(own) for own in starts])
    chosen = spread_evenly(len(owner), most)
    owner, start = owner[chosen], np.concatenate(starts)[chosen]
    signals = {i: mapped(windows[i].path) for i in set(owner.tolist())}
    return np.stack([signals[i][rows, at : at + n] for i, at in zip(owner, start, strict=True)])


def _density(segments: np.ndarray, sfreq: float) -> np.ndarray:
    """Welch's estimate with a Hann taper, averaged over segments and electrodes."""
    n = segments.shape[-1]
    taper = np.hanning(n + 1)[:-1].astype(np.float32)
    waves = np.fft.rfft((segments - segments.mean(-1, keepdims=True)) * taper)
    power = np.square(np.abs(waves), dtype=float).mean((0, 1)) / (sfreq * (taper**2).sum())
    power[1 : (n + 1) // 2] *= 2
    return power


def spectra(
    subjects: Sequence[PreparedSubject], info: DataInfo | None, grouping: Grouping | None = None
) -> tuple[Spectra | None, dict[str, np.ndarray]]:
    """The spectrum of each set of the ``grouping``, and that of each subject in decibels.

    A table of measures has none, and neither have windows that are too short for one.
    """
    if info is None or info.tabular or not subjects:
        return None, {}
    n = min(info.n_times, max(2, round(SEGMENT_SECONDS * info.sfreq)))
    frequencies = np.fft.rfftfreq(n, 1 / info.sfreq)
    low, high = info.bandpass
    kept = (frequencies > 0) & (frequencies >= low) & (frequencies <= high)
    if kept.sum() < 2:
        return None, {}
    rows = spread_evenly(info.n_channels, MOST_ELECTRODES)
    most = int(np.clip(MOST_VALUES // (len(subjects) * len(rows) * n), *SEGMENTS))
    people, used = {}, 0
    for subject in subjects:
        segments = _segments(subject, rows, n, most)
        used = max(used, len(segments))
        people[subject.id] = 10 * np.log10(_density(segments, info.sfreq)[kept].clip(FLOOR))
    grouping = grouping or Grouping.of(info.target, subjects)
    classes = [
        ClassSpectrum(label, len(own), *np.percentile(own, [25, 50, 75], axis=0).round(3).tolist())
        for label in range(len(grouping.names))
        if (own := [people[s.id] for s in subjects if grouping.number(s) == label])
    ]
    return Spectra(frequencies[kept].tolist(), classes, len(rows), used, n / info.sfreq), people
