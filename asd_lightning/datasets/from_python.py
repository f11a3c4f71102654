"""Check MNE objects or arrays with their labels, and make a cohort of them."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import mne
import numpy as np

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.subjects import Listing, Subject, visit_id
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.keyed import (
    by_subject,
    class_names,
    held,
    label_of,
    pair_of,
    rows_by_subject,
    subject_of,
    text_of,
    unlisted,
)
from asd_lightning.datasets.memory import Memory, Signal
from asd_lightning.eeg.readers import Unit
from asd_lightning.eeg.readers.arrays import VOLTS, expand
from asd_lightning.errors import InputError
from asd_lightning.text import listed


def from_mne(
    recordings: Mapping[Any, Signal | Sequence[Signal]],
    labels: Mapping[Any, Any] | None = None,
    columns: Any = None,
    *,
    classes: Sequence[str] | None = None,
    score: str | None = None,
    visit: str | None = None,
) -> Dataset:
    """A cohort of MNE objects, to give as ``data``. They are never changed.

    Copies are preprocessed as files are. To keep the signal as it is, set ``preprocess.sfreq`` to
    its rate, ``preprocess.bandpass`` to ``None`` and ``preprocess.channels`` to its channels. Each
    trial of an ``Epochs`` is one window, unless shorter ones are asked for. No window or filter
    reaches across two trials.

    Args:
        recordings: For each subject a ``Raw``, an ``Epochs``, or a list of them. All of a person's
            recordings belong under one key, since the folds are split by it.
        labels: For each subject 1, the positive class, or 0.
        columns: Facts such as age and site: a mapping for each subject, a mapping by subject for
            each column, or a ``DataFrame`` whose index is the subject.
        classes: The names of three or more classes. A label is then such a name, or its index.
        score: The name of a number to predict. If ``columns`` has it, ``labels`` may give the
            diagnoses. Otherwise ``labels`` holds the scores.
        visit: A name for the visits, such as "session". Each key of ``recordings`` is then a pair
            of subject and visit. ``labels`` and ``columns`` may be keyed in either way.
    """
    question = Question.of(None if classes is None else class_names(classes), score, visit)
    if question != Question():
        dataset = Memory().holding(unlisted(recordings, labels, columns, question))
        dataset.scan()  # so that a mistake is raised where it was made
        return dataset
    signals, known = by_subject(recordings, "recordings"), by_subject(labels, "labels")
    if unlabelled := [name for name in signals if name not in known]:
        raise InputError(
            f"No label is given for {listed(unlabelled)}. Give 'labels' the keys of 'recordings', "
            f"such as {next(iter(signals))!r}."
        )
    rows = rows_by_subject(columns, signals)
    subjects = [
        Subject(name, label_of(name, known[name]), held(name, own), rows.get(name, {}))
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
    classes: Sequence[str] | None = None,
    score: str | None = None,
    visit: Any = None,
) -> Dataset:
    """A cohort of windows that are cut already, to give as ``data``.

    Args:
        x: Windows by channels by time points. Give each person's windows in the order of time.
        y: Each window's label: 1, the positive class, or 0. With ``classes`` or ``score``, it is
            what ``labels`` is to :func:`from_mne`.
        subjects: Whose each window is. The folds are split by it.
        sfreq: The sampling rate in hertz.
        channels: The channels' names, or the name of one of MNE's montages.
        unit: The unit of ``x``: V, mV, uV or nV.
        columns: As for :func:`from_mne`.
        classes: As for :func:`from_mne`.
        score: As for :func:`from_mne`.
        visit: Each window's visit or condition, if each of those is to be scored by itself.
    """
    names = _names(channels)
    windows, labels, people = _windows(x, names), np.asarray(y), np.asarray(subjects)
    labels = np.full(len(windows), None) if y is None and score else labels
    visits = people if visit is None else np.asarray(visit)
    for name, values in (("y", labels), ("subjects", people), ("visit", visits)):
        if values.shape != (len(windows),):
            raise InputError(
                f"'{name}' has the shape {values.shape}, and x holds {len(windows)} windows. Give "
                "it one entry for each window."
            )
    if unit not in VOLTS:
        raise InputError(f"'unit' cannot be {unit!r}. Choose from: {', '.join(VOLTS)}.")
    if not (isinstance(sfreq, int | float | np.number) and 0 < sfreq < np.inf):
        raise InputError(f"'sfreq' cannot be {sfreq!r}. Give the sampling rate in hertz.")
    rows: dict[Any, list[int]] = defaultdict(list)
    for row, (person, occasion) in enumerate(zip(people.tolist(), visits.tolist(), strict=True)):
        rows[subject_of(person) if visit is None else pair_of((person, occasion))].append(row)
    recordings, known = {}, {}
    info = mne.create_info(names, float(sfreq), "eeg", verbose="ERROR")
    for person, own in rows.items():
        name, given = person if visit is None else visit_id(*person), labels[own].tolist()
        plain = not (classes is not None or score)
        different = {label_of(name, v) if plain else text_of(v): v for v in given}
        known[person], *others = different.values()
        if others:
            what = "both labels" if plain else "different values of y"
            cure = " If they are of different visits or conditions, give 'visit'." * (visit is None)
            raise InputError(
                f"The windows of {name} have {what}. A label belongs to a person: if two "
                f"people share this identifier, give each their own.{cure}"
            )
        volts = windows[own].astype(np.float64) * VOLTS[unit]
        recordings[person] = mne.EpochsArray(volts, info, verbose="ERROR")
    dataset = from_mne(
        recordings,
        None if y is None else known,
        columns,
        classes=classes,
        score=score,
        visit=None if visit is None else "visit",
    )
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
