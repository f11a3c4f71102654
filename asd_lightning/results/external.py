"""The results of testing a stored run's model on another cohort."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.covariates.confounds import unexplained
from asd_lightning.evaluation.covariates.subgroups import Subgroup
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.run import Document, Scored
from asd_lightning.results.verdict import Evidence, Verdict
from asd_lightning.target import Target
from asd_lightning.text import counted, listed


@dataclass(frozen=True)
class ModelUsed:
    """Which of a run's models gave the probabilities.

    Attributes:
        kind: ``final`` for the one fitted on everybody, or ``folds`` for the mean of the folds'.
        folders: Those of the models, within the run's.
        people: How many people trained or validated any of them.
        threshold: A person is called positive from this probability up.
    """

    kind: Literal["final", "folds"]
    folders: list[str]
    people: int
    threshold: float
    calibrated: bool

    def __str__(self) -> str:
        if self.kind == "final":
            return f"the final model, fitted on {self.people:,} people"
        if len(self.folders) == 1:
            name = self.folders[0].rpartition("/")[2]
            return f"the model of {name}, fitted on {self.people:,} people"
        return f"the mean of {len(self.folders)} folds' models, fitted on {self.people:,} people"


@dataclass(frozen=True)
class Training:
    """The run that was tested, with its own cross-validated figures.

    Attributes:
        folder: Where it was read from.
        class_sizes: Its numbers of negative and of positive people.
        tuned: Whether a sweep chose its settings.
    """

    folder: str
    run: Scored
    classes: tuple[str, ...]
    class_sizes: tuple[int, int]
    fingerprint: str
    tuned: bool


@dataclass(frozen=True)
class PersonScore:
    """A row of ``predictions.csv``.

    Attributes:
        seen_in_training: Empty if the figures count the person. Otherwise it holds their name in
            the run, or "relative of" and a name.
    """

    subject: str
    label: int
    probability: float
    predicted: int
    seen_in_training: str


def scores_of(people: Sequence[PersonScore]) -> Scores:
    """The rows of these people, for the metrics and the figures."""
    names = ("subject", "label", "probability", "predicted")
    return Scores(*(np.array([getattr(person, name) for person in people]) for name in names))


@dataclass(frozen=True, kw_only=True)
class ExternalResults(Document):
    """The ``results.json`` of ``evaluate``.

    Attributes:
        metrics: Those of the people whom the model has not seen, as are all other figures.
        metrics_with_seen: Those of everybody, if some were left out. They are too high.
        data: The other cohort's dataset, with its options.
        groups: The column by whose values the intervals count, instead of by people.
        differences: Sentences on how the cohort differs from the run's, and what was done.
        covariates: The AUROC between people who are matched on the run's covariates. ``None`` if
            the run has none, this cohort lacks them, or it has no AUROC.
        relatives: Those who are left out as relatives, each with a relative's name in the run.
        suspected_relatives: Those who only seem to be relatives. The figures count them.
        relatives_unknown: Whether relatives could not be looked for, although groups were named.
        numbered_apart: Whether the user said that equal identifiers and groups mean nothing.
    """

    files = ("predictions.csv",)
    page = "evaluate"

    command: str = "evaluate"
    title: str
    metrics: Metrics[Estimate]
    metrics_with_seen: Metrics[Estimate] | None
    calibration: Calibration | None
    subgroups: list[Subgroup]
    predictions: list[PersonScore]
    model: ModelUsed
    training: Training
    data: dict[str, Any]
    groups: str | None
    differences: list[str]
    cohort: CohortSummary
    versions: dict[str, str]
    covariates: CovariateStudy | None = None
    relatives: dict[str, str] = field(default_factory=dict)
    suspected_relatives: list[str] = field(default_factory=list)
    relatives_unknown: bool = False
    numbered_apart: bool = False

    @property
    def target(self) -> Target:
        """What was predicted."""
        return self.cohort.target

    @property
    def primary(self) -> Estimate:
        """The figure by which the model is judged, such as the AUROC for two classes."""
        return self.metrics[self.target.primary.name]

    @property
    def unseen(self) -> list[PersonScore]:
        """The people whom the figures count."""
        return [person for person in self.predictions if not person.seen_in_training]

    @property
    def matched(self) -> str:
        """A sentence on the AUROC between matched people; empty if that was not looked at."""
        if (study := self.covariates) is None:
            return ""
        if study.matched is None:
            return f"Too few people of the two classes are alike in {study.matched_on} to match."
        name = self.target.primary.words
        return f"Between people matched on {study.matched_on}, the {name} is {study.matched}."

    @property
    def verdict(self) -> Verdict:
        """What the test shows, judged from its own checks and those of the run that still apply."""
        if not self.unseen:
            whom = "everybody in this cohort" + (", or on a relative" if self.relatives else "")
            return Verdict(f"The model was fitted on {whom}, so this is no test of it.")
        simulated = "simulated " if self.data["name"] == "simulated" else ""
        tested = counted(len(self.unseen), f"{simulated}person", f"{simulated}people")
        if math.isnan(self.primary.value):
            accuracy, name = self.metrics.accuracy, self.cohort.classes[self.unseen[0].label]
            return Verdict(
                f"On {tested} it had never seen, all of them {name}, {self.title} had an accuracy "
                f"of {accuracy.value:.2f} (95% interval {accuracy.low:.2f} to "
                f"{accuracy.high:.2f}). One class cannot show that it works."
            )
        matched_on = self.covariates.names if self.covariates else []
        # Relatives who are left out cannot raise the figure.
        harmless = set() if self.suspected_relatives else {"relatives"}
        return Evidence(
            model=self.title,
            target=self.target,
            metrics=self.metrics,
            tested=tested,
            warnings={warning.code for warning in self.warnings} - harmless,
            covariates=self.covariates,
            confounds=unexplained(self.confounds, matched_on),
            relatives_unknown=self.relatives_unknown,
        ).verdict()

    @property
    def tested(self) -> str:
        """A sentence on who the figures count."""
        n, labels = len(self.unseen), [person.label for person in self.unseen]
        said = f"The figures count {counted(n, 'person', 'people')}"
        sizes = f": {listed(self.target.counts_in_words(labels))}"
        said += f"{sizes}." if n else "."
        seen, related = len(self.predictions) - n - len(self.relatives), len(self.relatives)
        gone = [f"{seen} whom the model was fitted on"] if seen else []
        gone += [f"{counted(related, 'relative')} of the training people"] if related else []
        if gone:
            said += f" They leave out {', and '.join(gone)}."
        return said
