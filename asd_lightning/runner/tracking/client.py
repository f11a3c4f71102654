"""The opening and ending of one command's W&B runs, which share one service process."""

import secrets
from collections.abc import Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from asd_lightning.config.sections import Wandb
from asd_lightning.config.tree import flattened
from asd_lightning.runner.tracking.mode import Mode, own_settings
from asd_lightning.runner.tracking.settings import PRIVATE, provenance
from asd_lightning.storage import digest, write_text

MOST_ENDING = 16  # runs that wait for the server at once


class Client:
    """Opens runs under IDs that the same command finds again in the same folder.

    Args:
        folder: The command's folder.
        options: The user's ``--wandb`` options.
        mode: Online or offline.
        reason: Why it is offline.

    Attributes:
        token: Tells this folder's runs from those of any other. It says nothing about the folder.
    """

    def __init__(self, folder: Path, options: Wandb, mode: Mode, reason: str) -> None:
        self.folder, self.options, self.mode, self.reason = folder, options, mode, reason
        self.own = own_settings()
        self.group: str | None = options.group or self.own.run_group
        self.name: str | None = options.name or self.own.run_name
        path = folder / "wandb" / "token"
        self._is_resumed = path.exists()
        if not self._is_resumed:
            path.parent.mkdir(exist_ok=True)
            write_text(path, secrets.token_hex(8))
        self.token = digest(path.read_bytes().hex())[:8]
        self._provenance = provenance()
        self._open: list[Any] = []
        self._ending: list[Future[None]] = []
        self._pool = ThreadPoolExecutor(MOST_ENDING)

    def id_of(self, *identity: object) -> str:
        """The ID of the run that has this identity within the folder."""
        return digest(self.token, identity)[:16]

    def open(
        self, run_id: str, name: str, kind: str, settings: Mapping[str, Any], tags: Sequence[str]
    ) -> Any:
        """Begin a run, or continue it. If the server refuses it, it and the rest are offline."""
        import wandb

        limits = {"init_timeout": 20, "finish_timeout": 120}
        commit = self._provenance.get("git", {}).get("commit")
        arguments: dict[str, Any] = {
            "id": run_id,
            "project": self.options.project or self.own.project or "asd_lightning",
            "entity": self.options.entity,
            "tags": [*(self.own.run_tags or ()), *self.options.tags, *tags],
            "name": name,
            "group": self.group,
            "job_type": kind,
            "dir": self.folder,
            "config": {**settings, **self._provenance},
            "allow_val_change": True,
            "reinit": "create_new",
            "settings": {**PRIVATE, **limits, "git_commit": commit},
        }
        resume: Any = "allow" if self._is_resumed and self.mode == "online" else None
        try:
            run = wandb.init(mode=self.mode, resume=resume, **arguments)
        except wandb.Error as error:
            said = str(error).strip().partition("\n")[0].rstrip(".")
            self.mode, self.reason = "offline", f"the server did not take the run ({said})"
            run = wandb.init(mode="offline", **arguments)
        self._open.append(run)
        # A sweep's 'classifier: eegnet' takes the place of that whole block.
        if hidden := {key: block for key, block in settings.items() if run.config[key] != block}:
            run.config.setdefaults(flattened(hidden))
        return run

    def end(self, run: Any, exit_code: int = 0) -> None:
        """Finish a run, without waiting until the server has all of it."""
        if run in self._open:
            self._open.remove(run)
            if len(self._ending) >= MOST_ENDING:  # each open run takes memory and files
                self._ending.pop(0).result()
            self._ending.append(self._pool.submit(run.finish, exit_code=exit_code))

    def close(self, exit_code: int) -> None:
        """Finish the runs that are still open, and wait for all."""
        ending = [self._pool.submit(run.finish, exit_code=exit_code) for run in self._open]
        self._open.clear()
        self._pool.shutdown()
        for future in (*self._ending, *ending):
            future.result()
