"""Batches that are sliced whole from arrays, which avoids a ``DataLoader``'s cost per sample."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import torch
import torch.distributed as distributed

from asd_lightning.samples import Samples

Batch = dict[str, torch.Tensor]


def batch_edges(n: int, batch_size: int, *, training: bool) -> list[int]:
    """Where the batches of ``n`` samples start and end. In training, no last one stays alone."""
    edges = [*range(0, n, batch_size), n]
    if training and len(edges) > 2 and edges[-1] - edges[-2] == 1:
        del edges[-2]
    return edges


class Batches:
    """Iterate over samples as dictionaries of tensors: each array by name, and ``label``.

    Args:
        samples: What to iterate over.
        batch_size: Samples in a batch.
        shuffle: Reorder the samples in each epoch, for training. A last batch of one sample then
            joins the batch before it, because batch normalisation needs more than one. Under
            DDP, each process gets its own share of the samples.
        balanced: Repeat the smaller classes so that every batch holds all equally.
        limit: End each epoch after this many batches. With shuffling, all samples get their turn.

    Attributes:
        same_order: Give the same batches in every epoch, as ``overfit_batches`` needs.
    """

    def __init__(
        self,
        samples: Samples,
        batch_size: int,
        *,
        shuffle: bool = False,
        balanced: bool = False,
        limit: int | None = None,
    ) -> None:
        self.samples = samples
        self.batch_size = batch_size
        self.shuffle = shuffle or balanced
        self.balanced = balanced
        self.limit = limit
        self.same_order = False
        # A separate random generator gives every DDP process the same order.
        self._rng = np.random.default_rng(int(torch.randint(2**62, ())) if self.shuffle else 0)

    def _share(self) -> tuple[int, int]:
        if self.shuffle and distributed.is_available() and distributed.is_initialized():
            return distributed.get_rank(), distributed.get_world_size()
        return 0, 1

    def _edges(self) -> list[int]:
        label = self.samples.label
        n = len(label)
        if self.balanced:
            counts = np.unique(label, return_counts=True)[1]
            n = len(counts) * int(counts.max())
        world = self._share()[1]
        edges = batch_edges(n // world, self.batch_size, training=self.shuffle)
        return edges[: self.limit + 1] if self.limit else edges

    def _order(self) -> np.ndarray:
        label = self.samples.label
        if self.balanced:
            classes = [self._rng.permutation(np.flatnonzero(label == c)) for c in np.unique(label)]
            n = max(map(len, classes))
            order = np.stack([np.resize(rows, n) for rows in classes], axis=1).ravel()
        else:
            order = self._rng.permutation(len(label)) if self.shuffle else np.arange(len(label))
        rank, world = self._share()
        share = len(order) // world
        return order[rank * share : (rank + 1) * share]

    def __len__(self) -> int:
        return len(self._edges()) - 1

    def __iter__(self) -> Iterator[Batch]:
        before = self._rng.bit_generator.state
        order = self._order()
        if self.same_order:
            self._rng.bit_generator.state = before
        for start, stop in pairwise(self._edges()):
            rows = order[start:stop]
            arrays = {**self.samples.read(rows), "label": self.samples.label[rows]}
            yield {name: torch.from_numpy(array) for name, array in arrays.items()}
