"""Take every recording of a listing through preprocessing and the cache, noting what fails."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass, field
from functools import cache, partial
from importlib import metadata
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from asd_lightning import __version__
from asd_lightning.cohort.subjects import Listing, Recording, Subject
from asd_lightning.eeg import preprocess
from asd_lightning.eeg.cache import SignalCache
from asd_lightning.eeg.findings import Outcome
from asd_lightning.eeg.montage import Montage, shared_montage
from asd_lightning.eeg.preprocess import Cleaned
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.storage import digest

Run = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]

REVISION = 3  # raise it whenever the same file and settings come to give another signal
_ARRANGING = ("reference", "normalize", "max_interpolated")
_CUTTING = ("window", "stride", "max_windows", "reject")


class Source(Protocol):
    """What preprocessing needs of a dataset."""

    def read(self, recording: Recording) -> Any: ...

    def files(self, recording: Recording) -> list[Path]: ...

    def reading_key(self, recording: Recording) -> Any: ...


@dataclass(eq=False)
class Entry:
    """One recording on its way. It stops at its first ``problem``.

    Attributes:
        key: The cache entry that holds its signal so far.
        harmless: The problem is only that it is too short, or a copy.
    """

    subject: Subject
    recording: Recording
    key: str
    cleaned: Cleaned | None = None
    interpolated: list[str] = field(default_factory=list)
    starts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    rejected: float = 0.0
    problem: str | None = None
    harmless: bool = False

    @property
    def state(self) -> Cleaned:
        """What cleaning gave, for a recording that got that far."""
        assert self.cleaned is not None
        return self.cleaned

    @property
    def title(self) -> str:
        """The recording's name, with its person's unless that is part of it."""
        name, person = self.recording.name, self.subject.id
        return name if person in name else f"{name} of {person}"

    @property
    def outcome(self) -> Outcome:
        """What was found in it and done to it."""
        return Outcome(self.title, self.state.facts, self.interpolated, self.rejected)


@cache
def _versions() -> tuple[Any, ...]:
    return REVISION, __version__, metadata.version("mne")


def _clean(source: Source, settings: Preprocess, store: SignalCache, job: Any) -> Any:
    key, recording = job
    try:
        signal, cleaned = preprocess.clean(source.read(recording), settings)
    except InputError as error:
        return str(error).removeprefix(f"{recording.path}: ")
    return store.put(key, cleaned, signal)


def _arrange(target: Montage, settings: Preprocess, store: SignalCache, job: Any) -> Any:
    key, (cleaned_key, montage) = job
    try:
        signal = np.load(store.signal_path(cleaned_key))
        signal, interpolated = preprocess.arrange(signal, montage, target, settings)
    except InputError as error:
        return str(error)
    return store.put(key, {"interpolated": interpolated}, signal)


def _reject(settings: Preprocess, store: SignalCache, job: Any) -> Any:
    key, (signal_key, starts) = job
    try:
        signal = np.load(store.signal_path(signal_key))
        return store.put(key, {"starts": preprocess.accepted(signal, starts, settings)})
    except InputError as error:
        return str(error)


def _step(
    work: Callable[[Any], Any], jobs: dict[Entry, tuple[str, Any]], store: SignalCache, run: Run
) -> dict[Entry, Any]:
    """Each entry's record, from the cache or else from ``work``, whose text means failure."""
    records = {key: store.get(key) for key, _ in jobs.values()}
    if todo := {key: job for key, job in jobs.values() if records[key] is None}:
        records.update(zip(todo, run(work, list(todo.items())), strict=True))
    for entry, (key, _) in jobs.items():
        if isinstance(records[key], str):
            entry.problem = records[key]
    return {entry: records[key] for entry, (key, _) in jobs.items() if not entry.problem}


def process(
    source: Source, listing: Listing, settings: Preprocess, store: SignalCache, run: Run
) -> tuple[list[Entry], Montage | None]:
    """Every recording, in order of person, and the electrodes that they were laid on."""
    options = asdict(settings)
    cleaning = digest({k: v for k, v in options.items() if k not in _ARRANGING + _CUTTING})
    entries, content_of = [], cache(store.content_of)
    for subject in sorted(listing.subjects, key=lambda subject: subject.id):
        for recording in subject.recordings:
            content = [content_of(file) for file in source.files(recording)]
            key = digest(_versions(), source.reading_key(recording), content, cleaning)
            entries.append(Entry(subject, recording, key))

    jobs: dict[Entry, tuple[str, Any]] = {entry: (entry.key, entry.recording) for entry in entries}
    for entry, record in _step(partial(_clean, source, settings, store), jobs, store, run).items():
        entry.cleaned = Cleaned.from_json(record)
        try:
            entry.starts = preprocess.possible_starts(entry.state, settings)
        except InputError as error:
            entry.problem, entry.harmless = str(error), True
    usable = [entry for entry in entries if not entry.problem]
    if not usable:
        return entries, None

    target = shared_montage([entry.state.montage for entry in usable], settings)
    arranging = digest(target, [options[name] for name in _ARRANGING])
    jobs = {
        entry: (digest(entry.key, arranging), (entry.key, entry.state.montage))
        for entry in usable
        if not preprocess.is_arranged(entry.state.montage, target, settings)
    }
    for entry, record in _step(
        partial(_arrange, target, settings, store), jobs, store, run
    ).items():
        entry.key, entry.interpolated = jobs[entry][0], record["interpolated"]

    if settings.reject is not None:
        cutting = settings.n_times, settings.reject
        jobs = {
            entry: (digest(entry.key, entry.starts, cutting), (entry.key, entry.starts))
            for entry in usable
            if not entry.problem
        }
        for entry, record in _step(partial(_reject, settings, store), jobs, store, run).items():
            entry.rejected = 1 - len(record["starts"]) / len(entry.starts)
            entry.starts = np.array(record["starts"], np.int64)
    return entries, target
