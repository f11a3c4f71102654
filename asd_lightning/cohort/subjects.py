"""A cohort as a dataset lists it, and as preprocessing leaves it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.cohort.ordering import path_order
from asd_lightning.eeg.ordered import OrderedWindows, Placed
from asd_lightning.errors import Notice
from asd_lightning.samples import DataInfo, WindowRows
from asd_lightning.target import Binary, Continuous, Label, Multiclass, Target

MOST_NAMES = 20
PERSON, VISIT = "person", "visit"


@dataclass(frozen=True)
class Listed(Notice):
    """A warning whose message gives only the first of its ``names``."""

    names: tuple[str, ...]


def naming(
    code: str, start: str, names: Sequence[str], cure: str = "", most: int = MOST_NAMES
) -> Notice:
    """A warning that lists names after ``start``. It is a :class:`Listed` if there are too many."""
    mark = "; " if any(" and " in name or "," in name for name in names) else ", "
    message = f"{start}: {mark.join(names[:most])}"
    if len(names) <= most:
        return Notice(code, f"{message}. {cure}".strip())
    message += f"{mark}and {len(names) - most} more, which `inspect` lists in cohort.json."
    return Listed(code, f"{message} {cure}".strip(), tuple(names))


def target_of(classes: Sequence[str], score: str | None) -> Target:
    """What is predicted of a cohort that has these classes, or else this score."""
    if score:
        return Continuous(score)
    return Binary((classes[0], classes[1])) if len(classes) == 2 else Multiclass(tuple(classes))


def visit_id(person: str, visit: str) -> str:
    """The identifier of the subject that is this visit of this person."""
    return f"{person}@{visit}"


@dataclass(frozen=True)
class Exclusion:
    """A person, or a recording, that was left out.

    Attributes:
        subject: The person's identifier; ``None`` if it is not known whose the recording is.
        recording: The name of the recording, file or row; ``None`` if the whole person went.
        reason: Words that can follow the noun, such as "with no label". They name nobody.
        noun: What was left out: a person, a visit, a recording, a file or a row.
    """

    subject: str | None
    recording: str | None
    reason: str
    noun: str = PERSON

    @property
    def title(self) -> str:
        """What a warning calls it."""
        if self.subject and self.recording:
            return f"{self.recording} ({self.subject})"
        return self.recording or self.subject or ""


@dataclass(frozen=True)
class Recording:
    """One recording, not yet read.

    Attributes:
        name: What messages call it, such as its path below the cohort's folder.
        path: Its file, or ``None`` if it has none.
        details: Plain values that the dataset needs to read it. They are part of its cache key.
            ``predict`` uses a detail that is named like an option of the dataset, such as ``unit``.
        columns: What its name and the cohort's tables say of it, such as ``ses``, as text.
    """

    name: str
    path: Path | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)

    def order(self) -> Any:
        """Its place among its person's recordings, whatever order they were listed in."""
        return path_order(self.name), str(self.path)


@dataclass(frozen=True)
class Subject:
    """What gets one prediction: a person with all their recordings, or one visit of theirs.

    Attributes:
        id: The identifier, as text.
        label: 1 for the positive class and 0 for the negative, the index of one of several
            classes, or the score as a float.
        recordings: Their recordings. They are used in the order of their names.
        columns: Their row of the subject table as text, without the label; ``""`` where missing.
        differing: For each column in which their rows disagree, the different cells.
        unread: Their cells that ``columns`` leaves out: a code such as 999, or an identifier that
            nobody else has. If the column is used for sites or groups, these are names after all.
        visit_of: The identifier of the person, if this is one of their visits.
        visit: What the cohort calls that visit; by default its ``id``.
        diagnosis: The label column's own text, if a score is predicted and a label is given too.
    """

    id: str
    label: Label
    recordings: tuple[Recording, ...]
    columns: Mapping[str, str] = field(default_factory=dict)
    differing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unread: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    visit_of: str | None = field(default=None, kw_only=True)
    visit: str | None = field(default=None, kw_only=True)
    diagnosis: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.visit_of and not self.visit:
            object.__setattr__(self, "visit", self.id)

    @property
    def person(self) -> str:
        """Who it is. Splits, intervals and counts of people go by this."""
        return self.visit_of or self.id

    def prepared(self, recordings: Iterable["PreparedRecording"]) -> "PreparedSubject":
        """The subject with its preprocessed recordings."""
        own = dict(self.columns), tuple(recordings), self.differing, self.unread
        return PreparedSubject(self.id, self.label, *own, self.visit_of, self.visit, self.diagnosis)


@dataclass(frozen=True)
class Listing:
    """The people of a cohort, and who was left out of it.

    Attributes:
        subjects: The people, or their visits.
        notices: Warnings. They name everybody who was left out.
        classes: What the cohort calls its negative and its positive class, or each of three or
            more classes in the order of their labels.
        identified: Whether the identifiers were checked for people who are listed twice.
        score: What the cohort calls its score, if the labels are scores and not classes.
    """

    subjects: tuple[Subject, ...]
    notices: tuple[Notice, ...] = ()
    classes: tuple[str, ...] = Binary.roles
    identified: bool = False
    score: str | None = field(default=None, kw_only=True)

    @property
    def target(self) -> Target:
        """What is predicted of these people."""
        return target_of(self.classes, self.score)

    def group_of(self, subject: Subject) -> str:
        """The name of a subject's class. Beside a score it is their diagnosis, or else empty."""
        return (subject.diagnosis or "") if self.score else self.classes[int(subject.label)]


@dataclass(frozen=True, eq=False)
class TableRow:
    """A person's measures, of shape (1, measures). They take the place of a single window."""

    values: np.ndarray
    starts = (0,)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        return self.values[index]


@dataclass(frozen=True, eq=False)
class PreparedRecording:
    """A preprocessed recording in the cache.

    Attributes:
        name: As in :class:`Recording`.
        key: A digest that changes whenever the preprocessed signal does.
        signature: Identifies the signal as recorded, whatever the file's name and format.
        windows: Its usable windows in microvolts, or the person's row of a table of measures.
        traits: Measurements of the recording as it was read, and of what cleaning did to it.
        details: As in :class:`Recording`.
        stretches: The start and stop of each unbroken stretch in the file of ``windows``. A
            rejected window is still part of its stretch.
        interpolated: The electrodes whose signal was made from the others.
    """

    name: str
    key: str
    signature: str
    windows: WindowRows | TableRow
    traits: Mapping[str, Any]
    details: Mapping[str, Any] = field(default_factory=dict)
    stretches: Sequence[tuple[int, int]] = ()
    interpolated: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class PreparedSubject:
    """A :class:`Subject` with at least one usable window."""

    id: str
    label: Label
    columns: Mapping[str, str]
    recordings: tuple[PreparedRecording, ...]
    differing: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    unread: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    visit_of: str | None = None
    visit: str | None = None
    diagnosis: str | None = None

    @property
    def person(self) -> str:
        """Who it is."""
        return self.visit_of or self.id

    @property
    def n_windows(self) -> int:
        """The number of usable windows in all their recordings."""
        return sum(len(recording.windows.starts) for recording in self.recordings)

    @property
    def windows(self) -> OrderedWindows:
        """Their usable windows, which also give their clean unbroken stretches."""
        placed = [Placed(r.windows, r.windows.starts, r.stretches) for r in self.recordings]
        return OrderedWindows(placed)


@dataclass(frozen=True, eq=False)
class Cohort:
    """People ready for training, sorted by identifier, on one set of channels at one rate."""

    subjects: tuple[PreparedSubject, ...]
    info: DataInfo
    notices: tuple[Notice, ...]
    notes: tuple[str, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()

    @property
    def target(self) -> Target:
        """What is predicted of these people."""
        return self.info.target

    @property
    def classes(self) -> tuple[str, ...]:
        """What the cohort calls its classes."""
        return self.target.classes

    @property
    def people(self) -> list[PreparedSubject]:
        """One subject for each person, which is their first visit if they have several."""
        first: dict[str, PreparedSubject] = {}
        return [s for s in self.subjects if first.setdefault(s.person, s) is s]
