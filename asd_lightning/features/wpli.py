"""The debiased weighted phase lag index.

MNE-Connectivity would bring in xarray and netCDF4 for this one formula. The tests compare the two.
"""

from typing import Any

import numpy as np

from asd_lightning.eeg.electrodes.lobes import ALL
from asd_lightning.features.spectrum import blocks
from asd_lightning.features.welch import BandFeatures, density
from asd_lightning.samples import DataInfo

ROUNDING = 1e-5  # a smaller phase difference, in radians, is an error of single precision


def debiased_wpli(segments: np.ndarray) -> np.ndarray:
    """The squared index of Vinck et al., from (segments, channels, freqs) to (freqs, C, C).

    A pair with no lag in any segment, such as a channel and itself, is NaN.
    """
    n_segments, n_channels, n_freqs = segments.shape
    index = np.full((n_freqs, n_channels, n_channels), np.nan)
    by_freq = segments.T
    for block in blocks(by_freq):
        own = by_freq[block].astype(complex, order="C")
        real, imaginary, size = own.real.copy(), own.imag.copy(), np.abs(own)
        least = (ROUNDING * size @ size.mT) ** 2 / n_segments
        for i in range(n_channels - 1):
            rest = slice(i + 1, None)
            lags = imaginary[:, [i]] * real[:, rest] - real[:, [i]] * imaginary[:, rest]
            # Without each segment's product with itself, the index is 0 on average in noise.
            squares = np.einsum("fcs,fcs->fc", lags, lags)
            signed, whole = lags.sum(2) ** 2 - squares, np.abs(lags).sum(2) ** 2 - squares
            np.divide(signed, whole, out=index[block, i, rest], where=whole > least[:, i, rest])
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
