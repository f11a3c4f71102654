"""Take every recording of a listing through preprocessing and the cache, noting what fails."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from asd_lightning.cache.store import Cache, key_of
from asd_lightning.cohort.subjects import Exclusion, Listing, Recording, Subject
from asd_lightning.eeg.electrodes.montage import Montage, shared_montage
from asd_lightning.eeg.events.locking import Locking
from asd_lightning.eeg.events.trials import lock
from asd_lightning.eeg.findings import Outcome
from asd_lightning.eeg.preprocess import (
    Cleaned,
    accepted,
    arrange,
    clean,
    is_arranged,
    possible_starts,
)
from asd_lightning.eeg.readers.files import check_present, not_downloaded
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.storage import read_json, typed, write_json

# An ordered map, which may work in parallel.
Mapper = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

_ARRANGING = ("reference", "normalize", "max_interpolated")
_CUTTING = ("window", "stride", "max_windows", "reject")
UNREADABLE = "that could not be read or preprocessed"
SHORT = "shorter than a window"
LACKING = "that lacked electrodes which were needed"
REJECTED = "in which every window was rejected"


class Readable(Protocol):
    """What preprocessing needs of a dataset."""

    onto: Montage | None

    @property
    def locking(self) -> Locking | None: ...

    def read(self, recording: Recording) -> Any: ...

    def files(self, recording: Recording) -> list[Path]: ...

    def reading_key(self, recording: Recording) -> Any: ...


@dataclass(eq=False)
class Entry:
    """One recording as it passes through preprocessing. It stops at its first ``problem``.

    Attributes:
        key: The cache entry that holds its signal so far.
        reason: The kind of its problem, as an exclusion gives it.
        harmless: The problem is only that it is too short, or a copy.
        group: The name of its person's class, or beside a score their diagnosis.
        referenced: Preprocessing gives it a new reference.
    """

    subject: Subject
    recording: Recording
    key: str
    cleaned: Cleaned | None = None
    interpolated: list[str] = field(default_factory=list)
    starts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    rejected: float = 0.0
    problem: str | None = None
    reason: str = ""
    harmless: bool = False
    group: str = ""
    referenced: bool = False

    @property
    def state(self) -> Cleaned:
        """What cleaning gave, for a recording that got that far."""
        assert self.cleaned is not None
        return self.cleaned

    @property
    def title(self) -> str:
        """The recording's name, with its person's unless that is part of it."""
        name, own = self.recording.name, self.subject
        return (
            name
            if all(part in name for part in (own.person, own.visit or ""))
            else f"{name} of {self.subject.id}"
        )

    @property
    def exclusion(self) -> Exclusion:
        """How it is left out, if it has a problem."""
        return Exclusion(self.subject.id, self.recording.name, self.reason, "recording")

    @property
    def outcome(self) -> Outcome:
        """What was found in it and done to it."""
        done = self.interpolated, self.rejected
        return Outcome(self.title, self.state.facts, *done, self.group, self.referenced)


def signal_path(store: Cache, key: str) -> Path:
    """Where the cache holds the signal of this key."""
    return store.root / "signals" / key / "signal.npy"


def _clean(dataset: Readable, settings: Preprocess, recording: Recording, folder: Path) -> Any:
    try:
        raw = dataset.read(recording)
        # A dataset that overrides ``read`` may not have noted the locking.
        signal, cleaned = clean(lock(raw, dataset.locking) if dataset.locking else raw, settings)
    except InputError as error:
        if recording.path and (absent := not_downloaded(Path(recording.path))):
            check_present(absent)  # a reader may take a part that was never fetched for damage
        raise InputError(str(error).removeprefix(f"{recording.path}: ")) from None
    np.save(folder / "signal.npy", np.ascontiguousarray(signal, np.float32))
    return cleaned


def _arrange(path: Path, own: Cleaned, target: Montage, settings: Preprocess, folder: Path) -> Any:
    locked = own.facts.events is not None
    signal, interpolated = arrange(np.load(path), own.montage, target, settings, locked)
    np.save(folder / "signal.npy", np.ascontiguousarray(signal, np.float32))
    return interpolated


def _reject(path: Path, starts: np.ndarray, settings: Preprocess, folder: Path) -> Any:
    return accepted(np.load(path), starts, settings)


@dataclass(frozen=True)
class _Task:
    """One step for one recording. ``work`` fills a cache entry and returns a record of it."""

    key: str
    work: Callable[[Path], Any]

    def run(self, store: Cache) -> str | None:
        """Fill the cache, or return what is wrong with the recording."""
        try:
            store.ensure(
                "signals", self.key, lambda to: write_json(to / "record.json", self.work(to))
            )
        except InputError as error:
            return str(error)
        return None


def _records(tasks: dict[Entry, _Task], store: Cache, run: Mapper, reason: str) -> dict[Entry, Any]:
    """Do the tasks that are not cached, and give the record of each one that succeeded.

    The others are left out for this ``reason``.
    """
    todo = {task.key: task for task in tasks.values() if not store.find("signals", task.key)}
    done = run(partial(_Task.run, store=store), [*todo.values()]) if todo else ()
    problems = dict(zip(todo, done, strict=True))
    records = {}
    for entry, task in tasks.items():
        entry.problem = problems.get(task.key)
        if entry.problem and task is not todo[task.key]:
            # Files that are equally empty or absent share a key, but each has its own name.
            entry.problem = task.run(store)
        if entry.problem:
            entry.reason = reason
        else:
            records[entry] = read_json(store.root / "signals" / task.key / "record.json")
    return records


def _in_order(recordings: Sequence[Recording]) -> Sequence[Recording]:
    """The order decides which windows a cap keeps, and how a network's batches are made up."""
    return sorted(recordings, key=lambda each: each.order()) if recordings[1:] else recordings


def process(
    dataset: Readable, listing: Listing, settings: Preprocess, store: Cache, run: Mapper
) -> tuple[list[Entry], Montage | None]:
    """Every recording, in order of person, and the electrodes that they were laid on."""
    options, hash_of = asdict(settings), cache(store.hash_of)
    cleaning = {name: value for name, value in options.items() if name not in _ARRANGING + _CUTTING}
    tasks = {}
    for subject in sorted(listing.subjects, key=lambda subject: subject.id):
        for recording in _in_order(subject.recordings):
            files = [hash_of(file) for file in dataset.files(recording)]
            key = key_of([type(dataset), _clean], dataset.reading_key(recording), files, cleaning)
            work = partial(_clean, dataset, settings, recording)
            group, referenced = listing.group_of(subject), bool(settings.reference)
            entry = Entry(subject, recording, key, group=group, referenced=referenced)
            tasks[entry] = _Task(key, work)
    entries = list(tasks)
    for entry, record in _records(tasks, store, run, UNREADABLE).items():
        entry.cleaned = typed(Cleaned, record)
        try:
            entry.starts = possible_starts(entry.state, settings)
        except InputError as error:
            entry.problem, entry.reason = str(error), SHORT
            entry.harmless = True
    usable = [entry for entry in entries if not entry.problem]
    if not usable:
        return entries, None

    target = dataset.onto or shared_montage([entry.state.montage for entry in usable], settings)
    arranging = key_of([_arrange], target, [options[name] for name in _ARRANGING])
    tasks = {
        entry: _Task(
            key_of([], entry.key, arranging),
            partial(_arrange, signal_path(store, entry.key), entry.state, target, settings),
        )
        for entry in usable
        if not is_arranged(entry.state.montage, target, settings)
    }
    for entry, interpolated in _records(tasks, store, run, LACKING).items():
        entry.key = tasks[entry].key
        entry.interpolated = interpolated

    tasks = {
        entry: _Task(
            key_of([_reject], entry.key, entry.starts, settings.n_times, settings.reject),
            partial(_reject, signal_path(store, entry.key), entry.starts, settings),
        )
        for entry in usable
        if settings.reject is not None and not entry.problem
    }
    for entry, starts in _records(tasks, store, run, REJECTED).items():
        entry.rejected = 1 - len(starts) / len(entry.starts)
        entry.starts = np.array(starts, np.int64)
    return entries, target
