"""What accompanies a model's training steps, under the runner's ``Trainer`` or a user's own.

Each epoch's means are logged here, because ``self.log`` in every step slows a small model.
"""

import math
from collections.abc import Mapping
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.utilities.types import LRSchedulerConfig
from torch.optim.lr_scheduler import MultiplicativeLR


class Steps(Callback):
    """Cools the learning rate down, and logs each epoch's mean of what the steps return.

    It is a callback so that a subclass may define its own ``training_step`` and
    ``configure_optimizers``. It logs once an epoch, because logging each step slows a small model.

    Args:
        cooldown: Share of the steps, at the end, over which the learning rate falls in a straight
            line to zero. A module that steps or schedules its optimisers itself is left to it.
        prefix: Goes before each logged name.
    """

    def __init__(self, cooldown: float = 0.0, prefix: str = "train_") -> None:
        self.cooldown, self.prefix = cooldown, prefix
        self.means: dict[str, torch.Tensor] = {}
        self._values: dict[str, list[torch.Tensor]] = {}
        self._logged: set[str] = set()

    def on_fit_start(self, trainer: Trainer, module: LightningModule) -> None:
        if not self.cooldown or not module.automatic_optimization or trainer.lr_scheduler_configs:
            return

        def ratio(step: int) -> float:
            steps = trainer.estimated_stepping_batches
            if not self.cooldown * steps > steps - step or not 0 < steps < math.inf:
                return 1.0
            now, before = (max(steps - s, 1) / (self.cooldown * steps) for s in (step, step - 1))
            return min(now, 1.0) / min(before, 1.0)

        # Multiplying keeps whatever another callback does to the rate.
        trainer.lr_scheduler_configs.extend(
            LRSchedulerConfig(MultiplicativeLR(optimizer, ratio), interval="step")
            for optimizer in trainer.optimizers
        )

    def on_train_batch_end(
        self, trainer: Trainer, module: LightningModule, outputs: Any, batch: Any, index: int
    ) -> None:
        for name, value in (outputs if isinstance(outputs, Mapping) else {"loss": outputs}).items():
            if isinstance(value, float) or (torch.is_tensor(value) and value.numel() == 1):
                value = torch.as_tensor(value).detach().reshape(())
                if name == "loss" and trainer.accumulate_grad_batches > 1:
                    value = value * trainer.accumulate_grad_batches  # Lightning has divided it
                self._values.setdefault(name, []).append(value)

    def on_train_epoch_end(self, trainer: Trainer, module: LightningModule) -> None:
        self.means = {
            self.prefix + name: torch.stack(values).float().mean().to(module.device)
            for name, values in self._values.items()
        }
        self._values.clear()
        log_unless_logged(module, self.means, self._logged)


def log_unless_logged(
    module: LightningModule, figures: Mapping[str, torch.Tensor], ours: set[str]
) -> None:
    """Log those figures that a user's subclass does not log itself.

    ``ours`` collects their names, which tells them from the user's in later epochs.
    """
    ours |= figures.keys() - module.trainer.callback_metrics.keys()
    unlogged = {name: value for name, value in figures.items() if name in ours}
    module.log_dict(unlogged, prog_bar=True, sync_dist=True)
