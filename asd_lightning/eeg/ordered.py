"""A subject's windows in order of time, and the unbroken signal that they cover."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asd_lightning.samples import JoinedRows, Rows


@dataclass(frozen=True, eq=False)
class Placed:
    """One recording's windows, with where each begins and the bounds of its unbroken stretches."""

    windows: Rows
    starts: Sequence[int] | np.ndarray
    stretches: Sequence[tuple[int, int]]


class OrderedWindows(JoinedRows):
    """All the windows of one subject, recording after recording.

    Attributes:
        known: What has been measured in them, so that each fold's model need not measure it again.
    """

    def __init__(self, recordings: Sequence[Placed]) -> None:
        super().__init__([(recording.windows, None) for recording in recordings])
        self._recordings = recordings
        self.known: dict[str, Any] = {}

    def stretches(self) -> list[np.ndarray]:
        """The clean signal in unbroken pieces, each of channels by time points, in microvolts.

        It is what the windows cover, with each time point once. So it holds nothing that was marked
        bad, rejected, or passed over by ``max_windows``, and a piece ends wherever such a part, a
        break or another recording begins.
        """
        return [piece for recording in self._recordings for piece in _pieces(recording)]


def _pieces(recording: Placed) -> list[np.ndarray]:
    starts, (_, n_channels, n_times) = np.asarray(recording.starts), recording.windows.shape
    # Stretches lie side by side in the cache, so windows that touch may still have a break between.
    stretch = np.searchsorted([start for start, _ in recording.stretches], starts, "right")
    breaks = np.flatnonzero((np.diff(starts) > n_times) | (np.diff(stretch) > 0)) + 1
    pieces = []
    for rows in np.split(np.arange(len(starts)), breaks):
        offsets = starts[rows] - starts[rows[0]]
        piece = np.empty((n_channels, offsets[-1] + n_times), np.float32)
        for row, offset in zip(rows[:, None], offsets, strict=True):
            piece[:, offset : offset + n_times] = recording.windows[row][0]
        pieces.append(piece)
    return pieces
