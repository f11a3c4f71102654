"""One module trained by Lightning, with its curves and its best epoch."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from copy import copy, deepcopy
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch.callbacks import Checkpoint, ModelCheckpoint, ProgressBar
from lightning.pytorch.plugins.environments import LightningEnvironment

from asd_lightning.batches import Batch, Batches
from asd_lightning.config.trainer import TrainerOptions
from asd_lightning.errors import InputError
from asd_lightning.model import Model
from asd_lightning.results.fold import Curves
from asd_lightning.runner.progress import Beacon, LiveCurves
from asd_lightning.runner.quiet import hush
from asd_lightning.runner.training.convolutions import RightGradients
from asd_lightning.runner.training.devices import device_of, placement, processes_of
from asd_lightning.runner.training.fold_logger import Journaled
from asd_lightning.runner.training.loggers import StageLogs
from asd_lightning.runner.training.precision import BackToSingle, true_precision, working_kernels
from asd_lightning.runner.training.profiles import NAME
from asd_lightning.runner.training.resuming import Resume, epochs_done
from asd_lightning.steps import Steps
from asd_lightning.storage import read_json, typed, write_json

MOST_ON_BAR = 3
NEEDS_VALIDATION = "If it needs validation people, give --cv.validation 0.2."


class Recorder(Steps):
    """Keeps each epoch's figures as curves, and stops at a loss that is not finite.

    The curves go to a file, which is how they get back from the processes of DDP. A curve has NaN
    for an epoch that did not measure it.

    Attributes:
        live: Also note each epoch as it ends, for whoever follows the fold.
    """

    def __init__(
        self, stage: str, span: tuple[float, float], scratch: Path, cooldown: float = 0.0
    ) -> None:
        super().__init__(cooldown, prefix="")
        self.stage, self.span = stage, span
        self.beacon = Beacon(scratch.parent)
        self.path = scratch / f"{stage}-curves.json"
        self.live = False
        self._rows: list[dict[str, float]] = []
        self._diverged: Curves = {}
        self._known: set[str] = set()  # the figures that were there before a validation
        self._of_validation: set[str] = set()
        self._validated = False
        self._is_resumed = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Arriving in a process of DDP is our only chance to quieten it before it starts."""
        vars(self).update(state)
        hush()

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        super().on_train_batch_end(trainer, module, outputs, batch, index)
        if not self.beacon.is_due:
            return
        done = (trainer.current_epoch + index / trainer.num_training_batches) / (
            trainer.max_epochs or 1
        )
        share = self.span[0] + min(abs(done), 1) * (self.span[1] - self.span[0])
        self.beacon.note(share, f"{self.stage}: {self._latest(trainer)}".removesuffix(": "))

    def _latest(self, trainer: Trainer) -> str:
        """The loss of the last step, then what was logged for the progress bar, then the rest."""
        stepped = {name: values[-1] for name, values in self._values.items()}
        figures: dict[str, Any] = {**trainer.progress_bar_metrics, **stepped}
        names = sorted(figures, key=lambda name: (name != "loss", name in stepped))
        return ", ".join(f"{name} {float(figures[name]):.3g}" for name in names[:MOST_ON_BAR])

    def state_dict(self) -> dict[str, Any]:
        sets = {name: sorted(getattr(self, name)) for name in ("_logged", "_of_validation")}
        return {"rows": self._rows, "diverged": self._diverged, "sets": sets}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._rows, self._diverged = state["rows"], state["diverged"]
        vars(self).update({name: set(items) for name, items in state["sets"].items()})
        self._is_resumed = True

    def on_train_batch_start(self, trainer: Trainer, *_: Any) -> None:
        """The logs start anew with each attempt, so a resumed one repeats the earlier epochs."""
        if not self._is_resumed:
            return
        self._is_resumed = False
        for epoch, row in enumerate(self._rows):
            step = (epoch + 1) * int(trainer.num_training_batches) - 1
            for logger in trainer.loggers:
                logger.log_metrics({**row, "epoch": epoch}, step=step)
            if self.live:
                LiveCurves(self.path.parent).note(self.stage, epoch, row)

    def on_validation_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._known = set(trainer.callback_metrics)

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._of_validation |= trainer.callback_metrics.keys() - self._known
        self._validated = not trainer.sanity_checking

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        super().on_train_epoch_end(trainer, module)
        diverged = not all(map(math.isfinite, self.means.values()))
        if trainer.strategy.reduce_boolean_decision(diverged, all=False):
            self._diverged.setdefault("diverged", [trainer.current_epoch + 1])
            trainer.should_stop = True

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        self._record_last_epoch(trainer)

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        self._record_last_epoch(trainer)
        names = dict.fromkeys(name for row in self._rows for name in row)
        curves = {name: [row.get(name, math.nan) for row in self._rows] for name in names}
        if trainer.is_global_zero:
            write_json(self.path, curves | self._diverged)

    def _record_last_epoch(self, trainer: Trainer) -> None:
        """Only now has the module had its own ``on_train_epoch_end``, in which it may log."""
        if not trainer.current_epoch:
            return
        # Lightning keeps the figures of the last validation until the next one.
        stale = set() if self._validated else self._of_validation
        logged = {k: v for k, v in trainer.callback_metrics.items() if k not in stale}
        figures = {k: v for k, v in logged.items() if k not in self._logged} | self.means
        self._rows.append(row := {name: float(value) for name, value in figures.items()})
        self._validated = False
        if self.live and trainer.is_global_zero:
            LiveCurves(self.path.parent).note(self.stage, len(self._rows) - 1, row)


class KeepBest(Callback):
    """Stop when the metric ``monitor`` no longer rises, and go back to its best epoch.

    Of epochs that are equal in it, the one with the lower loss is better. The weights stay in
    memory, because Lightning's checkpoints are pickles.
    """

    def __init__(self, monitor: str, patience: int) -> None:
        self.monitor, self.patience = monitor, patience
        self.best = (-math.inf, -math.inf)
        self.waited = 0
        self.weights: dict[str, torch.Tensor] | None = None

    def on_validation_end(self, trainer: Trainer, module: LightningModule) -> None:
        logged = trainer.callback_metrics
        if trainer.sanity_checking or self.monitor not in logged:
            return
        score = (float(logged[self.monitor]), -float(logged.get("val_loss", 0)))
        self.waited += 1
        if score > self.best:
            self.best, self.waited = score, 0
            self.weights = {k: v.detach().clone() for k, v in module.state_dict().items()}
        trainer.should_stop = trainer.should_stop or self.waited >= self.patience

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        if self.weights is not None:
            module.load_state_dict(self.weights)


class LeaveGroup(Callback):
    """Ends the threads of DDP on a CPU. One that is still busy at the exit aborts its process."""

    def teardown(self, trainer: Trainer, module: LightningModule, stage: str) -> None:
        if trainer.world_size > 1 and torch.distributed.get_backend() == "gloo":
            torch.distributed.destroy_process_group()


def run_epochs(
    module: Model,
    batches: Iterable[Batch],
    validation: Iterable[Batch] | None,
    options: Mapping[str, Any],
    recorder: Recorder,
    *,
    fold: Path | None = None,
    checkpoint: Path | None = None,
) -> Curves:
    """Run the module's epochs, with the user's ``--trainer`` options, and return its curves.

    With ``fold``, the user's loggers and checkpoints keep this stage's files in that folder.
    With ``checkpoint``, training goes on from that file if an earlier attempt has left it.
    """
    stage = recorder.stage
    module.is_prepared = True  # a subclass's prepare may not have told its base
    # An inner fold borrows the scratch folder of its outer one, whose curves are being watched.
    # So does an ensemble's member, whose curves are logged under its name when the fold ends.
    recorder.live = fold in recorder.path.parents
    callbacks: list[Callback] = [recorder, RightGradients()]
    if checkpoint:
        callbacks.append(Resume(checkpoint))
    if validation is not None and (patience := getattr(module, "patience", 0)):
        callbacks.append(KeepBest(f"val_{module.info.target.primary.name}", patience))
    logs = StageLogs.of(fold, stage) if fold else StageLogs(recorder.path.parent / stage)
    options = TrainerOptions.of(options)
    callbacks += _users_callbacks(options, stage, logs, validated=validation is not None)
    callbacks.append(LeaveGroup())  # after the user's callbacks, which may still need the group
    settings: dict[str, Any] = {
        "max_epochs": module.epochs,
        "enable_progress_bar": any(isinstance(each, ProgressBar) for each in callbacks),
        "enable_checkpointing": any(isinstance(each, Checkpoint) for each in callbacks),
        "enable_model_summary": False,
        "num_sanity_val_steps": 0,
        "use_distributed_sampler": False,
        "limit_val_batches": None if validation is not None else 0,
        "default_root_dir": logs.folder,
        "plugins": [LightningEnvironment()],  # a Slurm job is one fold, not one rank
        **options,
        **options.logging,
        # A GAN's players take turns, which DDP's averaging of gradients does not allow for.
        **placement(options, alone=stage == "augmenter"),
        "callbacks": callbacks,
        "logger": logs.start(options.loggers, module, epochs_done(checkpoint)),
    }
    if not module.automatic_optimization:  # Lightning refuses these for a module that steps itself
        settings |= {"gradient_clip_val": None, "accumulate_grad_batches": 1}
    if plugin := true_precision(options.get("precision"), device_of(options)):
        settings["plugins"].append(plugin)
        settings["precision"] = None
        callbacks.append(BackToSingle())
    try:
        trainer = Trainer(**settings)
    except (MisconfigurationException, ValueError, TypeError) as error:
        raise InputError(f"Lightning refuses the --trainer options: {error}") from None
    if options.get("fast_dev_run"):  # Lightning's stand-in has no folder, and refuses nothing
        ours: list[Any] = [each for each in settings["logger"] if isinstance(each, Journaled)]
        trainer.loggers = ours
    if options.get("profiler"):
        vars(trainer)["profiler"].dirpath, vars(trainer)["profiler"].filename = logs.folder, NAME
    if isinstance(batches, Batches):
        batches.same_order = bool(options.get("overfit_batches"))
        if stage == "classifier" and processes_of(options) > 1:
            _size_lazy_layers(module, batches)
    with (
        _explained(stage, trainer.precision, validated=validation is not None),
        working_kernels(module, trainer.precision),
        _lent(batches) as train_loader,
        _lent(validation) as validation_loader,
    ):
        trainer.fit(module, train_loader, validation_loader)
    curves = typed(Curves, read_json(recorder.path)) if recorder.path.exists() else {}
    if "diverged" in curves:
        raise InputError(
            f"The {stage}'s loss turned NaN or infinite in epoch {curves['diverged'][0]:.0f}. "
            f"Lower --{stage}.lr, or train in full precision (--trainer.precision 32)."
        )
    return curves


def _size_lazy_layers(classifier: Any, batches: Batches) -> None:
    """DDP copies the weights before the first step, in which a lazy layer would get its own."""
    if any(map(torch.nn.parameter.is_lazy, classifier.parameters())):
        classifier.predict(batches.samples.take(np.arange(2)))
        classifier.train()


@contextmanager
def _lent(batches: Iterable[Batch] | None) -> Iterator[Iterable[Batch] | None]:
    """A copy of the batches that lets go of their samples when the block ends.

    A Trainer lives as long as its module, and then until the next search for garbage. With inner
    folds or an ensemble, a dozen training sets would otherwise be in memory at once.
    """
    if not isinstance(batches, Batches):
        yield batches
        return
    lent = copy(batches)
    try:
        yield lent
    finally:
        del lent.samples


def _users_callbacks(
    options: TrainerOptions, stage: str, logs: StageLogs, *, validated: bool
) -> Iterator[Callback]:
    """Copies of the user's callbacks, so that none remembers another fold or stage."""
    described = options.get("callbacks", {})
    for index, callback in enumerate(deepcopy(options.callbacks.get(stage, []))):
        monitor = str(getattr(callback, "monitor", None))
        if monitor.startswith("val_") and stage == "augmenter":
            is_shared = described[stage][index] in described["classifier"]
            if is_shared or not validated:  # one for both stages means the classifier's figure
                continue
        if monitor.startswith("val_") and not validated:
            raise InputError(
                f"{type(callback).__name__} monitors {monitor}, but no people are set aside for "
                "validation. Give --cv.validation 0.2."
            )
        if isinstance(callback, ModelCheckpoint):
            callback.dirpath = logs.checkpoints(callback.dirpath)
        yield callback


@contextmanager
def _explained(stage: str, precision: str, *, validated: bool) -> Iterator[None]:
    """Give the failures that the options cause their cure."""
    try:
        yield
    except MisconfigurationException as error:
        hint = ""
        if not validated and "val" in str(error):
            hint = f" {NEEDS_VALIDATION}"
        raise InputError(f"Lightning cannot train the {stage}: {error}.{hint}") from None
    except SystemExit:  # how Lightning answers Ctrl-C and SIGTERM
        raise KeyboardInterrupt from None
    except (RuntimeError, TypeError) as error:
        said = str(error).strip().rpartition("Error: ")[2].partition("\n")[0].rstrip(".")
        if said.startswith("Early stopping conditioned on"):
            hint = "" if validated or "`val" not in said else f" {NEEDS_VALIDATION}"
            raise InputError(f"Lightning cannot train the {stage}: {said}.{hint}") from None
        if precision != "32-true" and re.search("dtype|Half|BFloat16|Double|float64", said):
            raise InputError(
                f"The {stage} cannot train with --trainer.precision {precision}: {said}. "
                f"Use {'bf16-mixed or ' if precision.endswith('16-true') else ''}32."
            ) from error
        raise
