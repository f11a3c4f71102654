"""Recordings that were cut into trials. A trial belongs to the event at its time zero.

That event is EEGLAB's nearest within 0.1 s, the condition of MNE's epochs, BrainVision's marker at
``Time 0``, the category in an ``.mff``, or the first column of FieldTrip's ``trialinfo``. In text
it is a column of markers that is constant within each trial.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import mne
import numpy as np
from mne.io.eeglab.eeglab import EpochsEEGLAB

from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.files import check_size
from asd_lightning.eeg.stretches import TIME_ZERO, is_mark, mark_joins
from asd_lightning.errors import InputError

REJECTED = "BAD_rejected"
_ROW = "row_of_the_annotation"


@dataclass(frozen=True)
class Mark:
    """An annotation, in seconds from the first sample. Without ``channels`` it concerns all."""

    onset: float
    duration: float
    text: str
    channels: tuple[str, ...] = ()
    extras: dict[str, Any] = field(default_factory=dict)


def annotate(raw: mne.io.BaseRaw, marks: Sequence[Mark]) -> None:
    """Add annotations to a recording."""
    if marks:
        raw.annotations.append(
            [raw.first_time + mark.onset for mark in marks],
            [mark.duration for mark in marks],
            [mark.text for mark in marks],
            [mark.channels for mark in marks],
            extras=[mark.extras for mark in marks],
        )


def check_onsets(raw: mne.io.BaseRaw, onsets: Sequence[float], source: str) -> None:
    """Warn if events lie well beyond the last sample, as they do once a file has lost its end."""
    if max(onsets, default=0) > raw.n_times / raw.info["sfreq"] + 1:
        message = (
            f"{source} has events after the end of the recording. Check their times, and that the "
            "recording is whole."
        )
        doubt(raw, "length", message)


def forget_events(raw: mne.io.BaseRaw) -> None:
    """Remove every annotation but the BAD marks and the boundaries."""
    texts = raw.annotations.description
    raw.annotations.delete([row for row, text in enumerate(texts) if not is_mark(text)])


def keep_time_zero(raw: mne.io.BaseRaw, zeros: Sequence[float]) -> None:
    """Remove the events that only fall within a trial, given the seconds of each time zero."""
    notes_of(raw)["zeros"] = [*zeros]
    apart = ~at_time_zero(raw, raw.annotations.onset - raw.first_time)
    events = [not is_mark(text) for text in raw.annotations.description]
    if zeros:
        raw.annotations.delete(np.flatnonzero(apart & np.array(events, bool)))


def at_time_zero(raw: mne.io.BaseRaw, onsets: Sequence[float]) -> np.ndarray:
    """Which of these seconds lie within one sample of a trial's time zero."""
    zeros = np.round(np.multiply(notes_of(raw).get("zeros", []), raw.info["sfreq"]))
    return np.isin(np.round(np.multiply(onsets, raw.info["sfreq"])), zeros[:, None] + [-1, 0, 1])


@dataclass(frozen=True)
class Trial:
    """Where a trial lies in the joined signal, and the time of its first sample from its event."""

    start: float
    seconds: float
    tmin: float

    def mark(self, onset: float, duration: float, text: str, channels: Sequence[str] = ()) -> Mark:
        """An annotation at a time from the trial's event. It does not reach into other trials."""
        first, last = np.clip(np.subtract([onset, onset + duration], self.tmin), 0, self.seconds)
        return Mark(self.start + first, last - first, text, tuple(channels))

    def event(self, text: str, **extras: Any) -> Mark:
        """Its event, which lasts from its time zero to its end."""
        at = float(np.clip(-self.tmin, 0, self.seconds))
        extras |= {TIME_ZERO: -(at + self.tmin)} if at + self.tmin else {}
        return Mark(self.start + at, self.seconds - at, text, (), extras)

    def rejected(self, channels: Sequence[str] = ()) -> Mark:
        """The mark that all of it is bad, on all channels or on these."""
        return Mark(self.start, self.seconds, REJECTED, tuple(channels))


def join_epochs(epochs: mne.BaseEpochs) -> mne.io.BaseRaw:
    """Join epochs, marking the joins. Each one's event lasts from its time zero to its end."""
    check_size(len(epochs.ch_names), len(epochs.events) * len(epochs.times))
    signals = epochs.get_data(copy=False, verbose="ERROR")
    if not len(signals):
        raise InputError("all its epochs were dropped. Export it again with some.")
    raw = mne.io.RawArray(np.hstack(list(signals)), epochs.info.copy(), verbose="ERROR")
    seconds = len(epochs.times) / raw.info["sfreq"]
    # MNE does not say which channels an epoch's annotation concerns, but passes on its extras.
    for row, extras in enumerate(epochs.annotations.extras if epochs.annotations else ()):
        extras[_ROW] = row
    marks = []
    for i, inside in enumerate(epochs.get_annotations_per_epoch(with_extras=True)):
        trial, code = Trial(i * seconds, seconds, epochs.tmin), int(epochs.events[i, 2])
        names = [name for name, own in epochs.event_id.items() if own == code]
        marks.append(trial.event("/".join(names), value=code))
        marks += [
            trial.mark(onset, length, text, epochs.annotations.ch_names[extras[_ROW]])
            for onset, length, text, extras in inside
            if is_mark(text)
        ]
    for extras in epochs.annotations.extras if epochs.annotations else ():
        del extras[_ROW]
    annotate(raw, marks)
    notes_of(raw)["zeros"] = (np.arange(len(signals)) * seconds - epochs.tmin).tolist()
    if isinstance(epochs, EpochsEEGLAB) and any("/" in name for name in epochs.event_id):
        message = (
            "MNE has named its trials after every event in them, and not only after the one at "
            "time zero. To choose trials by their event, give the .set file itself."
        )
        doubt(raw, "events", message)
    mark_joins(raw, np.arange(1, len(signals)) * len(epochs.times))
    return raw
