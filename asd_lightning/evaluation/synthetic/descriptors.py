"""The vectors by which the audit of synthetic data compares samples."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy import fft

from asd_lightning.samples import DataInfo, Samples, spread_evenly
from asd_lightning.target import BINARY, Target

BAND_EDGES = (4.0, 8.0, 13.0, 30.0)
MAX_ROWS = 2048
MAX_VALUES = 2**25
MAX_WIDTH = 2**14
MAX_PAIRS = 256


def spread_rows(samples: Samples, target: Target = BINARY) -> Samples:
    """Choose a limited number of evenly spaced rows of ``x``, keeping the class proportions.

    Scores are replaced by one class of everybody.
    """
    samples = replace(samples, label=target.class_of(samples.label))
    limit = int(np.clip(MAX_VALUES // np.prod(samples.arrays["x"].shape[1:]), 64, MAX_ROWS))
    chosen = []
    for label in np.unique(samples.label):
        rows = np.flatnonzero(samples.label == label)
        n = min(len(rows), max(16, limit * len(rows) // max(len(samples), 1)))
        chosen.append(rows[np.linspace(0, len(rows) - 1, n).round().astype(int)])
    return samples.only("x").take(np.sort(np.concatenate(chosen)))


def sketch(x: np.ndarray, width: int, seed: int) -> np.ndarray:
    """Shorten rows to ``width`` values by a count sketch, which roughly keeps their distances."""
    x = x.reshape(len(x), -1)
    if x.shape[1] <= width:
        return x
    signed = x * np.random.default_rng(seed).choice(np.array([-1, 1], x.dtype), x.shape[1])
    return np.pad(signed, [(0, 0), (0, -x.shape[1] % width)]).reshape(len(x), -1, width).sum(1)


def squared_distances(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """The squared distance between every row of ``a`` and every row of ``b``."""
    lengths = np.einsum("ij,ij->i", a, a)[:, None] + np.einsum("ij,ij->i", b, b)
    return np.maximum(lengths - 2 * a @ b.T, 0)


def spectra(x: np.ndarray, info: DataInfo) -> tuple[np.ndarray, np.ndarray]:
    """The frequencies in the pass band, and Welch's power density there (1 s Hann segments)."""
    length = min(x.shape[-1], max(round(info.sfreq), 4))
    segments = np.lib.stride_tricks.sliding_window_view(x, length, axis=-1)
    segments = segments[..., :: max(length - length // 2, 1), :]
    taper = np.hanning(length + 1)[:-1].astype(np.float32)
    frequencies = fft.rfftfreq(length, 1 / info.sfreq)
    kept = (frequencies > 0) & (frequencies >= info.bandpass[0]) & (frequencies <= info.bandpass[1])
    if not kept.any():
        kept[np.abs(frequencies - np.mean(info.bandpass)).argmin()] = True
    transform = fft.rfft((segments - segments.mean(-1, keepdims=True)) * taper)[..., kept]
    power = np.square(np.abs(transform)).mean(-2) * 2 / (info.sfreq * np.square(taper).sum())
    return frequencies[kept], np.maximum(power, 1e-30)


def unit_rows(x: np.ndarray) -> np.ndarray:
    """Centre along the last axis and scale to length one; a constant row becomes zero."""
    x = x - x.mean(-1, keepdims=True)
    return x / np.maximum(np.linalg.norm(x, axis=-1, keepdims=True), 1e-20)


@dataclass(frozen=True, eq=False)
class Description:
    """The summary of a set of samples that the audit works on.

    Attributes:
        vectors: One row for each sample: log band power for signals, otherwise the features.
        label: The class of each row.
        subject: The person of each row.
        frequencies: For signals, the frequencies of the pass band.
        spectrum_db: For signals, the mean log spectrum, (channels, frequencies).
        correlation: For signals, the mean correlation between channels.
        pairs: For signals, each row's correlations between some pairs of channels.
        groups: The group of each person who has one.
    """

    vectors: np.ndarray
    label: np.ndarray
    subject: np.ndarray
    frequencies: np.ndarray
    spectrum_db: np.ndarray
    correlation: np.ndarray
    pairs: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))
    groups: Mapping[str, str] = field(default_factory=dict)

    @cached_property
    def mean(self) -> np.ndarray:
        """The mean of each column of ``vectors``."""
        return self.vectors.mean(0, dtype=np.float64).astype(np.float32)

    @cached_property
    def std(self) -> np.ndarray:
        """The standard deviation of each column of ``vectors``."""
        return self.vectors.std(0, dtype=np.float64).astype(np.float32)

    def standardize(self, vectors: np.ndarray) -> np.ndarray:
        """Centre and scale vectors by this set's mean and standard deviation."""
        varies = self.std > 1e-6 * np.abs(self.mean)
        return (vectors - self.mean) / np.where(varies, self.std, np.float32(1))


def describe(samples: Samples, info: DataInfo) -> Description:
    """Summarise the rows that :func:`spread_rows` chooses. The set must not be empty."""
    samples = spread_rows(samples, info.target)
    if info.layout != "signal":
        flat = samples.read()["x"].reshape(len(samples), -1)
        nothing = np.empty(0)
        return Description(
            flat, samples.label, samples.subject, nothing, nothing, nothing, groups=samples.groups
        )
    vectors, spectrum, correlation, pairs = [], [], [], []
    upper = np.stack(np.triu_indices(info.n_channels, 1))
    first, second = upper[:, spread_evenly(upper.shape[1], MAX_PAIRS)]
    for chunk in samples.chunks():
        x = np.asarray(chunk.arrays["x"])
        frequencies, power = spectra(x, info)
        edges = np.unique([0, *np.searchsorted(frequencies, BAND_EDGES), len(frequencies)])
        bands = [power[..., low:high].mean(-1) for low, high in pairwise(edges)]
        vectors.append(np.log(np.concatenate(bands, axis=1)))
        spectrum.append(10 * np.log10(power).sum(0, dtype=np.float64))
        unit = unit_rows(x)
        each = unit @ unit.transpose(0, 2, 1)
        correlation.append(each.sum(0, dtype=np.float64))
        pairs.append(each[:, first, second])
    return Description(
        np.concatenate(vectors).astype(np.float32),
        samples.label,
        samples.subject,
        frequencies,
        np.sum(spectrum, axis=0) / len(samples),
        np.sum(correlation, axis=0) / len(samples),
        np.concatenate(pairs),
        samples.groups,
    )
