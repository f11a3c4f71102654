"""EGI's files: the segments, verdicts and surplus that MNE's reader passes over."""

import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mne
import numpy as np

from asd_lightning.eeg.notes import doubt
from asd_lightning.eeg.readers.files import unread
from asd_lightning.eeg.readers.trials import Mark, Trial, annotate, keep_time_zero
from asd_lightning.eeg.stretches import is_mark, mark_joins

_VALUE_BYTES = {2: 2, 4: 4, 6: 8}  # by the version of the format
_EPOCH_BEGINS = "epoc"


def read_binary(path: Path) -> mne.io.BaseRaw:
    """Read a ``.raw`` file."""
    raw = mne.io.read_raw_egi(path)
    with path.open("rb") as file:
        version, n_channels, n_times, n_codes = struct.unpack(">i18xh6xih", file.read(36))
    frame = (n_channels + n_codes) * _VALUE_BYTES[version & 6]
    if (surplus := (path.stat().st_size - 36 - 4 * n_codes) // frame - n_times) > 0:
        doubt(raw, "length", unread(surplus / raw.info["sfreq"]))
    marks = raw.annotations
    samples = np.round(marks.onset * raw.info["sfreq"]).astype(int).tolist()
    seen = {*zip(marks.description, samples, strict=True)}
    # MNE gives an event anew at each sample that it lasts.
    marks.delete([i for i, at in enumerate(samples) if (marks.description[i], at - 1) in seen])
    begins = marks.onset[marks.description == _EPOCH_BEGINS]
    mark_joins(raw, begins[begins > 0] * raw.info["sfreq"])
    return raw


def _segment_marks(raw: mne.io.BaseRaw, name: str, segment: dict[str, Any]) -> Iterator[Mark]:
    begin, end, event = (segment[key] / 1e6 for key in ("beginTime", "endTime", "evtBegin"))
    trial = Trial(begin, end - begin, begin - event)
    yield trial.event(name)
    if segment["status"] == "bad":
        yield trial.rejected()
        return
    for status in segment["channelStatus"] or ():
        if status["exclusion"] == "badChannels" and status["signalBin"] == 1 and status["channels"]:
            yield trial.rejected([raw.ch_names[number - 1] for number in status["channels"]])


def read_folder(path: Path) -> mne.io.BaseRaw:
    """Read an ``.mff`` folder. A segment's event is named by its category."""
    from mffpy.xml_files import XML

    raw = mne.io.read_raw_egi(path)
    epochs = XML.from_file(str(path / "epochs.xml")).epochs
    # MNE marks only the pauses that last for a sample or more.
    ends = {epoch.endTime for epoch in epochs}
    joins = [epoch.beginTime / 1e6 for epoch in epochs if epoch.beginTime in ends]
    mark_joins(raw, np.round(np.array(joins) * raw.info["sfreq"]))
    if not (path / "categories.xml").is_file():
        return raw
    categories = XML.from_file(str(path / "categories.xml")).categories
    marks = [
        m for name, own in categories.items() for s in own for m in _segment_marks(raw, name, s)
    ]
    keep_time_zero(raw, [mark.onset for mark in marks if not is_mark(mark.text)])
    annotate(raw, marks)
    raw.info["bads"] = []  # MNE takes a channel that is bad in one segment for bad in all
    return raw
