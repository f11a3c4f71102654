"""The models of a stored run, as they score people from outside it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from statistics import fmean

import numpy as np

from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import Notice
from asd_lightning.evaluation.covariates.encoding import cell
from asd_lightning.inference.stored import StoredFold, StoredRun
from asd_lightning.results.external import ModelUsed
from asd_lightning.samples import DataInfo, Rows
from asd_lightning.text import counted, listed


@dataclass(frozen=True, eq=False)
class Person:
    """What a model may know of somebody new.

    Attributes:
        name: What messages call them.
        windows: Their windows under each of :attr:`Models.preparations`.
        columns: Their row of the subject table. A lone recording has none.
    """

    name: str
    windows: Sequence[Rows]
    columns: Mapping[str, str]


class Models:
    """A run's final model, or its folds' if it has none or a fold or a repeat is named.

    Attributes:
        preparations: Each way in which one of them needs recordings to be preprocessed, with the
            windows that it must give. The first is the run's own, and only a sweep has more.
        people: For each of them, the people who trained or validated it.
        exposures: All those people, and then those whom the run's ancestors had seen.
        calibrated: For each of them, whether it calibrates its probabilities.
    """

    def __init__(self, run: StoredRun, fold: int | None = None, repeat: int | None = None) -> None:
        self.run = run
        final = run.final() if fold is None and repeat is None else None
        self.stored: Sequence[StoredFold] = [final] if final else run.folds(fold, repeat)
        with run.using_models():
            self._pipelines = [each.pipeline() for each in self.stored]
        infos = {run.results.settings.preprocess: run.results.cohort.info}
        for each in self.stored:
            infos.setdefault(each.config.preprocess, each.info)
        self.preparations: list[tuple[Preprocess, DataInfo]] = list(infos.items())
        summaries = [each.summary for each in self.stored]
        cohort, self.target = run.results.cohort, run.results.cohort.target
        self.people = [cohort.people_of(own.train + own.validation) for own in summaries]
        self.exposures = run.exposures({n for own in summaries for n in own.train + own.validation})
        label = {subject.subject: subject.label for subject in cohort.subjects}
        mean = fmean(fmean(label[name] for name in own.train) for own in summaries)
        threshold = np.mean([own.threshold for own in summaries], 0)
        self.calibrated = [each.result.calibrator is not None for each in self.stored]
        self.used = ModelUsed(
            kind="final" if final else "folds",
            folders=[own.folder for own in summaries],
            people=len(set().union(*self.people)),
            threshold=tuple(threshold.tolist()) if threshold.ndim else float(threshold),
            calibrated=all(self.calibrated),
            training_mean=None if self.target.classes else mean,
        )

    def probabilities(self, person: Person) -> np.ndarray:
        """A row with each model's prediction. Nobody reaches a model in another way."""
        settings, found = [preprocess for preprocess, _ in self.preparations], []
        with self.run.using_models():
            for each, pipeline in zip(self.stored, self._pipelines, strict=True):
                windows = person.windows[settings.index(each.config.preprocess)]
                scores = pipeline.predict_windows(windows, person.columns)
                found.append(each.result.probability(scores))
        return np.array(found)

    def missing_notices(self, people: Sequence[Person]) -> list[Notice]:
        """Name those who lack measures that the models read, and say why."""
        settings = [preprocess for preprocess, _ in self.preparations]
        lacking: dict[str, dict[str, str]] = {}
        for person in people:
            own: dict[str, str] = {}
            for each, pipeline in zip(self.stored, self._pipelines, strict=True):
                own |= pipeline.missing(person.windows[settings.index(each.config.preprocess)])
            lacking |= {person.name: own} if own else {}
        if not lacking:
            return []
        measures = [*dict.fromkeys(name for own in lacking.values() for name in own)]
        reasons = dict.fromkeys(why for own in lacking.values() for why in own.values())
        message = (
            f"Of the measures that the model reads, {len(measures)} could not be had for "
            f"{listed([*lacking], 6)}: {listed(measures, 5)}. They were given the median of the "
            f"training people, so the prediction says less. Why: {'; '.join([*reasons][:6])}."
        )
        return [Notice("missing", message)]

    def _far_covariates(self, people: Sequence[Person]) -> list[Notice]:
        notices: dict[str, Notice] = {}
        for covariate in (each for pipeline in self._pipelines for each in pipeline.covariates):
            name = covariate.name
            if far := [*compress(people, covariate.is_far([person.columns for person in people]))]:
                said = [f"{person.name} ({cell(person.columns, name)[:10]})" for person in far]
                message = (
                    f"The model reads the column '{name}', which had a mean of "
                    f"{covariate.centre[0]:.6g} and an SD of {covariate.scale:.3g} in training. It "
                    f"is far from that for {counted(len(far), 'person', 'people')}: "
                    f"{listed(said, 6)}. Do not trust their scores. Check its unit, and empty any "
                    "cell that holds a code for a missing value."
                )
                notices.setdefault(name, Notice("covariates", message))
        return [*notices.values()]

    def covariate_notices(self, people: Sequence[Person]) -> list[Notice]:
        """Name those whose covariates the models had to take as the average person's.

        Name those too whose covariates are far from the training people's.
        """
        unknown: dict[str, dict[str, None]] = {}
        for pipeline in self._pipelines:
            for person in people:
                for name in pipeline.unknown(person.columns):
                    unknown.setdefault(name, {})[person.name] = None
        return self._far_covariates(people) + [
            Notice(
                "covariates",
                f"The column '{name}' is empty, or has a value that the model never saw, for "
                f"{counted(len(own), 'person', 'people')}: {listed([*own], 8)}. They were given "
                "the training people's average. Check that it is written as in the run's cohort.",
            )
            for name, own in unknown.items()
        ]
