"""One W&B run for each command, owned by the parent process.

Only settings, curves and aggregate figures are sent. No failure here can lose a result.
"""

import netrc
import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlsplit
from urllib.request import getproxies

from asd_lightning.config.resolve import Config
from asd_lightning.config.sweep_file import OBJECTIVE
from asd_lightning.config.tree import PLUGINS
from asd_lightning.errors import Notice
from asd_lightning.evaluation.metrics import columns
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.run import RunResults
from asd_lightning.runner.progress import Progress
from asd_lightning.storage import jsonable

# Left on, W&B would record the command line, the console and the machine, paths included.
PRIVATE = {
    "console": "off",
    "silent": True,
    "save_code": False,
    "disable_git": True,
    "disable_job_creation": True,
    "x_disable_meta": True,
    "x_disable_stats": True,
    "x_disable_machine_info": True,
    "x_save_requirements": False,
}


class Tracker:
    """Logs to W&B while it can, and says once when it no longer can."""

    def __init__(self, config: Config, folder: Path, command: str, progress: Progress) -> None:
        self.progress = progress
        self.run: Any = None
        mode = choose_mode(config.wandb.mode)
        if mode == "disabled":
            return
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        with self._guarded():
            import wandb

            marks = ["leaky_split"] if config.cv.split == "window" else []
            if config.data.name == "simulated":
                marks.append("simulated")
            arguments: dict[str, Any] = {
                "project": config.wandb.project or os.environ.get("WANDB_PROJECT", "asd_lightning"),
                "entity": config.wandb.entity,
                "tags": [*config.wandb.tags, *marks],
                "name": config.title if command == "fit" else command,
                "job_type": command,
                "dir": folder,
                "config": shareable(config),
                "reinit": "create_new",
                "settings": {**PRIVATE, "init_timeout": 20, "finish_timeout": 120},
            }
            try:
                self.run = wandb.init(mode=mode, **arguments)
            except wandb.Error:
                mode = "offline"
                self.run = wandb.init(mode=mode, **arguments)
            progress.say(f"W&B: {self.run.url if mode == 'online' else 'offline'}")

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.run = None
            message = f"Logging to W&B failed, and the run goes on without it: {error}"
            self.progress.warn(Notice("wandb", message))

    def fold(self, prefix: str, result: FoldResult) -> None:
        """Log a fold's curves, each stage on a step axis of its own."""
        if self.run is None:
            return
        with self._guarded():
            for stage, curves in result.curves.items():
                axis = f"{prefix}/{stage}/epoch"
                self.run.define_metric(axis, hidden=True)
                self.run.define_metric(f"{prefix}/{stage}/*", step_metric=axis)
                for epoch in range(max(map(len, curves.values()))):
                    row = {k: line[epoch] for k, line in curves.items() if epoch < len(line)}
                    self.run.log({axis: epoch} | {f"{prefix}/{stage}/{k}": row[k] for k in row})

    def summary(self, results: RunResults, prefix: str = "") -> None:
        """Log a run's figures. Of its warnings only the codes go, since messages name people."""
        if self.run is None:
            return
        test = "test" if results.split == "subject" else "leaky_test"
        figures = {f"synthetic/{name}": v for name, v in results.synthetic_quality.items()}
        figures |= {f"{test}/{name}": value for name, value in columns(results.metrics).items()}
        figures = jsonable({**figures, OBJECTIVE: results.validation_auroc})
        with self._guarded():
            self.run.log({prefix + k: value for k, value in figures.items() if value is not None})
            self.run.summary[f"{prefix}warnings"] = sorted({w.code for w in results.warnings})

    def close(self, failed: bool) -> None:
        """End the W&B run."""
        if self.run is not None:
            with self._guarded():
                self.run.finish(exit_code=int(failed))


@contextmanager
def tracking(config: Config, folder: Path, command: str, progress: Progress) -> Iterator[Tracker]:
    """A tracker that is closed when the block ends."""
    tracker, failed = Tracker(config, folder, command, progress), True
    try:
        yield tracker
        failed = False
    finally:
        tracker.close(failed)


def shareable(config: Config) -> dict[str, Any]:
    """The settings without paths, and without a dataset's text, which may name people."""
    settings = jsonable(config.settings)
    for role in PLUGINS:
        for name, value in getattr(config, role).options.items():
            harmless = value is None or isinstance(value, int | float)
            is_path = isinstance(value, Path) or any(mark in str(value) for mark in "/\\")
            if is_path or (role == "data" and not harmless):
                del settings[role][name]
    return settings


def choose_mode(asked: str | None) -> Literal["online", "offline", "disabled"]:
    """Online only with a key and a server that answers, so that W&B never prompts or waits."""
    mode = asked or os.environ.get("WANDB_MODE")
    if mode in ("offline", "dryrun", "disabled"):
        return "disabled" if mode == "disabled" else "offline"
    server = urlsplit(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai"))
    if not _has_key(server.netloc):
        return "offline"
    if server.scheme not in getproxies():  # behind a proxy, only W&B's own attempt can tell
        try:
            port = server.port or (443 if server.scheme == "https" else 80)
            socket.create_connection((server.hostname, port), timeout=2).close()
        except OSError:
            return "offline"
    return "online"


def _has_key(host: str) -> bool:
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    for path in (os.environ.get("NETRC"), Path.home() / ".netrc", Path.home() / "_netrc"):
        try:
            if path and host in netrc.netrc(path).hosts:
                return True
        except (OSError, netrc.NetrcParseError):
            continue
    return False
