"""One pipeline on one cohort, checked and split, before anything is trained."""

from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.cohort.exclusions import exclusions_in, lost, warning_about
from asd_lightning.cohort.grouping import diagnoses_of
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.calibration import CURVES
from asd_lightning.evaluation.covariates.encoding import Row
from asd_lightning.evaluation.groups import Groups, groups_by_class, groups_of, numbered
from asd_lightning.evaluation.metrics import Estimate, Metrics, estimates
from asd_lightning.evaluation.scores import Scores, pooled_by_repeat
from asd_lightning.evaluation.splits.folds import (
    Split,
    by_column,
    derived_seed,
    make_splits,
    split_without_test,
)
from asd_lightning.evaluation.splits.shuffling import donors_by_person
from asd_lightning.results.lineage import Exposure, StartSummary
from asd_lightning.results.run import FINAL_FOLDER
from asd_lightning.runner.fold.extraction import ExtractedSubject
from asd_lightning.runner.fold.job import Job, Role
from asd_lightning.runner.fold.needs import trains_by_epochs
from asd_lightning.runner.planning.confound_advice import confound_notices
from asd_lightning.runner.planning.covariates import covariate_notices, covariates_of
from asd_lightning.runner.planning.design import design_notices, only_folds, splits_by
from asd_lightning.runner.planning.prepared import Prepared
from asd_lightning.runner.planning.pretrained import order_notices
from asd_lightning.runner.planning.tuned import tuned_notices
from asd_lightning.storage import digest
from asd_lightning.target import Label

if TYPE_CHECKING:
    from asd_lightning.augmenters.base import Level

NO_WINDOW = "to whom another variant's preprocessing left no window"
CALIBRATION_FOLDS = 5
FEWEST_TO_CALIBRATE = 3


@dataclass(frozen=True, eq=False)
class _Everybody(Split):
    @property
    def name(self) -> str:
        return Path(FINAL_FOLDER).name


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that the folds of one run need.

    Attributes:
        is_trial: Whether a W&B agent tunes by its figures, so that no audit may see test people.
        start: The stored model that it begins from, as its results describe that.
        ancestors: Whom that model has seen, run by run.
        start_notices: Warnings about that model.
        missing: Warnings about the measures that some people lack.
        without: The named measures that are withheld from its models.
    """

    config: Config
    prepared: Prepared
    subjects: Mapping[str, ExtractedSubject]
    level: "Level | None"
    splits: Sequence[Split]
    is_trial: bool = False
    start: StartSummary | None = None
    ancestors: Sequence[Exposure] = ()
    start_notices: Sequence[Notice] = ()
    missing: Sequence[Notice] = ()
    without: tuple[str, ...] = ()

    @property
    def cohort(self) -> Cohort:
        """Its people and their windows."""
        return self.prepared.cohort

    @property
    def notices(self) -> list[Notice]:
        """What the user should know before the run starts."""
        marks = design_notices(
            self.config.cv, self.cohort.subjects, self.splits, self.cohort.target
        )
        marks += covariate_notices(self.config, self.cohort, self.covariates, self.splits)
        for config in self.config.parts.values():
            marks += order_notices(config, self.cohort.info)
        marks += [*self.start_notices, *self.missing]
        confounds = confound_notices(
            self.prepared.confounds, self.cohort.subjects, self.config, target=self.cohort.target
        )
        return [*tuned_notices(self.config, self.cohort), *marks, *self.cohort.notices, *confounds]

    @property
    def notes(self) -> list[str]:
        """What the run will cost beyond its own fits, if the user did not ask for that."""
        config = self.config
        calibrates = config.cv.calibrate and self.cohort.target.kind in CURVES
        if not self.covariates or calibrates or config.learns_weights:
            return []
        said = (
            f"To test what the EEG adds to the covariates, each fold fits {config.title} up to "
            f"{CALIBRATION_FOLDS} more times, in inner folds. That can take "
            f"{CALIBRATION_FOLDS + 1} times as long as a run with no covariates."
        )
        return [said] if trains_by_epochs(config) or self.level else []

    @property
    def fingerprint(self) -> str:
        """Changes with the people, their labels, their signals and the preprocessing."""
        subjects = [
            (s.id, s.label, [r.signature for r in s.recordings]) for s in self.cohort.subjects
        ]
        return digest(subjects, self.config.preprocess)

    @cached_property
    def cohort_fingerprint(self) -> str:
        """Also changes with what is reported but not trained on, such as the subject table."""
        cohort, data = self.cohort, self.config.data.block
        described = [(s.columns, [r.traits for r in s.recordings]) for s in cohort.subjects]
        notices = [*cohort.notices, *tuned_notices(self.config, cohort), *self.start_notices]
        described += [(self.diagnoses, [])] if self.diagnoses else []
        return digest(self.fingerprint, described, cohort.classes, notices, data)

    @cached_property
    def identity(self) -> str:
        """Equal for two plans only if the same code gives their folds the same results."""
        config = self.config
        plugins = [plugin.key for plugin in (config.features, config.augmenter, config.classifier)]
        signals = [(subject.id, subject.label, subject.key) for subject in self.subjects.values()]
        splits = [(list(s.train), list(s.validation), list(s.test)) for s in self.splits]
        settings = replace(config.settings.trained, data={})
        parts = signals, plugins, settings, splits, self.covariates, self.groups
        return digest(*parts, self.is_trial)

    @cached_property
    def covariates(self) -> dict[str, Row]:
        """Each person's values of the covariates, if any are named."""
        return covariates_of(self.cohort, self.config.cv, self.splits)

    @cached_property
    def groups(self) -> Groups | None:
        """The group of each subject who has one, by ``--cv.groups`` or as a person's visit."""
        return groups_of(self.cohort.subjects, self.config.cv.groups)

    @cached_property
    def person_of(self) -> dict[str, str]:
        """The person of each subject, who may be a visit."""
        return {subject.id: subject.person for subject in self.cohort.subjects}

    @cached_property
    def diagnoses(self) -> dict[str, str]:
        """As :func:`diagnoses_of` gives them."""
        return diagnoses_of(self.cohort.subjects)

    def by_site(self, folds: Sequence[Scores]) -> bool:
        """Whether these folds are held-out sites that are each scored on their own."""
        return bool(self.config.cv.column) and any(fold.is_scorable for fold in folds)

    def figures(self, folds: Sequence[Scores]) -> Metrics[Estimate]:
        """Every metric with its interval, given each split's test rows."""
        folds = self.scored(folds)
        return estimates(folds, self.n_trained, sites=self.by_site(folds), groups=self.groups)

    def scored(self, folds: Sequence[Scores]) -> list[Scores]:
        """The sets to score, given each split's test rows. Leave-one-out pools each repeat."""
        if self.config.cv.folds != "loo":
            return list(folds)
        return pooled_by_repeat(folds, [split.repeat for split in self.splits])

    @property
    def n_trained(self) -> float:
        """How many people train a fold's model, on average."""
        return float(np.mean([len(split.train) for split in self.splits]))

    def job(self, split: Split, folder: Path, role: Role = "fold") -> Job:
        """The job of one split, which writes to a folder of its own below ``folder``."""
        own = {name: self.subjects[name] for name in (*split.train, *split.validation, *split.test)}
        job = Job(self.config, self.cohort.info, own, split, self.level, folder / split.name, role)
        calibrates = self.config.cv.calibrate is not False and not job.scores_only
        calibrates = calibrates and self.cohort.target.kind in CURVES
        combines = bool(self.covariates) and role == "fold"
        is_nested = calibrates or combines or self.config.learns_weights
        inner = self._calibration_splits(split) if is_nested else []
        job = replace(job, audits_validation=self.is_trial, without=self.without, inner=inner)
        return replace(
            job, covariates=self.covariates, groups=self.groups or {}, person_of=self.person_of
        )

    def jobs(self, folder: Path, role: Role = "fold") -> list[Job]:
        """The jobs of all splits."""
        return [self.job(split, folder, role) for split in self.splits]

    def final_job(self, folder: Path) -> Job:
        """The job of the final model, which is fitted on everybody and tested on nobody."""
        config, cv, seed = self.config, self.config.cv, derived_seed(self.config.seed)
        split = split_without_test(
            self.cohort.subjects,
            seed,
            cv.validation,
            cv.positive_subjects,
            self.groups,
            self.cohort.target,
        )
        # The audit of a generator needs test people, and the report explains the folds' models.
        config = replace(config, synthesis=replace(config.synthesis, audit=False), report=False)
        return replace(self.job(_Everybody(**vars(split)), folder, "final"), config=config)

    def inner_splits(self, names: Collection[str], seed: int, folds: int) -> list[Split]:
        """Folds of some of the people that keep groups whole, and sites too if that is possible."""
        cv = self.config.cv
        subjects = [subject for subject in self.cohort.subjects if subject.id in names]
        split = partial(
            make_splits,
            subjects,
            seed,
            stratify=cv.stratify,
            validation=cv.validation,
            groups=self.groups,
            target=self.cohort.target,
        )
        if cv.column:
            with suppress(InputError):
                by_site = split(column=cv.column, most_folds=folds)
                # A model of one small site says little about the model of them all.
                if all(len(inner.test) <= 2 / 3 * len(subjects) for inner in by_site):
                    return by_site
        return split(folds=folds)

    def most_folds(self, names: Collection[str]) -> int:
        """How many folds of these people can each hold every class, with groups kept whole."""
        label = np.array([self.subjects[name].label for name in names])
        return min(groups_by_class(numbered(list(names), self.groups), label, self.cohort.target))

    def _calibration_splits(self, split: Split) -> list[Split]:
        smallest = self.most_folds(split.train)
        with suppress(InputError):
            if smallest >= FEWEST_TO_CALIBRATE:
                return self.inner_splits(split.train, split.seed, min(CALIBRATION_FOLDS, smallest))
        return []

    def permuted(self, index: int) -> "Plan":
        """The same plan on labels that are shuffled between the people of each site, split anew."""
        seed = derived_seed(self.config.seed, 1, index, 0)
        cohort = shuffled(self.cohort, seed, self.config.cv.column, self.config.cv.groups)
        subjects = {s.id: self._relabelled(s.id, s.label) for s in cohort.subjects}
        splits = splits_of(self.config, cohort)
        prepared = replace(self.prepared, cohort=cohort)
        return replace(self, prepared=prepared, subjects=subjects, splits=splits)

    @cached_property
    def _relabelled(self) -> Callable[[str, Label], ExtractedSubject]:
        """Gives a subject another label. All permutations share these copies."""
        subjects = self.subjects
        return cache(lambda name, label: replace(subjects[name], label=label))


def shuffled(
    cohort: Cohort, seed: int, within: str | None = None, groups: str | None = None
) -> Cohort:
    """The cohort with its labels shuffled between all people, or within each value of a column.

    People who share a value of the column ``groups`` trade their labels together. A diagnosis goes
    with its score. If nobody's label changes between visits, none does after the shuffle.
    """
    rng, subjects = np.random.default_rng(seed), list(cohort.subjects)
    sites = by_column(subjects, within) if within else [np.arange(len(subjects))]
    site = np.empty(len(subjects), int)
    for number, rows in enumerate(sites):
        site[rows] = number
    if joined := groups_of(subjects, groups):
        label = cohort.target.ideal([subject.label for subject in subjects])
        people, group = [s.person for s in subjects], numbered([s.id for s in subjects], joined)
        donor = donors_by_person(label, people, group, rng, site=site)[0]
    else:
        donor = np.arange(len(subjects))
        for rows in sites:
            donor[rows] = rng.permutation(rows)
    traded = (
        replace(subject, label=subjects[i].label, diagnosis=subjects[i].diagnosis)
        for subject, i in zip(subjects, donor, strict=True)
    )
    return replace(cohort, subjects=tuple(traded))


def restricted(cohort: Cohort, names: Collection[str], why: str = NO_WINDOW) -> Cohort:
    """The cohort without those whom another variant leaves out."""
    staying = {each.person for each in cohort.subjects if each.id in names}
    gone = exclusions_in(lost([(s, why) for s in cohort.subjects if s.id not in names], staying))
    if not gone:
        return cohort
    (said,) = warning_about(gone, cure="All variants must see the same people.", most=len(gone))
    return replace(
        cohort,
        subjects=tuple(subject for subject in cohort.subjects if subject.id in names),
        notices=(*cohort.notices, Notice(said.code, said.message)),
        exclusions=(*cohort.exclusions, *gone),
    )


def splits_of(config: Config, cohort: Cohort) -> list[Split]:
    """The folds that ``--cv`` asks for."""
    splits = splits_by(config.cv, cohort.subjects, config.seed, cohort.target)
    return only_folds(splits, config.cv)
