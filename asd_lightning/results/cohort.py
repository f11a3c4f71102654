"""Who took part in a run."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from asd_lightning.cohort.characteristics import Characteristics
from asd_lightning.cohort.grouping import Grouping
from asd_lightning.cohort.measures.summary import MeasureSummary
from asd_lightning.cohort.subjects import Exclusion
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number, only_with
from asd_lightning.target import Label, Target


@dataclass(frozen=True)
class RecordingSummary:
    """What ``predict`` needs in order to read, recognise or doubt a recording like this one.

    Attributes:
        signature: Identifies the signal as recorded.
        profile: Its power in a few bands, in decibels.
        options: The dataset's options that were set for it alone; ``None`` if that is unknown.
        reference: Its reference; ``None`` if that is unknown, or preprocessing replaced it.
        excerpts: A few seconds of it at one bit a moment, by which a copy is recognised.
    """

    signature: str
    seconds: Number
    sfreq: Number
    profile: list[float]
    options: dict[str, Any] | None
    reference: str | None = None
    excerpts: tuple[str, ...] = ()


@dataclass(frozen=True)
class StoredSubject:
    """A person, or one of their visits.

    Attributes:
        subject: Its identifier, by which folds and predictions name it.
        label: The number of its class, or its score.
        person: Whose visit it is. A subject that is no visit is its own person.
        visit: What the cohort calls the visit.
        diagnosis: Beside a score, the label's own text.
    """

    subject: str
    label: Label
    person: str = field(default="", kw_only=True, metadata=only_with("visit"))
    visit: str | None = field(default=None, kw_only=True, metadata=only_with("visit"))
    diagnosis: str | None = field(default=None, kw_only=True, metadata=only_with("diagnosis"))

    def __post_init__(self) -> None:
        object.__setattr__(self, "person", self.person or self.subject)


@dataclass(frozen=True)
class SubjectSummary(StoredSubject):
    """A person who took part, or one of their visits."""

    windows: int
    recordings: list[RecordingSummary]


@dataclass(frozen=True)
class CohortSummary:
    """Who took part. ``classes`` names the classes in the order of their labels.

    ``exclusions`` has who and what was left out. It is ``None`` in a run that did not store that.
    ``pooled`` has a sentence on each kind of session or task whose recordings were used together.
    """

    classes: tuple[str, ...]
    info: DataInfo
    subjects: list[SubjectSummary]
    measures: tuple[MeasureSummary, ...] = ()
    exclusions: tuple[Exclusion, ...] | None = None
    pooled: tuple[str, ...] = ()
    characteristics: Characteristics | None = None

    @property
    def target(self) -> Target:
        """What was predicted of these people."""
        return self.info.target

    @property
    def grouping(self) -> Grouping:
        """The sets in which they are described."""
        return Grouping.of(self.target, self.subjects)

    @property
    def has_visits(self) -> bool:
        """Whether each visit was scored by itself."""
        return any(subject.visit for subject in self.subjects)

    def people_of(self, names: Iterable[str]) -> set[str]:
        """The people whom these subjects are."""
        wanted = {*names}
        return {subject.person for subject in self.subjects if subject.subject in wanted}

    @property
    def format(self) -> int:
        """The oldest format of results whose readers would not misread this cohort."""
        return max(self.target.format, 2 if self.has_visits else 1)
