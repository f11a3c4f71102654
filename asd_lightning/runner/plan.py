"""One pipeline on one cohort, checked and split, before anything is trained."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

from asd_lightning.augmenters.base import Level
from asd_lightning.cohort.subjects import Cohort, PreparedSubject
from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.splits import Split, by_column, derived_seed, make_splits
from asd_lightning.runner.fold.extraction import Member
from asd_lightning.runner.fold.job import Job
from asd_lightning.storage import digest

LEAKY = Notice(
    "leaky_split",
    "LEAKY: windows were split at random, so the same people are in training and test. A model "
    "can score well by recognising them. These figures do not hold for a new person.",
)
CALIBRATION_FOLDS = 5
FEWEST_TO_CALIBRATE = 3
SHUFFLED = Notice(
    "shuffled", "Labels were shuffled between people: anything above chance is a leak."
)


@dataclass(frozen=True, eq=False)
class Plan:
    """Everything that the folds of one run need."""

    config: Config
    cohort: Cohort
    members: Mapping[str, Member]
    level: Level | None
    splits: Sequence[Split]

    @property
    def notices(self) -> list[Notice]:
        """What the user should know before the run starts."""
        cv = self.config.cv
        marks = [LEAKY] * (cv.split == "window") + [SHUFFLED] * cv.shuffle_labels
        if cv.column:
            message = (
                f"Each fold tests one value of '{cv.column}'. The intervals and tests speak for "
                f"new people with these values. They do not speak for a new {cv.column}: to judge "
                "that, look at how much the folds' own figures differ."
            )
            marks.append(Notice("these_sites_only", message))
        return [*marks, *self.cohort.notices]

    @property
    def cohort_fingerprint(self) -> str:
        """Also changes with what is reported but not trained on, such as the subject table."""
        cohort = self.cohort
        people = [(s.columns, [r.traits for r in s.recordings]) for s in cohort.subjects]
        data = self.config.science()["data"]
        return digest(self.fingerprint, people, cohort.classes, cohort.notices, data)

    @property
    def fingerprint(self) -> str:
        """Changes with the people, their labels and their preprocessed signals."""
        return digest([(member.id, member.label, member.key) for member in self.members.values()])

    @property
    def identity(self) -> str:
        """Equal for two plans only if their folds give the same results."""
        config = self.config
        plugins = [plugin.key for plugin in (config.features, config.augmenter, config.classifier)]
        settings = {key: value for key, value in config.science().items() if key != "data"}
        people = [(list(split.validation), list(split.test)) for split in self.splits]
        return digest(self.fingerprint, plugins, settings, people)

    @property
    def n_trained(self) -> float:
        """How many people train a fold's model, on average."""
        return float(np.mean([len(split.train) for split in self.splits]))

    def job(self, split: Split, folder: Path, *, whole: bool = True) -> Job:
        """The job of one split."""
        people = {who: self.members[who] for who in (*split.train, *split.validation, *split.test)}
        inner = self._calibration_splits(split) if whole and self.config.calibrates else []
        return Job(self.config, self.cohort.info, people, split, self.level, folder, whole, inner)

    def inner_splits(self, people: Collection[str], seed: int, folds: int) -> list[Split]:
        """Folds of some of the people, made as the outer ones are: by site, if that is possible."""
        cv, subjects = self.config.cv, [s for s in self.cohort.subjects if s.id in people]
        split = partial(make_splits, subjects, seed, stratify=cv.stratify, validation=cv.validation)
        if cv.column:
            with suppress(InputError):
                return split(column=cv.column, most_folds=folds)
        return split(folds=folds)

    def _calibration_splits(self, split: Split) -> list[Split]:
        smallest = int(np.bincount([self.members[who].label for who in split.train]).min())
        with suppress(InputError):
            if smallest >= FEWEST_TO_CALIBRATE:
                return self.inner_splits(split.train, split.seed, min(CALIBRATION_FOLDS, smallest))
        return []

    def jobs(self, folder: Path, *, whole: bool = True) -> list[Job]:
        """The jobs of all splits, each in a folder of its own below ``folder``."""
        return [self.job(split, folder / split.name, whole=whole) for split in self.splits]

    def permuted(self, index: int) -> "Plan":
        """The same plan on labels that are shuffled between the people of each site, split anew."""
        seed = derived_seed(self.config.seed, 1, index, 0)
        cohort = shuffled(self.cohort, seed, self.config.cv.column)
        members = {s.id: replace(self.members[s.id], label=s.label) for s in cohort.subjects}
        splits = splits_of(self.config, cohort.subjects)
        return replace(self, cohort=cohort, members=members, splits=splits)


def shuffled(cohort: Cohort, seed: int, within: str | None = None) -> Cohort:
    """The cohort with its labels shuffled between all people, or within each value of a column."""
    rng, label = np.random.default_rng(seed), np.array([s.label for s in cohort.subjects])
    for group in by_column(cohort.subjects, within) if within else [np.arange(len(label))]:
        label[group] = rng.permutation(label[group])
    labels = label.tolist()
    subjects = [replace(s, label=y) for s, y in zip(cohort.subjects, labels, strict=True)]
    return replace(cohort, subjects=tuple(subjects))


def restricted(cohort: Cohort, people: Collection[str]) -> Cohort:
    """The cohort without those whom another variant's preprocessing leaves out."""
    left_out = [subject.id for subject in cohort.subjects if subject.id not in people]
    if not left_out:
        return cohort
    message = (
        f"Left out so that all variants see the same people, as another's preprocessing leaves "
        f"them no window: {', '.join(left_out)}."
    )
    subjects = tuple(subject for subject in cohort.subjects if subject.id in people)
    return replace(
        cohort, subjects=subjects, notices=(*cohort.notices, Notice("excluded", message))
    )


def splits_of(config: Config, people: Sequence[PreparedSubject]) -> list[Split]:
    """The folds that ``--cv`` asks for."""
    cv = config.cv
    splits = make_splits(
        people,
        config.seed,
        folds=cv.folds,
        repeats=cv.repeats,
        stratify=cv.stratify,
        column=cv.column,
        holdout=cv.holdout,
        validation=cv.validation,
        by_window=cv.split == "window",
        positive_subjects=cv.positive_subjects,
    )
    if cv.only is not None and cv.only > splits[-1].fold:
        raise InputError(f"--cv.only is {cv.only}, but the folds are 0 to {splits[-1].fold}.")
    return [split for split in splits if cv.only in (None, split.fold)]
