"""EDF and BDF: MNE's reader, corrected for units, mixed rates and pauses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from asd_lightning.eeg.electrodes.montage import eeg_rows
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.files import check_size, truncated
from asd_lightning.eeg.stretches import mark_joins
from asd_lightning.eeg.units import VOLTS, rescale, unit_named
from asd_lightning.text import listed

_SHIFT_JIS_MICROVOLT = b"\x83\xcaV"
# MNE takes every other spelling, and a blank, for volts.
_KNOWN_TO_MNE = {b"uV": "uV", b"\xb5V": "uV", _SHIFT_JIS_MICROVOLT: "uV", b"mV": "mV"}
_ANNOTATION = re.compile(r"([+-]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")


def _text(field: bytes) -> str:
    try:
        return field.decode()
    except UnicodeDecodeError:
        return field.decode("latin-1")


@dataclass(frozen=True)
class _Header:
    """The fields that MNE does not pass on. The lists have an entry for each signal."""

    n_records: int
    record_seconds: float
    discontinuous: bool
    sample_bytes: int
    is_annotation: list[bool]
    units: list[bytes]
    samples: list[int]

    @classmethod
    def of(cls, path: Path) -> Self:
        with path.open("rb") as file:
            head = file.read(256)
            n = int(head[252:].strip(b"\0 "))
            check_size(n, 0)
            fields = file.read(256 * n)

        def column(offset: int, width: int) -> list[bytes]:
            starts = range(offset * n, (offset + width) * n, width)
            return [fields[start : start + width].strip(b" ") for start in starts]

        return cls(
            n_records=int(head[236:244].strip(b"\0 ")),
            record_seconds=float(head[244:252].strip(b"\0 ").replace(b",", b".")),
            discontinuous=head[192:197] in (b"EDF+D", b"BDF+D"),
            sample_bytes=3 if head[0] == 255 else 2,
            is_annotation=[bool(re.match(rb"[EB]DF Annotations", name)) for name in column(0, 16)],
            units=column(96, 8),
            samples=[int(count.strip(b"\0 ")) for count in column(216, 8)],
        )

    @property
    def size(self) -> int:
        return 256 * (len(self.samples) + 1)

    @property
    def channels(self) -> list[int]:
        """The signal that each of MNE's channels is."""
        return [i for i, is_annotation in enumerate(self.is_annotation) if not is_annotation]


def _open(path: Path, **options: Any) -> mne.io.BaseRaw:
    reader = mne.io.read_raw_bdf if path.suffix == ".bdf" else mne.io.read_raw_edf
    try:
        return reader(path, exclude_after_unique=True, **options)
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
        return reader(path, exclude_after_unique=True, encoding="latin1", **options)


def _load(path: Path, header: _Header) -> mne.io.BaseRaw:
    """Load at the rate of the EEG. Resampling it to a faster channel's would hide its faults."""
    raw = _open(path)
    names, eeg = list(raw.ch_names), eeg_rows(raw.info)
    samples = np.take(header.samples, header.channels)
    own = samples[eeg].max() if eeg else samples.max()
    faster = [name for name, count in zip(names, samples, strict=True) if count > own]
    if faster:
        raw = _open(path, exclude=faster)
    check_size(len(names), raw.n_times)
    raw.load_data()
    for name in faster:
        other = _open(path, exclude=[n for n in names if n != name])
        check_size(1, other.n_times)
        kinds, values = other.get_channel_types(), other.get_data()
        if kinds == ["stim"]:
            values = values[:, np.arange(raw.n_times) * other.n_times // raw.n_times]
        else:
            values = mne.filter.resample(values, raw.n_times, other.n_times, npad=0)
        added = mne.io.RawArray(values, mne.create_info([name], raw.info["sfreq"], kinds))
        raw.add_channels([added], force_update_info=True)
    if slower := [names[row] for row in eeg if samples[row] < own]:
        doubt(
            raw,
            "timing",
            f"{listed(slower)} had a lower sampling rate than the other EEG channels. Such "
            "channels lack the upper frequencies, and their dropouts cannot be found. Leave them "
            "out with --preprocess.channels.",
        )
    return raw.reorder_channels(names) if faster else raw


def _apply_units(raw: mne.io.BaseRaw, header: _Header, given: str | None) -> None:
    notes = notes_of(raw)
    for row, (signal, kind) in enumerate(
        zip(header.channels, raw.get_channel_types(), strict=True)
    ):
        if kind != "eeg":
            continue
        field = header.units[signal]
        stated = _KNOWN_TO_MNE.get(field) or unit_named(_text(field.strip(b"\0 ")))
        notes["units"][row] = stated or given or "V"
        if stated:
            notes["stated"].append(row)
        rescale(raw, [row], VOLTS[notes["units"][row]] / VOLTS[_KNOWN_TO_MNE.get(field, "V")])


def _apply_pauses(raw: mne.io.BaseRaw, path: Path, header: _Header) -> None:
    """MNE joins the records of a discontinuous file, but leaves its annotations on the clock."""
    edges = np.cumsum([0, *header.samples]) * header.sample_bytes
    body = np.memmap(path, np.uint8, "r", offset=header.size)
    records = body[: len(body) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
    parts = [slice(edges[i], edges[i + 1]) for i in np.flatnonzero(header.is_annotation)]
    stamps, marks = [], []
    for record in records:
        found = _ANNOTATION.findall(_text(b"\0".join(record[part].tobytes() for part in parts)))
        stamps.append(float(found[0][0]))
        for onset, duration, texts in found:
            stop = float(onset) + float(duration or 0)
            marks += [(float(onset), stop, text) for text in texts.split("\x14") if text]
    seconds, clock = header.record_seconds, np.array(stamps)
    paused = np.abs(np.diff(clock) - seconds) > 0.5 / raw.info["sfreq"]
    if not paused.any():
        return

    def in_signal(time: float) -> float:
        record = max(0, int(np.searchsorted(clock, time, "right")) - 1)
        return record * seconds + float(np.clip(time - clock[record], 0, seconds))

    onsets = np.array([in_signal(start) for start, _, _ in marks])
    stops = np.array([in_signal(stop) for _, stop, _ in marks])
    raw.set_annotations(mne.Annotations(onsets, stops - onsets, [text for _, _, text in marks]))
    mark_joins(raw, (np.flatnonzero(paused) + 1) * seconds * raw.info["sfreq"])


def read(path: Path, unit: str | None) -> mne.io.BaseRaw:
    """Read into memory. ``unit`` is for the channels whose own is blank or unknown."""
    header = _Header.of(path)
    present = (path.stat().st_size - header.size) // (sum(header.samples) * header.sample_bytes)
    if present < header.n_records:
        raise truncated(f"{present} of its {header.n_records} records are there")
    raw = _load(path, header)
    _apply_units(raw, header, unit)
    if header.discontinuous and any(header.is_annotation):
        _apply_pauses(raw, path, header)
    return raw
