"""The loggers and the user's checkpoints, with a folder for each fold and stage."""

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lightning import LightningModule
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger
from lightning.pytorch.loggers.csv_logs import ExperimentWriter

from asd_lightning.config.trainer import TrainerOptions
from asd_lightning.results.fold import Curves, by_epoch
from asd_lightning.runner.training.fold_logger import (
    FoldCSVLogger,
    FoldLogger,
    FoldTensorBoardLogger,
    Journaled,
)
from asd_lightning.runner.training.journal import Journal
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

    def start(
        self, chosen: Sequence[Any], module: LightningModule | None = None, done: int = 0
    ) -> list[Logger]:
        """Clear what an earlier attempt left, and make loggers that have seen no other stage.

        With ``module``, one of them keeps the journal. That is the first, which the module has as
        ``self.logger``, unless the user has put an object of their own there. The journal keeps
        the first ``done`` epochs, which a resumed training does not run again.
        """
        journal = Journal(self.folder)
        for path in {*self.folder.glob("*")} - {journal.folder} if done else [self.folder]:
            delete(path)
        journal.cut(done)
        if self.name is None:  # self.logger keeps its kind, but writes nowhere that the user looks
            boards = [one == "tensorboard" or isinstance(one, TensorBoardLogger) for one in chosen]
            chosen = ["tensorboard" if is_board else "csv" for is_board in boards[:1]]
        loggers = [
            self._named(one, journaled=module is not None and not index)
            if isinstance(one, str)
            else self._copy(one)
            for index, one in enumerate(chosen)
        ]
        if module is None:
            return loggers
        if not any(isinstance(one, Journaled) for one in loggers):
            loggers.append(FoldLogger(self.folder))
        for one in loggers:
            if isinstance(one, Journaled):
                one.journal, one.module = journal, module
        return loggers

    def checkpoints(self, given: str | os.PathLike[str] | None) -> str:
        """The folder for a ``ModelCheckpoint`` that was given this ``dirpath``."""
        if given and self.name:
            return os.path.join(given, self.name)
        return str(self.folder / "checkpoints")

    def _named(self, name: str, *, journaled: bool) -> Logger:
        if name == "csv":
            return (FoldCSVLogger if journaled else CSVLogger)(self.folder, name="", version="")
        board = FoldTensorBoardLogger if journaled else TensorBoardLogger
        return board(self.folder, name="", version="", default_hp_metric=False)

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


def store_journal(fold: Path | None, scratch: Path, stage: str, model: Path) -> None:
    """Keep what a stage logged beside its model, for the folds that reuse that model."""
    Journal(StageLogs.of(fold, stage).folder if fold else scratch / stage).copy_to(model)


def replay(
    fold: Path, stage: str, curves: Curves, options: Mapping[str, Any], model: Path | None = None
) -> None:
    """Log the curves and the journal of a model that was trained before, unless this fold has."""
    logs = StageLogs.of(fold, stage)
    if not curves or logs.folder.exists():
        return
    for logger in logs.start(TrainerOptions.of(options).loggers):
        for epoch, row in enumerate(by_epoch(curves)):
            logger.log_metrics({**row, "epoch": epoch}, step=epoch)
        logger.finalize("success")
    if model:
        Journal(model).copy_to(logs.folder)
