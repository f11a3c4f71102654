"""The results of ``inspect``."""

from dataclasses import dataclass, field
from typing import Any

from asd_lightning.cohort.measures.summary import MeasureSummary
from asd_lightning.cohort.previews.evoked import Responses
from asd_lightning.cohort.previews.spectra import Spectra
from asd_lightning.cohort.previews.traces import Trace
from asd_lightning.cohort.subjects import Exclusion, Listed
from asd_lightning.eeg.findings import Facts
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.results.run import Document
from asd_lightning.samples import DataInfo
from asd_lightning.target import Binary, Target

CHARACTERISTICS = "cohort-by-class.csv"


@dataclass(frozen=True)
class InspectedSubject:
    """A person whom the dataset lists, with their row of the subject table."""

    subject: str
    label: int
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
    label: int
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
    """The contents of ``cohort.json``. ``refusal`` says why ``fit`` would stop, if it would."""

    file = "cohort.json"
    tables = (CHARACTERISTICS,)
    page = "inspect"

    command: str = "inspect"
    data: dict[str, Any]
    preprocess: Preprocess
    classes: tuple[str, str]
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

    @property
    def target(self) -> Target:
        """What would be predicted of these people."""
        return Binary(self.classes)
