"""What the generators that learn by gradient have in common."""

import math
from collections.abc import Iterable
from contextlib import nullcontext

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.batches import Batch, Batches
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

    It steps its own optimisers, through :meth:`descend`.

    Args:
        epochs: Passes over the training samples.
        batch_size: Samples in a training step, half of each class.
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

    def batches(self, train: Samples) -> Iterable[Batch]:
        """Repeat a set that is too small to fill ``MIN_BATCHES``, such as one map per person."""
        return self.balanced(train.only("x"))

    def balanced(self, train: Samples) -> Batches:
        """The batches of one epoch, with every array of ``train``."""
        n_balanced = self.info.target.n_classes * int(np.bincount(train.label).max())
        repeats = MIN_BATCHES * self.batch_size // n_balanced
        if repeats > 1:
            train = train.take(np.tile(np.arange(len(train)), repeats))
        return Batches(train, self.batch_size, balanced=True, limit=self.max_batches)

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
        """Take one step with optimiser number ``which``; no other weights get gradients."""
        optimizers = self.optimizers()
        optimizer = optimizers[which] if isinstance(optimizers, list) else optimizers
        (group,) = optimizer.param_groups
        group["lr"] = self.lr * min(0.1 + 30 * progress, (1 + math.cos(math.pi * progress)) / 2)
        optimizer.zero_grad()
        # DDP expects a gradient for every weight in each backward pass, so we average our own.
        strategy = self.trainer.strategy
        with getattr(strategy, "block_backward_sync", nullcontext)():
            self.manual_backward(loss, inputs=group["params"])
        if self.trainer.world_size > 1:
            for weight in group["params"]:
                if weight.grad is not None:
                    weight.grad.copy_(strategy.reduce(weight.grad, reduce_op="mean"))
        optimizer.step()
        torch.clear_autocast_cache()  # it holds copies of the weights from before the step
