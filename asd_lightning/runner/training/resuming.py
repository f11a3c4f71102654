"""Checkpoints from which a killed training goes on, and ends as if it had never stopped.

Lightning's own checkpoints are pickles, and lack the random streams.
"""

import random
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from lightning import Callback, LightningModule, Trainer
from safetensors import SafetensorError
from torch.nn.parameter import is_lazy

from asd_lightning.model import defines
from asd_lightning.runner.training.snapshots import read_snapshot, write_snapshot
from asd_lightning.steps import Steps

# Checkpoints may take this long, and this share of the training time on top.
FREE_SECONDS = 0.1
SHARE = 0.02


class Resume(Callback):
    """Writes the whole state of training as an epoch starts, and puts it back at the same point.

    Lightning's own checkpoints are pickles, and hold neither random streams nor the batches' order.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self._began = self._spent = self._cpu_began = 0.0

    def on_train_epoch_start(self, trainer: Trainer, module: LightningModule) -> None:
        now = time.monotonic()
        if not trainer.current_epoch:
            self._began, self._cpu_began = now, time.process_time()
            if state := read_snapshot(self.path):
                _restore(state, trainer, module)
                self._cpu_began -= state["cpu_seconds"]
        elif self._spent <= FREE_SECONDS + SHARE * (now - self._began):
            try:
                cost = {"cpu_seconds": time.process_time() - self._cpu_began}
                write_snapshot(self.path, _state(trainer, module) | cost)
                self._spent += time.monotonic() - now
            except (TypeError, KeyError, OSError, SafetensorError):  # it trains without them
                self._spent = float("inf")


def seconds_spent(checkpoint: Path) -> float:
    """The CPU seconds of the training that a checkpoint holds; 0 if there is none."""
    state = read_snapshot(checkpoint)
    return float(state["cpu_seconds"]) if state else 0.0


def epochs_done(checkpoint: Path | None) -> int:
    """The epochs that a checkpoint holds; 0 if there is none."""
    state = read_snapshot(checkpoint) if checkpoint else None
    return int(state["epoch"]) if state else 0


def _parts(trainer: Trainer) -> list[Any]:
    """Whatever has a ``state_dict``, besides the module."""
    loop = trainer.fit_loop.epoch_loop
    return [
        *trainer.optimizers,
        *(config.scheduler for config in trainer.lr_scheduler_configs),
        trainer.precision_plugin,
        trainer.fit_loop.epoch_progress,
        loop.batch_progress,
        loop.scheduler_progress,
        loop.automatic_optimization.optim_progress,
        loop.manual_optimization.optim_step_progress,
        *_callbacks(trainer),
    ]


def _callbacks(trainer: Trainer) -> list[Callback]:
    return [each for each in vars(trainer)["callbacks"] if not isinstance(each, Resume)]


def _holders(trainer: Trainer, module: LightningModule) -> dict[str, Any]:
    """The objects whose plain attributes may change in training, such as a counter of steps."""
    others = [
        trainer.train_dataloader,
        *(c for c in _callbacks(trainer) if not isinstance(c, Steps)),
    ]
    return {f"/{i}": each for i, each in enumerate(others)} | dict(module.named_modules())


def _state(trainer: Trainer, module: LightningModule) -> dict[str, Any]:
    weights = {name: each for name, each in module.state_dict().items() if not is_lazy(each)}
    state: dict[str, Any] = {
        "random": _streams(module.device),
        "state_dict": weights,
        "buffers": {k: v for k, v in module.named_buffers() if k not in weights and not is_lazy(v)},
        "gradients": {k: v.grad for k, v in module.named_parameters() if v.grad is not None},
        "parts": [part.state_dict() for part in _parts(trainer)],
        "attributes": {name: _attributes(each) for name, each in _holders(trainer, module).items()},
        "should_stop": trainer.should_stop,
        "logged_steps": trainer.fit_loop.epoch_loop._batches_that_stepped,
        "epoch": trainer.current_epoch,
        "global_step": trainer.global_step,
    }
    if defines(type(module), "on_save_checkpoint"):  # ours add only what sampling needs
        module.on_save_checkpoint(state)
        _set_streams(state["random"], module.device)  # whether one is written must change nothing
    return state


def _restore(state: dict[str, Any], trainer: Trainer, module: LightningModule) -> None:
    for name, holder in _holders(trainer, module).items():
        _set_attributes(holder, state["attributes"].get(name, {}), module.device)
    if defines(type(module), "on_load_checkpoint"):
        module.on_load_checkpoint(state)
    module.load_state_dict(module.state_dict() | state["state_dict"])
    for name, values in state["buffers"].items():
        owner, _, own = name.rpartition(".")
        setattr(module.get_submodule(owner), own, values.to(module.device))
    for name, gradient in state["gradients"].items():
        module.get_parameter(name).grad = gradient.to(module.device)
    for part, own_state in zip(_parts(trainer), state["parts"], strict=True):
        if own_state:
            part.load_state_dict(own_state)
    trainer.should_stop = state["should_stop"]
    trainer.fit_loop.epoch_loop._batches_that_stepped = state["logged_steps"]
    _set_streams(state["random"], module.device)


def _attributes(holder: Any) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in getattr(holder, "__dict__", {}).items():
        if isinstance(value, np.random.Generator):
            found[name] = value.bit_generator.state
        elif isinstance(value, torch.Generator):
            found[name] = value.get_state()
        elif isinstance(value, int | float | np.number) or (
            type(value) is torch.Tensor
            and value.layout == torch.strided
            and not value.requires_grad
        ):
            found[name] = value
    return found


def _set_attributes(holder: Any, attributes: dict[str, Any], device: torch.device) -> None:
    for name, value in attributes.items():
        now = vars(holder).get(name)
        if isinstance(now, np.random.Generator):
            now.bit_generator.state = value
        elif isinstance(now, torch.Generator):
            now.set_state(value)
        elif torch.is_tensor(value):
            vars(holder)[name] = value.to(now.device if torch.is_tensor(now) else device)
        elif not isinstance(value, dict) and now != value:
            vars(holder)[name] = value


def _streams(device: torch.device) -> list[Any]:
    own = None if device.type == "cpu" else torch.get_device_module(device).get_rng_state(device)
    return [random.getstate(), np.random.get_state(), torch.get_rng_state(), own]


def _set_streams(streams: list[Any], device: torch.device) -> None:
    random.setstate(streams[0])
    np.random.set_state(streams[1])
    torch.set_rng_state(streams[2])
    if streams[3] is not None and device.type != "cpu":
        torch.get_device_module(device).set_rng_state(streams[3], device)
