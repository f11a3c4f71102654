"""The formats that MNE reads, with checks for damage that MNE does not notice."""

import io
import re
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

import mne
import numpy as np

from asd_lightning.eeg.notes import notes_of
from asd_lightning.eeg.readers import brainvision, edf, eeglab, egi
from asd_lightning.eeg.readers.biosemi import apply_status
from asd_lightning.eeg.readers.files import SUFFIXES, check_size, truncated
from asd_lightning.eeg.readers.naming import named
from asd_lightning.eeg.readers.trials import REJECTED, join_epochs
from asd_lightning.eeg.units import reconcile
from asd_lightning.errors import InputError

__all__ = ["join_epochs", "named", "read"]

_GDF_TRIAL, _GDF_REJECTED, _GDF_SEGMENT = "768", "1023", "32766"
_GDF_MARKS = {_GDF_REJECTED: REJECTED, _GDF_SEGMENT: "boundary"}
_CONVENTIONS = {".set": "uV", ".fif": "V"}  # these formats have no field for the unit


def _fif(path: Path) -> mne.io.BaseRaw:
    try:
        return mne.io.read_raw_fif(path)
    except ValueError:
        kind = mne.what(path)
        if kind == "epochs":
            return join_epochs(mne.read_epochs(path, proj=False, preload=False))
        if kind != "evoked":
            raise
    raise InputError("it holds an average of epochs. Give the raw recording or its epochs.")


def _gdf(path: Path) -> mne.io.BaseRaw:
    raw = mne.io.read_raw_gdf(path)
    marks, sfreq = raw.annotations, raw.info["sfreq"]
    # One kind of event table has no durations, and a trial then lasts until the next begins.
    starts = np.append(marks.onset[marks.description == _GDF_TRIAL], raw.n_times / sfreq)
    brief = (marks.description == _GDF_REJECTED) & (marks.duration * sfreq < 1.5)
    if starts[1:].size:
        ends = starts[np.searchsorted(starts[:-1], marks.onset[brief], "right")]
        marks.duration[brief] = ends - marks.onset[brief]
    marks.rename({code: _GDF_MARKS[code] for code in _GDF_MARKS.keys() & {*marks.description}})
    return raw


def _nihon_kohden(path: Path) -> mne.io.BaseRaw:
    with path.open("rb") as file:
        if not re.match(rb"(EEG|QI|DAE)-", file.read(4)):
            raise InputError(
                "it is not a Nihon Kohden file. If it holds the samples of a BrainVision "
                "recording, give the .vhdr file that belongs beside it."
            )
    return mne.io.read_raw_nihon(path)


def _any(path: Path) -> mne.io.BaseRaw:
    # MNE hides the cause of a failure when two formats share an extension.
    reader: Callable[[Path], mne.io.BaseRaw] = mne.io.read_raw
    if path.suffix == ".dat":
        reader = mne.io.read_raw_curry
    elif path.suffix == ".cnt":
        with path.open("rb") as file:
            ant = file.read(4) in (b"RIFF", b"RF64")
        reader = mne.io.read_raw_ant if ant else mne.io.read_raw_cnt
    try:
        return reader(path)
    except ValueError as error:
        if "Unsupported file type" not in str(error):
            raise
        raise InputError(
            f"this is not a known kind of recording. Give a file ending in {', '.join(SUFFIXES)}."
        ) from None
    except (ImportError, RuntimeError) as error:
        if not (package := re.search(r"pip install (\w+)", str(error))):
            raise
        raise InputError(f"MNE needs another package for this format: {package[0]}.") from None


_READERS: dict[str, Callable[[Path], mne.io.BaseRaw]] = {
    ".set": eeglab.read,
    ".vhdr": brainvision.read,
    ".ahdr": brainvision.read,
    ".fif": _fif,
    ".raw": egi.read_binary,
    ".mff": egi.read_folder,
    ".gdf": _gdf,
    ".eeg": _nihon_kohden,
    ".data": lambda path: mne.io.read_raw_nicolet(path, "eeg"),
}


def read(path: Path, unit: str | None) -> mne.io.BaseRaw:
    """Read into memory any file that MNE can."""
    with (
        warnings.catch_warnings(record=True) as said,
        redirect_stdout(io.StringIO()),  # mffpy prints a note whenever it opens a file
        mne.use_log_level("WARNING"),
    ):
        warnings.simplefilter("always")
        if path.suffix in (".edf", ".bdf"):
            return edf.read(path, unit)
        raw = _READERS.get(path.suffix, _any)(path)
        if any("Invalid tag" in str(warning.message) for warning in said):
            raise truncated("it ends in the middle of a block")
        check_size(len(raw.ch_names), raw.n_times)
        raw.load_data()
    if path.suffix in _CONVENTIONS:
        eeg = mne.pick_types(raw.info, eeg=True, exclude=()).tolist()
        notes_of(raw)["units"] = dict.fromkeys(eeg, _CONVENTIONS[path.suffix])
        reconcile(raw, dict.fromkeys(eeg, unit) if unit else {}, "--data.unit")
    apply_status(raw)
    return raw
