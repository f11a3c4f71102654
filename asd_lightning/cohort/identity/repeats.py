"""Signals and people that a cohort holds more than once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asd_lightning.cache.store import Cache, key_of
from asd_lightning.cohort.exclusions import excluding
from asd_lightning.cohort.identity import overlap
from asd_lightning.cohort.identity.resemblance import Fingerprints, fingerprint
from asd_lightning.cohort.subjects import Exclusion, naming
from asd_lightning.cohort.survey import Entry, signal_path
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import Notice
from asd_lightning.storage import read_json, typed, write_json
from asd_lightning.text import counted

SAME_SIGNAL = 0.999  # the correlation of two sketches; 16 bits of precision keep far more
MOST_CHANNELS = 20
# Each recording is searched for in its nearest neighbours, and in a small cohort in all others.
FEWEST_NEIGHBOURS, SEARCHES = 4, 400
MOST_WARNINGS = 10
SHARED = "whose signal was also listed under another identifier"


@dataclass(frozen=True)
class _Repeats:
    """Pairs of recordings, by their places in the cohort.

    Attributes:
        copies: An original, its copy, and the share of the copy that is in the original.
        alike: Recordings that seem to be one person's, closest first.
    """

    copies: list[tuple[int, int, float]]
    alike: list[tuple[int, int]]


def _signal(path: Path) -> np.ndarray:
    """Some of a cached signal's channels, without reading them yet."""
    signal = np.load(path, mmap_mode="r")
    return np.asarray(signal[:: -(-len(signal) // MOST_CHANNELS)])


def _compare(
    paths: Sequence[Path], sketches: np.ndarray, owners: np.ndarray, settings: Preprocess
) -> _Repeats:
    sfreq, band = settings.sfreq, settings.band
    halves, traces = [], []
    for signal in map(_signal, paths):
        halves.append([fingerprint(half, sfreq, band) for half in np.array_split(signal, 2, 1)])
        traces.append(overlap.trace(signal, sfreq))
    prints = Fingerprints.of(np.array(halves))

    def ordered(i: int, j: int) -> tuple[int, int]:
        """The longer recording counts as the original, or else the earlier."""
        return (i, j) if (len(traces[i]), j) > (len(traces[j]), i) else (j, i)

    copies = {
        ordered(i, int(earlier[0])): 1.0
        for i, sketch in enumerate(sketches)
        if len(earlier := np.flatnonzero(sketches[:i] @ sketch > SAME_SIGNAL))
    }
    most = max(FEWEST_NEIGHBOURS, SEARCHES // len(paths))
    nearest = enumerate(prints.nearest(most, np.arange(len(paths))))
    for i, j in {ordered(i, int(j)) for i, (others, _) in nearest for j in others} - set(copies):
        if hint := overlap.alignment(traces[i], traces[j], sfreq):
            first, second = _signal(paths[i]), _signal(paths[j])
            if share := overlap.shared(first, second, hint, sfreq, band):
                copies[i, j] = share
    return _Repeats(sorted((*pair, share) for pair, share in copies.items()), prints.alike(owners))


def _repeats(entries: Sequence[Entry], settings: Preprocess, store: Cache) -> _Repeats:
    """Compare all recordings, unless the cache has the answer for these signals and people."""
    owners = np.unique([entry.subject.person for entry in entries], return_inverse=True)[1]

    def build(folder: Path) -> None:
        paths = [signal_path(store, entry.key) for entry in entries]
        sketches = np.array([entry.state.sketch for entry in entries], np.float32)
        write_json(folder / "repeats.json", _compare(paths, sketches, owners, settings))

    key = key_of([_repeats], [entry.key for entry in entries], owners)
    return typed(_Repeats, read_json(store.ensure("features", key, build) / "repeats.json"))


def _drop_copies(entries: Sequence[Entry], repeats: _Repeats) -> Iterator[str]:
    """Leave each signal in once, and say how. Two identifiers that share one are one person."""
    gone: dict[str, str] = {}
    named: set[tuple[int, bool]] = set()
    for i, j, share in repeats.copies:
        first, copy = entries[i], entries[j]
        a, b = first.subject, copy.subject
        if a.person == b.person and share < 0.9:
            fate = "Both are kept, because they belong to one person and overlap only in part."
        elif a.person == b.person:
            both = ((copy, first), (first, copy))
            for entry, twin in both if a.label != b.label else both[:1]:
                entry.problem, entry.harmless = f"it is a copy of {twin.title}.", True
                entry.reason = "that repeated another of the same person"
            fate = "The copy is left out."
            if a.label != b.label:
                fate = "The labels of the two visits differ, so both recordings are left out."
        elif a.label != b.label:
            gone |= {a.person: b.person, b.person: a.person}
            fate = f"Their labels differ, so both {a.person} and {b.person} are left out."
        elif gone.get(a.person) == b.person:
            fate = f"{a.person} is left out already."
        else:
            gone[b.person] = a.person
            fate = f"{b.person} is left out, so that one person is never on both sides of a split."
        if (case := (j, a.label == b.label)) not in named:
            named.add(case)
            part = "" if share >= 0.9 else " in part"
            yield f"{first.title} and {copy.title} hold the same signal{part}. {fate}"
    for entry in entries:
        if other := gone.get(entry.subject.person):
            entry.problem, entry.harmless = f"its person shares a signal with {other}.", True
            entry.reason = SHARED


def _exclusions(entries: Sequence[Entry]) -> list[Exclusion]:
    """The copies that went. A person who went for one counts once, with all their recordings."""
    gone = (
        Exclusion(entry.subject.person, None, SHARED) if entry.reason == SHARED else entry.exclusion
        for entry in entries
        if entry.problem
    )
    return [*dict.fromkeys(gone)]


def find_repeats(entries: Sequence[Entry], settings: Preprocess, store: Cache) -> list[Notice]:
    """Give each copy among these usable recordings a problem, and warn of people who are alike."""
    if len(entries) < 2:
        return []
    repeats = _repeats(entries, settings, store)
    lines = list(_drop_copies(entries, repeats))
    notices = [Notice("duplicate", line) for line in lines]
    if len(lines) > MOST_WARNINGS:
        start = f"{len(lines)} pairs of recordings hold the same signal"
        notices = [naming("duplicate", start, [line.removesuffix(".") for line in lines], most=4)]
    if notices:
        notices[0] = excluding(notices[0], _exclusions(entries))
    pairs = [(entries[i], entries[j]) for i, j in repeats.alike]
    kept = [(a.subject.person, b.subject.person) for a, b in pairs if not (a.problem or b.problem)]
    if people := [*dict.fromkeys(" and ".join(pair) for pair in kept)]:
        start = (
            f"The cohort seems to hold people more than once. In {counted(len(people), 'pair')} "
            "of identifiers, the signals are as alike as if they came from one person. The "
            "closest pairs are"
        )
        cure = (
            "Nobody was left out for this. If they are one person, the scores are too high: give "
            "them one identifier."
        )
        notices.append(naming("identifiers", start, people, cure, most=8))
    return notices
