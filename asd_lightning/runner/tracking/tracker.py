"""One W&B run for each command, owned by the parent process.

Only settings, curves and aggregate figures are sent. No failure here can lose a result.
"""

import threading
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from asd_lightning.config.resolve import Config
from asd_lightning.config.sweep_file import OBJECTIVE
from asd_lightning.config.tree import PLUGINS, flattened
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.metrics import columns
from asd_lightning.results.fold import FoldResult, by_epoch
from asd_lightning.results.run import RunResults
from asd_lightning.results.tuning import validation_figures
from asd_lightning.runner.fold.job import Job
from asd_lightning.runner.progress import LiveCurves, Progress
from asd_lightning.runner.tracking.mode import (
    Mode,
    mode_and_reason,
    own_settings,
    stated_mode,
    under_agent,
)
from asd_lightning.storage import jsonable

# Left on, W&B would record the command line, the console and the machine, paths included.
PRIVATE = {
    "console": "off",
    "silent": True,
    "save_code": False,
    "disable_git": True,
    "disable_job_creation": True,
    "host": "",
    "program": "asd-lightning",
    "program_abspath": "",
    "program_relpath": "",
    "x_disable_meta": True,
    "x_disable_stats": True,
    "x_disable_machine_info": True,
    "x_save_requirements": False,
}
KILLED = 255  # the exit code that W&B shows as such
POLL_SECONDS = 1.0
MOST_LOO_CURVES = 10  # each fold's curves get panels of their own


class Tracker:
    """Logs to W&B while it can, and says once when it no longer can.

    It logs nothing until it is started.

    Args:
        folder: The command's folder.
        command: The command's name.
        title: The name of the W&B run, unless the user chooses one.
        progress: Is told where the run is.
    """

    def __init__(self, folder: Path, command: str, title: str, progress: Progress) -> None:
        self.folder, self.command, self.title, self.progress = folder, command, title, progress
        self._is_started = False
        self.run: Any = None
        self._broken: Any = None
        self._lock = threading.Lock()
        self._live: dict[str, LiveCurves] = {}
        self._sent: Counter[str] = Counter()
        self._left: Counter[str] = Counter()
        self._unlogged: set[str] = set()
        self._validated: dict[str, list[FoldResult]] = defaultdict(list)

    def start(self, configs: Mapping[str, Config]) -> None:
        """Begin the W&B run, unless that is done. A trial of an agent fails if it cannot report.

        The keys of ``configs`` are the prefixes of the command's runs.
        """
        if self._is_started:
            return
        self._is_started, config = True, next(iter(configs.values()))
        mode, reason = "disabled", "it could not start"
        with self._guarded():
            mode, reason = self._init(configs, *mode_and_reason(config.wandb.mode))
        if under_agent() and mode != "online":
            lost = f"The sweep cannot get this trial's {OBJECTIVE}. W&B is not online: {reason}."
            if stated_mode(config.wandb.mode) in (None, "online"):
                self.close(failed=True)
                raise InputError(f"{lost} Mend that, and start the agent again.")
            self.progress.say(lost)
        elif self.run is not None:
            with self._guarded():
                where = self.run.url if mode == "online" else f"offline, because {reason}."
                self.progress.say(f"W&B: {where}")

    def _init(self, configs: Mapping[str, Config], mode: Mode, reason: str) -> tuple[Mode, str]:
        if mode == "disabled":
            return mode, reason
        config, own = next(iter(configs.values())), own_settings()
        import wandb

        leaky = any(each.cv.split == "window" for each in configs.values())
        marks = {"leaky_split": leaky, "simulated": config.data.name == "simulated"}
        settings = shareable(config) if "" in configs else _compared(configs)
        arguments: dict[str, Any] = {
            "project": config.wandb.project or own.project or "asd_lightning",
            "entity": config.wandb.entity,
            "tags": [*(own.run_tags or ()), *config.wandb.tags, *filter(marks.get, marks)],
            "name": own.run_name or self.title,
            "job_type": self.command,
            "dir": self.folder,
            "config": settings,
            "reinit": "create_new",
            "settings": {**PRIVATE, "init_timeout": 20, "finish_timeout": 120},
        }
        try:
            self.run = wandb.init(mode=mode, **arguments)
        except wandb.Error as error:
            said = str(error).strip().partition("\n")[0].rstrip(".")
            mode, reason = "offline", f"the server did not take the run ({said})"
            self.run = wandb.init(mode="offline", **arguments)
        # A sweep's 'classifier: eegnet' takes the place of that whole block.
        hidden = {key: block for key, block in settings.items() if self.run.config[key] != block}
        self.run.config.setdefaults(flattened(hidden))
        return mode, reason

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._broken, self.run = self.run, None
            message = f"Logging to W&B failed, and the run goes on without it: {error}"
            self.progress.warn(Notice("wandb", message))

    @contextmanager
    def following(self, runs: Mapping[str, Sequence[Job]]) -> Iterator[None]:
        """Log the epochs of these jobs while the block runs. The keys are the runs' prefixes."""
        stop = threading.Event()
        for prefix, jobs in runs.items():
            self._left[prefix] = len(jobs)
            for index, job in enumerate(jobs):
                if job.config.cv.folds == "loo" and index >= MOST_LOO_CURVES:
                    self._unlogged.add(prefix + job.split.name)
                    continue
                self._live[prefix + job.split.name] = live = LiveCurves(job.folder / "scratch")
                live.clear()

        def follow() -> None:
            while self.run and not stop.wait(POLL_SECONDS * max(1, len(self._live) / 200)):
                for name, live in dict(self._live).items():
                    for stage, epoch, figures in live.read():
                        self._epoch(f"{name}/{stage}", epoch, figures)

        (follower := threading.Thread(target=follow)).start()
        try:
            yield
        finally:
            stop.set()
            follower.join()

    def _epoch(self, stage: str, epoch: int, figures: Mapping[str, float]) -> None:
        """Log an epoch unless that is done, on a step axis of its stage's own."""
        with self._lock, self._guarded():
            if self.run is None or epoch < self._sent[stage]:
                return
            axis = f"{stage}/epoch"
            if not self._sent[stage]:
                self.run.define_metric(axis, hidden=True)
                self.run.define_metric(f"{stage}/*", step_metric=axis)
            self._sent[stage] = epoch + 1
            self.run.log({axis: epoch} | {f"{stage}/{name}": figures[name] for name in figures})

    def fold(self, name: str, result: FoldResult, prefix: str = "") -> None:
        """Log the rest of a finished fold's curves, and the objective of the folds so far."""
        self._live.pop(prefix + name, None)
        if self.run is None:
            return
        for stage, curves in () if prefix + name in self._unlogged else result.curves.items():
            for epoch, row in enumerate(by_epoch(curves)):
                self._epoch(f"{prefix}{name}/{stage}", epoch, row)
        self._left[prefix] -= 1
        if result.validation and self._left[prefix] > 0:  # the last one comes with the summary
            self._validated[prefix].append(result)
            figures = validation_figures(self._validated[prefix], audited=under_agent())
            with self._lock, self._guarded():
                if self.run is not None:
                    self.run.log({prefix + name: value for name, value in figures.items()})

    def summary(self, results: RunResults, prefix: str = "") -> None:
        """Log a run's figures. Of its warnings only the codes go, since messages name people."""
        test = "test" if results.split == "subject" else "leaky_test"
        figures = {f"synthetic/{name}": v for name, v in results.synthetic_quality.items()}
        figures |= {f"{test}/{name}": value for name, value in columns(results.metrics).items()}
        if results.covariates and results.covariates_only:
            matched = results.covariates.matched
            figures[f"{test}/covariates_only"] = results.covariates_only.value
            figures |= {f"{test}/matched_auroc": matched.value} if matched else {}
        figures = jsonable(
            {**figures, **results.validation_figures, OBJECTIVE: results.validation_auroc}
        )
        with self._lock, self._guarded():
            if self.run is not None:
                self.run.log({prefix + k: v for k, v in figures.items() if v is not None})
                self.run.summary[f"{prefix}warnings"] = sorted({w.code for w in results.warnings})

    def chosen(self, config: Config) -> None:
        """Put the settings that won a search in place of those that it began with."""
        if self.run is not None:
            with self._guarded():
                self.run.config.update(shareable(config), allow_val_change=True)

    def close(self, failed: bool, *, stopped: bool = False) -> None:
        """End the W&B run."""
        if self.run is not None:
            with self._guarded():
                self.run.finish(exit_code=KILLED if stopped else int(failed))
        elif self._broken is not None:
            with suppress(Exception):
                self._broken.finish(exit_code=1)
        self.run = self._broken = None


def shareable(config: Config) -> dict[str, Any]:
    """The settings without paths, and without a dataset's text, which may name people."""
    settings = jsonable(config.settings)
    for role in PLUGINS:
        for name, value in getattr(config, role).options.items():
            harmless = value is None or isinstance(value, int | float)
            if isinstance(value, Path) or (role == "data" and not harmless):
                settings[role].pop(name, None)
    for block in settings.values():
        for name, value in list(block.items()) if isinstance(block, dict) else ():
            if any(mark in str(value) for mark in "/\\"):
                del block[name]
    return settings


def _compared(variants: Mapping[str, Config]) -> dict[str, Any]:
    """The blocks that all variants share, and the other ones of each variant."""
    first, *_ = each = [shareable(config) for config in variants.values()]
    shared = {key: block for key, block in first.items() if all(o[key] == block for o in each)}
    own = [{key: settings[key] for key in settings if key not in shared} for settings in each]
    names = [prefix.removesuffix("/") for prefix in variants]
    return {**shared, "variants": dict(zip(names, own, strict=True))}


def choose_mode(asked: str | None) -> Mode:
    """The mode that a run would have just now."""
    return mode_and_reason(asked)[0]
