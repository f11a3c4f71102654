"""What the sidecar files of BIDS say about a recording.

``mne_bids.read_raw_bids`` is not used: it writes lock files beside the data, and refuses epoched
files and subject tables that were saved by a spreadsheet.
"""

import json
from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.cohort.sheets import read_sheet
from asd_lightning.eeg.decoding import decode, is_missing
from asd_lightning.eeg.electrodes import canonical, is_site
from asd_lightning.eeg.readers.files import check_present, stem_of
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import BaseRaw

KINDS = ("channels.tsv", "events.tsv", "electrodes.tsv", "coordsystem.json")
_NOSE_ALONG_X = ("EEGLAB", "EEGLAB-HJ", "CTF", "4DBti", "KitYokogawa")


def entities(path: Path) -> dict[str, str]:
    """The key-value pairs in a file's name."""
    pairs = (part.partition("-") for part in stem_of(path).split("_"))
    return {key: value for key, dash, value in pairs if dash}


def sidecars(path: Path) -> dict[str, Path]:
    """The nearest sidecar of each kind that applies to a recording, by BIDS's inheritance."""
    parts = [f"{key}-{value}_" for key, value in entities(path).items()][:8]
    starts = ["".join(some) for n in range(len(parts), -1, -1) for some in combinations(parts, n)]
    found: dict[str, Path] = {}
    depth = 1
    if path.parent.name == "eeg":
        depth = 4 if "ses" in entities(path) else 3
    for folder in path.absolute().parents[:depth] if parts else ():
        for kind in KINDS:
            candidates = [folder / (start + kind) for start in starts]
            if folder == path.absolute().parent and kind in KINDS[2:]:
                candidates += sorted(folder.glob(f"*_space-*_{kind}"))
            if file := next((c for c in candidates if c.is_symlink() or c.exists()), None):
                found.setdefault(kind, file)
    return found


def _is_bad(row: Mapping[str, str]) -> bool:
    return row.get("status", "").lower().strip(".") == "bad"


def _is_other(row: Mapping[str, str]) -> bool:
    kind = row.get("type", "")
    return not is_missing(kind) and kind.upper().strip(".") != "EEG"


def _apply_channels(raw: "BaseRaw", path: Path) -> None:
    rows = read_sheet(path, ["name"]).rows
    own = {canonical(name).casefold(): name for name in raw.ch_names}
    names = [
        row["name"] if row["name"] in raw.ch_names else own.get(canonical(row["name"]).casefold())
        for row in rows
    ]
    if not any(names) and len({row["name"] for row in rows}) == len(rows) == len(raw.ch_names):
        names = [row["name"] for row in rows]
        raw.rename_channels(dict(zip(raw.ch_names, names, strict=True)), verbose="ERROR")
    # A row that matches no channel matters only if it marks a channel as bad or as not EEG.
    strays = [
        row["name"]
        for row, name in zip(rows, names, strict=True)
        if name is None and (_is_bad(row) or _is_other(row))
    ]
    unlisted = [name for name in raw.ch_names if name not in names and is_site(canonical(name))]
    if strays and unlisted:
        raise InputError(
            f"{path.name} lists {', '.join(map(repr, strays[:8]))}, where the recording has "
            f"{', '.join(unlisted[:8])}. Make the two agree."
        )
    kinds = dict(zip(raw.ch_names, raw.get_channel_types(), strict=True))
    other = {}
    for name, row in zip(names, rows, strict=True):
        if name and kinds[name] == "eeg" and _is_other(row):
            other[name] = "misc"
        if name and _is_bad(row) and name not in raw.info["bads"]:
            raw.info["bads"].append(name)
    raw.set_channel_types(other, on_unit_change="ignore", verbose="ERROR")


def _seconds(cell: str) -> float:
    try:
        return 0.0 if is_missing(cell) else float(cell.replace(",", "."))
    except ValueError:
        return np.nan


def _apply_events(raw: "BaseRaw", path: Path) -> None:
    sheet = read_sheet(path, ["onset"])
    events = []
    for line, row in zip(sheet.lines, sheet.rows, strict=True):
        words = [row.get(column, "") for column in ("trial_type", "value")]
        words = [word for word in dict.fromkeys(words) if not is_missing(word)]
        if words and not is_missing(row["onset"]):
            times = [_seconds(row.get(column, "")) for column in ("onset", "duration")]
            if not np.isfinite(times).all():
                raise InputError(f"{path.name}, line {line}: give the times in seconds.")
            # A boundary or a BAD stretch is recognised by its whole name, in either column.
            marks = [word for word in words if word.lower().startswith(("bad", "boundary", "edge"))]
            events.append((*times, marks[0] if marks else "/".join(words)))
    if events:
        onsets, durations, names = zip(*events, strict=True)
        # The table replaces the file's own events, but its BAD marks and boundaries are kept.
        damage = ("bad", "boundary", "edge", "new segment", "-99")
        old = raw.annotations.description
        raw.annotations.delete([i for i, n in enumerate(old) if not n.lower().startswith(damage)])
        raw.annotations.append(raw.first_time + np.array(onsets), durations, names)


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
    for channel in raw.info["chs"] if frame not in (None, "Other") else ():
        if channel["ch_name"] in places:
            x, y, z = places[channel["ch_name"]]
            channel["loc"][:3] = (-y, x, z) if frame in _NOSE_ALONG_X else (x, y, z)


def apply_sidecars(raw: "BaseRaw", path: Path) -> "BaseRaw":
    """Take channel types, bad marks, events and electrode places from a recording's sidecars."""
    found = sidecars(path)
    try:
        if "channels.tsv" in found:
            _apply_channels(raw, found["channels.tsv"])
        if "events.tsv" in found:
            _apply_events(raw, found["events.tsv"])
        if "electrodes.tsv" in found and "coordsystem.json" in found:
            _apply_places(raw, found["electrodes.tsv"], found["coordsystem.json"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return raw
