"""Bare arrays, which say little or nothing about their rate, channels and unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import mne
import numpy as np

from asd_lightning.eeg.electrodes import canonical, is_site, split_unit
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers import eeglab, markers, matlab
from asd_lightning.eeg.readers.axes import MIN_TRIAL_SAMPLES, channels_first, counts, trials_of
from asd_lightning.eeg.readers.clock import TOLERANCE, Clock, is_clock, read_clock
from asd_lightning.eeg.readers.files import check_size, unread
from asd_lightning.eeg.readers.matlab import load_mat, stated_rate
from asd_lightning.eeg.readers.naming import named
from asd_lightning.eeg.readers.text import commented_rate, numbers_in, read_text
from asd_lightning.eeg.readers.trials import annotate
from asd_lightning.eeg.stretches import mark_joins
from asd_lightning.eeg.triggers import MARKER
from asd_lightning.eeg.units import VOLTS, reconcile, rescale, unit_named
from asd_lightning.errors import InputError

__all__ = ["VOLTS", "as_raw", "expand", "load_mat", "mark_joins", "read", "stated_rate"]

_COUNTERS = ("", "index", "sample", "samples", "unnamed: 0")
_SLOW_UNIT = re.compile(r"min|hour|day", re.IGNORECASE)
_TRIAL = re.compile(r"(epoch|trial|segment)[ _.]?(id|index|no|nr|num|number)?", re.IGNORECASE)


def expand(channels: Sequence[str] | str | None) -> list[str] | None:
    """The user's channel names as a list. The name of an MNE montage expands to its channels."""
    if not channels:
        return None
    names = [n.strip() for n in (channels.split(",") if isinstance(channels, str) else channels)]
    if len(names) == 1 and names[0] in mne.channels.get_builtin_montages():
        return list(mne.channels.make_standard_montage(names[0]).ch_names)
    if twice := sorted({name for name in names if names.count(name) > 1}):
        raise InputError(f"--data.channels names {', '.join(twice)} twice. Name each once.")
    return names


def as_raw(
    blocks: Sequence[np.ndarray], sfreq: float, names: Sequence[str] | None, unit: str | None
) -> mne.io.BaseRaw:
    """Join blocks of channels by samples into a recording."""
    if unit is not None and unit not in VOLTS:
        raise InputError(f"its unit cannot be {unit!r}. Choose from: {', '.join(VOLTS)}.")
    if not 0 < sfreq < np.inf:
        raise InputError(f"its sampling rate cannot be {sfreq}. Give it in hertz.")
    check_size(len(blocks[0]), sum(block.shape[1] for block in blocks))
    volts = np.concatenate(blocks, axis=1, dtype=np.float64)
    volts *= VOLTS[unit or "uV"]
    names = names or [f"EEG {i + 1:03}" for i in range(len(volts))]
    info = mne.create_info(list(names), sfreq, "eeg", verbose="ERROR")
    raw = mne.io.RawArray(volts, info, verbose="ERROR")
    mark_joins(raw, np.cumsum([block.shape[1] for block in blocks[:-1]]))
    notes_of(raw)["units"] = dict.fromkeys(range(len(volts)), unit or "uV")
    return raw


@dataclass
class _Content:
    """Blocks of channels by samples, and whatever the file says about them."""

    blocks: list[np.ndarray]
    names: Sequence[str] | None = None
    sfreq: float | None = None
    clock: Clock | None = None
    possible_clocks: dict[str, Clock] = field(default_factory=dict)  # not titled as time is
    unit: str | None = None
    reference: str = ""
    places: dict[str, tuple[float, float, float]] = field(default_factory=dict)
    markers: dict[str, np.ndarray] = field(default_factory=dict)  # with a cell for each sample
    unread: int = 0  # values that follow the array, as when np.save was called twice
    stamps: np.ndarray | None = None
    fields: dict[str, Any] = field(default_factory=dict)  # of a MATLAB file


def _bare(values: np.ndarray, names: Sequence[str] | None, n_times: int | None = None) -> _Content:
    if values.dtype.kind not in "iuf" or not 1 <= values.ndim <= 3 or not values.size:
        raise InputError(
            f"it holds {values.dtype} values of shape {values.shape}. "
            "Save real numbers, channels by samples."
        )
    if names and values.squeeze().ndim == 1 and len(names) > 1:
        raise InputError(
            f"it is one series of {values.size} values, but --data.channels names {len(names)} "
            "channels. Save it with a column for each channel."
        )
    if values.ndim == 3:
        return _Content(trials_of(values, len(names or ()), n_times))
    table, rising = channels_first(np.atleast_2d(values), names)
    return _Content([table], clock=next(filter(None, map(read_clock, rising)), None))


def _matlab(path: Path, names: Sequence[str] | None, variable: str | None) -> _Content:
    variables = load_mat(path)
    signal, tables = matlab.signal_of(variables, variable)
    near = matlab.about(variables, signal)
    own = matlab.stated_channels(near, tables[0].shape)
    n_times = int(near["pnts"]) if isinstance(near.get("pnts"), int | float) else None
    n_trials = matlab.number_of(near.get("trials"))
    if n_times and n_trials > 1 and tables[0].shape[1:] == (n_times * n_trials,):
        tables = np.hsplit(tables[0], int(n_trials))  # EEGLAB may hold its trials side by side
    parts = [_bare(table, own or names, n_times) for table in tables]
    content = _Content([block for part in parts for block in part.blocks], own, stated_rate(near))
    clocks = [
        read_clock(value, matlab.last_name(name))
        for name, value in near.items()
        if is_clock(matlab.last_name(name))
        and matlab.is_numeric(value)
        and value.shape == content.blocks[0].shape[1:]
    ]
    content.clock = next(filter(None, [parts[0].clock, *clocks]), None)
    words = {name.lower(): value for name, value in near.items() if isinstance(value, str)}
    content.unit = unit_named(words.get("unit") or words.get("units", ""))
    content.reference = words.get("ref") or words.get("reference", "")
    content.places = matlab.stated_places(near)
    content.fields, n_samples = near, sum(block.shape[1] for block in content.blocks)
    content.markers = {
        name: value
        for name, value in near.items()
        if MARKER.fullmatch(name) and matlab.is_numeric(value) and value.shape == (n_samples,)
    }
    return content


def _text(path: Path, names: Sequence[str] | None) -> _Content:
    text = read_text(path)
    words: dict[str, np.ndarray] = {}
    values, header = numbers_in(text, words)
    content = _bare(values, names) if header is None else _by_header(values, header)
    content.sfreq = commented_rate(text)
    columns = dict(zip(header, values, strict=True)) if header else {}
    content.markers = {name: row for name, row in columns.items() if MARKER.fullmatch(name)} | words
    content.stamps = next((row for name, row in columns.items() if is_clock(name)), None)
    return content


def _joins(trials: np.ndarray) -> np.ndarray:
    """Where a column of trials changes, unless it holds pulses or numbers the buffers."""
    changes = np.flatnonzero(np.abs(np.diff(trials)) > 0) + 1
    lengths = np.diff(changes, prepend=0, append=len(trials))
    return changes if np.quantile(lengths, 0.25) >= MIN_TRIAL_SAMPLES else changes[:0]


def _by_header(values: np.ndarray, header: list[str]) -> _Content:
    """Pick the channels of a table with named rows, and cut it where its trials change."""
    rows, clocks, possible_clocks, changes = [], [], {}, np.zeros(0, int)
    for i, (name, row) in enumerate(zip(header, values, strict=True)):
        if is_clock(name) or (not name and counts(row)):
            clocks.append(read_clock(row, name))
        elif counts(row) and (row % 1).any() and not is_site(canonical(name)):
            if not _SLOW_UNIT.search(name) and (possible := read_clock(row)):
                possible_clocks[name] = possible
        elif _TRIAL.fullmatch(name):
            changes = np.union1d(changes, _joins(row))
        elif is_site(canonical(name)) or (
            name.lower() not in _COUNTERS and not counts(row) and np.isfinite(row).any()
        ):
            rows.append(i)
    if not rows:
        raise InputError(f"it has no signal among {', '.join(header[:10])}. Export the samples.")
    clock = next(filter(None, clocks), None)
    # Some recorders number their buffers as epochs, while the clock runs on.
    blocks = np.split(values[rows], changes if clock is None else [], axis=1)
    return _Content(blocks, [header[i] for i in rows], clock=clock, possible_clocks=possible_clocks)


def _rate(content: _Content, given: float | None) -> tuple[float, str | None]:
    """The sampling rate, and a warning if two sources of it disagree."""
    sfreq, clock = content.sfreq or given, content.clock
    if clock is not None and sfreq and not clock.agrees_with(sfreq):
        source = "the file's header" if content.sfreq else "--data.sfreq"
        used = content.sfreq or clock.sfreq
        return used, (
            f"The time stamps run at {clock.sfreq:.4g} Hz, but {source} says {sfreq:g} Hz. "
            f"The signal is read at {used:.4g} Hz. Check which is right."
        )
    if content.sfreq and given and abs(given / content.sfreq - 1) > TOLERANCE:
        return content.sfreq, (
            f"The file gives a rate of {sfreq:g} Hz, which is used, but --data.sfreq says "
            f"{given:g} Hz. Check which is right."
        )
    if sfreq is None and clock is not None and clock.error < TOLERANCE / 10:
        sfreq = clock.sfreq
    if sfreq is None:
        raise InputError("it does not state its sampling rate. Give it with --data.sfreq.")
    for name, possible in content.possible_clocks.items():
        if clock is None and not possible.agrees_with(sfreq):
            return sfreq, (
                f"The column '{name}' looks like time stamps at {possible.sfreq:.4g} Hz, but the "
                f"signal is read at {sfreq:g} Hz. If it is the time, give it the title time."
            )
    return sfreq, None


def _apply_marks(raw: mne.io.BaseRaw, content: _Content) -> None:
    """Annotate the events and marks that the file holds beside its signal."""
    sfreq, lengths = raw.info["sfreq"], [block.shape[1] for block in content.blocks]
    if {"srate", "pnts"} <= content.fields.keys():
        eeglab.apply_fields(raw, content.fields, len(lengths))
    elif "trial" in content.fields:
        annotate(raw, [*markers.fieldtrip_marks(raw, content.fields, lengths)])
    edges = np.union1d(np.cumsum([0, *lengths]), content.clock.jumps if content.clock else [0])
    trials = markers.trials_at(edges.tolist(), content.stamps, sfreq)
    for name, column in content.markers.items():
        annotate(raw, [*markers.column_marks(name, column, trials, sfreq)])


def _add_triggers(raw: mne.io.BaseRaw, content: _Content) -> None:
    """Keep the vectors of codes that lie beside the signal, as channels that are no EEG."""
    for name, column in content.markers.items():
        if content.fields and name not in raw.ch_names:
            info = mne.create_info([name], raw.info["sfreq"], "misc")
            added = mne.io.RawArray(column[None].astype(float), info, verbose="ERROR")
            raw.add_channels([added], force_update_info=True)


def read(
    path: Path,
    sfreq: float | None,
    names: Sequence[str] | None,
    unit: str | None,
    variable: str | None,
) -> mne.io.BaseRaw:
    """Read a ``.mat``, ``.npy`` or text file."""
    if path.suffix == ".mat":
        content = _matlab(path, names, variable)
    elif path.suffix == ".npy":
        values = np.load(path, mmap_mode="r", allow_pickle=False)
        check_size(1, values.size)
        content = _bare(values, names)
        content.unread = (path.stat().st_size - values.offset) // values.itemsize - values.size
    else:
        content = _text(path, names)
    sfreq, warning = _rate(content, sfreq)
    raw = as_raw(content.blocks, sfreq, content.names or names, content.unit or unit)
    if warning:
        doubt(raw, "timing", warning)
    if content.unread:
        doubt(raw, "length", unread(content.unread / len(raw.ch_names) / sfreq))
    if content.clock:
        mark_joins(raw, content.clock.jumps)
    notes = notes_of(raw)
    notes["reference"] = content.reference
    notes["stated"] = list(notes["units"]) if content.unit else []
    for row, name in enumerate(content.names or ()):
        if name in content.places:
            raw.info["chs"][row]["loc"][:3] = content.places[name]
        if stated := split_unit(name)[1]:
            rescale(raw, [row], VOLTS[stated] / VOLTS[notes["units"][row]])
            notes["units"][row] = stated
            notes["stated"].append(row)
    reconcile(raw, dict.fromkeys(notes["stated"], unit) if unit else {}, "--data.unit")
    _apply_marks(raw, content)
    raw = named(raw, names) if content.names else raw
    _add_triggers(raw, content)
    return raw
