"""What one command's runs share: the cache, the prepared cohorts and the executor."""

from collections.abc import Callable, Collection, Generator, Iterable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, Self, TypeVar

from asd_lightning.cache.sources import code_digest
from asd_lightning.cache.store import Cache
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.limits import check_fits, check_limits
from asd_lightning.config.resolve import Config
from asd_lightning.errors import Notice, about
from asd_lightning.evaluation.covariates.confounds import Confound, audit_confounds
from asd_lightning.registry.parcels import Parcel
from asd_lightning.results.files import read_fold
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.seals import damaged
from asd_lightning.runner.executors import make_executor
from asd_lightning.runner.executors.base import Failure, Needs, Outcomes
from asd_lightning.runner.fold.extraction import ExtractedSubject, Extractor
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.needs import imports_of, trains_by_epochs
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.runner.planning.plan import Plan, restricted, shuffled, splits_of
from asd_lightning.runner.progress import Beacon, Progress, watching
from asd_lightning.runner.quiet import quiet
from asd_lightning.storage import digest
from asd_lightning.text import counted, listed, of_class

K = TypeVar("K")
Listener = Callable[[K, str, FoldResult], None]
Outcome = list[FoldResult] | Failure


class Session:
    """Prepares cohorts and runs folds. Use it in a ``with`` block, which ends its workers."""

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self.config = config
        self.progress = progress or Progress()
        self._cohorts: dict[str, Cohort] = {}
        self._extracted: dict[str, dict[str, ExtractedSubject]] = {}
        self._confounds: dict[str, list[Confound]] = {}
        self.cache = Cache(config.cache)

    def __enter__(self) -> Self:
        code_digest.cache_clear()
        with ExitStack() as stack:
            began = stack.enter_context(self.cache.in_use())
            stack.callback(self._trim_cache, began)
            self.executor = stack.enter_context(closing(make_executor(self.config)))
            stack.enter_context(quiet())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        self._stack.close()

    def _trim_cache(self, began: int) -> None:
        if self.cache.has_grown(began):
            self.cache.trim(self.cache.limit)

    def map(self, title: str, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """A parallel map that shows its progress."""
        items = list(items)
        if not items:
            return []
        self.progress.begin(title, len(items))
        try:
            return self.executor.map(function, items, self.progress.update)
        finally:
            self.progress.end()

    def cohort(self, config: Config) -> Cohort:
        """The preprocessed cohort of a configuration that is within the limits."""
        check_limits(config.cv, config.synthesis)
        key = digest(config.data.name, config.data.options, config.preprocess)
        if key not in self._cohorts:
            dataset = config.data.build()
            self._cohorts[key] = dataset.cohort(config.preprocess, config.cache, self.prepare)
        return self._cohorts[key]

    def prepare(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """The map for a dataset's work, which takes the code of an own dataset along."""
        if self.config.data.own:
            function, items = partial(_unpacked, function), map(Parcel, items)
        return self.map("Preparing recordings", function, items)

    def plan(self, config: Config, names: Collection[str] | None = None) -> Plan:
        """Check a pipeline, split the cohort, or these people of it, and extract the features."""
        if config.members:
            return self._ensemble_plan(config, names)
        whole = self.cohort(config)
        cohort = whole if names is None else restricted(whole, names)
        if config.cv.shuffle_labels:
            cohort = shuffled(cohort, config.seed, groups=config.cv.groups)
        level = level_of(config, config.features.build(cohort.info))
        splits = splits_of(config, cohort.subjects)
        check_fits(config.cv, len(splits) // config.cv.repeats)
        key = digest(id(whole), config.features.key, [(s.id, s.label) for s in cohort.subjects])
        if key not in self._extracted:
            extractor = Extractor(config.features, cohort.info, self.cache)
            found = [extractor.find(subject) for subject in cohort.subjects]
            missing = [s for s, known in zip(cohort.subjects, found, strict=True) if not known]
            fresh = iter(self.map("Extracting features", extractor.extract, missing))
            subjects = [known or next(fresh) for known in found]
            self._extracted[key] = {subject.id: subject for subject in subjects}
        return Plan(config, cohort, self._extracted[key], level, splits)

    def _ensemble_plan(self, config: Config, names: Collection[str] | None) -> Plan:
        """The first member's plan, in which each person has the features of every member."""
        self.cohort(config)  # what is wrong with it is no member's fault
        plans = {}
        for name, member in config.members.items():
            with about(f"The member '{name}'"):
                plans[name] = self.plan(member, names)
        first = next(iter(plans.values()))
        subjects = {
            i: replace(s, members={name: plan.subjects[i].arrays for name, plan in plans.items()})
            for i, s in first.subjects.items()
        }
        return replace(first, config=config, subjects=subjects)

    def confounds(self, plan: Plan) -> list[Confound]:
        """What else predicts the labels of a plan's own cohort."""
        groups = plan.config.cv.groups
        if (key := digest(plan.cohort_fingerprint, groups)) not in self._confounds:
            self._confounds[key] = audit_confounds(plan.cohort.subjects, plan.config.seed, groups)
        return self._confounds[key]

    def notices(self, plan: Plan) -> list[Notice]:
        """All that is known to be wrong before the training starts."""
        return [*plan.notices, *plan.confound_notices(self.confounds(plan))]

    def announce(self, plan: Plan) -> None:
        """Say who takes part and what is wrong."""
        cohort = plan.cohort
        positives = sum(subject.label for subject in cohort.subjects)
        size = (
            f"{sum(subject.n_windows for subject in cohort.subjects)} windows of "
            f"{cohort.info.n_channels} channels at {cohort.info.sfreq:g} Hz."
        )
        if names := cohort.info.measures:
            size = f"{counted(len(names), 'measure')}: {listed(names, 6)}."
        self.progress.say(
            f"{len(cohort.subjects)} people: {of_class(positives, cohort.classes[1])}, "
            f"{of_class(len(cohort.subjects) - positives, cohort.classes[0])}. "
            f"{size}"
        )
        for note in cohort.notes:
            self.progress.say(note)
        for notice in [*self.executor.notices(), *self.notices(plan)]:
            self.progress.warn(notice)

    def running(
        self, title: str, groups: Mapping[K, Sequence[Job]], each: Listener[K] | None = None
    ) -> "closing[Generator[tuple[K, Outcome], None, None]]":
        """Run groups of jobs as one batch, and yield each group's key with its outcome.

        A wrong input fails a group at once. After a crash, its other folds finish first and are
        kept. Leaving the ``with`` block cancels what still runs.

        Args:
            title: What the progress display calls the batch.
            groups: The folds of each run, permutation or trial.
            each: Is called with a group's key, a fold's name and its result as the fold finishes.
        """
        return closing(self._grouped(title, groups, each))

    def run(self, title: str, groups: Mapping[K, Sequence[Job]]) -> dict[K, Outcome]:
        """Each group's outcome. A group may be refused for its input, but a crash is raised."""
        outcomes = {}
        with self.running(title, groups) as running:
            for key, outcome in running:
                if isinstance(outcome, Failure) and not outcome.is_input:
                    outcome.throw()
                outcomes[key] = outcome
        return {key: outcomes[key] for key in groups}

    def results(
        self, title: str, jobs: Sequence[Job], each: Listener[str] | None = None
    ) -> list[FoldResult]:
        """The results of folds that must all succeed."""
        with self.running(title, {title: jobs}, each) as running:
            _, outcome = next(running)
        if isinstance(outcome, Failure):
            outcome.throw()
        return outcome

    def _grouped(
        self, title: str, groups: Mapping[K, Sequence[Job]], each: Listener[K] | None
    ) -> Generator[tuple[K, Outcome], None, None]:
        jobs = [(key, job) for key, own in groups.items() for job in own]
        unfinished: dict[K, dict[str, FoldResult | Failure]] = {key: {} for key in groups}
        with closing(self._folds(title, [job for _, job in jobs])) as outcomes:
            for index, outcome in outcomes:
                key, job = jobs[index]
                if key not in unfinished:
                    continue
                unfinished[key][job.split.name] = outcome
                if each and not isinstance(outcome, Failure):
                    each(key, job.split.name, outcome)
                if isinstance(outcome, Failure) and outcome.is_input:
                    del unfinished[key]
                    yield key, outcome
                elif len(unfinished[key]) == len(groups[key]):
                    done = unfinished.pop(key)
                    yield key, _joined({j.split.name: done[j.split.name] for j in groups[key]})

    def _folds(self, title: str, jobs: Sequence[Job]) -> Outcomes:
        """Yield ``(index, FoldResult or Failure)``: first what is on disk, then as folds finish."""
        pending = []
        for index, job in enumerate(jobs):
            if broken := damaged(job.folder, "fold"):
                self.progress.say(f"{broken[0]} is damaged, so that model is fitted again.")
            if not broken and (result := read_fold(job.folder)):
                yield index, result
            else:
                pending.append(index)
        if not pending:
            return
        from asd_lightning.runner.fold.stages import run_fold

        beacons = {index: Beacon(jobs[index].folder) for index in pending}
        batch = [jobs[index] for index in pending]
        with (
            watching(self.progress, title, beacons),
            closing(self.executor.run(run_fold, batch, _needs(batch))) as outcomes,
        ):
            for position, outcome in outcomes:
                del beacons[pending[position]]
                yield pending[position], outcome


def _needs(jobs: Sequence[Job]) -> Needs:
    configs = {id(job.config): job.config for job in jobs}.values()
    modules = {module: None for config in configs for module in imports_of(config)}
    return Needs(tuple(modules), slow=any(map(trains_by_epochs, configs)))


def _unpacked(function: Callable[[Any], Any], parcel: Parcel[Any]) -> Any:
    return function(parcel.content)


def _joined(folds: Mapping[str, FoldResult | Failure]) -> Outcome:
    """The results of a group's folds, or the first crash among them."""
    crashed = {name: fold for name, fold in folds.items() if isinstance(fold, Failure)}
    if not crashed:
        return [fold for fold in folds.values() if isinstance(fold, FoldResult)]
    first = next(iter(crashed.values()))
    kept = f"{', '.join(crashed)} failed; {len(folds) - len(crashed)} finished fold(s) are kept."
    return replace(first, message=f"{first.message}\n{kept}")
