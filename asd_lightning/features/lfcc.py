"""Linear-frequency cepstral coefficients."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from asd_lightning.errors import InputError
from asd_lightning.features.base import Features
from asd_lightning.features.spectrum import FLOOR, HANN, Spectrum, pass_band
from asd_lightning.options import Count, Positive
from asd_lightning.samples import Arrays, DataInfo


class Lfcc(Features):
    """Cepstral coefficients from evenly spaced filters: (channels, coefficients, frames).

    Each Hann-tapered frame's power passes triangular filters that span the pass band; the
    logarithms of their outputs then pass an orthonormal DCT-II. All defaults are ours.

    Args:
        frame: Length of a frame, in seconds.
        hop: Seconds between the starts of frames.
        filters: Number of triangular filters.
        coefficients: Leading coefficients to keep.
    """

    layout = "image"
    reference = "Menaka et al., 2024, as described in doi:10.56294/sctconf2024958"

    def __init__(
        self,
        info: DataInfo,
        frame: Positive = 1.0,
        hop: Positive = 0.25,
        filters: Count = 20,
        coefficients: Count = 13,
    ) -> None:
        super().__init__(info)
        self.frame = max(round(frame * info.sfreq), 1)
        self.hop = max(round(hop * info.sfreq), 1)
        if self.frame > info.n_times:
            raise InputError(
                f"A frame of {frame:g} s does not fit a window of {info.n_times / info.sfreq:g} s. "
                "Lower --features.frame or raise --preprocess.window."
            )
        if coefficients > filters:
            raise InputError(
                f"{filters} filters give only {filters} coefficients. "
                "Lower --features.coefficients or raise --features.filters."
            )
        low, high = pass_band(info)
        edges, spacing = np.linspace(low, high, filters + 2, retstep=True)
        distance = np.abs(fft.rfftfreq(self.frame, 1 / info.sfreq)[:, None] - edges[1:-1])
        self.filterbank = (1 - distance / spacing).clip(0).astype(np.float32)
        if self.filterbank.sum(0).min() < 1e-6:
            raise InputError(
                f"Frames of {frame:g} s cannot resolve {filters} filters from {low:g} to "
                f"{high:g} Hz. Lower --features.filters or raise --features.frame."
            )
        self.spectrum = Spectrum(info, self.frame, ((low, high),), taper=HANN)
        self.coefficients = coefficients

    def extract(self, windows: np.ndarray) -> Arrays:
        frames = sliding_window_view(windows, self.frame, axis=-1)[:, :, :: self.hop]
        energy = np.square(np.abs(self.spectrum(frames))) @ self.filterbank
        cepstrum = fft.dct(np.log(energy.clip(FLOOR)), norm="ortho")[..., : self.coefficients]
        return {"x": np.ascontiguousarray(cepstrum.swapaxes(2, 3))}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"the first {options.coefficients} linear-frequency cepstral coefficients [cite] of "
            f"each channel, from {options.filters} triangular filters on frames of "
            f"{options.frame:g} s that began every {options.hop:g} s. These sizes are "
            "asd_lightning's own"
        )
