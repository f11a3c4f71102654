"""EEGLAB's files, and the events and marks in its structure, which a ``.mat`` file may hold too."""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import mne
import numpy as np

from asd_lightning.eeg.codes import code_key
from asd_lightning.eeg.notes import doubt, notes_of
from asd_lightning.eeg.readers.files import check_size, companions, overlong, truncated, unread
from asd_lightning.eeg.readers.matlab import cells, flattened, label_of, number_of
from asd_lightning.eeg.readers.trials import (
    REJECTED,
    Mark,
    Trial,
    annotate,
    check_onsets,
    forget_events,
    join_epochs,
)
from asd_lightning.eeg.stretches import is_break, is_mark
from asd_lightning.errors import InputError

Fields = Mapping[str, Any]  # as :func:`flattened` gives them
Event = tuple[str, float, float, float]  # type, time and duration in seconds, and ERPLAB's flags

_SMALL_SET_BYTES = 2**25  # a larger file holds its signal, and not the name of an .fdt file
_FIELDS = (
    *("EEG", "nbchan", "pnts", "trials", "xmin", "ref", "chanlocs"),
    *("event", "epoch", "reject", "EVENTLIST"),
)
_REJECTS = re.compile(r"reject\.(ica)?rej(manual|jp|kurt|thresh|const|freq|global)(?P<each>E?)")
_AT_ZERO = 1.01  # samples; resampling and rounding move an event by up to one
_NEAR_ZERO = 0.1  # seconds; a screen's delay may have been added after the trials were cut
_ARTEFACT_FLAGS = 0xFF  # ERPLAB leaves its upper eight flags to the user
UNKNOWN = "unknown"


def _rows(fields: Fields, struct: str, *names: str) -> list[tuple[Any, ...]]:
    """Some fields of an array of structs, with ``None`` for those that it lacks."""
    first, *others = (cells(fields.get(f"{struct}.{name}")) for name in names)
    others = [own if len(own) == len(first) else [None] * len(first) for own in others]
    return [*zip(first, *others, strict=True)]


def _is_flagged(flags: Any) -> bool:
    return bool(int(np.nan_to_num(number_of(flags))) & _ARTEFACT_FLAGS)


def _continuous(fields: Fields, sfreq: float) -> Iterator[Mark]:
    columns = ("type", "latency", "duration", "flag", "enable")
    for kind, latency, duration, flags, enable in _rows(fields, "event", *columns):
        onset, text = (number_of(latency) - 1) / sfreq, label_of(kind)
        # ERPLAB disables an event with 0, and says with -1 that its signal is invalid.
        if not np.isfinite(onset) or (number_of(enable) == 0 and not is_mark(text)):
            continue
        yield Mark(onset, float(np.nan_to_num(number_of(duration))) / sfreq, text)
        # Other programs also have a field called flag.
        invalid = enable is not None and (_is_flagged(flags) or number_of(enable) < 0)
        if invalid and not is_mark(text):
            yield Mark(onset, 1 / sfreq, REJECTED)


def _trial_events(fields: Fields, trials: list[Trial], sfreq: float) -> dict[int, list[Event]]:
    """The events of each trial, timed from its zero. Either of two tables may give them."""
    found = defaultdict(list)
    columns = ("eventtype", "eventlatency", "eventduration", "eventflag")
    epochs = _rows(fields, "epoch", *columns)
    for k, row in enumerate(epochs if len(epochs) == len(trials) else ()):
        own = {f"own.{column}": cell for column, cell in zip(columns, row, strict=True)}
        for kind, at, length, flags in _rows(own, "own", *columns):
            found[k].append((label_of(kind), number_of(at) / 1e3, number_of(length) / 1e3, flags))
    if any(np.isfinite(event[1]) for own in found.values() for event in own):
        return found
    timed = defaultdict(list)
    for kind, latency, length, flags in _rows(
        fields, "event", "type", "latency", "duration", "flag"
    ):
        at = (number_of(latency) - 1) / sfreq
        if 0 <= (place := (at + 0.5 / sfreq) // trials[0].seconds) < len(trials):
            at += trials[0].tmin - trials[int(place)].start
            timed[int(place)].append((label_of(kind), at, number_of(length) / sfreq, flags))
    return timed if len(timed) >= len(found) else found


def _epoched(fields: Fields, trials: list[Trial], sfreq: float) -> Iterator[Mark]:
    events = _trial_events(fields, trials, sfreq)
    erplab = any(name.startswith("EVENTLIST.") or name.endswith("enable") for name in fields)
    erplab |= any(re.match(r"B[\d,]+\(", e[0]) for own in events.values() for e in own)
    times = [at for own in events.values() for text, at, _, _ in own if not is_mark(text)]
    nearest = [
        min([np.inf, *(abs(at) for text, at, _, _ in events[k] if not is_mark(text))])
        for k in range(len(trials))
    ]
    locked = min(nearest) * sfreq <= _AT_ZERO or max(nearest) <= _NEAR_ZERO
    inside = all(0 <= at - trials[0].tmin < trials[0].seconds for at in times)
    for k, trial in enumerate(trials):
        own = [event for event in events[k] if not is_mark(event[0])]
        for text, at, length, _ in events[k]:
            if is_mark(text) and np.isfinite(at):
                yield trial.mark(at, 0 if is_break(text) else np.nan_to_num(length), text)
        if locked:
            reach = min(nearest[k], max(_NEAR_ZERO, _AT_ZERO / sfreq)) + 0.01 / sfreq
            own = [event for event in own if abs(event[1]) <= reach]
        if erplab and any(_is_flagged(flags) for _, _, _, flags in own):
            yield trial.rejected()
        if own and inside and nearest[k] * sfreq > _AT_ZERO:  # its clock starts at no event
            yield from (trial.mark(at, np.inf, text) for text, at, _, _ in own)
        elif locked or len({code_key(event[0]) for event in own}) == 1:
            yield trial.event("/".join(dict.fromkeys(event[0] for event in own)) or UNKNOWN)
        else:
            yield trial.event(UNKNOWN)


def _rejections(raw: mne.io.BaseRaw, fields: Fields, trials: list[Trial]) -> Iterator[Mark]:
    """The trials that were marked and not removed, and the channels marked in the other trials."""
    whole, single = np.zeros(len(trials), bool), np.zeros((len(raw.ch_names), len(trials)), bool)
    for name, value in fields.items():
        # The rows of an "ica" table are components.
        if not (kind := _REJECTS.fullmatch(name)) or (kind[1] and kind["each"]):
            continue
        marked, own = np.nan_to_num(np.array(value, float)) != 0, single if kind["each"] else whole
        if marked.squeeze().shape == own.squeeze().shape:
            own |= marked.reshape(own.shape)
        elif marked.any():
            message = (
                f"The marks in {name} do not fit the number of trials and channels, so they are "
                "ignored. Mark the trials again, or remove them."
            )
            doubt(raw, "marks", message)
    listed = _rows(fields, "EVENTLIST.eventinfo", "bepoch", "flag")
    numbered = [(int(n), flags) for trial, flags in listed if (n := number_of(trial)) >= 1]
    # ERPLAB's list no longer numbers the trials once some have been removed.
    if max((n for n, _ in numbered), default=0) == len(trials):
        whole[[n - 1 for n, flags in numbered if _is_flagged(flags)]] = True
    for trial, is_bad, channels in zip(trials, whole, single.T, strict=True):
        if is_bad or channels.any():
            yield trial.rejected([] if is_bad else np.array(raw.ch_names)[channels].tolist())


def apply_fields(raw: mne.io.BaseRaw, fields: Fields, n_trials: int) -> None:
    """Annotate a recording with the events and the marks in EEGLAB's structure."""
    sfreq = raw.info["sfreq"]
    stated = number_of(fields.get("pnts")) * number_of(fields.get("trials", n_trials))
    if stated < raw.n_times:
        doubt(raw, "length", overlong((raw.n_times - stated) / sfreq))
    elif stated > raw.n_times:
        message = (
            f"The file holds {(stated - raw.n_times) / sfreq:.3g} s less than its header says. If "
            "the signal was cut by hand, check that its events still fit it."
        )
        doubt(raw, "length", message)
    if n_trials == 1:
        annotate(raw, marks := [*_continuous(fields, sfreq)])
        check_onsets(raw, [mark.onset for mark in marks], "The file")
    else:
        seconds = raw.n_times / n_trials / sfreq
        # MNE also puts a sample at time zero.
        tmin = round(np.nan_to_num(number_of(fields.get("xmin"))) * sfreq) / sfreq
        trials = [Trial(k * seconds, seconds, tmin) for k in range(n_trials)]
        annotate(raw, [*_epoched(fields, trials, sfreq), *_rejections(raw, fields, trials)])
    channels = _rows(fields, "chanlocs", "labels", "status", "badchan")
    for name, (_, status, flag) in zip(raw.ch_names, channels, strict=False):
        if label_of(status).lower() == "bad" or number_of(flag) == 1:
            raw.info["bads"].append(name)
    if np.nan_to_num(np.array(fields.get("reject.gcompreject", 0), float)).any():
        message = (
            "Independent components are marked for rejection, but are still in the signal. Remove "
            "them in EEGLAB, or use --preprocess.ica."
        )
        doubt(raw, "marks", message)


def _fields(path: Path) -> dict[str, Any]:
    """The structure's fields. Newer files hold them singly, so that the signal can be skipped."""
    from pymatreader import read_mat

    small = path.stat().st_size < _SMALL_SET_BYTES
    stored = read_mat(path, variable_names=[*_FIELDS, *["data"] * small])
    return flattened(stored.get("EEG", stored))


def _continuous_signal(path: Path) -> mne.io.BaseRaw | None:
    """The recording, or nothing if the file holds trials."""
    try:
        return mne.io.read_raw_eeglab(path)
    except TypeError as error:
        if "trials" not in str(error):
            raise
    return None


def _surplus(held: int, n_channels: int, n_times: int) -> int:
    """The samples that a file of ``held`` values has beyond those that its header describes."""
    if held < n_channels * n_times:
        raise truncated(f"{held // n_channels} of its {n_times} samples are there")
    if held % n_channels and not held % n_times:
        raise InputError(
            f"its header gives {n_channels} channels, but its samples would fill "
            f"{held // n_times}. Check that the .set and the .fdt file belong together."
        )
    return -(-held // n_channels) - n_times


def _trials(path: Path, fields: Fields) -> mne.io.BaseRaw:
    n_channels, n_times, n_trials = (int(fields[name]) for name in ("nbchan", "pnts", "trials"))
    check_size(n_channels, n_times * n_trials)
    held = np.size(fields["data"]) if "data" in fields else n_channels * n_times * n_trials
    if isinstance(name := fields.get("data"), str):
        parts = companions(path)
        file = parts.get(name) or parts.get(f"{path.stem}.fdt")
        held = file.stat().st_size // 4 if file else n_channels * n_times * n_trials
    if _surplus(held, n_channels, n_times * n_trials):
        raise InputError(
            f"its header gives {n_trials} trials, but it holds the samples of "
            f"{held / n_channels / n_times:.4g}. Save it again from EEGLAB."
        )
    # MNE would name a trial after every event in it.
    events = np.column_stack([np.arange(n_trials), np.tile([0, 1], (n_trials, 1))])
    raw = join_epochs(mne.read_epochs_eeglab(path, events, {UNKNOWN: 1}))
    forget_events(raw)
    apply_fields(raw, fields, n_trials)
    return raw


def read(path: Path) -> mne.io.BaseRaw:
    """Read a ``.set`` file. MNE keeps neither its reference nor its marks, so it is read twice."""
    fields = _fields(path)
    try:
        raw = None if fields.get("trials", 1) != 1 else _continuous_signal(path)
        if raw is None:
            raw = _trials(path, fields)
        else:
            file = Path(str(raw.filenames[0]))
            held = file.stat().st_size // 4 if file.suffix.lower() == ".fdt" else 0
            if held and (surplus := _surplus(held, len(raw.ch_names), raw.n_times)):
                doubt(raw, "length", unread(surplus / raw.info["sfreq"]))
            if "event.latency" in fields:
                raw.set_annotations(None)
            apply_fields(raw, fields, 1)
            raw.set_annotations(raw.annotations)  # which crops them to the signal
    except FileNotFoundError:
        raise InputError(
            f"its samples are in a .fdt file that is missing. Put {path.stem}.fdt beside it."
        ) from None
    if isinstance(fields.get("ref"), str):
        notes_of(raw)["reference"] = fields["ref"]
    return raw
