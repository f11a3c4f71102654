"""Who took part in a run."""

from dataclasses import dataclass
from typing import Any

from asd_lightning.cohort.measures.summary import MeasureSummary
from asd_lightning.cohort.subjects import Exclusion
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number
from asd_lightning.target import Binary, Target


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
class SubjectSummary:
    """A person who took part."""

    subject: str
    label: int
    windows: int
    recordings: list[RecordingSummary]


@dataclass(frozen=True)
class CohortSummary:
    """Who took part. ``classes`` names the negative and then the positive class.

    ``exclusions`` has who and what was left out. It is ``None`` in a run that did not store that.
    """

    classes: tuple[str, str]
    info: DataInfo
    subjects: list[SubjectSummary]
    measures: tuple[MeasureSummary, ...] = ()
    exclusions: tuple[Exclusion, ...] | None = None

    @property
    def target(self) -> Target:
        """What was predicted of these people."""
        return Binary(self.classes)
