"""Turn loud windows down before a generator learns from them."""

from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.options import InputScale
from asd_lightning.samples import Rows, Samples

LOUDEST = 3.0  # times the median window's amplitude


@dataclass(frozen=True, eq=False)
class _Scaled:
    """Windows that stay on disk, each with a gain of its own."""

    rows: Rows
    gain: np.ndarray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.rows.shape

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        return self.rows[index] * self.gain[index]


def turned_down(windows: Samples, how: InputScale) -> Samples:
    """The same windows, still in microvolts, with the amplitudes that ``how`` allows.

    A generator must undo its own scaling, so it cannot scale each window as a classifier does.
    """
    if how == "cohort":
        return windows
    chunks = (np.asarray(chunk.arrays["x"]) for chunk in windows.only("x").chunks())
    amplitude = np.sqrt(np.concatenate([x.var(-1).mean(-1) for x in chunks]))
    if not (has_signal := amplitude > 0).any():
        return windows
    typical = np.median(amplitude[has_signal])
    wanted = np.minimum(amplitude, LOUDEST * typical) if how == "robust" else typical
    gain = np.divide(wanted, amplitude, out=np.ones_like(amplitude), where=has_signal)
    if (gain == 1).all():
        return windows
    x, gain = windows.arrays["x"], gain[:, None, None]
    scaled: Rows = x * gain if isinstance(x, np.ndarray) else _Scaled(x, gain)
    return replace(windows, arrays={**windows.arrays, "x": scaled})
