"""Check MNE objects or arrays with their labels, and make a cohort of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.subjects import Listing, Recording, Subject
from asd_lightning.cohort.tables.cells import normalise
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.memory import Held, Memory, Signal
from asd_lightning.eeg.decoding import tidy
from asd_lightning.eeg.readers import Unit
from asd_lightning.eeg.readers.arrays import VOLTS, expand
from asd_lightning.errors import InputError
from asd_lightning.target import BINARY
from asd_lightning.text import listed


def from_mne(
    recordings: Mapping[Any, Signal | Sequence[Signal]],
    labels: Mapping[Any, int],
    columns: Any = None,
) -> Dataset:
    """A cohort of MNE objects, to give as ``data``. They are never changed.

    Args:
        recordings: For each subject a ``Raw``, an ``Epochs``, or a list of them. All of a person's
            recordings belong under one key, since the folds are split by it.
        labels: For each subject 1, the positive class, or 0.
        columns: Facts such as age and site: a mapping for each subject, a mapping by subject for
            each column, or a ``DataFrame`` whose index is the subject.
    """
    signals, known = _by_subject(recordings, "recordings"), _by_subject(labels, "labels")
    if unlabelled := [name for name in signals if name not in known]:
        raise InputError(
            f"No label is given for {listed(unlabelled)}. Give 'labels' the keys of 'recordings', "
            f"such as {next(iter(signals))!r}."
        )
    rows = _rows(columns, signals)
    subjects = [
        Subject(name, _label(name, known[name]), _held(name, own), rows.get(name, {}))
        for name, own in sorted(signals.items())
    ]
    if not subjects:
        raise InputError("'recordings' is empty. Give a Raw or an Epochs for each subject.")
    absent = left_out(sorted(known.keys() - signals), "with a label and no recording")
    return Memory().holding(Listing(tuple(subjects), tuple(absent)))


def from_arrays(
    x: Any,
    y: Any,
    subjects: Any,
    *,
    sfreq: float,
    channels: Sequence[str] | str,
    unit: Unit,
    columns: Any = None,
) -> Dataset:
    """A cohort of windows that are cut already, to give as ``data``.

    Args:
        x: Windows by channels by time points.
        y: Each window's label: 1, the positive class, or 0.
        subjects: Whose each window is. The folds are split by it.
        sfreq: The sampling rate in hertz.
        channels: The channels' names, or the name of one of MNE's montages.
        unit: The unit of ``x``: V, mV, uV or nV.
        columns: As for :func:`from_mne`.
    """
    names = _names(channels)
    windows, labels, people = _windows(x, names), np.asarray(y), np.asarray(subjects)
    for name, values in (("y", labels), ("subjects", people)):
        if values.shape != (len(windows),):
            raise InputError(
                f"'{name}' has the shape {values.shape}, and x holds {len(windows)} windows. Give "
                "it one entry for each window."
            )
    if unit not in VOLTS:
        raise InputError(f"'unit' cannot be {unit!r}. Choose from: {', '.join(VOLTS)}.")
    if not (isinstance(sfreq, int | float | np.number) and 0 < sfreq < np.inf):
        raise InputError(f"'sfreq' cannot be {sfreq!r}. Give the sampling rate in hertz.")
    rows = defaultdict(list)
    for row, person in enumerate(people.tolist()):
        rows[_subject(person)].append(row)
    recordings, known = {}, {}
    info = mne.create_info(names, float(sfreq), "eeg", verbose="ERROR")
    for person, own in rows.items():
        known[person], *others = {_label(person, label) for label in labels[own].tolist()}
        if others:
            raise InputError(
                f"The windows of {person} have both labels. A label belongs to a person: if two "
                "people share this identifier, give each their own."
            )
        volts = windows[own].astype(np.float64) * VOLTS[unit]
        recordings[person] = mne.EpochsArray(volts, info, verbose="ERROR")
    dataset = from_mne(recordings, known, columns)
    # So that `predict` reads a bare array as these were given.
    dataset.sfreq, dataset.channels, dataset.unit = float(sfreq), tuple(info.ch_names), unit
    return dataset


def _names(channels: Any) -> list[str]:
    if isinstance(channels, str):
        return expand(channels) or []
    if not isinstance(channels, Iterable):
        raise InputError(
            f"'channels' cannot be {channels!r}. Give their names, as in raw.ch_names."
        )
    names = [str(name).strip() for name in channels]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"'channels' names {listed(twice)} twice. Name each once.")
    return expand(names) or []


def _windows(x: Any, channels: Sequence[str]) -> np.ndarray:
    try:
        windows = np.asarray(x)
    except ValueError:
        raise InputError("The windows of x differ in shape. Use from_mne for those.") from None
    if windows.dtype.kind not in "fiu" or windows.ndim != 3 or not windows.size:
        raise InputError(
            f"x holds {windows.dtype} in the shape {windows.shape}. Give real numbers, as windows "
            "by channels by time points."
        )
    if windows.shape[1] != len(channels):
        swapped = windows.shape[2] == len(channels)
        raise InputError(
            f"x has {windows.shape[1]} channels on its second axis, and 'channels' names "
            f"{len(channels)}. {'Give x.transpose(0, 2, 1).' if swapped else 'Name each one.'}"
        )
    return windows


def _is_missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and str(value) in ("nan", "<NA>", "NaT"))


def _subject(key: Any) -> str:
    if _is_missing(key) or not str(key).strip():
        raise InputError(f"A subject is called {key!r}. Give each one an identifier.")
    return str(int(key) if isinstance(key, float) and key.is_integer() else key).strip()


def _by_subject(given: Any, what: str) -> dict[str, Any]:
    if not hasattr(given, "items"):
        raise InputError(
            f"'{what}' cannot be a {type(given).__name__}. Give a mapping by subject, such as "
            f"dict(zip(subjects, {what}))."
        )
    found: dict[str, Any] = {}
    for key, value in given.items():
        if (name := _subject(key)) in found:
            raise InputError(f"'{what}' holds {name} twice. Give each person one entry.")
        found[name] = value
    return found


def _label(subject: str, value: Any) -> int:
    if _is_missing(value) or np.ndim(value) or value not in BINARY.labels:
        raise InputError(
            f"The label of {subject} is {value!r}. Give 1 for the positive class and 0 for the "
            "negative, as in int(group == 'autistic')."
        )
    return int(value)


def _held(subject: str, given: Any) -> tuple[Recording, ...]:
    signals = given if isinstance(given, list | tuple) and given else [given]
    for signal in signals:
        if not isinstance(signal, Signal):
            raise InputError(
                f"The recording of {subject} is a {type(signal).__name__}. Give an MNE Raw or "
                "Epochs: read_recording(path) makes one of a file. For arrays, use from_arrays."
            )
    names = [f"{subject} #{i + 1}" for i in range(len(signals))] if signals[1:] else [subject]
    return tuple(Held(name, signal=signal) for name, signal in zip(names, signals, strict=True))


def _rows(columns: Any, subjects: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Every person's row as text, from a table that is keyed by person or by column."""
    if columns is None:
        return {}
    outer = _by_subject(columns, "columns")
    table = {key: _by_subject(inner, f"columns[{key!r}]") for key, inner in outer.items()}
    if not table.keys() & subjects.keys():
        people = {name for column in table.values() for name in column}
        table = {p: {name: column.get(p) for name, column in table.items()} for p in people}
    if outer and not table.keys() & subjects.keys():
        raise InputError(
            f"'columns' names none of the subjects, such as {next(iter(subjects))!r}. Key it by "
            "subject: for a DataFrame, call set_index first."
        )
    names = dict.fromkeys(name for subject in subjects for name in table.get(subject, ()))
    cells = {s: {name: table.get(s, {}).get(name) for name in names} for s in subjects}
    rows = {
        s: {k: "" if _is_missing(v) else tidy(str(v)) for k, v in row.items()}
        for s, row in cells.items()
    }
    normalise([*rows.values()], names)
    return rows
