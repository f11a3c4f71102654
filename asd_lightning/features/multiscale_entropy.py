"""Sample entropy of a signal at coarser and coarser scales."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from asd_lightning.errors import InputError
from asd_lightning.features.person import OUTSIDE, TOO_SHORT, Measure, PersonFeatures, Value, Values
from asd_lightning.features.spectrum import FLOOR, pass_band
from asd_lightning.options import Count, Positive
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed


def sample_entropy(templates: np.ndarray, tolerance: float) -> float:
    """Minus the log of the chance that rows which match in all but their last value match in it."""
    from scipy.spatial import KDTree

    trees = (KDTree(rows, balanced_tree=False) for rows in (templates[:, :-1], templates))
    shorter, longer = (t.count_neighbors(t, tolerance, np.inf) - len(templates) for t in trees)
    return float(np.log(shorter / longer)) if longer else np.nan


class MultiscaleEntropy(PersonFeatures):
    """A person's sample entropy at each scale, after averaging that many time points into one.

    Args:
        scales: The numbers of time points to average. Null gives 1 to 20.
        m: Length of the patterns that are compared. A scale needs 10 to this power of them.
        r: Patterns match within this share of the electrode's SD before averaging.
    """

    reference = "Costa, Goldberger and Peng (2002), doi:10.1103/PhysRevLett.89.068102"

    def __init__(
        self,
        info: DataInfo,
        scales: tuple[Count, ...] | None = None,
        m: Count = 2,
        r: Positive = 0.15,
        **options: Any,
    ) -> None:
        super().__init__(info, **options)
        self.scales, self.m, self.r = sorted({*(range(1, 21) if scales is None else scales)}), m, r
        if not self.scales:
            raise InputError("multiscale_entropy needs at least one scale, such as [1,5,10].")

    def _band(self, scale: int) -> tuple[float, float] | None:
        low, high = pass_band(self.info)
        nyquist = self.info.sfreq / scale / 2
        return (low, min(high, nyquist)) if nyquist > low else None

    def measures(self) -> list[Measure]:
        names = {f"multiscale_entropy_{scale}": self._band(scale) for scale in self.scales}
        return [m for name, band in names.items() for m in self.in_regions(name, "nats", band)]

    def measure(self, stretches: Sequence[np.ndarray]) -> Values:
        return {f"multiscale_entropy_{s}": self._at(s, stretches) for s in self.scales}

    def _at(self, scale: int, stretches: Sequence[np.ndarray]) -> Value | np.ndarray:
        if self._band(scale) is None:
            return OUTSIDE
        # No pattern crosses a gap, but those of all stretches are compared with each other.
        whole = [s[:, : s.shape[1] // scale * scale] for s in stretches]
        coarse = [s.reshape(len(s), s.shape[1] // scale, scale).mean(2, float) for s in whole]
        views = [sliding_window_view(s, self.m + 1, 1) for s in coarse if s.shape[1] > self.m]
        if sum(view.shape[1] for view in views) < 10**self.m:
            return TOO_SHORT
        entropy = np.full(self.info.n_channels, np.nan)
        for i in range(len(entropy)):
            if (sd := np.concatenate([s[i] for s in stretches]).std(dtype=float)) ** 2 > FLOOR:
                entropy[i] = sample_entropy(np.vstack([view[i] for view in views]), self.r * sd)
        return entropy

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        scales = listed([*map(str, options.scales)], len(options.scales)) if options.scales else ""
        return (
            f"each electrode's multiscale entropy [cite] at {info.sfreq:g} Hz and the scales "
            f"{scales or '1 to 20'}, with m = {options.m} and r = {options.r:g} SD of the first "
            "scale, from patterns that crossed no gap, averaged over each region"
        )
