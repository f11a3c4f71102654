"""What the sidecar files of BIDS say about a recording.

``mne_bids.read_raw_bids`` is not used: it writes lock files beside the data, and refuses epoched
files and subject tables that were saved by a spreadsheet.

channels.tsv gives names, types, bad marks, units and the reference. events.tsv replaces the file's
own events, but not its BAD marks and boundaries. electrodes.tsv counts only if coordsystem.json
names its coordinate system. The rate and the duration in eeg.json are checked against the file.
"""

import json
import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.eeg.decoding import decode, is_missing
from asd_lightning.eeg.electrodes import canonical, cap_of, is_site, positions
from asd_lightning.eeg.electrodes.montage import eeg_rows
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.files import check_present, stem_of
from asd_lightning.eeg.readers.text import parse_number
from asd_lightning.eeg.readers.trials import (
    Mark,
    annotate,
    at_time_zero,
    check_onsets,
    forget_events,
    keep_time_zero,
)
from asd_lightning.eeg.references import reference_named
from asd_lightning.eeg.stretches import is_break, is_mark, mark_joins
from asd_lightning.eeg.units import reconcile, unit_named
from asd_lightning.errors import InputError
from asd_lightning.text import listed

if TYPE_CHECKING:
    from mne.io import BaseRaw

KINDS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json", "eeg.json")
_NAMING = ("trial_type", "value")
_TIMING = ("onset", "duration", "sample", "response_time")
_CHANNELS = ("channel", "channels", "ch_name", "ch_names")
_NOSE_ALONG_X = ("EEGLAB", "EEGLAB-HJ", "CTF", "4DBti", "KitYokogawa")


def entities(path: Path) -> dict[str, str]:
    """The key-value pairs in a file's name."""
    pairs = (part.partition("-") for part in stem_of(path).split("_"))
    return {key: value for key, dash, value in pairs if dash}


def _applying(path: Path) -> list[tuple[str, Path]]:
    """The sidecars that apply by BIDS's inheritance, with their kinds, the nearest first."""
    own, found = entities(path), []
    depth = (4 if "ses" in own else 3) if path.parent.name == "eeg" else 1
    for folder in path.absolute().parents[:depth] if own else ():
        names = [name for name in os.listdir(folder) if name.endswith(KINDS) and name[0] != "."]
        for name in sorted(names, key=lambda name: (-name.count("_"), name)):
            *parts, kind = name.split("_")
            pairs = [part.partition("-")[::2] for part in parts]
            spaced = kind in ("electrodes.tsv", "coordsystem.json")
            if kind in KINDS and all(
                own.get(k) == v or (spaced and k == "space") for k, v in pairs
            ):
                found.append((kind, folder / name))
    return found


def sidecars(path: Path) -> dict[str, Path]:
    """The nearest sidecar of each kind. Each further eeg.json, which adds to it, is numbered."""
    applying = _applying(path)
    found = {kind: file for kind, file in reversed(applying) if kind != "coordsystem.json"}
    systems = [file for kind, file in applying if kind == "coordsystem.json"]
    pairs = [
        (file, system)
        for kind, file in applying
        for system in (systems if kind == "electrodes.tsv" else ())
        if entities(system).get("space") in (None, entities(file).get("space"))
    ]
    if pairs:
        found["electrodes.tsv"], found["coordsystem.json"] = pairs[0]
    further = [file for kind, file in applying if kind == "eeg.json"][1:]
    return found | {f"eeg.json {i}": file for i, file in enumerate(further, 2)}


def _is_bad(row: Mapping[str, str]) -> bool:
    return row.get("status", "").lower().strip(".") == "bad"


def _is_other(row: Mapping[str, str]) -> bool:
    kind = row.get("type", "")
    return not is_missing(kind) and kind.upper().strip(".") != "EEG"


def _by_name(raw: "BaseRaw", names: Sequence[str]) -> list[str | None]:
    own = {canonical(name).casefold(): name for name in raw.ch_names}
    return [name if name in raw.ch_names else own.get(canonical(name).casefold()) for name in names]


def _rename_in_order(raw: "BaseRaw", names: Sequence[str]) -> None:
    """Give the channels the table's names, if its rows can only be meant in the file's order."""
    kinds = zip(raw.ch_names, raw.get_channel_types(), strict=True)
    choices = (raw.ch_names, [name for name, kind in kinds if kind != "stim"])
    own = next((choice for choice in choices if len(choice) == len(names)), None)
    if own is None or len(set(names)) < len(names):
        return
    rows = list(zip(own, names, _by_name(raw, names), strict=True))
    # A wire such as C3 or A1 shares its name with an electrode by chance.
    wires = cap_of(own).startswith("biosemi") and cap_of(names) == "10-05"
    if wires or not any(found for _, _, found in rows):
        new = dict(zip(own, names, strict=True))
    elif all(found in (None, old) for old, _, found in rows):
        new = {old: name for old, name, found in rows if not found and not is_site(canonical(old))}
    else:
        return
    if not wires and any(is_site(canonical(old)) for old in new):
        message = (
            "channels.tsv names other electrodes than the recording does. The names in "
            "channels.tsv are used."
        )
        doubt(raw, "channels", message)
    raw.rename_channels(new, verbose="ERROR")


def _check_strays(
    raw: "BaseRaw", strays: Sequence[Mapping[str, str]], found: set[str], path: Path
) -> None:
    """Refuse rows that match no channel, if EEG channels without a row could be what they mean."""
    unlisted = [name for row in eeg_rows(raw.info) if (name := raw.ch_names[row]) not in found]
    placed = any(positions(unlisted))
    telling = [
        row["name"]
        for row in strays
        if _is_bad(row) or _is_other(row) or (is_site(canonical(row["name"])) and not placed)
    ]
    if telling and unlisted:
        raise InputError(
            f"{path.name} lists {', '.join(map(repr, telling[:8]))}, where the recording has "
            f"{', '.join(unlisted[:8])}. Make the two agree."
        )
    if strays and unlisted:
        doubt(
            raw,
            "channels",
            f"channels.tsv lists {listed([row['name'] for row in strays], 6)}, where the recording "
            f"has {listed(unlisted, 6)}. The recording's names are used.",
        )


def _apply_channels(raw: "BaseRaw", path: Path) -> None:
    rows = read_sheet(path, ["name"]).rows
    names = [row["name"] for row in rows]
    _rename_in_order(raw, names)
    found = _by_name(raw, names)
    strays = [row for row, name in zip(rows, found, strict=True) if name is None]
    _check_strays(raw, strays, set(filter(None, found)), path)
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    other, units, references = {}, {}, []
    for name, row in zip(found, rows, strict=True):
        if name and _is_bad(row) and name not in raw.info["bads"]:
            raw.info["bads"].append(name)
        if not name or kinds[name] != "eeg":
            continue
        if _is_other(row):
            other[name] = "stim" if row["type"].upper() == "TRIG" else "misc"
            continue
        references.append(row.get("reference", ""))
        if unit := unit_named(row.get("units", "")):
            units[raw.ch_names.index(name)] = unit
    reconcile(raw, units, "channels.tsv")
    raw.set_channel_types(other, on_unit_change="ignore", verbose="ERROR")
    common = [text for text, n in Counter(references).items() if n > len(references) / 4]
    if stated := " ".join(filter(reference_named, common)):
        notes_of(raw)["reference"] = stated


def _seconds(cell: str) -> float:
    seconds = 0.0 if is_missing(cell) else parse_number(cell)
    return np.nan if seconds is None else seconds


def _event_name(words: Sequence[str], extras: Mapping[str, str]) -> str:
    # A boundary or a BAD stretch is recognised by its whole name, in any column. In the columns
    # that do not name events, "bad" or "bad_face.png" is more likely a response or a stimulus.
    marks = [word for word in words if is_mark(word)]
    pattern = r"BAD[_ ][^.]+|boundary" if words else r"BAD|(?i:bad[_ ][^.]+|boundary)"
    marks += [word for word in extras.values() if re.fullmatch(pattern, word)]
    others = [f"{column}={value}" for column, value in extras.items()]
    return marks[0] if marks else "/".join(words or others[:1])


def _channels_of(raw: "BaseRaw", cells: Mapping[str, str]) -> tuple[str, ...]:
    """The channels that a row of events.tsv concerns; none if it concerns all, or unknown ones."""
    cell = next((cells[column] for column in _CHANNELS if column in cells), "")
    for names in ([cell], re.split(r"\s*[,;|]\s*", cell), cell.split()):
        found = _by_name(raw, [name.strip("[]()'\" ") for name in names]) if cell else [None]
        if None not in found:
            return tuple(filter(None, found))
    return ()


def _apply_events(raw: "BaseRaw", path: Path) -> None:
    sheet = read_sheet(path, ["onset"])
    events = []
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        cells = {k: cell for k, cell in row.items() if k not in _TIMING and not is_missing(cell)}
        words = list(dict.fromkeys(cells[column] for column in _NAMING if column in cells))
        # MNE keeps these two keys for itself, and events are looked up whatever their case.
        extras = {k.upper() if k in ("description", "ch_names") else k: v for k, v in cells.items()}
        others = {column: cell for column, cell in cells.items() if column not in _NAMING}
        if cells and is_missing(row["onset"]) and is_mark(_event_name(words, others)):
            doubt(
                raw, "table", "A BAD mark or boundary in events.tsv has no onset, and is ignored."
            )
        elif cells and not is_missing(row["onset"]):
            times = [_seconds(row.get(column, "")) for column in ("onset", "duration")]
            if not np.isfinite(times).all():
                raise InputError(f"{path.name}, line {line}: give the times in seconds.")
            name = _event_name(words, others)
            events.append(Mark(times[0], times[1], name, _channels_of(raw, cells), extras))
    if events:
        # The table replaces the file's own events, but its BAD marks and boundaries are kept.
        forget_events(raw)
        marks, sfreq = raw.annotations, raw.info["sfreq"]
        own = zip(marks.onset - raw.first_time, marks.description, marks.ch_names, strict=True)
        # A copy of the file's own mark may have lost its channels.
        known = {(round(onset * sfreq), text) for onset, text, names in own if names}
        annotate(
            raw, [e for e in events if e.channels or (round(e.onset * sfreq), e.text) not in known]
        )
        check_onsets(raw, onsets := [event.onset for event in events], "events.tsv")
        # Beside a file of trials, the table may also be timed in some other way.
        if 0 < len(zeros := notes_of(raw).get("zeros", [])) < 2 * at_time_zero(raw, onsets).sum():
            keep_time_zero(raw, zeros)


def _described(raw: "BaseRaw", paths: Sequence[Path]) -> dict[str, Any]:
    """The fields of a recording's eeg.json files. Nearer ones override those above."""
    fields: dict[str, Any] = {}
    for path in reversed(paths):
        try:
            check_present(path)
            fields |= json.loads(decode(path.read_bytes()))
        except (ValueError, TypeError, RecursionError):
            doubt(raw, "table", "Its eeg.json cannot be read, and is ignored. Fetch or mend it.")
    return fields


def _apply_timing(raw: "BaseRaw", fields: Mapping[str, Any]) -> None:
    sfreq = raw.info["sfreq"]
    keys = ("SamplingFrequency", "EpochLength", "RecordingDuration")
    stated, length, duration = (_seconds(str(fields.get(key, ""))) for key in keys)
    if stated > 0 and abs(stated / sfreq - 1) > 0.01:
        doubt(
            raw,
            "timing",
            f"eeg.json gives a rate of {stated:g} Hz, but the EEG in the file has {sfreq:g} Hz, "
            "which is used. Check which is right.",
        )
    kind = str(fields.get("RecordingType")).strip().lower()
    seconds = raw.n_times / sfreq
    if kind != "epoched" and duration > 0 and abs(duration - seconds) > max(2, 0.02 * seconds):
        message = (
            f"The recording is {'shorter' if seconds < duration else 'longer'} than the "
            "RecordingDuration of its eeg.json. All of it is read. Check that it is the right "
            "file, and whole."
        )
        doubt(raw, "length", message)
    marks = zip(raw.annotations.description, raw.annotations.onset, strict=True)
    joined = any(is_break(text) and onset - raw.first_time > 1 / sfreq for text, onset in marks)
    if kind == "epoched" and 1 <= length * sfreq <= raw.n_times + 1:
        n = round(length * sfreq)
        n += bool(raw.n_times % n) and not raw.n_times % (n + 1)  # some count both ends
        if not (joined and raw.n_times % n):
            mark_joins(raw, np.arange(n, raw.n_times, n))
    elif kind in ("epoched", "discontinuous") and not joined:
        doubt(
            raw,
            "timing",
            f"eeg.json says that it is {kind}, but nothing says where it was joined, so windows "
            "may cross the joins. Give EpochLength in seconds, or boundary events in events.tsv.",
        )


def _apply_places(raw: "BaseRaw", path: Path, system: Path) -> None:
    check_present(system)
    try:
        frame = json.loads(decode(system.read_bytes())).get("EEGCoordinateSystem")
        places = {
            row["name"]: [float(row[axis]) for axis in "xyz"]
            for row in read_sheet(path, ["name"]).rows
            if not any(is_missing(row.get(axis, "")) for axis in "xyz")
        }
    except (ValueError, AttributeError) as error:
        raise InputError(f"{path.name} or {system.name} is damaged ({error}). Mend it.") from None
    for name, (x, y, z) in zip(_by_name(raw, list(places)), places.values(), strict=True):
        if name and frame not in (None, "Other"):
            channel = raw.info["chs"][raw.ch_names.index(name)]
            channel["loc"][:3] = (-y, x, z) if frame in _NOSE_ALONG_X else (x, y, z)


def apply_sidecars(raw: "BaseRaw", path: Path) -> "BaseRaw":
    """Apply what a recording's sidecars say of its channels, events, joins and reference."""
    found = sidecars(path)
    try:
        fields = _described(raw, [file for kind, file in found.items() if "eeg.json" in kind])
        if reference_named(reference := str(fields.get("EEGReference") or "")):
            notes_of(raw)["reference"] = reference
        if "channels.tsv" in found:
            _apply_channels(raw, found["channels.tsv"])
        if "events.tsv" in found:
            _apply_events(raw, found["events.tsv"])
        _apply_timing(raw, fields)
        if "electrodes.tsv" in found and "coordsystem.json" in found:
            _apply_places(raw, found["electrodes.tsv"], found["coordsystem.json"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return raw
