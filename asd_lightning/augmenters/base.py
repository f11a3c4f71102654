"""The base class of augmenters."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from asd_lightning.batches import Batch, Batches
from asd_lightning.model import Model
from asd_lightning.samples import Samples

Level = Literal["signal", "features"]


@dataclass(frozen=True, eq=False)
class Synthetic:
    """Generated samples of one class.

    Attributes:
        x: The samples, in the shape and unit of the training samples.
        source: For each sample, the row of a real training sample of the same class. Arrays
            other than ``x``, such as ``plv``, are copied from that row.
    """

    x: np.ndarray
    source: np.ndarray


class Augmenter(Model):
    """Learns from training samples and produces samples of a class.

    The simplest subclass defines :meth:`generate`. One that learns by gradient also sets
    ``self.epochs`` and defines ``training_step`` and ``configure_optimizers``. Its training
    curves show what ``training_step`` returns, which is a loss or a dictionary of scalars.

    Attributes:
        levels: Whether it generates signals, features or both, with the preferred level first. At
            the features level it accepts only the layouts in ``layouts``.
        reads_source: Whether sampling looks at real samples. If not, ``sample RUN`` needs no data.
    """

    levels: ClassVar[tuple[Level, ...]] = ("signal", "features")
    reads_source: ClassVar[bool] = True
    batch_size: int = 64

    def batches(self, train: Samples) -> Iterable[Batch]:
        """The batches of one epoch."""
        return Batches(train, self.batch_size, shuffle=True)

    def generate(self, x: Tensor, label: int) -> Tensor:
        """Make one sample of class ``label`` for each real sample in ``x``, in the same shape.

        If ``reads_source`` is false, ``x`` holds zeros. Draw random numbers from torch's global
        generator, which :meth:`sample` has seeded.
        """
        raise NotImplementedError(f"{type(self).__name__} must define generate(x, label)")

    @torch.no_grad()
    def sample(self, n: int, label: int, train: Samples, seed: int) -> Synthetic:
        """Make ``n`` samples of class ``label``. The same seed gives the same samples."""
        self.eval()
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(train.label == label))
        source = np.sort(np.resize(rows, n))
        x = np.zeros((n, *self.info.shape), np.float32)
        with torch.random.fork_rng(devices=[self.device] if self.device.type == "cuda" else []):
            torch.manual_seed(seed)
            for start in range(0, n, self.batch_size):
                batch = slice(start, start + self.batch_size)
                lent = train.arrays["x"][source[batch]] if self.reads_source else x[batch]
                real = torch.from_numpy(lent).to(self.device)
                x[batch] = self.generate(real, label).float().cpu().numpy()
        return Synthetic(x, source)
