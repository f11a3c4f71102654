"""What a file asks to be done to its signal: marks on single channels, and pending projectors.

A channel that is marked for half of the recording is bad throughout. A shorter mark is interpolated
from the other channels. That needs four unmarked electrodes of known place, and at least as many as
are marked. Otherwise no window touches that time.
"""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.electrodes.montage import MIN_SOURCES, Montage, splines
from asd_lightning.eeg.stretches import Stretch, is_artefact, unbroken
from asd_lightning.errors import Notice

if TYPE_CHECKING:
    from mne.io import BaseRaw

MOSTLY = 0.5

_INTERPOLATED = Notice(
    "marks",
    "Single channels are marked as bad for a while. For that time, they are interpolated from the "
    "other channels.",
)
_LEFT_OUT = Notice(
    "marks",
    "Single channels are marked as bad for a while, and there are too few others of known place "
    "to interpolate them. No window touches that time.",
)


def _mask(spans: Sequence[Stretch], n_times: int) -> np.ndarray:
    mask = np.zeros(n_times, bool)
    for start, stop in spans:
        mask[start:stop] = True
    return mask


def mostly_marked(marks: Mapping[str, Sequence[Stretch]], n_times: int) -> list[str]:
    """The channels that are marked for so long that they are bad throughout."""
    return [name for name, spans in marks.items() if _mask(spans, n_times).mean() >= MOSTLY]


def _patch(row: np.ndarray, estimate: np.ndarray, marked: np.ndarray) -> None:
    """Replace the marked samples. Channels have offsets, and a step would ring in the filter."""
    rest, times = row - estimate, np.arange(len(row))
    if (known := ~marked & np.isfinite(rest)).any():
        estimate = estimate + np.interp(times, times[known], rest[known])
    row[marked] = estimate[marked]


def interpolate_marked(
    raw: "BaseRaw",
    signal: np.ndarray,
    montage: Montage,
    marks: Mapping[str, Sequence[Stretch]],
    used: Sequence[str],
) -> tuple[np.ndarray, list[Notice]]:
    """Interpolate, in place, each channel for as long as it is marked.

    Returns:
        Where that could not be done for a channel that is ``used``, and the warnings.
    """
    lost, notices = np.zeros(signal.shape[1], bool), set()
    if not marks.keys() & {*montage.names}:
        return lost, []
    marked = np.array([_mask(marks.get(name, ()), len(lost)) for name in montage.names])
    changes = np.flatnonzero((marked[:, 1:] != marked[:, :-1]).any(0)) + 1
    placed = np.array([place is not None for place in montage.positions])
    in_use = np.isin(montage.names, used)
    for first, last in unbroken(raw, np.ones_like(lost), is_artefact):
        edges = [first, *changes[(first < changes) & (changes < last)].tolist(), last]
        for start, stop in pairwise(edges):
            if not (bad := marked[:, start]).any():
                continue
            sources, targets = np.flatnonzero(placed & ~bad), np.flatnonzero(placed & bad)
            enough = len(sources) >= max(MIN_SOURCES, len(targets))
            if (bad & in_use & ~(placed & enough)).any():
                lost[start:stop] = True
                notices.add(_LEFT_OUT)
            elif enough and len(targets):
                around = slice(max(first, start - 1), min(last, stop + 1))
                weights = splines(*(montage.take(r.tolist()).positions for r in (sources, targets)))
                for row, estimate in zip(targets, weights @ signal[sources, around], strict=True):
                    inside = np.arange(around.start, around.stop)
                    # What lies before is good or patched already, but what follows may be bad.
                    _patch(signal[row, around], estimate, marked[row, around] & (inside >= start))
                notices |= {_INTERPOLATED} if in_use[targets].any() else set()
    return lost, [notice for notice in (_INTERPOLATED, _LEFT_OUT) if notice in notices]


def pending_projection(raw: "BaseRaw", channels: Sequence[str]) -> np.ndarray | None:
    """The matrix of the projectors that ``mne.Epochs`` would apply to these good channels."""
    import mne

    own = {*channels}
    pending = [p for p in raw.info["projs"] if not p["active"] and own & {*p["data"]["col_names"]}]
    if not pending:
        return None
    with mne.use_log_level("ERROR"):
        identity = mne.io.RawArray(np.eye(len(channels)), mne.create_info([*channels], 1.0, "eeg"))
        return identity.add_proj(pending).apply_proj().get_data().astype(np.float32)
