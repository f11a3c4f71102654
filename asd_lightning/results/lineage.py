"""Where a run's weights came from, and whom they had seen by then."""

from dataclasses import dataclass
from typing import Any

from asd_lightning.eeg.settings import Preprocess
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.identities import Identity


@dataclass(frozen=True)
class Exposure:
    """The people of one run whom a model has seen, with all that tells them in another cohort.

    Attributes:
        people: Those of ``cohort`` who trained or validated it.
        data: The name and the options of that run's dataset.
        groups: Its column of ``--cv.groups``.
        identities: ``None`` if it did not store them.
        shuffled: Whether the labels in ``cohort`` are shuffled.
        cut_first: Whether each event's stretch was filtered alone.
    """

    people: list[str]
    cohort: CohortSummary
    data: dict[str, Any]
    preprocess: Preprocess
    groups: str | None
    identities: dict[str, Identity] | None
    shuffled: bool
    cut_first: bool


@dataclass(frozen=True)
class StartSummary:
    """The stored model that a run began from. It names no person and no path.

    Attributes:
        parts: The roles that began from it.
        cohort: The name of the cohort that it was fitted on.
        source: Equal for models that one pipeline fitted on one cohort, whatever the seed.
        people: How many people trained or validated it.
        final: Whether it was its run's final model, and not that of its first fold.
        earlier: How many runs lie behind it in turn.
        frozen: Whether only the classifier's head was trained further.
        score: The name of the score that it predicted, if it had no classes.
        new_head: Whether the classifier got a new head, because this run has another target.
    """

    parts: tuple[str, ...]
    cohort: str
    source: str
    classes: tuple[str, ...]
    people: int
    final: bool
    shuffled: bool
    earlier: int
    frozen: bool = False
    score: str | None = None
    new_head: bool = False

    @property
    def models(self) -> list[str]:
        """What was started, in words."""
        words = {"augmenter": "generator", "classifier": "classifier"}
        return [word for role, word in words.items() if role in self.parts]
