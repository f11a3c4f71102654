"""The results of cross-validating one pipeline, as ``fit`` and ``sweep`` give them."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any, ClassVar, Literal, Self

from asd_lightning.config.legacy import REVISION
from asd_lightning.config.objectives import LOG_LOSS, Objective, objective_of
from asd_lightning.config.resolved import Settings
from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.evaluation.appraisal import Appraisal
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.classes import Pair
from asd_lightning.evaluation.covariates.confounds import Confound, unexplained
from asd_lightning.evaluation.covariates.subgroups import Subgroup
from asd_lightning.evaluation.metrics import Estimate, Figure, Metrics
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.covariates import CovariateStudy
from asd_lightning.results.fold import Threshold
from asd_lightning.results.identities import Identity
from asd_lightning.results.lineage import Exposure, StartSummary
from asd_lightning.results.steps import Steps
from asd_lightning.results.verdict import Evidence, Verdict
from asd_lightning.results.visits import VisitStudy
from asd_lightning.storage import Number, only_with
from asd_lightning.target import Binary, Target

# Two classes without visits keep the first. Older releases would misread anything else.
FORMATS = (1, 2)
FORMAT = FORMATS[0]
FINAL_FOLDER = "folds/final"


@dataclass(frozen=True)
class PluginSummary:
    """A plugin as a methods section would name it.

    Attributes:
        text: Its own account of itself.
        layout: For features, the layout of their samples.
        per_subject: For features, whether a sample is a person.
        tabular: For features, whether they read a table of measures.
        own_optimizer: For a classifier, whether it sets up its optimiser itself.
        unused: For a model, the options of the fair start that had an effect in no fold.
        parts: For joined features, each of them.
        fills: For features, whether any measure was missing.
    """

    name: str
    summary: str
    reference: str
    version: str
    text: str = ""
    layout: str = ""
    per_subject: bool = False
    own_optimizer: bool = False
    tabular: bool = False
    unused: tuple[str, ...] = ()
    parts: tuple["PluginSummary", ...] = ()
    fills: bool = False


@dataclass(frozen=True)
class PipelineSummary:
    """The plugins of a run. ``level`` is where the augmenter worked, or ``None`` without one.

    ``members`` has the ``features`` and the ``classifier`` of each member of an ensemble.
    ``steps`` is ``None`` in a run that did not store them, and ``start`` in one that began anew.
    """

    data: PluginSummary
    features: PluginSummary
    augmenter: PluginSummary
    classifier: PluginSummary
    level: Literal["signal", "features"] | None
    members: dict[str, dict[str, PluginSummary]] = field(default_factory=dict)
    electrodes: tuple[str, ...] = ()
    steps: Steps | None = None
    start: StartSummary | None = None


@dataclass(frozen=True)
class FoldSummary:
    """One fold's people and figures. ``real`` and ``synthetic`` count samples by class.

    Attributes:
        train: The identifiers of its training people. ``validation`` and ``test`` hold the others.
        metrics: Each metric on its test people, with no interval.
        held_out: The site that it tests with ``--cv.column``, or the person or group with ``loo``.
        training_mean: For a score, the mean of the training people, which R² is measured against.
    """

    repeat: int
    fold: int
    folder: str
    train: list[str]
    validation: list[str]
    test: list[str]
    metrics: Metrics[Number]
    validation_auroc: float | None
    threshold: Threshold
    real: dict[str, int]
    synthetic: dict[str, int]
    synthetic_quality: dict[str, Number]
    generator_reused: bool
    seconds: float
    held_out: str | None = None
    training_mean: float | None = field(default=None, metadata=only_with("training_mean"))

    @property
    def name(self) -> str:
        """The name of its folder."""
        return self.folder.rpartition("/")[2]


@dataclass(frozen=True)
class FinalModel:
    """The model that was fitted with no test set, and so has no figures.

    Attributes:
        of_visits: Whether ``train`` and ``validation`` name visits, and not people.
    """

    folder: str
    train: list[str]
    validation: list[str]
    threshold: Threshold
    calibrated: bool
    real: dict[str, int]
    synthetic: dict[str, int]
    seconds: float
    of_visits: bool = False


@dataclass(frozen=True)
class PermutationTest:
    """The run's primary metric against ``null``, that of refits on shuffled labels.

    ``value`` is the run's own figure. So is ``auroc``, if the primary metric is an AUROC.
    """

    p: float
    auroc: Number
    null: list[Number]
    value: float | None = None

    @property
    def observed(self) -> Number:
        """The run's own figure, which an older file holds only as ``auroc``."""
        return self.auroc if self.value is None else self.value


@dataclass(frozen=True)
class Trial:
    """A setting that a sweep tried. No test person had a part in its scores.

    Attributes:
        auroc: Its AUROC, or the mean over pairs of classes. A score has none.
        loss: Its log loss. A score has none.
        figures: Each figure that it has of those that a sweep may tune by, such as ``val/brier``.
    """

    number: int
    settings: dict[str, Any]
    auroc: float | None = None
    loss: float | None = None
    error: str | None = None
    figures: dict[str, float] = field(default_factory=dict)

    def scored(self, figures: dict[str, float]) -> Self:
        """The trial with its outcome."""
        auroc, loss = figures.get(Binary().objective), figures.get(LOG_LOSS)
        return replace(self, auroc=auroc, loss=loss, figures=figures)


@dataclass(frozen=True)
class Tuning:
    """A sweep's search. Each fold tested its ``chosen`` trial, and ``best`` won on all people.

    Attributes:
        metric: The figure that chose them; ``None`` in an older file, for the primary metric.
    """

    method: str
    trials: int
    inner_folds: int
    best: Trial
    chosen: dict[str, Trial]
    metric: str | None = None

    def objective(self, target: Target) -> Objective:
        """What the trials were chosen by."""
        return objective_of(target, self.metric)

    def figure(self, trial: Trial) -> float:
        """A trial's figure in that objective."""
        figure = trial.figures.get(self.metric) if self.metric else trial.auroc
        return math.nan if figure is None else figure


@dataclass(frozen=True, kw_only=True)
class Document:
    """What the results of every command hold. Each type of result also declares its folder.

    Attributes:
        warnings: What to know before quoting a figure. Each has a ``code`` and a ``message``.
        file: The file that holds the results.
        files: The other files and folders of such a run. No command writes beside another's.
        tables: Tables for the reader, which only this command must not find in its way.
        drafts: Those of its files that an attempt writes before it has finished any fold.
        page: The name of its page in ``report``.
        revision: Which revision of the format wrote it; see ``config/legacy.py``.
        command: The command that makes it.
    """

    file: ClassVar[str] = "results.json"
    files: ClassVar[tuple[str, ...]] = ()
    tables: ClassVar[tuple[str, ...]] = ()
    drafts: ClassVar[tuple[str, ...]] = ()
    page: ClassVar[str]

    format: int = FORMAT
    revision: int = REVISION
    command: str
    disclaimer: str = DISCLAIMER
    warnings: list[Notice]
    confounds: list[Confound]

    def is_partly(self, code: str) -> bool:
        """Whether a warning holds for only some of its figures."""
        return False


@dataclass(frozen=True, kw_only=True)
class Experiment(Document):
    """What the results of every command that trains hold.

    Attributes:
        intervals: Whether the variance behind the intervals was taken from people or from folds.
    """

    intervals: Literal["people", "folds"] = "people"
    cohort: CohortSummary
    seed: int
    versions: dict[str, str]

    def __post_init__(self) -> None:
        object.__setattr__(self, "format", self.cohort.format)


@dataclass(frozen=True, kw_only=True)
class Scored:
    """A pipeline and its figures. ``metrics`` counts people, and ``window_metrics`` windows.

    Attributes:
        metrics: Each metric by its name, such as ``auroc`` or ``r2``.
        calibration: Whether the probabilities were calibrated, and how far off they are.
        synthetic_quality: The audit of the synthetic samples, averaged over the folds.
        n_groups: With ``--cv.groups``, the number of groups, counting everybody who is in none.
        covariates_only: The primary metric of the covariates with no EEG, if any were named.
        covariates_and_eeg: That of the covariates and the EEG together.
        added_value: The second minus the first; ``None`` in an older file.
        added_value_p: The two-sided p-value of that difference.
        within_sites: Whether every metric was computed within each value of ``--cv.column``.
        rivals: How many other variants a comparison tried on the same people and labels.
        window_confusion: With a window split, the test windows by true and by predicted class.
        pairs: For three or more classes, how well each two are told apart.
        recalls: For those, the share of each class that is recognised, by its name.
        confusion: For those, the people or visits with each true class (row) and answer (column).
        baselines: For a score, the figures of the training ``mean``, and of the ``covariates`` and
            the ``diagnosis`` alone if there are any.
        within_groups: For a score with a diagnosis, the R² beyond the diagnosis alone.
        visits: Each visit's figures and their agreement, if nobody's label changes between visits.
        appraisal: The calibration lines and the figures for screening; ``None`` in an older file.
    """

    title: str
    metrics: Metrics[Figure]
    window_metrics: Metrics[Figure]
    calibration: Calibration | None
    synthetic_quality: dict[str, float]
    permutation_test: PermutationTest | None
    pipeline: PipelineSummary
    settings: Settings
    fold_seconds: float
    cpu_seconds: float
    final: FinalModel | None = None
    n_groups: int | None = None
    covariates_only: Estimate | None = None
    covariates_and_eeg: Estimate | None = None
    added_value: Estimate | None = None
    added_value_p: float | None = None
    covariates: CovariateStudy | None = None
    within_sites: bool = False
    rivals: int = 0
    window_confusion: list[list[int]] | None = None
    revision: int = REVISION
    target: Target = field(default_factory=Binary)
    pairs: list[Pair] = field(default_factory=list)
    recalls: dict[str, Estimate] = field(default_factory=dict)
    confusion: list[list[int]] = field(default_factory=list)
    baselines: dict[str, Metrics[Estimate]] = field(default_factory=dict)
    within_groups: Estimate | None = field(default=None, metadata=only_with("within_groups"))
    visits: VisitStudy | None = field(default=None, metadata=only_with("visits"))
    appraisal: Appraisal | None = None

    @property
    def primary(self) -> Estimate:
        """The figure by which the pipeline is judged, such as the AUROC for two classes."""
        return self.metrics[self.target.primary.name]

    @property
    def measured(self) -> tuple[str, ...]:
        """Its covariates that are properties of the recordings."""
        return self.covariates.measured if self.covariates else ()

    def evidence(self, model: str, within: Experiment, warnings: Collection[str]) -> Evidence:
        """What bears on the verdict, given the results that hold this pipeline and its warnings."""
        cv, test = self.settings.cv, self.permutation_test
        pooled = "one_class_fold" in warnings and not self.within_sites
        return Evidence(
            model=model,
            target=self.target,
            metrics=self.metrics,
            pairs=self.pairs,
            within_groups=self.within_groups,
            icc=self.visits.icc if self.visits else None,
            tested="simulated people" if self.settings.data["name"] == "simulated" else "people",
            leaky=cv.split == "window",
            shuffled=cv.shuffle_labels,
            warnings=warnings,
            covariates=self.covariates,
            added_value=self.added_value,
            added_value_p=self.added_value_p,
            confounds=unexplained(
                within.confounds, [*cv.all_covariates, cv.column, cv.groups], self.measured
            ),
            rivals=self.rivals,
            permutation_p=test.p if test and 1 / (len(test.null) + 1) <= LEVEL else None,
            column=cv.column,
            sites_pooled=bool(cv.column) and pooled,
        )


@dataclass(frozen=True, kw_only=True)
class RunResults(Scored, Experiment):
    """The ``results.json`` of a fit.

    Attributes:
        folds: Each fold's people and figures, as a :class:`.FoldSummary`.
        tuned: Whether each fold chose its own settings, which its folder then holds.
        validation_auroc: The AUROC of the people who were set aside for tuning, if there is one.
        validation_figures: All that a sweep may tune by, such as ``val/log_loss``, of those people.
        fingerprint: Changes with the people, their labels, their signals and the preprocessing.
        cohort_fingerprint: Also changes with what is only reported, such as the subject table.
        identities: What tells each person, and their relatives, in another cohort. ``None`` in a
            run that did not store it.
        ancestors: Whom its weights had seen before it began, with the latest run first.
    """

    files: ClassVar[tuple[str, ...]] = ("config.yaml", "predictions.csv", "folds", "permutations")
    page = "fit"
    tuned: ClassVar[bool] = False

    command: str = "fit"
    split: Literal["subject", "window"]
    validation_auroc: float | None
    subgroups: list[Subgroup]
    folds: list[FoldSummary]
    fingerprint: str
    cohort_fingerprint: str | None
    identities: dict[str, Identity] | None = None
    validation_figures: dict[str, float] = field(default_factory=dict)
    ancestors: list[Exposure] = field(default_factory=list)

    @property
    def verdict(self) -> Verdict:
        """What the run shows, judged from all its checks."""
        primary = self.target.primary.name
        figures: dict[str, list[float]] = {}
        for fold in self.folds if self.settings.cv.column else ():
            if fold.held_out is not None:
                figures.setdefault(fold.held_out, []).append(fold.metrics[primary])
        model = f"the {self.title}" if self.tuned else self.title
        evidence = self.evidence(model, self, {warning.code for warning in self.warnings})
        return replace(evidence, sites={site: fmean(a) for site, a in figures.items()}).verdict()

    @property
    def scores_windows(self) -> bool:
        """Whether the classifier scored each window, and not each person as a whole."""
        by_window = all(sum(fold.real.values()) > len(fold.train) for fold in self.folds)
        return self.split == "window" or (by_window and not self.pipeline.members)

    def fold_title(self, fold: FoldSummary) -> str:
        """What a reader is told that one of the folds is called."""
        return self.settings.cv.fold_title(fold.repeat, fold.fold, fold.held_out)


@dataclass(frozen=True, kw_only=True)
class SweepResults(RunResults):
    """The ``results.json`` of a sweep. Its ``settings`` are those that won on all people.

    Attributes:
        sweep: The search, with the ``best`` trial and the trial that each fold has ``chosen``.
    """

    files = (*RunResults.files, "best.yaml", "trials.csv", "trials")
    drafts = ("trials.csv",)
    tuned = True

    command: str = "sweep"
    sweep: Tuning
