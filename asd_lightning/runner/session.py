"""What one command's runs share: the cache, the prepared cohorts and the executor."""

from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager
from functools import partial
from typing import Any, Self

from asd_lightning.cache.sources import forget_code
from asd_lightning.cache.store import Cache, key_of
from asd_lightning.cohort.grouping import counts_in_words, head_count
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.limits import check_fits, check_limits
from asd_lightning.config.resolved import Config, Plugin, about_part
from asd_lightning.errors import InputError
from asd_lightning.features.person import Measured
from asd_lightning.registry.parcels import Parcel
from asd_lightning.results.files import Results, read_fold
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.seals import damaged
from asd_lightning.runner.executors import make_executor
from asd_lightning.runner.executors.base import Needs
from asd_lightning.runner.failures import Failure, as_in_a_job, forget_failure
from asd_lightning.runner.fold.extraction import ExtractedSubject, Extractor, joined, with_all
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.fold.needs import imports_of, is_cpu_only, trains_by_epochs
from asd_lightning.runner.fold.pairing import level_of
from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.runner.folder import RunFolder, claimed, keep_traceback
from asd_lightning.runner.jobs import JobSet, fits_done
from asd_lightning.runner.planning.missing import check_measured, missing_notices
from asd_lightning.runner.planning.plan import NO_WINDOW, Plan, restricted, shuffled, splits_of
from asd_lightning.runner.planning.prepared import Prepared
from asd_lightning.runner.planning.targets import for_target
from asd_lightning.runner.progress import Beacon, Progress, watching
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.run import Run
from asd_lightning.runner.summary.cohort import cohort_summary, has_gaps
from asd_lightning.runner.training.profiles import where_profiled
from asd_lightning.storage import digest
from asd_lightning.text import counted, listed


class Session:
    """Takes a command through its steps, which stand here in their order.

    Use it in a ``with`` block, which ends its workers. If it ``trains``, the traceback of a
    plugin's error goes to the run's folder, even before that is claimed.
    """

    def __init__(
        self, config: Config, progress: Progress | None = None, *, trains: bool = False
    ) -> None:
        self.config = config
        self.trains = trains
        self.progress = progress or Progress()
        self._cohorts: dict[str, Cohort] = {}
        self._prepared: dict[str, Prepared] = {}
        self._extracted: dict[tuple[Prepared, str], list[ExtractedSubject]] = {}
        self.cache = Cache(config.cache)

    def __enter__(self) -> Self:
        forget_code()
        with ExitStack() as stack:
            began = stack.enter_context(self.cache.in_use())
            stack.callback(self._trim_cache, began)
            self.executor = stack.enter_context(closing(make_executor(self.config)))
            stack.enter_context(quiet())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, kind: object, error: BaseException | None, calls: object) -> None:
        self._stack.close()
        if self.trains:
            keep_traceback(error, self.config.output, self.config.title)

    def prepare(
        self, config: Config, names: Collection[str] | None = None, why: str = NO_WINDOW
    ) -> Prepared:
        """Preprocess a cohort, and describe it or these people of it."""
        whole, cv = self.cohort(config), config.cv
        cohort = whole if names is None else restricted(whole, names, why)
        if cv.shuffle_labels:
            cohort = shuffled(cohort, config.seed, groups=cv.groups)
        key = digest(id(whole), [(s.id, s.label) for s in cohort.subjects], config.seed, cv.groups)
        if key not in self._prepared:
            summary = cohort_summary(cohort, config.data)
            self._prepared[key] = Prepared(
                cohort, summary, has_gaps(cohort), config.seed, cv.groups
            )
        return self._prepared[key]

    @as_in_a_job()
    def plan(self, config: Config, prepared: Prepared) -> Plan:
        """Check a pipeline, split the people, and extract the features that need no fitting."""
        cohort, levels = prepared.cohort, []
        config = for_target(config, cohort.target)
        for name, part in config.parts.items():
            with about_part(name):
                levels.append(level_of(part, part.features.build(cohort.info)))
        splits = splits_of(config, cohort)
        check_fits(config.cv, len(splits) // config.cv.repeats)
        extracted = self.extract(config, prepared)
        for name, part in config.parts.items():
            with about_part(name):
                check_measured(part.features, cohort, [s.reasons for s in extracted[name]])
        missing = (missing_notices(cohort, [s.reasons for s in own]) for own in extracted.values())
        notices = [*dict.fromkeys(notice for own in missing for notice in own)]
        return Plan(config, prepared, joined(extracted), levels[0], splits, missing=notices)

    @as_in_a_job()
    def extract(self, config: Config, prepared: Prepared) -> dict[str, list[ExtractedSubject]]:
        """For each part of a pipeline, the people with its features that need no fitting."""
        extracted = {}
        for name, part in config.parts.items():
            with about_part(name):
                extracted[name] = self._features(part.features, prepared)
        return extracted

    @as_in_a_job()
    def measure(
        self, features: Plugin, cohort: Cohort, *, details: bool = False, where: str = ""
    ) -> list[Measured]:
        """What one ``PersonFeatures`` measures in each subject. ``fit`` shares its cache."""
        measured = partial(Extractor(features, cohort.info, self.cache).measured, details=details)
        return self._map(f"Measuring {features.name} {where}".strip(), measured, cohort.subjects)

    def announce(self, plan: Plan, *others: Plan) -> None:
        """Say who takes part, what is wrong, and which defaults any of the plans has changed."""
        cohort = plan.cohort
        size = (
            f"{sum(subject.n_windows for subject in cohort.subjects)} windows of "
            f"{cohort.info.n_channels} channels at {cohort.info.sfreq:g} Hz."
        )
        if names := cohort.info.measures:
            size = f"{counted(len(names), 'measure')}: {listed(names, 6)}."
        classes = ", ".join(counts_in_words(cohort.target, cohort.subjects))
        self.progress.say(f"{head_count(cohort.subjects)}: {classes}. {size}")
        defaults = dict.fromkeys(note for each in (plan, *others) for note in each.config.notes)
        for note in (*cohort.notes, *defaults):
            self.progress.say(note)
        unused = [] if is_cpu_only(plan.config) else self.executor.gpu_notices()
        for notice in [*self.executor.notices(), *unused, *plan.notices]:
            self.progress.warn(notice)

    def claim(
        self, kind: type[Results], title: str, *identity: object
    ) -> AbstractContextManager[RunFolder]:
        """The folder for results of this kind. Only the same ``identity`` and code resume it."""
        return claimed(kind, self.config, title, key_of([run_fold], *identity), self.progress)

    def execute(self, runs: Sequence[Run], title: str = "") -> None:
        """Run the folds and the final models of all runs as one batch, then their permutations."""
        tracker = runs[0].tracker
        if unfinished := [run for run in runs if not run.stored]:
            for note in dict.fromkeys(note for run in unfinished for note in run.plan.notes):
                self.progress.say(note)
            tracker.start({run.name: run.plan.config for run in runs}, runs[0].plan.cohort.target)
        with tracker.following(unfinished):
            self.run(title or runs[0].plan.config.title, runs)
        for run in runs:
            if run.plan.config.trainer.get("profiler"):
                run.say(where_profiled(run.path))
        self.run("Permutations", [each for run in runs for each in run.permutations])

    def run(self, title: str, sets: Sequence[JobSet]) -> None:
        """Run sets of jobs as one batch, so that no worker waits, and record each outcome."""
        owners = {job: each for each in sets for job in each.jobs}
        if any(job.config.trainer.get("fast_dev_run") for job in owners):
            raise InputError(
                "--trainer.fast_dev_run gives no figures to compare or to tune by. Leave it out, "
                "or try one pipeline at a time with fit."
            )
        waiting = {*owners.values()}
        standing = sets[0].standing if len(sets) == 1 else partial(fits_done, sets)
        with closing(self._outcomes(title, [*owners], standing)) as outcomes:
            for job, outcome in outcomes:
                if (owner := owners[job]) in waiting:
                    owner.record(job, outcome)
                    if owner.has_ended:
                        waiting.remove(owner)
                        owner.end()
                if not waiting:  # what still runs belongs to sets that have failed
                    break

    def _outcomes(
        self, title: str, jobs: Sequence[Job], standing: Callable[[], str]
    ) -> Generator[tuple[Job, FoldResult | Failure], None, None]:
        """Each job with its outcome: first what is on disk, then the others as they finish."""
        pending = []
        for job in jobs:
            if broken := damaged(job.folder, "fold"):
                self.progress.say(f"{broken[0]} is damaged, so that model is fitted again.")
            if not broken and (result := read_fold(job.folder)):
                yield job, result
            else:
                pending.append(job)
        if not pending:
            return
        beacons = {index: Beacon(job.folder) for index, job in enumerate(pending)}
        with (
            watching(self.progress, title, beacons, standing),
            closing(self.executor.run(run_fold, pending, _needs(pending))) as outcomes,
        ):
            for index, outcome in outcomes:
                del beacons[index]
                job = pending[index]
                forget_failure(job.folder)
                yield job, outcome.kept_in(job.folder) if isinstance(outcome, Failure) else outcome

    def people(self, config: Config) -> set[str]:
        """Those whom the preprocessing of a configuration keeps."""
        return {subject.id for subject in self.cohort(config).subjects}

    def map_recordings(self, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """The map for a dataset's work, which takes the code of an own dataset along."""
        if self.config.data.own:
            function, items = partial(_unpacked, function), map(Parcel, items)
        return self._map("Preparing recordings", function, items)

    @as_in_a_job()
    def cohort(self, config: Config) -> Cohort:
        """Everybody whom a configuration reads and its preprocessing keeps."""
        check_limits(config.cv, config.synthesis)
        start = config.start
        onto = (start.onto, start.classes) if start and start.onto else None
        key = digest(config.data.name, config.data.options, config.preprocess, onto)
        if key not in self._cohorts:
            dataset = config.data.build()
            dataset = dataset.for_model(*onto) if onto else dataset
            self._cohorts[key] = dataset.cohort(
                config.preprocess, config.cache, self.map_recordings
            )
        return self._cohorts[key]

    def _features(self, features: Plugin, prepared: Prepared) -> list[ExtractedSubject]:
        if features.parts:
            whole = features.build(prepared.cohort.info)
            parts = {name: self._features(part, prepared) for name, part in features.parts.items()}
            return with_all(whole, parts)
        if (key := (prepared, digest(features.key))) not in self._extracted:
            subjects = prepared.cohort.subjects
            extractor = Extractor(features, prepared.cohort.info, self.cache)
            found = [extractor.find(subject) for subject in subjects]
            missing = [s for s, known in zip(subjects, found, strict=True) if not known]
            fresh = iter(self._map("Extracting features", extractor.extract, missing))
            self._extracted[key] = [known or next(fresh) for known in found]
        return self._extracted[key]

    @contextmanager
    def as_one_step(self, title: str, total: int) -> Iterator[Callable[[int], None]]:
        """Show one bar for all the work in a block, which tells it how many parts are done."""
        shown, self.progress = self.progress, Progress()
        shown.begin(title, total)
        try:
            yield shown.update
        finally:
            self.progress = shown
            shown.end()

    def _map(self, title: str, function: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        """A parallel map that shows its progress."""
        items = list(items)
        if not items:
            return []
        self.progress.begin(title, len(items))
        try:
            return self.executor.map(function, items, self.progress.update)
        finally:
            self.progress.end()

    def _trim_cache(self, began: int) -> None:
        if self.cache.has_grown(began):
            self.cache.trim(self.cache.limit)


def _needs(jobs: Sequence[Job]) -> Needs:
    configs = {id(job.config): job.config for job in jobs}.values()
    modules = {module: None for config in configs for module in imports_of(config)}
    cpu_only = frozenset(index for index, job in enumerate(jobs) if is_cpu_only(job.config))
    return Needs(tuple(modules), any(map(trains_by_epochs, configs)), cpu_only)


def _unpacked(function: Callable[[Any], Any], parcel: Parcel[Any]) -> Any:
    return function(parcel.content)
