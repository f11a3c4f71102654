"""The user's loggers and checkpoints, with a folder for each fold and stage."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.loggers.csv_logs import ExperimentWriter

from asd_lightning.config.trainer import TrainerOptions
from asd_lightning.results.fold import Curves, by_epoch
from asd_lightning.storage import MARKER, delete


@dataclass(frozen=True)
class StageLogs:
    """Where one stage of one fold logs.

    Attributes:
        folder: Takes the files of the loggers that were chosen by name.
        name: Such as ``RUN/repeat0-fold0/classifier``. It goes below a folder that the user gave.
            It is ``None`` if the logs are not kept, as in a trial or an inner fold.
    """

    folder: Path
    name: str | None = None

    @classmethod
    def of(cls, fold: Path, stage: str) -> "StageLogs":
        """Those of a stage of the fold in this folder."""
        run = next((up for up in fold.parents if (up / MARKER).exists()), fold)
        between = [p for p in fold.relative_to(run).parts if p not in ("variants", "folds")]
        return cls(fold / "logs" / stage, "/".join([run.absolute().name, *between, stage]))

    def start(self, chosen: Sequence[Any]) -> list[Logger]:
        """Clear what an earlier attempt left, and make loggers that have seen no other stage."""
        delete(self.folder)
        if self.name is None:  # some callbacks refuse to work without a logger
            return [self._named("csv")] if chosen else []
        return [self._named(one) if isinstance(one, str) else self._copy(one) for one in chosen]

    def checkpoints(self, given: str | os.PathLike[str] | None) -> str:
        """The folder for a ``ModelCheckpoint`` that was given this ``dirpath``."""
        if given and self.name:
            return os.path.join(given, self.name)
        return str(self.folder / "checkpoints")

    def _named(self, name: str) -> Logger:
        if name == "csv":
            return CSVLogger(self.folder, name="", version="")
        return TensorBoardLogger(self.folder, name="", version="", default_hp_metric=False)

    def _copy(self, given: Logger) -> Logger:
        logger = deepcopy(given)
        if isinstance(logger, CSVLogger | TensorBoardLogger):
            return _Moved.of(logger, str(self.name))
        tags: Any = {"fold_and_stage": self.name}
        logger.log_hyperparams(tags)
        return logger


class _Moved:
    """Mixed into a logger's class, it makes the logger write in a folder below its own.

    A logger's name cannot be set, and a new logger would lose the arguments of the user's.
    """

    below: str

    @property
    def name(self) -> str:
        return os.path.join(super().name, self.below)  # type: ignore[misc]

    @staticmethod
    def of(logger: Any, below: str) -> Any:
        moved = _Moved.blank(type(logger))
        vars(moved).update(vars(logger), below=below)
        if isinstance(moved, CSVLogger) and moved.experiment.log_dir != moved.log_dir:
            vars(moved.experiment).update(vars(ExperimentWriter(moved.log_dir)))  # it was in use
        return moved

    @staticmethod
    def blank(cls: type) -> Any:
        return object.__new__(type(cls.__name__, (_Moved, cls), {}))

    def __reduce__(self) -> Any:
        """The processes of DDP cannot import the mixed class, so they mix it again."""
        return _Moved.blank, (type(self).__bases__[1],), self.__getstate__()


def replay(fold: Path, stage: str, curves: Curves, options: Mapping[str, Any]) -> None:
    """Log the curves of a stage that was trained before, unless this fold has logged them."""
    logs = StageLogs.of(fold, stage)
    if not curves or logs.folder.exists():
        return
    for logger in logs.start(TrainerOptions.of(options).loggers):
        for epoch, row in enumerate(by_epoch(curves)):
            logger.log_metrics({**row, "epoch": epoch}, step=epoch)
        logger.finalize("success")
