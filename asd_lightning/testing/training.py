"""A plugin trained by a plain ``Trainer``, under which Lightning's habits work as in a run."""

import warnings
from collections.abc import Iterable
from tempfile import TemporaryDirectory
from typing import Any

from lightning import LightningModule, Trainer
from lightning.pytorch.loggers.logger import DummyLogger

from asd_lightning.batches import Batch


class _Forgetful(DummyLogger):
    """Takes every call, and lends a folder as a fold's logger does."""

    save_dir = log_dir = ""

    def __init__(self, folder: str) -> None:
        super().__init__()
        self.save_dir = self.log_dir = folder


def fit_plainly(
    model: LightningModule,
    batches: Iterable[Batch],
    validation: Iterable[Batch] | None = None,
    **settings: Any,
) -> None:
    """Train on the CPU, with a logger that keeps nothing, and leave no file."""
    with warnings.catch_warnings(), TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", module="lightning")
        trainer = Trainer(
            accelerator="cpu",
            logger=_Forgetful(folder),
            default_root_dir=folder,
            enable_checkpointing=False,
            enable_progress_bar=False,
            enable_model_summary=False,
            num_sanity_val_steps=0,
            limit_val_batches=0 if validation is None else None,
            **settings,
        )
        trainer.fit(model, batches, validation)
