"""The unbroken stretches of a recording. No filter or window reaches across two of them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw

Stretch = tuple[int, int]

# EEGLAB's boundaries have a duration, but it is that of the data that was cut out.
_BREAK = re.compile(r"boundary|-99(\.0)?|edge\b.*|new segment.*|dc correction.*", re.IGNORECASE)


def runs(mask: np.ndarray) -> list[Stretch]:
    """The start and stop of each run of true values."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _annotations(raw: "BaseRaw") -> Iterator[tuple[str, int, int]]:
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    starts = (marks.onset - raw.first_time) * sfreq
    stops = starts + np.nan_to_num(marks.duration) * sfreq
    # Plain rounding would be ambiguous: EEGLAB puts a boundary halfway between two samples.
    samples = np.ceil(np.array([starts, stops]) - 0.25).clip(0, raw.n_times).astype(int).tolist()
    return zip((text.strip() for text in marks.description), *samples, strict=True)


def unbroken(raw: "BaseRaw", usable: np.ndarray) -> list[Stretch]:
    """The runs of usable samples that lie outside BAD annotations, split at boundaries."""
    usable, cuts = usable.copy(), set()
    for text, start, stop in _annotations(raw):
        if text.lower().startswith("bad"):
            usable[start:stop] = False
            cuts.add(start)
        elif _BREAK.fullmatch(text):
            cuts.add(start)
    stretches: list[Stretch] = []
    for start, stop in runs(usable):
        edges = [start, *sorted(cut for cut in cuts if start < cut < stop), stop]
        stretches += itertools.pairwise(edges)
    return stretches


def keep_events(raw: "BaseRaw", events: Sequence[str], seconds: float | None) -> "BaseRaw":
    """Mark as BAD everything but the stretches that begin at one of ``events``.

    A stretch lasts ``seconds``, or else as long as its event, or else until the next event.
    """
    wanted = {event.strip().casefold() for event in events}
    marks = [
        (text, start, stop)
        for text, start, stop in _annotations(raw)
        if not _BREAK.fullmatch(text) and not text.lower().startswith("bad")
    ]
    chosen = np.zeros(raw.n_times, bool)
    for text, start, stop in marks:
        if wanted & {text.casefold(), *text.casefold().split("/")}:
            if seconds is not None:
                stop = start + round(seconds * raw.info["sfreq"])
            elif stop - start <= 1:
                stop = min((other for _, other, _ in marks if other > start), default=raw.n_times)
            chosen[start:stop] = True
    if not chosen.any():
        found = ", ".join(sorted({text for text, _, _ in marks})[:20]) or "none"
        raise InputError(
            f"it has no event {' or '.join(events)}. Its events are: {found}. Check --data.event."
        )
    for start, stop in runs(~chosen):
        onset, duration = start / raw.info["sfreq"], (stop - start) / raw.info["sfreq"]
        raw.annotations.append(raw.first_time + onset, duration, "BAD_not_chosen")
    return raw


def window_starts(stretches: Sequence[Sequence[int]], n_times: int, stride: int) -> np.ndarray:
    """Where the windows that fit inside the stretches begin."""
    starts = [np.arange(start, stop - n_times + 1, stride) for start, stop in stretches]
    return np.concatenate([np.zeros(0, np.int64), *starts])
