"""Signals whose channels are uncorrelated, and of equal power, in every band."""

from typing import Any

import numpy as np
from scipy import fft

from asd_lightning.features.matrices import of_eigenvalues
from asd_lightning.features.raw import Raw
from asd_lightning.features.spectrum import FLOOR, Spectrum, even_bands
from asd_lightning.options import Positive, Share
from asd_lightning.samples import Arrays, DataInfo, Samples
from asd_lightning.target import KINDS


class Whitened(Raw):
    """The windows, with each band whitened by the training people's mean covariance.

    The bands are cut with the cosine transform, which sees no jump between a window's ends.
    Frequencies outside the bands are removed.

    Args:
        band_width: Split the pass band evenly into parts of about this many Hz. Null gives 1-4,
            4-8, 8-13, 13-30 and 30-45.
        shrinkage: Weight of the identity, scaled to the mean variance, in each band's matrix. It
            limits how far the weakest directions are amplified.
    """

    aligns = True
    supported_targets = KINDS  # its fit reads no label

    def __init__(
        self, info: DataInfo, band_width: Positive | None = None, shrinkage: Share = 0.001
    ) -> None:
        super().__init__(info)
        bands = even_bands(info, band_width) if band_width else None
        self.spectrum = Spectrum(info, info.n_times, bands)
        self.bands = [slice(2 * b.start, 2 * b.stop) for b in self.spectrum.bins]
        self.shrinkage = shrinkage

    def fit(self, train: Samples) -> None:
        _, person, counts = np.unique(train.subject, return_inverse=True, return_counts=True)
        weights = 1 / (len(counts) * counts[person] * self.info.n_times)  # each person counts once
        mean, start = np.zeros((len(self.bands), *2 * [self.info.n_channels])), 0
        over = ((0, 2), (0, 2))  # windows and frequencies
        for chunk in train.only("x").chunks():
            own, start = weights[start : start + len(chunk), None, None], start + len(chunk)
            parts = fft.dct(chunk.read()["x"], norm="ortho") * np.sqrt(own)
            mean += [np.tensordot(parts[..., b], parts[..., b], over) for b in self.bands]
        self.state = {"whitener": of_eigenvalues(self._gain, mean).astype(np.float32)}

    def _gain(self, values: np.ndarray) -> np.ndarray:
        ridge = max(self.shrinkage, 1e-6) * values.mean(-1, keepdims=True) + FLOOR
        gain: np.ndarray = (len(self.bands) * ((1 - self.shrinkage) * values + ridge)) ** -0.5
        return gain

    def transform(self, arrays: Arrays) -> Arrays:
        parts = fft.dct(arrays["x"], norm="ortho")
        white = np.zeros_like(parts)
        for band, whitener in zip(self.bands, self.state["whitener"], strict=True):
            white[..., band] = whitener @ parts[..., band]
        return {**arrays, "x": fft.idct(white, norm="ortho")}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        bands = cls(info, **vars(options)).spectrum.in_words()
        return (
            f"the windows, filtered to {bands}. Each band was whitened by the training people's "
            f"mean covariance (shrinkage {options.shrinkage:g})"
        )
