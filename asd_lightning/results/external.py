"""The results of testing a stored run's model on another cohort."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from asd_lightning.cohort.grouping import counts_in_words, head_count, n_people
from asd_lightning.evaluation.appraisal import Appraisal
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.classes import Pair
from asd_lightning.evaluation.covariates.confounds import unexplained
from asd_lightning.evaluation.covariates.subgroups import Subgroup
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.cohort import CohortSummary, SubjectSummary
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.fold import Threshold
from asd_lightning.results.run import Document, Scored
from asd_lightning.results.verdict import Evidence, Verdict
from asd_lightning.results.visits import VisitStudy
from asd_lightning.storage import only_with
from asd_lightning.target import Label, Target
from asd_lightning.text import counted, listed


@dataclass(frozen=True)
class ModelUsed:
    """Which of a run's models gave the predictions.

    Attributes:
        kind: ``final`` for the one fitted on everybody, or ``folds`` for the mean of the folds'.
        folders: Those of the models, within the run's.
        people: How many people trained or validated any of them.
        threshold: The mean of theirs, as a fold's result has it.
        training_mean: For a score, that of their training people, which R² is measured against.
    """

    kind: Literal["final", "folds"]
    folders: list[str]
    people: int
    threshold: Threshold
    calibrated: bool
    training_mean: float | None = field(default=None, metadata=only_with("training_mean"))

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
        class_sizes: Its numbers of people in each class, or of visits if it has those.
        head_count: Its people and visits in words, unless it has two classes and no visits.
        tuned: Whether a sweep chose its settings.
    """

    folder: str
    run: Scored
    classes: tuple[str, ...]
    class_sizes: tuple[int, ...]
    fingerprint: str
    tuned: bool
    head_count: str | None = field(default=None, metadata=only_with("head_count"))


@dataclass(frozen=True)
class PersonScore:
    """A row of ``predictions.csv``.

    Attributes:
        subject: The identifier of the person, or of the visit.
        label: The number of the class, or the score. So is ``predicted``.
        probability: The prediction in the target's form.
        seen_in_training: Empty if the figures count the person. Otherwise it holds their name in
            the run, or "relative of" and a name.
    """

    subject: str
    label: Label
    probability: float | tuple[float, ...]
    predicted: Label
    seen_in_training: str


def scores_of(people: Sequence[PersonScore], target: Target, model: ModelUsed) -> Scores:
    """The rows of these people, for the metrics and the figures."""
    names = ("subject", "label", "probability", "predicted")
    columns = (np.array([getattr(person, name) for person in people]) for name in names)
    return Scores(*columns, target=target).against(model.training_mean or 0.0)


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
        pairs: As in a run's results. So are ``recalls``, ``confusion``, ``baselines``,
            ``within_groups`` and ``visits``. A pair that this cohort lacks is left out.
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
    pairs: list[Pair] = field(default_factory=list)
    recalls: dict[str, Estimate] = field(default_factory=dict)
    confusion: list[list[int]] = field(default_factory=list)
    baselines: dict[str, Metrics[Estimate]] = field(default_factory=dict)
    within_groups: Estimate | None = field(default=None, metadata=only_with("within_groups"))
    visits: VisitStudy | None = field(default=None, metadata=only_with("visits"))
    appraisal: Appraisal | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "format", self.cohort.format)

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
    def included(self) -> list[SubjectSummary]:
        """The same people or visits, as the cohort describes them."""
        names = {person.subject for person in self.unseen}
        return [subject for subject in self.cohort.subjects if subject.subject in names]

    @property
    def left_out(self) -> tuple[int, int]:
        """How many people the model was fitted on, and how many are relatives of such people."""
        gone = self.cohort.people_of(p.subject for p in self.predictions if p.seen_in_training)
        related = self.cohort.people_of(self.relatives)
        return len(gone - related), len(related)

    @property
    def matched(self) -> str:
        """A sentence on the figure between matched people; empty if that was not looked at."""
        if (study := self.covariates) is None:
            return ""
        if study.matched is None:
            return f"{study.too_few(self.target)} in {study.matched_on} to match."
        among, name = study.among(self.target), self.target.primary.words
        return f"{among[0].upper()}{among[1:]}, the {name} is {study.matched}."

    @property
    def verdict(self) -> Verdict:
        """What the test shows, judged from its own checks and those of the run that still apply."""
        if not self.unseen:
            whom = "everybody in this cohort" + (", or on a relative" if self.relatives else "")
            return Verdict(f"The model was fitted on {whom}, so this is no test of it.")
        simulated = "simulated " if self.data["name"] == "simulated" else ""
        tested = counted(n_people(self.included), f"{simulated}person", f"{simulated}people")
        if math.isnan(self.primary.value) and self.target.classes:
            return Verdict(self._of_some_classes(tested))
        matched_on = self.covariates.names if self.covariates else []
        measured = self.covariates.measured if self.covariates else ()
        # Relatives who are left out cannot raise the figure.
        harmless = set() if self.suspected_relatives else {"relatives"}
        return Evidence(
            model=self.title,
            target=self.target,
            metrics=self.metrics,
            tested=tested,
            warnings={warning.code for warning in self.warnings} - harmless,
            covariates=self.covariates,
            confounds=unexplained(self.confounds, matched_on, measured),
            relatives_unknown=self.relatives_unknown,
            pairs=self.pairs,
            within_groups=self.within_groups,
            icc=self.visits.icc if self.visits else None,
            external=True,
        ).verdict()

    def _of_some_classes(self, tested: str) -> str:
        """The headline for a cohort that lacks a class."""

        def told(figure: Estimate) -> str:
            return f"{figure.value:.2f} (95% interval {figure.low:.2f} to {figure.high:.2f})"

        if self.pairs:
            absent = listed(self.target.absent([person.label for person in self.unseen]))
            each = [f"{told(p.auroc)} for {' against '.join(p.classes)}" for p in self.pairs]
            return (
                f"On {tested} it had never seen, {self.title} scored AUROC {listed(each)}. Nobody "
                f"is in {absent}, so this does not show that it tells all its classes apart."
            )
        name = self.cohort.classes[int(self.unseen[0].label)]
        return (
            f"On {tested} it had never seen, all of them {name}, {self.title} had an accuracy of "
            f"{told(self.metrics.accuracy)}. One class cannot show that it works."
        )

    @property
    def tested(self) -> str:
        """A sentence on who the figures count."""
        said, (seen, related) = f"The figures count {head_count(self.included)}", self.left_out
        said += f": {listed(counts_in_words(self.target, self.included))}." if self.unseen else "."
        gone = [f"{seen} whom the model was fitted on"] if seen else []
        gone += [f"{counted(related, 'relative')} of the training people"] if related else []
        if gone:
            said += f" They leave out {', and '.join(gone)}."
        return said
