"""BCI2000 ``.dat`` files. MNE's reader drops the channel names and takes counts for volts."""

import re
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import unquote

import mne
import numpy as np

from asd_lightning.eeg.readers.arrays import VOLTS, as_raw
from asd_lightning.eeg.readers.files import check_size
from asd_lightning.eeg.readers.trials import Mark, annotate
from asd_lightning.eeg.stretches import runs
from asd_lightning.errors import InputError

_TYPES = {"int16": "<i2", "int32": "<i4", "float32": "<f4"}
_SCALES = {unit: volts * 1e6 for unit, volts in VOLTS.items()} | {"muV": 1, "Hz": 1, "kHz": 1e3}


def _first_line(path: Path) -> dict[str, str]:
    with path.open("rb") as file:
        line = file.readline(512).decode("latin-1")
    return {key.lower(): value for key, value in re.findall(r"(\w+)=\s*(\S+)", line)}


def recognises(path: Path) -> bool:
    """Whether a file begins as BCI2000's do."""
    return "headerlen" in _first_line(path)


def _number(text: str) -> float:
    """A rate in hertz or a gain in microvolts, with or without its unit."""
    number, unit = re.findall(r"^(.*?)([a-zA-Z]*)$", text)[0]
    return float(number) * (_SCALES[unit] if unit else 1)


def _parameter(header: str, name: str) -> list[str]:
    found = re.search(rf"^\S+ (\w+) {name}= *(.*?)(?://|$)", header, re.MULTILINE)
    if not found:
        return []
    if not found[1].endswith("list"):
        return found[2].split()[:1]
    # A list begins with its length, or with a label for each value in braces.
    if labelled := re.match(r"[{\[](.*?)[}\]](.*)", found[2]):
        return labelled[2].split()[: len(labelled[1].split())]
    length, *values = found[2].split()
    return values[: int(length)]


def _state(header: str, name: str, states: np.ndarray) -> np.ndarray:
    """The value of a state at each sample, or zeros if the file has no such state."""
    found = re.search(rf"^{name} (\d+) \d+ (\d+) (\d+)", header, re.MULTILINE)
    length, byte, bit = map(int, found.groups()) if found else (0, 0, 0)
    own = states[:, byte : byte + (bit + length + 7) // 8].astype(np.int64)
    return (own @ 256 ** np.arange(own.shape[1]) >> bit) & (2**length - 1)


def _marks(header: str, states: np.ndarray, sfreq: float) -> Iterator[Mark]:
    """The codes of the stimuli and targets, and the time for which the run was suspended."""
    for name in ("StimulusCode", "TargetCode"):
        codes = _state(header, name, states)
        for code in np.unique(codes[codes > 0]).tolist():
            for start, stop in runs(codes == code):
                yield Mark(start / sfreq, (stop - start) / sfreq, str(code), (), {name: code})
    running = _state(header, "Running", states) > 0
    for start, stop in runs(~running):
        if start and stop < len(running):  # the first and last blocks hold signal all the same
            yield Mark(start / sfreq, (stop - start) / sfreq, "BAD_ACQ_SKIP")


def read(path: Path) -> mne.io.BaseRaw:
    """Read the signal, scaled by each channel's offset and gain."""
    first = _first_line(path)
    start, n = int(first["headerlen"]), int(first["sourcech"])
    check_size(n, 0)
    states = int(first.get("statevectorlen") or first["statevectorlength"])
    kind = _TYPES[first.get("dataformat", "int16")]
    frame = np.dtype([("signal", kind, (n,)), ("states", np.uint8, (states,))])
    n_times, left_over = divmod(path.stat().st_size - start, frame.itemsize)
    if n_times < 1 or left_over:
        raise InputError("it is truncated: it ends before a whole sample. Copy it again.")
    check_size(n, n_times)
    with path.open("rb") as file:
        header = file.read(start).decode("latin-1")
        frames = np.fromfile(file, frame, n_times)
    counts = frames["signal"].T

    def numbers(name: str, count: int) -> np.ndarray:
        values = _parameter(header, name)
        if len(values) < count:
            raise InputError(f"its header lacks {name}, or part of it. Export it again.")
        return np.array([[_number(value)] for value in values[:count]])

    microvolts = (counts - numbers("SourceChOffset", n)) * numbers("SourceChGain", n)
    names = [unquote(name) for name in _parameter(header, "ChannelNames")]
    sfreq = numbers("SamplingRate", 1).item()
    raw = as_raw([microvolts], sfreq, names if len(names) == n else None, "uV")
    annotate(raw, [*_marks(header, frames["states"], sfreq)])
    return raw
