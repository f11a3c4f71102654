"""A preprocessed signal without the information of some frequencies or some electrodes.

A filter would only shrink a band, and a standardised feature undoes that. So what is removed is
replaced by noise, which has the same spectrum for everybody. Every model still gets the input that
it expects, and can learn nothing from that part of it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from asd_lightning.eeg.electrodes.montage import MIN_SOURCES, splines
from asd_lightning.samples import DataInfo

FADE = 0.5  # seconds at each end of a stretch, but no more than an eighth of it


def _faded(n: int, info: DataInfo) -> np.ndarray:
    """A taper, since a rhythm that ends abruptly spreads into other bands. A trial gets none."""
    to_end = np.minimum(np.arange(n), np.arange(n)[::-1]) + 0.5
    ramp = min(FADE * info.sfreq, n / 8) if info.tmin is None else 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(to_end / ramp, 1)) ** 2, np.float32)


def power_of(windows: np.ndarray) -> np.ndarray:
    """Each channel's mean power at the frequencies of the cosine transform of a window."""
    return np.asarray(np.square(fft.dct(windows, norm="ortho")).mean(0))


@dataclass(frozen=True)
class Removal:
    """What is taken out of a signal.

    Attributes:
        bands: The lower and the upper edge of each removed band, in hertz.
        electrodes: The rows of the removed electrodes.
        rereference: Whether they are part of the reference. The others then get their own average.
        normalize: As in ``Preprocess``. That scale came partly from what is now removed.
    """

    bands: tuple[tuple[float, float], ...] = ()
    electrodes: tuple[int, ...] = ()
    rereference: bool = False
    normalize: str | None = None

    def applied(
        self,
        signal: np.ndarray,
        stretches: Sequence[tuple[int, int]],
        interpolated: Collection[str],
        info: DataInfo,
        typical: np.ndarray,
        seed: int,
    ) -> np.ndarray:
        """One recording after the removal.

        Args:
            signal: Channels by time points.
            stretches: The start and the stop of each of its unbroken stretches.
            interpolated: The electrodes that were made from the others.
            info: Describes its windows.
            typical: The spectrum of the noise, as :func:`power_of` gives it.
            seed: Seeds the noise.
        """
        mixing = self._mixing(info, interpolated)
        kept = mixing @ signal if self.electrodes else np.array(signal)
        if self.electrodes and self.normalize and info.tmin is None:
            kept -= kept.mean(1, keepdims=True)
        is_lost, rng = ~mixing.any(1, keepdims=True), np.random.default_rng(seed)
        noise, amplitude = np.zeros_like(kept), np.sqrt(typical)
        for start, stop in stretches:
            n, part = stop - start, np.s_[:, start:stop]
            in_bands = self._in_bands(n, info)
            if self.bands:
                kept[part] = fft.idct(fft.dct(kept[part] * _faded(n, info)) * ~in_bands)
            drawn = rng.standard_normal((len(kept), n), np.float32) * (is_lost | in_bands)
            drawn *= amplitude[:, np.arange(n) * amplitude.shape[1] // n]
            noise[part] = fft.idct(drawn, norm="ortho")
        if self.normalize:
            axis = 1 if self.normalize == "channel" else None
            left = typical * ~(is_lost | self._in_bands(typical.shape[1], info))
            wanted, found = (each.mean(axis, keepdims=True) for each in (left, np.square(kept)))
            kept *= np.sqrt(wanted / np.where(found > 0, found, 1))
        return np.asarray(kept + noise, np.float32)

    def _in_bands(self, n: int, info: DataInfo) -> np.ndarray:
        """Which of ``n`` coefficients of a cosine transform are removed."""
        freqs, inside = np.arange(n) * info.sfreq / (2 * n), np.zeros(n, bool)
        for low, high in self.bands:
            inside |= (low <= freqs) & (freqs < high)
        return inside

    def _mixing(self, info: DataInfo, interpolated: Collection[str]) -> np.ndarray:
        """The matrix that gives the signal as if the removed electrodes had not been recorded."""
        matrix = np.eye(info.n_channels, dtype=np.float32)
        if not self.electrodes:
            return matrix
        made = [row for row, name in enumerate(info.channels) if name in interpolated]
        matrix[[*self.electrodes, *made]] = 0
        sources = [row for row in np.flatnonzero(matrix.any(1)).tolist() if info.positions[row]]
        wanted = [row for row in made if row not in self.electrodes]
        if wanted and len(sources) >= MIN_SOURCES:
            places = [tuple(info.positions[row] for row in rows) for rows in (sources, wanted)]
            matrix[np.ix_(wanted, sources)] = splines(*places)
        if self.rereference and (left := matrix.any(1)).any():
            matrix[left] -= matrix[left].mean(0)
        return matrix
