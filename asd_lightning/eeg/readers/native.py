"""The formats that MNE reads, with checks for damage that MNE does not notice."""

import io
import re
import warnings
from collections.abc import Sequence
from contextlib import redirect_stdout
from pathlib import Path

import mne
import numpy as np

from asd_lightning.eeg.electrodes import positions
from asd_lightning.eeg.readers.arrays import VOLTS, mark_joins
from asd_lightning.eeg.readers.files import check_size
from asd_lightning.errors import InputError

_TRUNCATED = "it is truncated: {}. Copy or export it again."


def _edf(path: Path, unit: str | None) -> mne.io.BaseRaw:
    with path.open("rb") as file:
        head = file.read(256)
        n_records, n_signals = (int(field.strip(b"\0 ")) for field in (head[236:244], head[252:]))
        check_size(n_signals, 0)
        fields = file.read(256 * n_signals)

    def column(offset: int, width: int) -> list[bytes]:
        starts = range(offset * n_signals, (offset + width) * n_signals, width)
        return [fields[start : start + width].strip(b"\0 ") for start in starts]

    sample_bytes = 3 if head[0] == 255 else 2  # BDF or EDF
    widths = [sample_bytes * int(n) for n in column(216, 8)]
    present = (path.stat().st_size - 256 * (n_signals + 1)) // sum(widths)
    if present < n_records:
        raise InputError(_TRUNCATED.format(f"{present} of its {n_records} records are there"))
    reader = mne.io.read_raw_bdf if path.suffix == ".bdf" else mne.io.read_raw_edf
    try:
        raw = reader(path)
    except Exception:  # MNE raises a bare Exception for annotations that are not UTF-8
        raw = reader(path, encoding="latin1")
    check_size(len(raw.ch_names), raw.n_times)
    raw.load_data()
    labels = column(0, 16)
    stated = [u for u, name in zip(column(96, 8), labels, strict=True) if b"Annotat" not in name]
    # MNE takes every unit that it does not know, and a blank one, for volts.
    for name, text in zip(raw.ch_names, stated, strict=False):
        meant = {b"uv": "uV", b"UV": "uV", b"mv": "mV", b"nV": "nV", b"": unit}.get(text)
        if meant and raw.get_channel_types(name) == ["eeg"]:
            raw.apply_function(lambda x, factor: x * factor, [name], factor=VOLTS[meant])
    if head[192:197] in (b"EDF+D", b"BDF+D"):
        _mark_pauses(raw, path, labels, widths, head)
    return raw


def _mark_pauses(
    raw: mne.io.BaseRaw, path: Path, labels: list[bytes], widths: list[int], head: bytes
) -> None:
    """Mark the pauses of a discontinuous file, whose records MNE joins without a boundary."""
    clock = next(i for i, name in enumerate(labels) if b"Annotations" in name)
    seconds, start = float(head[244:252]), sum(widths[:clock])
    body = np.memmap(path, np.uint8, "r", offset=256 * (len(labels) + 1))
    records = body[: len(body) // sum(widths) * sum(widths)].reshape(-1, sum(widths))
    stamps = records[:, start : start + widths[clock]]
    onsets = np.array([float(stamp.tobytes().split(b"\x14")[0]) for stamp in stamps])
    paused = np.abs(np.diff(onsets) - seconds) > 0.5 / raw.info["sfreq"]
    mark_joins(raw, (np.flatnonzero(paused) + 1) * seconds * raw.info["sfreq"])


def _eeglab(path: Path) -> mne.io.BaseRaw:
    try:
        try:
            return mne.io.read_raw_eeglab(path)
        except TypeError as error:
            if "trials" not in str(error):
                raise
        epochs = mne.read_epochs_eeglab(path)
    except FileNotFoundError:
        raise InputError(
            f"its samples are in a .fdt file that is missing. Put {path.stem}.fdt beside it."
        ) from None
    raw = mne.io.RawArray(np.hstack(list(epochs.get_data(copy=False))), epochs.info)
    mark_joins(raw, np.arange(1, len(epochs)) * len(epochs.times))
    return raw


def _brainvision(path: Path) -> mne.io.BaseRaw:
    try:
        raw = mne.io.read_raw_brainvision(path)
    except FileNotFoundError as error:
        name = Path(error.filename or "its .eeg or .vmrk file").name
        raise InputError(f"{name} is missing. Put it beside the header.") from None
    header = path.read_text("latin-1")
    markers = re.search(r"^MarkerFile=(.*\S)", header, re.MULTILINE)
    if markers and not any(path.parent.glob("*.[vV][mM][rR][kK]")):
        raise InputError(
            f"{markers[1]}, which holds its boundaries, is missing. Put it beside the header, or "
            "delete the header's MarkerFile line."
        )
    stated = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
    if stated and int(stated[1]) > raw.n_times:
        raise InputError(_TRUNCATED.format(f"{raw.n_times} of its {stated[1]} samples are there"))
    frame = len(raw.ch_names) * (2 if "INT_16" in header else 4)
    if "DataFormat=BINARY" in header and Path(str(raw.filenames[0])).stat().st_size % frame:
        raise InputError(_TRUNCATED.format("its data file ends in the middle of a sample"))
    return raw


def _egi(path: Path) -> mne.io.BaseRaw:
    with redirect_stdout(io.StringIO()):  # mffpy prints a note for each file without categories
        return mne.io.read_raw_egi(path)


def read(path: Path, unit: str | None) -> mne.io.BaseRaw:
    """Read one of ``NATIVE`` into memory."""
    with warnings.catch_warnings(record=True) as said, mne.use_log_level("WARNING"):
        warnings.simplefilter("always")
        if path.suffix in (".edf", ".bdf"):
            return _edf(path, unit)
        readers = {".set": _eeglab, ".vhdr": _brainvision, ".fif": mne.io.read_raw_fif}
        raw = readers.get(path.suffix, _egi)(path)
        if any("Invalid tag" in str(warning.message) for warning in said):
            raise InputError(_TRUNCATED.format("it ends in the middle of a block"))
        check_size(len(raw.ch_names), raw.n_times)
        return raw.load_data()


def named(raw: mne.io.BaseRaw, channels: Sequence[str] | None) -> mne.io.BaseRaw:
    """Apply the user's channel names if the file has only placeholders such as ``EEG 001``."""
    if not channels or any(positions(raw.ch_names)):
        return raw
    eeg = [raw.ch_names[i] for i in mne.pick_types(raw.info, eeg=True, exclude=())]
    own = raw.ch_names if len(channels) == len(raw.ch_names) else eeg
    if len(own) != len(channels):
        raise InputError(
            f"it has {len(eeg)} EEG channels, but --data.channels names {len(channels)}. "
            "Name them all, in the file's order."
        )
    return raw.rename_channels(dict(zip(own, channels, strict=True)), verbose="ERROR")
