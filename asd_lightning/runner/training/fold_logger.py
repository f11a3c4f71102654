"""The ``self.logger`` of a model in a fold. It has the habits of Lightning's ``WandbLogger``.

A fold may run on a machine that cannot reach W&B. It therefore writes a journal, which the
command's own process sends on.
"""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from lightning import LightningModule
from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger

from asd_lightning.errors import InputError
from asd_lightning.runner.training.journal import Journal, is_image, is_media

# What W&B's run and Lightning's logger for it offer, and a fold cannot pass on.
_OF_WANDB = {
    *("alert", "config", "define_metric", "finish", "save", "summary", "unwatch", "watch"),
    *("log_artifact", "log_code", "log_model", "use_artifact", "use_model", "download_artifact"),
    *("log_audio", "log_table", "log_text", "log_video"),
}


class NotInFoldError(InputError, AttributeError):
    """A refusal that ``hasattr`` understands too, since callbacks look for a logger's methods."""


def _lacking(owner: str, name: str) -> AttributeError:
    if name not in _OF_WANDB and not name.startswith("add_"):
        return AttributeError(f"{owner} has no attribute '{name}'")
    cure = (
        "It is TensorBoard's, so put tensorboard first in --trainer.logger."
        if name.startswith("add_")
        else "Log numbers and images with self.log, self.logger.log_metrics, "
        "self.logger.log_image or self.logger.experiment.log. Write anything else to a file in "
        "self.logger.log_dir."
    )
    return NotInFoldError(f"{owner}.{name} is not available in a fold. {cure}")


class Experiment:
    """Stands where ``WandbLogger`` has its run. It has only the method ``log``."""

    def __getattr__(self, name: str) -> Any:
        raise _lacking("self.logger.experiment", name)


class Journaled:
    """Mixed into a logger's class, it also keeps in a journal whatever that logger is given."""

    journal: Journal
    module: LightningModule

    def __getattr__(self, name: str) -> Any:
        raise _lacking("self.logger", name)

    @property
    def experiment(self) -> Any:
        """The logger's own writer, if it has one, with the ``log`` of a W&B run."""
        writer = getattr(super(), "experiment", None) or Experiment()
        writer.log = self._log  # type: ignore[union-attr]
        return writer

    def log_metrics(self, metrics: Mapping[str, Any], step: int | None = None) -> None:
        """Log numbers and images by name. Without ``step``, it is the trainer's."""
        self._log(metrics, step)
        if numbers := {key: value for key, value in metrics.items() if not is_media(value)}:
            super().log_metrics(numbers, step)  # type: ignore[misc]

    def log_image(
        self,
        key: str,
        images: Sequence[Any],
        step: int | None = None,
        **options: Sequence[Any],
    ) -> None:
        """Log figures, arrays, tensors or image files. Each option has a value for each image."""
        if not isinstance(images, list | tuple):
            raise InputError(f"log_image needs a list of images for '{key}', even if it is one.")
        for name, values in options.items():
            if isinstance(values, str) or len(values) != len(images):
                raise InputError(f"log_image needs a list as {name}, with an item for each image.")
        if options or not all(map(is_image, images)):
            import wandb

            images = [
                wandb.Image(image, **{name: values[index] for name, values in options.items()})
                for index, image in enumerate(images)
            ]
        self._log({key: images}, step)

    def _log(self, data: Mapping[str, Any], step: int | None = None, commit: Any = None) -> None:
        if not self.module.global_rank:
            step = self.module.global_step if step is None else step
            self.journal.note(data, self.module.current_epoch, int(step))


class _Silent(Logger):
    """A logger that has a folder, and writes nothing itself."""

    name = "fold"
    version = ""

    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder

    @property
    def save_dir(self) -> str:
        return os.fspath(self.folder)

    @property
    def log_dir(self) -> str:
        self.folder.mkdir(parents=True, exist_ok=True)
        return self.save_dir

    def log_metrics(self, metrics: Mapping[str, float], step: int | None = None) -> None:
        """The journal has them."""

    def log_hyperparams(self, *params: Any, **more: Any) -> None:
        """The run's settings hold them, and are sent without their paths."""


class FoldLogger(Journaled, _Silent):
    """The logger that a fold has unless the user names one."""


class FoldCSVLogger(Journaled, CSVLogger):
    """``--trainer.logger csv``."""


class FoldTensorBoardLogger(Journaled, TensorBoardLogger):
    """``--trainer.logger tensorboard``."""
