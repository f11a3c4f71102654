"""What the generators that learn by gradient have in common."""

import math
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from typing import Any

import numpy as np
import torch
from lightning import LightningModule
from torch import Tensor, nn

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.batches import Batch, Batches
from asd_lightning.errors import InputError
from asd_lightning.options import Count, Positive
from asd_lightning.samples import DataInfo, Samples

MIN_BATCHES = 16
# The Methods text on what :class:`LearnedAugmenter` adds to every paper's generator.
SCHEDULE = (
    "Its batches had equal classes, and a small training set was repeated to give about "
    f"{MIN_BATCHES} batches an epoch. The learning rate of its Adam optimiser rose briefly and "
    "then fell to zero along a cosine"
)


class LearnedAugmenter(Augmenter):
    """Trains on class-balanced batches, at a learning rate that falls to zero.

    A subclass defines ``generate`` and ``training_step``, which returns its loss as in Lightning.
    One with several optimisers, such as a GAN, calls :meth:`descend` for each of them instead.
    For more than two classes, it takes their number from ``info.target.n_classes``, and adds
    ``"multiclass"`` to ``supported_targets``.

    In a step, ``batch["x"]`` has the shape (batch, ``*info.shape``) and is not scaled, so signals
    are in microvolts. ``batch["label"]`` holds the number of each sample's class. For the features'
    other arrays, let :meth:`batches` return ``self.balanced(train)``. For more curves, return a
    dictionary such as ``{"loss": loss, "kl": kl}``.

    Another optimiser from ``configure_optimizers`` follows the same schedule, which peaks at its
    own rate. For a scheduler of your own, or for the Trainer's clipping and accumulation of
    gradients, set ``self.automatic_optimization = True`` in the constructor. That turns the
    schedule off.

    A training that was killed goes on from a checkpoint. That holds the weights, the optimisers,
    the random streams, and each attribute that is a number or a tensor. Keep any other state with
    ``on_save_checkpoint`` and ``on_load_checkpoint``. It must consist of tensors, arrays and plain
    values, or no checkpoint is written. Under your own Trainer, go on with its ``ckpt_path``, and
    draw samples with :meth:`sample`.

    Args:
        epochs: Passes over the training samples.
        batch_size: Samples in a training step, equally many of each class.
        lr: Highest learning rate.
        max_batches: End an epoch after this many batches, so that a larger cohort takes no longer.
            With null, every epoch covers all the samples.
    """

    def __init__(
        self,
        info: DataInfo,
        epochs: Count = 20,
        batch_size: Count = 64,
        lr: Positive = 1e-3,
        max_batches: Count | None = 50,
    ) -> None:
        super().__init__(info)
        self.epochs = epochs
        self.batch_size = batch_size
        self.lr = lr
        self.max_batches = max_batches
        self.automatic_optimization = False
        # Lightning would discard the loss of a module that steps its own optimisers.
        vars(self)["training_step"] = self._step_and_descend
        self._went_backward = False

    def _step_and_descend(self, batch: Batch, batch_index: int) -> Any:
        """Run the class's ``training_step``, and descend on its loss unless it did so itself."""
        step: Any = type(self).training_step
        if step is LightningModule.training_step:
            raise InputError(
                f"{type(self).__name__} must define training_step(batch, batch_index)."
            )
        before, self._went_backward = self.global_step, False
        takes_index = getattr(getattr(step, "__code__", None), "co_argcount", 3) != 2
        result = step(self, batch, batch_index) if takes_index else step(self, batch)
        loss = result.get("loss") if isinstance(result, Mapping) else result
        has_stepped = self._went_backward or self.global_step != before
        is_ours = self._trainer is not None and not self.automatic_optimization
        if is_ours and not has_stepped and torch.is_tensor(loss) and loss.requires_grad:
            if len(self.trainer.optimizers) != 1 or self.trainer.lr_scheduler_configs:
                raise InputError(
                    f"{type(self).__name__} returns a loss, which LearnedAugmenter lowers with one "
                    "optimiser on its own schedule. With several optimisers, call self.descend "
                    "for each. With a scheduler, set self.automatic_optimization = True."
                )
            for group in self.trainer.optimizers[0].param_groups:
                group.setdefault("highest_lr", group["lr"])
            self.descend(0, loss, self.progress(batch_index))
        return result

    def manual_backward(self, *args: Any, **kwargs: Any) -> None:
        self._went_backward = True
        super().manual_backward(*args, **kwargs)

    def configure_optimizers(self) -> Any:
        """Adam, for all the weights."""
        return self.adam(self, beta1=0.9)

    def batches(self, train: Samples) -> Iterable[Batch]:
        """Repeat a set that is too small to fill ``MIN_BATCHES``, such as one map per person."""
        return self.balanced(train.only("x"))

    def balanced(self, train: Samples) -> Batches:
        """The batches of one epoch, with every array of ``train``."""
        target = self.info.target
        n_balanced = target.n_outputs * int(np.bincount(target.class_of(train.label)).max())
        repeats = MIN_BATCHES * self.batch_size // n_balanced
        if repeats > 1:
            train = train.take(np.tile(np.arange(len(train)), repeats))
        balanced = bool(target.classes)
        return Batches(
            train, self.batch_size, shuffle=True, balanced=balanced, limit=self.max_batches
        )

    def adam(self, *modules: nn.Module, beta1: float = 0.5) -> torch.optim.Adam:
        """An optimiser of these modules' weights."""
        weights = [weight for module in modules for weight in module.parameters()]
        # Lightning's loss scaling, under float16, does not work with a fused optimiser.
        fused = self.device.type == "cpu"
        return torch.optim.Adam(weights, lr=self.lr, betas=(beta1, 0.99), fused=fused)

    def progress(self, batch_index: int) -> float:
        """The share of training that is done before this batch."""
        epoch = self.current_epoch + batch_index / self.trainer.num_training_batches
        planned = self.trainer.max_epochs or -1
        return min(epoch / (planned if planned > 0 else self.epochs), 1.0)

    def descend(self, which: int, loss: Tensor, progress: float) -> None:
        """Take one step with optimiser number ``which``; no other weights get gradients.

        A GAN calls this once for each optimiser, as in
        ``self.descend(0, loss, self.progress(batch_index))``.
        """
        optimizers = self.optimizers()
        optimizer = optimizers[which] if isinstance(optimizers, list) else optimizers
        share = min(0.1 + 30 * progress, (1 + math.cos(math.pi * progress)) / 2)
        for group in optimizer.param_groups:
            group["lr"] = group.get("highest_lr", self.lr) * share
        every = (weight for group in optimizer.param_groups for weight in group["params"])
        weights = [w for w in every if w.requires_grad and not nn.parameter.is_lazy(w)]
        optimizer.zero_grad()
        # DDP expects a gradient for every weight in each backward pass, so we average our own.
        strategy = self.trainer.strategy
        with getattr(strategy, "block_backward_sync", nullcontext)():
            self.manual_backward(loss, inputs=weights)
        if self.trainer.world_size > 1:
            for weight in weights:
                if weight.grad is not None:
                    weight.grad.copy_(strategy.reduce(weight.grad, reduce_op="mean"))
        optimizer.step()
        torch.clear_autocast_cache()  # it holds copies of the weights from before the step
