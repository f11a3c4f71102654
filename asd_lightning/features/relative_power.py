"""Each band's share of the power."""

from typing import Any

import numpy as np

from asd_lightning.features.welch import BandFeatures, density
from asd_lightning.samples import DataInfo


class RelativePower(BandFeatures):
    """Each band's share of the power in the pass band, in each region of a person's scalp."""

    quantity = "relative_power"
    reference = "Welch (1967), doi:10.1109/TAU.1967.1161901"

    def in_bands(self, segments: np.ndarray) -> list[np.ndarray]:
        power = density(segments)
        power[:, self.freqs >= self.kept[1]] = 0  # as in every band, the upper edge is left out
        return [power[:, bins].sum(1) / power.sum(1) for bins in self.bins.values()]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        own = cls(info, **vars(options))
        return (
            f"each electrode's share of the power from {own.kept[0]:.3g} to {own.kept[1]:.3g} Hz "
            f"in {own.in_words()} [cite], averaged over each region"
        )
