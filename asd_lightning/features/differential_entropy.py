"""Differential entropy, the input of DEBCWGAN and Rest-HGCN."""

from typing import Any

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.features.base import Features
from asd_lightning.features.plv import Plv
from asd_lightning.features.spectrum import HANN, Bands, Spectrum
from asd_lightning.samples import Arrays, DataInfo

# At a resolution of 1 Hz these hold the paper's 1-3, 4-7, 8-13, 14-30 and 31-50 Hz.
PAPER_BANDS: Bands = ((1, 4), (4, 8), (8, 14), (14, 31), (31, 51))


class DifferentialEntropy(Features):
    """0.5 ln(2 pi e variance) of each second, channel and band: (seconds, channels * bands).

    This is the paper's temporal view, with the bands of a channel side by side. Its spatial view
    is a linear function of this one. Any remainder of a window after whole seconds is not used.

    Args:
        bands: Edges in hertz, such as [[4,8],[8,14]]. Null gives the paper's five bands.
        plv: Also give each window's phase-locking values, as --features plv does, as array 'plv'.
    """

    layout = "differential_entropy"
    preprocess = {"window": 5.0, "stride": 1.0}
    reference = "Lalli and Senbagavalli, 2024, doi:10.56294/sctconf2024958"

    def __init__(self, info: DataInfo, bands: Bands | None = None, plv: bool = True) -> None:
        super().__init__(info)
        self.second = round(info.sfreq)
        if info.n_times < self.second:
            raise InputError(
                "Differential entropy is measured each second, but a window lasts "
                f"{info.n_times / info.sfreq:g} s. Set --preprocess.window to 1 or more."
            )
        self.spectrum = Spectrum(info, self.second, bands, PAPER_BANDS, HANN)
        self.plv = Plv(info) if plv else None

    def extract(self, windows: np.ndarray) -> Arrays:
        n, n_channels, n_times = windows.shape
        seconds = n_times // self.second
        segments = windows[..., : seconds * self.second].reshape(n, n_channels, seconds, -1)
        entropy = 0.5 * np.log(2 * np.pi * np.e * self.spectrum.power(segments))
        arrays = {"x": entropy.swapaxes(1, 2).reshape(n, seconds, -1)}
        if self.plv:
            arrays["plv"] = self.plv.extract(windows)["x"]
        return arrays

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        features = cls(info, **vars(options))
        bands = features.spectrum.in_words()
        text = f"the differential entropy [cite] of each second and channel in {bands}"
        if features.plv:
            bands = features.plv.spectrum.in_words()
            text += f", and the phase-locking values between channels in {bands}"
        return text
