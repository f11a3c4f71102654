"""EDF and BDF: MNE's reader, corrected for units, mixed rates and pauses."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import mne
import numpy as np

from asd_lightning.eeg.electrodes.montage import eeg_rows
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.biosemi import apply_status
from asd_lightning.eeg.readers.clock import PAUSE_SECONDS
from asd_lightning.eeg.readers.files import check_size, overlong, truncated
from asd_lightning.eeg.readers.trials import Mark, annotate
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
    ranges: list[tuple[bytes, ...]]  # physical minimum and maximum, and then the digital ones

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
            ranges=[*zip(*(column(offset, 8) for offset in range(104, 136, 8)), strict=True)],
        )

    @property
    def size(self) -> int:
        return 256 * (len(self.samples) + 1)

    @property
    def record_bytes(self) -> int:
        return sum(self.samples) * self.sample_bytes

    def stored(self, path: Path, signal: int) -> np.ndarray:
        """The bytes of one signal, with a row for each record."""
        edges = np.cumsum([0, *self.samples]) * self.sample_bytes
        body = np.memmap(path, np.uint8, "r", offset=self.size)
        records = body[: len(body) // edges[-1] * edges[-1]].reshape(-1, edges[-1])
        return np.array(records[:, edges[signal] : edges[signal + 1]])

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


def _codes(path: Path, header: _Header, signal: int) -> np.ndarray:
    """The values of a trigger channel. MNE would read 10.9998 as 10, and drop BioSemi's state."""
    parts = header.stored(path, signal).reshape(-1, header.sample_bytes).astype(np.int64)
    parts[:, -1] = parts[:, -1].astype(np.int8)
    digital = parts @ 256 ** np.arange(header.sample_bytes)
    fields = (field.strip(b"\0 ").replace(b",", b".") for field in header.ranges[signal])
    low, high, least, most = map(float, fields)
    step = (high - low) / (most - least) if most != least and high != low else 1
    physical = (digital - least) * step + low
    codes = np.round(physical).astype(np.int64)
    whole = np.abs(physical - codes).max() <= min(abs(step), 0.25)
    distinct = np.count_nonzero(np.diff(codes)) == np.count_nonzero(np.diff(digital))
    # Some writers of BDF give Status the range of the EEG, and yet store the codes unscaled.
    return codes if header.sample_bytes == 2 or (whole and distinct) else digital


def _apply_triggers(raw: mne.io.BaseRaw, path: Path, header: _Header) -> None:
    for row in mne.pick_types(raw.info, stim=True, exclude=()).tolist():
        codes = _codes(path, header, header.channels[row])
        # The largest code of each step keeps a pulse that is shorter than a sample of the EEG.
        codes = np.maximum.reduceat(codes, np.arange(raw.n_times) * len(codes) // raw.n_times)
        raw[row, :] = codes & (2**17 - 1)
        if header.sample_bytes == 3 and raw.ch_names[row].lower() == "status":
            apply_status(raw, codes)


def _apply_pauses(raw: mne.io.BaseRaw, path: Path, header: _Header) -> None:
    """MNE joins the records of a discontinuous file, but leaves its annotations on the clock."""
    parts = [header.stored(path, i) for i in np.flatnonzero(header.is_annotation).tolist()]
    stamps, marks = [], []
    for record in zip(*parts, strict=True):
        found = _ANNOTATION.findall(_text(b"\0".join(part.tobytes() for part in record)))
        if not found and not header.discontinuous:
            return
        stamps.append(float(found[0][0]))
        for onset, duration, texts in found:
            stop = float(onset) + float(duration or 0)
            marks += [(float(onset), stop, text) for text in texts.split("\x14") if text]
    seconds, clock = header.record_seconds, np.array(stamps)
    paused = np.abs(np.diff(clock) - seconds) > 0.5 / raw.info["sfreq"]
    if not header.discontinuous:  # stamps that were written carelessly are no pauses
        paused &= (np.diff(clock) > seconds + PAUSE_SECONDS) & (np.diff(clock) > 0).all()
        paused &= 2 * paused.sum() <= len(paused)
    if not paused.any():
        return

    def in_signal(time: float) -> float:
        record = max(0, int(np.searchsorted(clock, time, "right")) - 1)
        return record * seconds + float(np.clip(time - clock[record], 0, seconds))

    moved = []
    for start, stop, text in marks:
        name, _, channel = text.partition("@@")  # as MNE writes a mark on one channel
        own = (name, (channel,)) if channel in raw.ch_names else (text, ())
        moved.append(Mark(in_signal(start), in_signal(stop) - in_signal(start), *own))
    annotate(raw.set_annotations(None), moved)
    mark_joins(raw, (np.flatnonzero(paused) + 1) * seconds * raw.info["sfreq"])


def read(path: Path, unit: str | None) -> mne.io.BaseRaw:
    """Read into memory. ``unit`` is for the channels whose own is blank or unknown."""
    header = _Header.of(path)
    present, left_over = divmod(path.stat().st_size - header.size, header.record_bytes)
    if present < header.n_records:
        raise truncated(f"{present} of its {header.n_records} records are there")
    raw = _load(path, header)
    _apply_units(raw, header, unit)
    if any(header.is_annotation):
        _apply_pauses(raw, path, header)
    elif header.discontinuous:
        message = (
            "The header says that the recording has pauses, but nothing says where, so windows "
            "may cross them. Export it again with its annotations."
        )
        doubt(raw, "timing", message)
    _apply_triggers(raw, path, header)
    if 0 <= header.n_records < present:  # -1 stands for a number that is not known
        doubt(raw, "length", overlong((present - header.n_records) * header.record_seconds))
    if left_over:
        message = (
            "The file ends in the middle of a record, and that record is not read. If the "
            "recording is shorter than you expect, copy it again."
        )
        doubt(raw, "length", message)
    return raw
