"""From preprocessed recordings to a cohort: who stays, who goes, and why."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from asd_lightning.cache.store import Cache
from asd_lightning.cohort.caps import note_caps
from asd_lightning.cohort.covariates import checked
from asd_lightning.cohort.exclusions import excluding, exclusions_in, full_lists, lost
from asd_lightning.cohort.identity.repeats import find_repeats
from asd_lightning.cohort.pooling import pooled
from asd_lightning.cohort.subjects import (
    Cohort,
    Exclusion,
    Listed,
    Listing,
    PreparedRecording,
    PreparedSubject,
    naming,
)
from asd_lightning.cohort.survey import Entry, Mapper, Readable, process, signal_path
from asd_lightning.eeg.electrodes.montage import Montage
from asd_lightning.eeg.findings import recording_notices
from asd_lightning.eeg.numbering import numbering_notices, surplus_notices
from asd_lightning.eeg.readers.files import not_downloaded, stem_of
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo, WindowRows, spread_evenly
from asd_lightning.storage import digest
from asd_lightning.target import Continuous, Label, Target
from asd_lightning.text import counted, listed

MOST_ALIKE = 5  # more recordings than these with one kind of problem share a line


@dataclass(frozen=True, eq=False)
class Survey:
    """All that is known of a cohort, whether or not a model could be trained on it.

    Attributes:
        entries: Every recording whose content is there, used or not.
        subjects: The people who are left.
        info: Their windows; ``None`` if no recording is usable.
        target: What is predicted, which is known even if ``info`` is not.
        notices: The warnings.
        refusal: Why training cannot go ahead, if it cannot.
        notes: Sentences on what is pooled.
        full_lists: The warnings that give only the first of their names, with all the names.
        exclusions: Who and what was left out.
    """

    entries: tuple[Entry, ...]
    subjects: tuple[PreparedSubject, ...]
    info: DataInfo | None
    target: Target
    notices: tuple[Notice, ...]
    refusal: str | None
    notes: tuple[str, ...] = ()
    full_lists: tuple[Listed, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def classes(self) -> tuple[str, ...]:
        """What the cohort calls its classes."""
        return self.target.classes

    def cohort(self) -> Cohort:
        """The cohort, or the refusal as an error."""
        if self.refusal or self.info is None:
            raise InputError(self.refusal)
        return Cohort(self.subjects, self.info, self.notices, self.notes, self.exclusions)


def _kind(entry: Entry) -> str:
    """A problem without the file names and numbers in it, so that many files can share it."""
    stem = stem_of(Path(entry.recording.name)).removesuffix("_eeg")
    return re.sub(r"\S*\d\S*", "", (entry.problem or "").replace(stem, "0"))


def _by_problem(entries: Sequence[Entry], start: str = "") -> list[Notice]:
    """A warning for each problem. A long list of names comes last, so as not to bury it."""
    kinds = defaultdict(list)
    for entry in entries:
        kinds[_kind(entry)].append(entry)
    notices = []
    for group in kinds.values():
        alike = defaultdict(list)
        for entry in group:
            alike[entry.problem].append(entry)
        if len(group) > MOST_ALIKE:
            which = "each" if len(alike) == 1 else f"among them {group[0].title}"
            cause = f"{start}{len(group)} recordings, {which} because {group[0].problem} They are"
            notice = naming("excluded", cause, [e.title for e in group], most=MOST_ALIKE)
            notices.append(excluding(notice, (entry.exclusion for entry in group)))
        else:
            for problem, own in alike.items():
                names = [entry.title for entry in own]
                because = ", each because" if len(names) > 1 else ":"
                notice = Notice("excluded", f"{start}{', '.join(names)}{because} {problem}")
                notices.append(excluding(notice, (entry.exclusion for entry in own)))
    return notices


def _refusal(failed: Sequence[Entry], n_entries: int, anyone_left: bool) -> str:
    lines = [notice.message for notice in _by_problem(failed)]
    shown = lines if len(lines) <= 10 else [*lines[:10], "... and more; `inspect` lists them all."]
    cure = "\nTo go on without them, add --data.skip_unusable true." if anyone_left else ""
    head = f"{len(failed)} of the {counted(n_entries, 'recording')} cannot be used:"
    return "\n  ".join([head, *shown]) + cure


def _is_there(entry: Entry) -> bool:
    """Whether a recording has content, and is not only a link to what was never downloaded."""
    path = entry.recording.path
    return entry.cleaned is not None or path is None or not not_downloaded(Path(path))


def _unused_electrodes(entries: Sequence[Entry], montage: Montage) -> Iterator[Notice]:
    alike = [entry.state for entry in entries if entry.state.montage.cap == montage.cap]
    had = Counter(name for state in alike for name in state.facts.channels)
    lost = {name: why for state in alike for name, why in state.facts.bad_channels.items()}
    good = Counter(name for state in alike for name in state.montage.names)
    rare = [
        f"{name} ({lost.get(name, 'missing')})"
        for name in had
        if name not in montage.names and good[name] <= len(alike) / 2
    ]
    if rare:
        yield Notice(
            "channels",
            "These electrodes are left out, because they are bad or missing in at least half of "
            f"the recordings: {', '.join(rare)}. --preprocess.channels chooses the electrodes to "
            "use.",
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
                stretches=entry.state.stretches,
                interpolated=entry.outcome.interpolated,
            )
            recordings.append(recording)
    return entries[0].subject.prepared(recordings)


def _is_score(label: object) -> bool:
    return isinstance(label, int | float | np.number) and bool(np.isfinite(label))


def _check(listing: Listing) -> None:
    counts = Counter(subject.id for subject in listing.subjects)
    if twice := [name for name, count in counts.items() if count > 1]:
        raise InputError(
            f"The dataset lists {listed(twice)} more than once. Give each person one "
            "Subject with all their recordings."
        )
    if loose := [s.id for s in listing.subjects if s.visit and not s.visit_of]:
        raise InputError(
            f"The dataset does not say whose visits {listed(loose)} are. Set visit_of."
        )
    labels = listing.target.labels
    fits = _is_score if listing.score else labels.__contains__
    if odd := [subject.id for subject in listing.subjects if not fits(subject.label)]:
        known = " or ".join(map(str, labels)) or "a finite number"
        raise InputError(f"The dataset gives {listed(odd)} a label other than {known}.")
    if not any(subject.recordings for subject in listing.subjects):
        reasons = "".join(f" {notice.message[:600]}" for notice in listing.notices)
        what = "score" if listing.score else "label"
        raise InputError(f"Nobody has both a {what} and a recording. Check --data.root.{reasons}")


def unlearnable(target: Target, labels: Sequence[Label]) -> str | None:
    """Why nothing can be learned from these labels, if a class is empty or no score differs."""
    if isinstance(target, Continuous):
        scores = [f"{score:g}" for score in sorted(set(labels))]
        if len(scores) == 2:
            return (
                f"'{target.name}' is {' or '.join(scores)} for everybody, which makes two classes. "
                "Give it to --data.label, and leave out --data.score."
            )
        found = f"Everybody's '{target.name}' is {scores[0]}" if scores else "Nobody is left"
        return None if scores[2:] else f"{found}, so there is nothing to predict."
    if names := " or ".join(f"'{name}'" for name in target.absent(labels)):
        options = "--data.classes" if target.pairs else "--data.positive and --data.negative"
        return f"Nobody is in the class {names}. Check {options}."
    return None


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
    listing = replace(listing, subjects=tuple(sorted(listing.subjects, key=lambda s: s.id)))
    if listing.score:  # a plugin's scores may be whole numbers
        scored = (replace(subject, label=float(subject.label)) for subject in listing.subjects)
        listing = replace(listing, subjects=tuple(scored))
    listing = checked(listing)
    store = Cache(Path(cache).absolute())
    with store.in_use():
        entries, montage = process(dataset, listing, settings, store, run)
        failed = [entry for entry in entries if entry.problem]
        usable = [entry for entry in entries if not entry.problem]
        repeats = find_repeats(usable, settings, store)
    note_caps(entries)
    present = {entry.subject.id for entry in usable}
    notices = [*listing.notices]
    notices += _by_problem(failed, "Left out ")
    gone = [(s, "with no usable recording") for s in listing.subjects if s.id not in present]
    notices += lost(gone, {entry.subject.person for entry in usable})
    used = [(entry.subject, entry.recording) for entry in usable if not entry.problem]
    notes, uneven = pooled(used, listing)
    notices += [*repeats, *uneven]
    notices += recording_notices([entry.outcome for entry in entries if entry.cleaned])

    info, subjects = None, []
    if montage is not None:
        shapes = {"x": (len(montage.names), settings.n_times)}
        sfreq, n_times = float(settings.sfreq), settings.n_times
        info = DataInfo(montage.names, montage.positions, sfreq, n_times, settings.band, shapes)
        info = replace(info, target=listing.target, notch=settings.notch)
        info = replace(info, normalized=bool(settings.normalize))
        if dataset.locking:
            info = replace(info, tmin=dataset.locking.offsets(sfreq)[0] / sfreq)
        if not (settings.channels or dataset.onto):
            notices += _unused_electrodes(usable, montage)
        outcomes = [entry.outcome for entry in usable]
        if not dataset.onto:
            notices += numbering_notices(outcomes)
        elif not settings.channels:
            notices += surplus_notices(outcomes, montage.names)
        by_subject = defaultdict(list)
        for entry in usable:
            if not entry.problem:
                by_subject[entry.subject.id].append(entry)
        subjects = [
            _prepared(own, info, settings.max_windows, store) for own in by_subject.values()
        ]

    # A short run costs nothing while its person has others.
    serious = [e for e in failed if not e.harmless or e.subject.id not in present]
    refusal, empty = None, unlearnable(listing.target, [subject.label for subject in subjects])
    if serious and not (lenient and usable):
        refusal = _refusal(serious, len(entries), bool(usable))
    elif empty and not (dataset.onto and subjects):  # a stored model can score one class
        causes = [n.message[:300] for n in notices if n.code in ("excluded", "duplicate")][:5]
        refusal = " ".join([empty, *causes])
    return Survey(
        tuple(filter(_is_there, entries)),
        tuple(subjects),
        info,
        listing.target,
        tuple(Notice(notice.code, notice.message) for notice in notices),
        refusal,
        tuple(notes),
        full_lists(notices),
        exclusions_in(notices),
    )
