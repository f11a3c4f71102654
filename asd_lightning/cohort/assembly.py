"""From preprocessed recordings to a cohort: who stays, who goes, and why."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from asd_lightning.cache import Cache
from asd_lightning.cohort.subjects import Cohort, Listing, PreparedRecording, PreparedSubject
from asd_lightning.cohort.survey import Entry, Mapper, Readable, process, signal_path
from asd_lightning.eeg.findings import recording_notices
from asd_lightning.eeg.montage import Montage
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo, WindowRows, spread_evenly
from asd_lightning.storage import digest
from asd_lightning.text import counted

SAME_SIGNAL = 0.999  # the correlation of two sketches; 16 bits of precision keep far more


@dataclass(frozen=True, eq=False)
class Survey:
    """All that is known of a cohort, whether or not a model could be trained on it.

    Attributes:
        entries: Every recording, used or not.
        subjects: The people who are left.
        info: Their windows; ``None`` if no recording is usable.
        classes: The names of the negative and the positive class.
        notices: The warnings.
        refusal: Why training cannot go ahead, if it cannot.
    """

    entries: tuple[Entry, ...]
    subjects: tuple[PreparedSubject, ...]
    info: DataInfo | None
    classes: tuple[str, str]
    notices: tuple[Notice, ...]
    refusal: str | None

    def cohort(self) -> Cohort:
        """The cohort, or the refusal as an error."""
        if self.refusal or self.info is None:
            raise InputError(self.refusal)
        return Cohort(self.subjects, self.info, self.classes, self.notices)


def _drop_copies(entries: Sequence[Entry]) -> Iterator[Notice]:
    """Leave each signal in once. Two identifiers that share one are taken for one person."""
    sketches = np.array([entry.state.sketch for entry in entries], np.float32)
    gone: dict[str, str] = {}
    for i, copy in enumerate(entries):
        earlier = np.flatnonzero(sketches[:i] @ sketches[i] > SAME_SIGNAL)
        if not len(earlier):
            continue
        first = entries[earlier[0]]
        a, b = first.subject, copy.subject
        if a.id == b.id:
            copy.problem, copy.harmless = f"it is a copy of {first.title}.", True
            fate = "The copy is left out."
        elif a.label == b.label:
            gone[b.id] = a.id
            fate = f"{b.id} is left out, so that one person is never on both sides of a split."
        else:
            gone |= {a.id: b.id, b.id: a.id}
            fate = f"Their labels differ, so both {a.id} and {b.id} are left out."
        yield Notice("duplicate", f"{first.title} and {copy.title} hold the same signal. {fate}")
    for entry in entries:
        if other := gone.get(entry.subject.id):
            entry.problem, entry.harmless = f"its person shares a signal with {other}.", True


def _by_problem(entries: Sequence[Entry], most: int | None = None) -> list[str]:
    """A line for each problem. A long list of names follows its problem, so as not to bury it."""
    titles = defaultdict(list)
    for entry in entries:
        titles[entry.problem].append(entry.title)
    lines = []
    for problem, names in titles.items():
        shown = ", ".join(names[:most]) + (" and others" if most and names[most:] else "")
        many = f"{len(names)} recordings, each because {problem} They are {shown}."
        lines.append(many if len(names) > 5 else f"{shown}: {problem}")
    return lines


def _refusal(failed: Sequence[Entry], n_entries: int, anyone_left: bool) -> str:
    lines = _by_problem(failed, most=5)
    shown = lines if len(lines) <= 10 else [*lines[:10], "... and more; `inspect` lists them all."]
    cure = "\nTo go on without them, add --data.skip_unusable true." if anyone_left else ""
    head = f"{len(failed)} of the {counted(n_entries, 'recording')} cannot be used:"
    return "\n  ".join([head, *shown]) + cure


def _unused_electrodes(entries: Sequence[Entry], target: Montage) -> Iterator[Notice]:
    alike = [entry.state for entry in entries if entry.state.montage.cap == target.cap]
    had = Counter(name for state in alike for name in state.facts.channels)
    lost = {name: why for state in alike for name, why in state.facts.bad_channels.items()}
    good = Counter(name for state in alike for name in state.montage.names)
    rare = [
        f"{name} ({lost.get(name, 'missing')})"
        for name in had
        if name not in target.names and good[name] <= len(alike) / 2
    ]
    if rare:
        yield Notice(
            "channels",
            f"Not used, being usable in at most half of the recordings: {', '.join(rare)}. "
            "--preprocess.channels chooses the electrodes to use.",
        )


def _prepared(
    entries: Sequence[Entry], info: DataInfo, most: int | None, store: Cache
) -> PreparedSubject:
    edges = np.cumsum([0, *(len(entry.starts) for entry in entries)])
    chosen = spread_evenly(int(edges[-1]), most)
    recordings = []
    for entry, low, high in zip(entries, edges, edges[1:], strict=False):
        entry.starts = entry.starts[chosen[(low <= chosen) & (chosen < high)] - low]
        if len(entry.starts):
            path = signal_path(store, entry.key)
            recording = PreparedRecording(
                name=entry.recording.name,
                key=digest(entry.key, entry.starts, info.n_times),
                signature=entry.state.signature,
                windows=WindowRows(path, entry.starts, info.n_channels, info.n_times),
                traits=entry.outcome.traits,
                details=entry.recording.details,
            )
            recordings.append(recording)
    subject = entries[0].subject
    return PreparedSubject(subject.id, subject.label, dict(subject.columns), tuple(recordings))


def _check(listing: Listing) -> None:
    counts = Counter(subject.id for subject in listing.subjects)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"The dataset lists {', '.join(twice[:10])} more than once. Give each person one "
            "Subject with all their recordings."
        )
    if odd := [subject.id for subject in listing.subjects if subject.label not in (0, 1)]:
        raise InputError(f"The dataset gives {', '.join(odd[:10])} a label other than 0 or 1.")
    if not any(subject.recordings for subject in listing.subjects):
        reasons = "".join(f" {notice.message[:600]}" for notice in listing.notices)
        raise InputError(f"Nobody has both a label and a recording. Check --data.root.{reasons}")


def survey(
    dataset: Readable,
    listing: Listing,
    settings: Preprocess,
    cache: Path,
    run: Mapper,
    lenient: bool,
) -> Survey:
    """Preprocess a listing. Unless ``lenient``, an unusable recording is ground for refusal."""
    _check(listing)
    store = Cache(Path(cache).absolute())
    with store.in_use():
        entries, target = process(dataset, listing, settings, store, run)
    failed = [entry for entry in entries if entry.problem]
    usable = [entry for entry in entries if not entry.problem]
    present = {entry.subject.id for entry in usable}
    notices = [*listing.notices]
    notices += [Notice("excluded", f"Left out {line}") for line in _by_problem(failed)]
    if lost := sorted({subject.id for subject in listing.subjects} - present):
        count = counted(len(lost), "person", "people")
        message = f"Left out {count} with no usable recording: {', '.join(lost)}."
        notices.append(Notice("excluded", message))
    notices += _drop_copies(usable)
    notices += recording_notices([entry.outcome for entry in entries if entry.cleaned])

    info, subjects = None, []
    if target is not None:
        shapes = {"x": (len(target.names), settings.n_times)}
        sfreq, n_times = float(settings.sfreq), settings.n_times
        info = DataInfo(target.names, target.positions, sfreq, n_times, settings.band, shapes)
        if not settings.channels:
            notices += _unused_electrodes(usable, target)
        by_subject = defaultdict(list)
        for entry in usable:
            if not entry.problem:
                by_subject[entry.subject.id].append(entry)
        subjects = [
            _prepared(own, info, settings.max_windows, store) for own in by_subject.values()
        ]

    # A short run costs nothing while its person has others.
    serious = [e for e in failed if not e.harmless or e.subject.id not in present]
    refusal = None
    if serious and not (lenient and usable):
        refusal = _refusal(serious, len(entries), bool(usable))
    elif empty := sorted({0, 1} - {subject.label for subject in subjects}):
        names = " or ".join(f"'{listing.classes[label]}'" for label in empty)
        causes = [n.message[:300] for n in notices if n.code in ("excluded", "duplicate")][:5]
        refusal = " ".join(
            [f"Nobody is in the class {names}. Check --data.positive and --data.negative.", *causes]
        )
    return Survey(tuple(entries), tuple(subjects), info, listing.classes, tuple(notices), refusal)
