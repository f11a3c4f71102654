"""The W&B runs of one command, owned by the parent process.

A command is one run. Each variant or trial is one more, in the same group. Only settings, curves
and aggregate figures are sent. No failure here can lose a result.

The objective is logged after each fold, so W&B's ``early_terminate`` counts folds. It saves time
only if a trial's folds run one after another.
"""

import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.run import RunResults, Trial
from asd_lightning.results.tuning import validation_figures
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.jobs import JobSet
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.tracking import outputs
from asd_lightning.runner.tracking.client import Client
from asd_lightning.runner.tracking.feed import Feed
from asd_lightning.runner.tracking.mode import Mode, mode_and_reason, stated_mode, under_agent
from asd_lightning.runner.tracking.objective import asked_metric, check_metric
from asd_lightning.runner.tracking.settings import compared, marks, shareable
from asd_lightning.target import Target

KILLED = 255  # the exit code that W&B shows as such
POLL_SECONDS = 1.0
MOST_LOO_CURVES = 10  # each fold's curves get panels of their own
SENT = "folds_logged"  # in a run's summary, from which a resumed run learns what the server has


class Followed(Protocol):
    """A cross-validation. Only one of a command's several has a name."""

    name: str
    path: Path
    plan: Plan
    folds: Sequence[Job]


@dataclass
class _Record:
    """Where a cross-validation is logged, and how far.

    Attributes:
        prefix: Goes before its keys, if it shares its W&B run with others.
        sent: The folds that the run has whole.
    """

    of: Followed
    run: Any
    prefix: str
    sent: list[str]
    feeds: dict[Job, Feed] = field(default_factory=dict)
    folds: list[FoldResult] = field(default_factory=list)
    results: RunResults | None = None


class Tracker:
    """Logs to W&B while it can, and says once when it no longer can.

    It logs nothing until it is started.

    Args:
        folder: The command's folder.
        command: The command's name.
        title: The name of the W&B run, unless the user chooses one.
        progress: Is told where the run is.
        identity: A command with the same one continues the W&B runs of this folder.
    """

    def __init__(
        self, folder: Path, command: str, title: str, progress: Progress, identity: str = ""
    ) -> None:
        self.folder, self.command, self.title, self.progress = folder, command, title, progress
        self.identity = identity
        self.run: Any = None  # the command's own, for as long as logging works
        self._client: Client | None = None
        self._is_started = False
        self._lock = threading.RLock()
        self._records: dict[str, _Record] = {}
        self._unsent: set[str] = set()

    def start(self, configs: Mapping[str, Config], target: Target) -> None:
        """Begin the command's run, unless that is done. An agent's trial fails if it is offline.

        The keys of ``configs`` are the names of the command's cross-validations.
        """
        if self._is_started:
            return
        self._is_started, config = True, next(iter(configs.values()))
        mode, reason = "disabled", "it could not start"
        with self._guarded():
            mode, reason = self._open(configs, *mode_and_reason(config.wandb.mode))
        if under_agent() and mode != "online":
            lost = f"The sweep cannot get this trial's {target.objective}. "
            lost += f"W&B is not online: {reason}."
            if stated_mode(config.wandb.mode) in (None, "online"):
                self.close(failed=True)
                raise InputError(f"{lost} Mend that, and start the agent again.")
            self.progress.say(lost)
        elif self.run is not None:
            with self._guarded():
                where = self.run.url if mode == "online" else f"offline, because {reason}."
                self.progress.say(f"W&B: {where}")
        if under_agent() and mode == "online" and self.run is not None:
            self._check_sweep(target)

    def _check_sweep(self, target: Target) -> None:
        try:
            metric = asked_metric(self.run)
        except Exception as error:
            message = (
                f"W&B did not say what the sweep tunes by ({error}). Check yourself that its "
                "metric is no test figure, and that its goal is the right way round."
            )
            self.progress.warn(Notice("wandb", message))
        else:
            check_metric(metric, self.command, target)

    def _open(self, configs: Mapping[str, Config], mode: Mode, reason: str) -> tuple[Mode, str]:
        if mode == "disabled":
            return mode, reason
        config = next(iter(configs.values()))
        self._client = client = Client(self.folder, config.wandb, mode, reason)
        name = client.name or self.title
        if self.command != "fit":
            client.group = client.group or f"{name}-{client.token}"
        settings = shareable(config) if "" in configs else compared(configs)
        run_id = client.own.run_id or client.id_of(self.identity)
        self.run = client.open(run_id, name, self.command, settings, marks(*configs.values()))
        return client.mode, client.reason

    def _member(self, run_id: str, name: str, kind: str, config: Config | None, **more: Any) -> Any:
        """One more run in the command's group."""
        assert self._client
        name = f"{self._client.name}/{name}" if self._client.name else name
        settings, tags = (shareable(config), marks(config)) if config else ({}, [])
        return self._client.open(run_id, name, kind, settings | more, tags)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                yield
            except Exception as error:
                self.run = None
                message = f"Logging to W&B failed, and the run goes on without it: {error}"
                self.progress.warn(Notice("wandb", message))

    @contextmanager
    def following(self, runs: Sequence[Followed]) -> Iterator[None]:
        """Log the epochs of these cross-validations while the block runs."""
        for each in runs:
            with self._guarded():
                if self.run is not None:
                    self._records[each.name] = self._record(each)
        feeds = sum(len(record.feeds) for record in self._records.values())
        stop = threading.Event()

        def follow() -> None:
            while self.run is not None and not stop.wait(POLL_SECONDS * max(1, feeds / 200)):
                for record in self._records.values():
                    with self._guarded():
                        for feed in record.feeds.values() if self.run is not None else ():
                            feed.follow()

        (follower := threading.Thread(target=follow)).start()
        try:
            yield
        finally:
            stop.set()
            follower.join()

    def _record(self, each: Followed) -> _Record:
        assert self._client
        run, prefix, config = self.run, "", each.plan.config
        if each.name and under_agent():  # W&B allows the process of an agent's trial one run
            prefix = f"{each.path.name}/"
        elif each.name:
            run_id = self._client.id_of(each.name, each.plan.identity)
            run = self._member(run_id, each.name, "variant", config, variant=each.name)
        sent = run.summary.get(prefix + SENT, []) if run.resumed else []
        record = _Record(each, run, prefix, [*sent])
        for job in each.folds[: MOST_LOO_CURVES if config.cv.folds == "loo" else None]:
            if job.split.name not in record.sent:
                record.feeds[job] = feed = Feed(run, prefix + job.split.name, job.folder)
                feed.live.clear()
        return record

    def fold(self, job: Job, result: FoldResult, name: str = "") -> None:
        """Log the rest of a finished fold's curves, and the objective of the folds so far."""
        with self._guarded():
            if self.run is None or not (record := self._records.get(name)):
                return
            record.folds.append(result)
            if job.split.name in record.sent:
                return
            if feed := record.feeds.pop(job, None):
                feed.finish(result)
            # The last one comes with the summary.
            if result.validation and len(record.folds) < len(record.of.folds):
                figures = validation_figures(record.folds, audited=under_agent())
                record.run.log({record.prefix + key: value for key, value in figures.items()})
            record.sent.append(job.split.name)
            record.run.summary[record.prefix + SENT] = record.sent

    def summary(self, results: RunResults, name: str = "") -> None:
        """Log a run's figures. Of its warnings only the codes go, since messages name people."""
        with self._guarded():
            if self.run is not None and (record := self._records.get(name)):
                record.results, run, prefix = results, record.run, record.prefix
                run.log({prefix + key: value for key, value in outputs.numbers(results).items()})
                run.summary[f"{prefix}warnings"] = sorted({w.code for w in results.warnings})

    def trial(self, study: str, trial: Trial, jobs: JobSet) -> None:
        """Log a scored trial as a run of its own, unless an earlier attempt has.

        A trial that failed is marked so. Its message stays here, since it may name people.
        """
        with self._guarded():
            if self.run is None or not self._client or under_agent():
                return
            run_id = self._client.id_of(self.identity, study, trial.number)
            if (mark := self.folder / "wandb" / "trials" / run_id).exists():
                return
            name, config = f"{study}/trial{trial.number}", next((j.config for j in jobs.jobs), None)
            run = self._member(run_id, name, "trial", config, study=study, trial=trial.number)
            for index, job in enumerate(() if jobs.failure else jobs.jobs):
                Feed(run, f"repeat0-fold{index}", job.folder).finish(jobs.done[job])
            if trial.figures:
                run.log(dict(trial.figures))
            self._client.end(run, int(trial.error is not None))
            mark.parent.mkdir(exist_ok=True)
            mark.touch()

    def chosen(self, config: Config) -> None:
        """Put the settings that won a search in place of those that it began with."""
        with self._guarded():
            if self.run is not None:
                self.run.config.update(shareable(config), allow_val_change=True)

    def close(self, failed: bool, *, stopped: bool = False) -> None:
        """Log the reports of a command that has finished, and end its W&B runs."""
        if not (client := self._client):
            return
        self._client = None
        code = KILLED if stopped else int(failed or self.run is None)
        try:
            with self._guarded():
                if self.run is not None:
                    self._end_records(client, code)
        except KeyboardInterrupt:
            code = KILLED
            raise
        finally:
            with suppress(Exception) if self.run is None else self._guarded():
                client.close(code)
            self.run = None

    def _end_records(self, client: Client, code: int) -> None:
        """A variant that has its figures counts as finished, even if the command is not."""
        models = [outputs.log_models] if client.options.models else []
        report = [outputs.log_figures, outputs.log_tables]
        for record in self._records.values():
            is_apart = record.run is not self.run
            if record.results and not code:
                self._publish(record.run, record.of.path, models + report if is_apart else models)
            if is_apart:
                client.end(record.run, 0 if record.results else code or 1)
        if not code:
            self._publish(self.run, self.folder, report)

    def _publish(
        self, run: Any, folder: Path, parts: Sequence[Callable[[Any, Path], None]]
    ) -> None:
        """A part that cannot be sent holds no other back."""
        for log in parts:
            try:
                log(run, folder)
            except Exception as error:
                if (what := log.__name__.removeprefix("log_")) not in self._unsent:
                    self._unsent.add(what)
                    message = (
                        f"The {what} could not be sent to W&B. The run's folder has them: {error}"
                    )
                    self.progress.warn(Notice("wandb", message))
