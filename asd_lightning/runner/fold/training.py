"""One module trained by Lightning, with its curves and its best epoch."""

import math
import random
from collections.abc import Iterable, Mapping
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.plugins.environments import LightningEnvironment

from asd_lightning.batches import Batch
from asd_lightning.errors import InputError
from asd_lightning.model import Model
from asd_lightning.results.fold import Curves
from asd_lightning.runner.executors.devices import device_of, processes_of
from asd_lightning.runner.progress import Beacon
from asd_lightning.runner.quiet import hush
from asd_lightning.storage import read_json, write_json


class Seed(IntEnum):
    """The steps of a fold that each get a random stream of their own."""

    GENERATOR = 0
    SAMPLING = 1
    AUDIT = 2
    FEATURES = 10
    CLASSIFIER = 11


def reseed(seed: int) -> None:
    """Seed every global generator that a plugin may draw from."""
    random.seed(seed)
    np.random.seed(seed)
    torch.manual_seed(seed)


class Recorder(Callback):
    """Averages what the steps return over each epoch, and stops at a loss that is not finite.

    The curves go to a file, which is how they get back from the processes of DDP.
    """

    def __init__(self, stage: str, span: tuple[float, float], scratch: Path) -> None:
        self.stage, self.span = stage, span
        self.beacon = Beacon(scratch.parent)
        self.path = scratch / f"{stage}-curves.json"
        self.curves: Curves = {}
        self._steps: dict[str, list[torch.Tensor]] = {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arriving in a process of DDP is our only chance to quieten it before it starts."""
        vars(self).update(state)
        hush()

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        for name, value in (outputs if isinstance(outputs, Mapping) else {"loss": outputs}).items():
            if isinstance(value, float) or (torch.is_tensor(value) and value.numel() == 1):
                self._steps.setdefault(name, []).append(torch.as_tensor(value).detach().reshape(()))
        done = (trainer.current_epoch + index / trainer.num_training_batches) / (
            trainer.max_epochs or 1
        )
        self.beacon.note(
            self.span[0] + min(abs(done), 1) * (self.span[1] - self.span[0]), self.stage
        )

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        means = {name: torch.stack(values).float().mean() for name, values in self._steps.items()}
        self._steps.clear()
        for name, value in {**trainer.callback_metrics, **means}.items():
            self.curves.setdefault(name, []).append(float(value))
        diverged = any(not math.isfinite(self.curves[name][-1]) for name in means)
        if trainer.strategy.reduce_boolean_decision(diverged, all=False):
            self.curves["diverged"] = [trainer.current_epoch + 1]
            trainer.should_stop = True

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if trainer.is_global_zero:
            write_json(self.path, self.curves)


class KeepBest(Callback):
    """Stop when the validation AUROC no longer rises, and go back to its best epoch.

    Of epochs with equal AUROC, the one with the lower loss is better. The weights stay in memory,
    because Lightning's checkpoints are pickles.
    """

    def __init__(self, patience: int) -> None:
        self.patience = patience
        self.best = (-math.inf, -math.inf)
        self.waited = 0
        self.weights: dict[str, torch.Tensor] | None = None

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        logged = trainer.callback_metrics
        if trainer.sanity_checking or "val_auroc" not in logged:
            return
        score = (float(logged["val_auroc"]), -float(logged.get("val_loss", 0)))
        self.waited += 1
        if score > self.best:
            self.best, self.waited = score, 0
            self.weights = {k: v.detach().clone() for k, v in module.state_dict().items()}
        trainer.should_stop = trainer.should_stop or self.waited >= self.patience

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.weights is not None:
            module.load_state_dict(self.weights)


class Cooldown(Callback):
    """Lower the learning rate in a straight line to zero over the last ``share`` of the steps.

    A module that brings a scheduler of its own is left to it.
    """

    def __init__(self, share: float) -> None:
        self.share = share
        self.factor = 1.0

    def on_train_batch_start(
        self, trainer: Trainer, module: LightningModule, batch: Any, index: int
    ) -> None:
        steps = trainer.estimated_stepping_batches
        if trainer.lr_scheduler_configs or not 0 < steps < math.inf:
            return
        factor = min(1.0, max(steps - trainer.global_step, 1) / (self.share * steps))
        for optimizer in trainer.optimizers:
            for group in optimizer.param_groups:
                group["lr"] *= factor / self.factor
        self.factor = factor


def run_epochs(
    module: Model,
    batches: Iterable[Batch],
    validation: Iterable[Batch] | None,
    options: Mapping[str, Any],
    recorder: Recorder,
    cooldown: float = 0.0,
) -> Curves:
    """Run the module's epochs, with the user's ``--trainer`` options, and return its curves."""
    callbacks: list[Callback] = [recorder]
    if validation is not None and (patience := getattr(module, "patience", 0)):
        callbacks.append(KeepBest(patience))
    if module.automatic_optimization and cooldown:
        callbacks.append(Cooldown(cooldown))
    settings: dict[str, Any] = {
        "max_epochs": module.epochs,
        "devices": 1,
        "enable_progress_bar": False,
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        "limit_val_batches": None if validation is not None else 0,
        **options,
    }
    if settings.get("accelerator", "auto") == "auto":
        settings["accelerator"] = device_of(options).type
    if not module.automatic_optimization:  # Lightning refuses these for a module that steps itself
        settings |= {"gradient_clip_val": None, "accumulate_grad_batches": 1}
    strategy = str(settings.get("strategy", "auto"))
    if strategy.startswith("ddp") or (strategy == "auto" and processes_of(options) > 1):
        # Plain DDP would start the whole command again in each process.
        settings["strategy"] = "ddp_spawn_find_unused_parameters_true"
    try:
        trainer = Trainer(
            logger=False,
            enable_checkpointing=False,
            default_root_dir=recorder.path.parent,
            callbacks=callbacks,
            plugins=[LightningEnvironment()],  # a Slurm job is one fold, not one rank
            **settings,
        )
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"Lightning refuses the --trainer options: {error}") from None
    try:
        trainer.fit(module, batches, validation)
    except MisconfigurationException as error:
        hint = " If it needs validation people, give --cv.validation 0.2." if not validation else ""
        raise InputError(f"Lightning cannot train the {recorder.stage}: {error}.{hint}") from None
    except SystemExit:  # how Lightning answers Ctrl-C and SIGTERM
        raise KeyboardInterrupt from None
    curves: Curves = read_json(recorder.path) if recorder.path.exists() else {}
    if "diverged" in curves:
        raise InputError(
            f"The {recorder.stage}'s loss turned NaN or infinite in epoch {curves['diverged'][0]}. "
            f"Lower --{recorder.stage}.lr, or train in full precision (--trainer.precision 32)."
        )
    return curves
