"""BrainVision's files: MNE's reader, with the checks and the marks that it leaves out."""

import re
from pathlib import Path

import mne
import numpy as np

from asd_lightning.eeg.decoding import decode
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.files import overlong, truncated
from asd_lightning.eeg.readers.trials import Mark, annotate, check_onsets, keep_time_zero
from asd_lightning.eeg.stretches import is_artefact, mark_joins, plain_mark
from asd_lightning.eeg.units import unit_named
from asd_lightning.errors import InputError

_MARKER = re.compile(r"^Mk\d+=([^,\n]*),([^,\n]*), *(\d+),([^,\n]*),? *(\d*)", re.MULTILINE)


def _apply_markers(raw: mne.io.BaseRaw, text: str) -> None:
    """MNE ignores a marker's channel, and skips a first New Segment wherever it lies."""
    sfreq, markers, bad, zeros = raw.info["sfreq"], _MARKER.findall(text), [], []
    for kind, name, position, size, channel in markers:
        onset = (int(position) - 1) / sfreq
        if is_artefact(described := plain_mark(f"{kind}/{name}".replace(r"\1", ","))):
            own = raw.ch_names[int(channel) - 1 : int(channel)] if int(channel or 0) else []
            bad.append(Mark(onset, int(size) / sfreq if size.isdigit() else 0, described, (*own,)))
        elif kind == "Time 0":
            zeros.append(onset)
    if any(mark.channels for mark in bad):
        texts = raw.annotations.description
        raw.annotations.delete(np.flatnonzero([is_artefact(plain_mark(t)) for t in texts]))
        annotate(raw, bad)
    if markers and markers[0][0] == "New Segment" and int(markers[0][2]) > 1:
        mark_joins(raw, np.array([int(markers[0][2]) - 1]))
    check_onsets(raw, [int(marker[2]) / sfreq for marker in markers], "The marker file")
    if len(zeros) > 1:
        keep_time_zero(raw, zeros)


def read(path: Path) -> mne.io.BaseRaw:
    """Open a ``.vhdr`` or ``.ahdr`` file."""
    try:
        raw = mne.io.read_raw_brainvision(path)
    except FileNotFoundError as error:
        name = Path(error.filename or "its .eeg or .vmrk file").name
        raise InputError(f"{name} is missing. Put it beside the header.") from None
    header = path.read_text("latin-1")
    markers = re.search(r"^MarkerFile=(.*\S)", header, re.MULTILINE)
    if markers and not any(path.parent.glob("*.[vVaA][mM][rR][kK]")):
        raise InputError(
            f"{markers[1]}, which holds its boundaries, is missing. Put it beside the header, or "
            "delete the header's MarkerFile line."
        )
    stated = re.search(r"^DataPoints=(\d+)", header, re.MULTILINE)
    if stated and int(stated[1]) > raw.n_times:
        raise truncated(f"{raw.n_times} of its {stated[1]} samples are there")
    if stated and 0 < int(stated[1]) < raw.n_times:
        if "DataOrientation=VECTORIZED" in header:
            raise InputError(
                f"its header gives {stated[1]} samples, but its data file holds {raw.n_times}, so "
                "it is not known where each channel begins. Export it again."
            )
        doubt(raw, "length", overlong((raw.n_times - int(stated[1])) / raw.info["sfreq"]))
    stored = len(raw.ch_names) + (path.suffix == ".ahdr")  # which hides one channel
    frame = stored * (2 if "INT_16" in header else 4)
    if "DataFormat=BINARY" in header and Path(str(raw.filenames[0])).stat().st_size % frame:
        raise truncated("its data file ends in the middle of a sample")
    for file in [*path.parent.glob("*.[vVaA][mM][rR][kK]")][:1] if markers else ():
        _apply_markers(raw, decode(file.read_bytes()))
    if segment := re.search(r"^SegmentDataPoints=0*([1-9]\d*)", header, re.MULTILINE):
        mark_joins(raw, np.arange(int(segment[1]), raw.n_times, int(segment[1])))
    raw.annotations.rename({text: plain_mark(text) for text in raw.annotations.description})
    _note_channel_infos(raw, header)
    return raw


def _note_channel_infos(raw: mne.io.BaseRaw, header: str) -> None:
    """Note the reference and the units from BrainVision's lines of name, reference, step, unit."""
    section = header.partition("[Channel Infos]")[2].partition("\n[")[0].replace("Â", "")
    notes, references = notes_of(raw), set()
    lines = re.findall(r"^Ch\d+=(.*)", section, re.MULTILINE)
    for row, (line, kind) in enumerate(zip(lines, raw.get_channel_types(), strict=False)):
        reference, _, text = f"{line},,,".split(",")[1:4]
        if kind == "eeg":
            references.add(reference.strip())
            notes["units"][row] = unit_named(text) or "uV"
            if unit_named(text):
                notes["stated"].append(row)
    notes["reference"] = " ".join(sorted(references)).strip()
