"""The executor and the watcher that one command's runs share."""

import threading
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import ExitStack, closing
from functools import partial
from types import TracebackType
from typing import Any, Self

from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError
from asd_lightning.evaluation.confounds import Audit, audit_confounds
from asd_lightning.runner.executors import make_executor
from asd_lightning.runner.executors.base import Failure, Outcomes
from asd_lightning.runner.fold.extraction import Extractor, Member
from asd_lightning.runner.fold.job import FoldResult, Job
from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.runner.pairing import level_of
from asd_lightning.runner.plan import Plan, restricted, shuffled, splits_of
from asd_lightning.runner.progress import Beacon, Progress
from asd_lightning.runner.quiet import quiet
from asd_lightning.storage import digest


class Session:
    """Prepares cohorts and runs folds. Use it in a ``with`` block, which ends its workers."""

    def __init__(self, config: Config, progress: Progress | None = None) -> None:
        self.config = config
        self.progress = progress or Progress()
        self._cohorts: dict[str, Cohort] = {}
        self._members: dict[str, dict[str, Member]] = {}
        self._audits: dict[str, Audit] = {}
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        try:
            self.config.cache.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"Cannot make {self.config.cache}: {error.strerror}. Give another --cache."
            ) from None
        self.executor = self._stack.enter_context(closing(make_executor(self.config)))
        self._stack.enter_context(quiet())
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self._stack.close()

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
        """The preprocessed cohort of a configuration."""
        key = digest(config.data.name, config.data.options, config.preprocess)
        if key not in self._cohorts:
            run = partial(self.map, "Preparing recordings")
            self._cohorts[key] = config.data.build().cohort(config.preprocess, config.cache, run)
        return self._cohorts[key]

    def plan(self, config: Config, people: Collection[str] | None = None) -> Plan:
        """Check a pipeline, split the cohort, or these people of it, and extract the features."""
        whole = self.cohort(config)
        cohort = whole if people is None else restricted(whole, people)
        if config.cv.shuffle_labels:
            cohort = shuffled(cohort, config.seed)
        level = level_of(config, config.features.build(cohort.info))
        splits = splits_of(config, cohort.subjects)
        key = digest(id(whole), config.features.key, [(s.id, s.label) for s in cohort.subjects])
        if key not in self._members:
            extractor = Extractor(config.features, cohort.info, config.cache)
            found = [extractor.find(subject) for subject in cohort.subjects]
            missing = [s for s, member in zip(cohort.subjects, found, strict=True) if not member]
            fresh = iter(self.map("Extracting features", extractor.extract, missing))
            members = [member or next(fresh) for member in found]
            self._members[key] = {member.id: member for member in members}
        return Plan(config, cohort, self._members[key], level, splits)

    def audit(self, plan: Plan) -> Audit:
        """What else predicts the labels of a plan's own cohort."""
        if (key := plan.cohort_fingerprint) not in self._audits:
            self._audits[key] = audit_confounds(plan.cohort.subjects, plan.config.seed)
        return self._audits[key]

    def run(self, title: str, jobs: Sequence[Job]) -> Outcomes:
        """Yield ``(index, FoldResult or Failure)``: first what is on disk, then as folds finish."""
        pending = []
        for index, job in enumerate(jobs):
            if result := FoldResult.load(job.folder):
                yield index, result
            else:
                pending.append(index)
        if not pending:
            return
        beacons = {index: Beacon(jobs[index].folder) for index in pending}
        for beacon in beacons.values():
            beacon.clear()
        self.progress.begin(title, len(pending))
        stop = threading.Event()
        watcher = threading.Thread(target=self._watch, args=(beacons, len(pending), stop))
        watcher.start()
        try:
            with closing(self.executor.run(run_fold, [jobs[i] for i in pending])) as outcomes:
                for position, outcome in outcomes:
                    del beacons[pending[position]]
                    yield pending[position], outcome
        finally:
            stop.set()
            watcher.join()
            self.progress.end()

    def results(
        self,
        title: str,
        jobs: Sequence[Job],
        each: Callable[[Job, FoldResult], None] = lambda job, result: None,
    ) -> list[FoldResult]:
        """Run jobs that must all succeed. A wrong input ends them at once, a crash at the end."""
        done: dict[int, FoldResult] = {}
        failed: dict[int, Failure] = {}
        with closing(self.run(title, jobs)) as outcomes:
            for index, outcome in outcomes:
                if not isinstance(outcome, Failure):
                    done[index] = outcome
                    each(jobs[index], outcome)
                elif outcome.is_input:
                    outcome.throw()
                else:
                    failed[index] = outcome
        if failed:
            first = failed[min(failed)]
            names = ", ".join(jobs[index].split.name for index in sorted(failed))
            kept = f"{names} failed; {len(done)} finished fold(s) are kept."
            Failure(f"{first.message}\n{kept}", trace=first.trace).throw()
        return [done[index] for index in range(len(jobs))]

    def _watch(self, beacons: dict[int, Beacon], total: int, stop: threading.Event) -> None:
        notes: dict[int, tuple[float, str]] = {}
        while not stop.wait(0.25):
            left = dict(beacons)
            fresh = {index: left[index].read() or notes.get(index) for index in list(left)[:256]}
            notes = {index: note for index, note in fresh.items() if note}
            done = total - len(left) + sum(share for share, _ in notes.values())
            self.progress.update(done, ", ".join(sorted({stage for _, stage in notes.values()})))
