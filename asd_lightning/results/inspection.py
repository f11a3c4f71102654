"""The results of ``inspect``."""

from dataclasses import dataclass, field
from typing import Any

from asd_lightning.cohort.grouping import Grouping, has_visits
from asd_lightning.cohort.measures.summary import MeasureSummary
from asd_lightning.cohort.previews.evoked import Responses
from asd_lightning.cohort.previews.spectra import Spectra
from asd_lightning.cohort.previews.traces import Trace
from asd_lightning.cohort.subjects import Exclusion, Listed, target_of
from asd_lightning.eeg.findings import Facts
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.results.cohort import StoredSubject
from asd_lightning.results.run import Document
from asd_lightning.samples import DataInfo
from asd_lightning.storage import only_with
from asd_lightning.target import Label, Target

CHARACTERISTICS = "cohort-by-class.csv"


@dataclass(frozen=True)
class InspectedSubject(StoredSubject):
    """A person or a visit that the dataset lists, with its row of the subject table."""

    windows: int
    columns: dict[str, str]


@dataclass(frozen=True, kw_only=True)
class InspectedRecording(Facts):
    """A recording and its facts.

    Attributes:
        problem: Why it is left out, if it is.
        lacking: The cohort's electrodes for which it has no good channel.
        renamed: Its channels that stand for an electrode of another name, with that name.
    """

    subject: str
    label: Label
    name: str
    n_channels: int
    windows: int
    problem: str | None
    interpolated: list[str]
    rejected: float | None
    lacking: list[str] = field(default_factory=list)
    renamed: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Inspection(Document):
    """The contents of ``cohort.json``.

    Attributes:
        subjects: The people or visits that the dataset lists.
        recordings: Their recordings, each with its ``problem`` if it is left out.
        refusal: Why ``fit`` would stop, if it would.
        score: The name of the score, if one is predicted in place of classes.
        groups: The sets in which people with a score are described. The ``label`` of a spectrum
            or a response is then the number of its set.
    """

    file = "cohort.json"
    tables = (CHARACTERISTICS,)
    page = "inspect"

    command: str = "inspect"
    data: dict[str, Any]
    preprocess: Preprocess
    classes: tuple[str, ...]
    info: DataInfo | None
    subjects: list[InspectedSubject]
    recordings: list[InspectedRecording]
    refusal: str | None
    pooled: tuple[str, ...] = ()
    full_lists: tuple[Listed, ...] = ()
    evoked: Responses | None = None
    measures: tuple[MeasureSummary, ...] = ()
    spectra: Spectra | None = None
    traces: tuple[Trace, ...] = ()
    exclusions: tuple[Exclusion, ...] | None = None
    score: str | None = field(default=None, metadata=only_with("score"))
    groups: Grouping | None = field(default=None, metadata=only_with("score"))

    def __post_init__(self) -> None:
        oldest = max(self.target.format, 2 if has_visits(self.subjects) else 1)
        object.__setattr__(self, "format", oldest)

    @property
    def target(self) -> Target:
        """What would be predicted of these people."""
        return target_of(self.classes, self.score)

    @property
    def grouping(self) -> Grouping:
        """The sets in which they are described."""
        return self.groups or Grouping.of(self.target, self.subjects)

    def members(self, number: int) -> tuple[list[InspectedSubject], list[InspectedRecording]]:
        """The subjects in one of those sets, and their recordings."""
        grouping = self.grouping
        own = {s.subject: s for s in self.subjects if grouping.number(s) == number}
        return [*own.values()], [each for each in self.recordings if each.subject in own]
