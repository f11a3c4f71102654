"""The debiased weighted phase lag index."""

from typing import Any

import numpy as np

from asd_lightning.eeg.electrodes.lobes import ALL
from asd_lightning.features.welch import BandFeatures, density
from asd_lightning.samples import DataInfo

ROUNDING = 1e-5  # a smaller phase difference, in radians, is an error of single precision


def debiased_wpli(segments: np.ndarray) -> np.ndarray:
    """The squared index of Vinck et al., from (segments, channels, freqs) to (freqs, C, C).

    A pair with no lag in any segment, such as a channel and itself, is NaN.
    """
    n_segments, n_channels, n_freqs = segments.shape
    index = np.full((n_freqs, n_channels, n_channels), np.nan)
    for freq in range(n_freqs):
        column = segments[..., freq].T.astype(complex, order="C")
        real, imaginary, size = column.real.copy(), column.imag.copy(), np.abs(column)
        least = (ROUNDING * size @ size.T) ** 2 / n_segments
        for i in range(n_channels - 1):
            lags = imaginary[i] * real[i + 1 :] - real[i] * imaginary[i + 1 :]
            # Without each segment's product with itself, the index is 0 on average in noise.
            own = np.einsum("cs,cs->c", lags, lags)
            signed, whole = lags.sum(1) ** 2 - own, np.abs(lags).sum(1) ** 2 - own
            np.divide(signed, whole, out=index[freq, i, i + 1 :], where=whole > least[i, i + 1 :])
    return np.fmax(index, index.swapaxes(1, 2))


class Wpli(BandFeatures):
    """A person's debiased weighted phase lag index, between each region and the whole scalp."""

    quantity = "wpli"
    overlap = False  # the debiasing needs independent segments
    reference = "Vinck et al. (2011), doi:10.1016/j.neuroimage.2011.01.055"

    def in_bands(self, segments: np.ndarray) -> list[np.ndarray]:
        segments[:, np.isnan(density(segments)[:, 0])] = 0
        pairs = (debiased_wpli(segments[..., bins]) for bins in self.bins.values())
        known = (np.ma.masked_invalid(index[..., self.regions[ALL]]) for index in pairs)
        return [index.mean((0, 2)).filled(np.nan) for index in known]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            "the debiased squared weighted phase lag index [cite] between each electrode and all "
            f"others on the scalp in {cls(info, **vars(options)).in_words()}, averaged over each "
            "band's frequencies and each region"
        )
