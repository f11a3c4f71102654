"""The spectra of a person's segments, from which the spectral measures are computed."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asd_lightning.errors import InputError
from asd_lightning.features.person import (
    OUTSIDE,
    TOO_SHORT,
    Measure,
    Missing,
    PersonFeatures,
    Values,
)
from asd_lightning.features.spectrum import FIVE_BANDS, FLOOR, HANN, Spectrum, blocks
from asd_lightning.options import NonNegative, Positive
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed

Band = tuple[NonNegative, Positive]

NAMED_BANDS = dict(zip(("delta", "theta", "alpha", "beta", "gamma"), FIVE_BANDS, strict=True))
FLAT_SHARE = 0.85  # of the Nyquist frequency; the filter of resampling rolls off above it


class SpectralFeatures(PersonFeatures):
    """Measures from the spectra of Hann-tapered segments, none of which crosses a gap.

    Args:
        segment: Length of the segments whose spectra are averaged, in seconds.
        min_seconds: With less signal than this in whole segments, the values are missing.

    Attributes:
        kept: The edges of the band that no filter has weakened.
        freqs: The frequencies in that band, without those beside a notch.
    """

    overlap: ClassVar[bool] = True

    def __init__(
        self, info: DataInfo, segment: Positive = 2.0, min_seconds: Positive = 10.0, **options: Any
    ) -> None:
        super().__init__(info, **options)
        self.n_times, self.min_seconds = max(round(segment * info.sfreq), 1), min_seconds
        self.resolution = info.sfreq / self.n_times
        freqs = (np.arange(self.n_times // 2 + 1) * self.resolution).round(6)
        self.kept = info.bandpass[0], min(info.bandpass[1], FLAT_SHARE * info.sfreq / 2)
        # Centring a tapered segment disturbs the two lowest coefficients.
        usable = (freqs >= max(self.kept[0], 1.5 * self.resolution)) & (freqs <= self.kept[1])
        for line in np.arange(info.notch, info.sfreq, info.notch) if info.notch else ():
            usable &= abs(freqs - line) > line / 400 + 0.5 + self.resolution
        self._usable, self.freqs = np.flatnonzero(usable), freqs[usable]

    def keep_between(self, low: float, high: float) -> None:
        """Narrow ``freqs`` to a range, with both its edges."""
        inside = (self.freqs >= low) & (self.freqs <= high)
        self._usable, self.freqs = self._usable[inside], self.freqs[inside]

    def segments(self, stretches: Sequence[np.ndarray]) -> np.ndarray | Missing:
        """Coefficients (segments, channels, ``freqs``) whose squares are a density in µV²/Hz."""
        n, step = self.n_times, -(-self.n_times // 2) if self.overlap else self.n_times
        views = [sliding_window_view(s, n, 1)[:, ::step] for s in stretches if s.shape[1] >= n]
        covered = sum(n + (view.shape[1] - 1) * step for view in views)
        if covered < max(self.min_seconds * self.info.sfreq, 3 * n):
            return TOO_SHORT
        if not len(self.freqs):
            return OUTSIDE
        spectrum = Spectrum(replace(self.info, bandpass=(0, np.inf)), n, ((0, np.inf),), taper=HANN)
        rows = [view.swapaxes(0, 1) for view in views]
        parts = [spectrum(r[block])[..., self._usable] for r in rows for block in blocks(r)]
        return np.concatenate(parts) / self.resolution**0.5

    def in_words(self) -> str:
        """The segments, as a Methods text names them."""
        overlap = "half-overlapping" if self.overlap else "consecutive"
        return f"{overlap} Hann-tapered segments of {1 / self.resolution:.3g} s"


def density(segments: np.ndarray) -> np.ndarray:
    """Welch's estimate, (channels, frequencies). A flat channel, such as the reference, is NaN."""
    power = np.square(np.abs(segments)).mean(0, dtype=float)
    return np.where(power.mean(1, keepdims=True) > FLOOR, power.clip(FLOOR**2), np.nan)


class BandFeatures(SpectralFeatures):
    """One quantity in each of several named bands.

    Args:
        bands: Names and edges in hertz, such as {'alpha':[6,9]}. Null gives delta 1-4, theta 4-8,
            alpha 8-13, beta 13-30 and gamma 30-45. A band is cut to the pass band, and is missing
            unless over half of it is left.
    """

    quantity: ClassVar[str]

    def __init__(
        self, info: DataInfo, bands: dict[str, Band] | None = None, **options: Any
    ) -> None:
        super().__init__(info, **options)
        self.bands = dict(NAMED_BANDS if bands is None else bands)
        if not self.bands or any(low >= high for low, high in self.bands.values()):
            raise InputError(
                f"{self.quantity} needs at least one band, each with its lower edge first, such "
                "as {'theta': [4,8], 'alpha': [8,13]}."
            )
        self.bins: dict[str, np.ndarray] = {}
        for name, (low, high) in self.bands.items():
            inside = (self.freqs >= low) & (self.freqs < high)
            cut = max(low, self.kept[0]), min(high, self.kept[1])
            if cut[1] - cut[0] > (high - low) / 2 and inside.any():
                self.bins[name], self.bands[name] = inside, cut

    def measures(self) -> list[Measure]:
        bands = self.bands.items()
        return [m for name, band in bands for m in self.in_regions(self._name(name), "", band)]

    def in_bands(self, segments: np.ndarray) -> list[np.ndarray]:
        """For each of ``bins``, the value at each electrode."""
        raise NotImplementedError

    def measure(self, stretches: Sequence[np.ndarray]) -> Values:
        if isinstance(segments := self.segments(stretches), Missing):
            found: Values = dict.fromkeys(self.bins, segments)
        else:
            found = dict(zip(self.bins, self.in_bands(segments), strict=True))
        return {self._name(band): found.get(band, OUTSIDE) for band in self.bands}

    def _name(self, band: str) -> str:
        return f"{self.quantity}_{band}"

    def in_words(self) -> str:
        bands = ["{} ({:.3g}-{:.3g} Hz)".format(name, *self.bands[name]) for name in self.bins]
        return f"{listed(bands or ['no band'], len(self.bands))}, from {super().in_words()}"
