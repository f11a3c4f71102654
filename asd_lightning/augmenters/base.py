"""The base class of augmenters."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import numpy as np
import torch
from torch import Tensor

from asd_lightning.batches import Batch, Batches
from asd_lightning.errors import InputError
from asd_lightning.model import Model, seed_torch
from asd_lightning.samples import DataInfo, Samples

Level = Literal["signal", "features"]
# The methods that are given labels, and so might assume that there are two.
_READ_LABELS = {
    *("prepare", "batches", "training_step", "generate"),
    *("sample", "new_person", "sample_person"),
}


@dataclass(frozen=True, eq=False)
class Synthetic:
    """Generated samples of one class.

    Attributes:
        x: The samples, in the shape and unit of the training samples.
        source: For each sample, the row of a real training sample of the same class. Arrays
            other than ``x``, such as ``plv``, are copied from that row. So is a score.
    """

    x: np.ndarray
    source: np.ndarray


def donors_in_turn(n_donors: int, n: int, seed: int) -> list[int]:
    """The donors of ``n`` synthetic people, in random order. All have a turn before any has two."""
    return [*map(int, np.resize(np.random.default_rng(seed).permutation(n_donors), n))]


class Augmenter(Model):
    """Learns from training samples and produces samples of a class.

    The simplest subclass defines :meth:`generate`. One that learns by gradient is best a
    ``LearnedAugmenter``. Otherwise it sets ``self.epochs`` and defines ``training_step`` and
    ``configure_optimizers``. Its training curves show what ``training_step`` returns, which is a
    loss or a dictionary of scalars. Whatever needs no gradients is fitted in ``prepare(train)``.

    If a score is predicted, everybody is of class 0, and each new sample gets the score of its
    source. So only an augmenter that alters one real sample at a time may name ``"continuous"`` in
    ``supported_targets``. A subclass that trains or samples in a way of its own serves two classes,
    until it declares more.

    Attributes:
        levels: Whether it generates signals, features or both, with the preferred level first. At
            the features level it accepts only the layouts in ``layouts``.
        reads_source: Whether sampling looks at real samples. If not, ``sample RUN`` needs no data.
        sampling_options: The options that only sampling reads. Runs that differ in nothing else
            share one trained generator.
        former: For each option that was added later, the value that runs stored without it had.
        locked_options: Defaults of its options for windows that are locked to events.
        person: What :meth:`new_person` gave, while that person's samples are generated. It is
            ``None`` while each sample is to be of another person.
    """

    levels: ClassVar[tuple[Level, ...]] = ("signal", "features")
    reads_source: ClassVar[bool] = True
    sampling_options: ClassVar[tuple[str, ...]] = ()
    former: ClassVar[Mapping[str, Any]] = {}
    locked_options: ClassVar[Mapping[str, Any]] = {}
    batch_size: int = 64

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        deciding = {*_READ_LABELS, "supported_targets"}
        last = next(base for base in cls.__mro__ if deciding & {*vars(base)})
        if "supported_targets" not in vars(last):
            cls.supported_targets = ("binary",)

    def __init__(self, info: DataInfo) -> None:
        super().__init__(info)
        self.person: Any = None  # on the class, it would hide a subclass's layer of that name

    def batches(self, train: Samples) -> Iterable[Batch]:
        """The batches of one epoch."""
        return Batches(train, self.batch_size, shuffle=True)

    def validation_batches(self, validation: Samples) -> Iterable[Batch]:
        """The batches for ``validation_step``, which a run calls only with ``--cv.validation``."""
        return Batches(validation, self.batch_size)

    def generate(self, x: Tensor, label: int) -> Tensor:
        """Make one sample of class ``label`` for each real sample in ``x``, in the same shape.

        If ``reads_source`` is false, ``x`` holds zeros. Draw random numbers from torch's global
        generator, which :meth:`sample` has seeded. A run calls this in evaluation mode and without
        gradients, on a copy that was loaded from disk. Return the samples in the unit of ``x``.
        """
        raise NotImplementedError(f"{type(self).__name__} must define generate(x, label)")

    @torch.no_grad()
    def sample(self, n: int, label: int, train: Samples, seed: int) -> Synthetic:
        """Make ``n`` samples of class ``label``. The same seed gives the same samples."""
        self.eval()
        in_class = self.info.target.class_of(train.label) == label
        rows = np.random.default_rng(seed).permutation(np.flatnonzero(in_class))
        source = np.sort(np.resize(rows, n))
        x = np.zeros((n, *self.info.shape), np.float32)
        with self._seeded(seed):
            for start in range(0, n, self.batch_size):
                batch = slice(start, start + self.batch_size)
                lent = train.arrays["x"][source[batch]] if self.reads_source else x[batch]
                real = torch.from_numpy(lent).to(self.device)
                x[batch] = self._generated(real, label).float().cpu().numpy()
        return Synthetic(x, source)

    def _generated(self, real: Tensor, label: int) -> Tensor:
        """What :meth:`generate` gives, unless NumPy would have to broadcast it."""
        shape, made = tuple(real.shape), self.generate(real, label)
        if torch.is_tensor(made) and made.shape == shape:
            return made
        found = f"the shape {tuple(made.shape)}" if torch.is_tensor(made) else type(made).__name__
        raise InputError(
            f"{type(self).__name__}.generate returned {found} for an x of shape {shape}. Make it "
            "return a tensor of the same shape as x, with one new sample for each of its rows."
        )

    def new_person(self, label: int, number: int) -> Any:
        """Draw what all samples of one synthetic person share, for :meth:`generate` to read.

        Args:
            label: The person's class.
            number: The place of their donor among the class's training people, sorted by name.
                It may exceed their count, and then starts again from the first.
        """
        return None

    @torch.no_grad()
    def sample_person(
        self, n: int, label: int, train: Samples, seed: int, number: int
    ) -> Synthetic:
        """Make ``n`` samples of one synthetic person, whose donor :meth:`new_person` describes.

        :meth:`sample` makes them, and sees nobody of the class but the donor. If it cannot work
        with one person's samples, it is given everybody's.
        """
        in_class = self.info.target.class_of(train.label) == label
        donors = np.unique(train.subject[in_class])
        donor = train.subject == donors[number % len(donors)]
        rows = np.flatnonzero(donor | ~in_class)
        with self._seeded(seed ^ 1):
            person = self.new_person(label, number)
        with self._being(person):
            with suppress(Exception):  # a fault of another kind shows again in the second try
                made = self.sample(n, label, train.take(rows), seed)
                # Row numbers that it kept from ``prepare`` point at other samples here.
                if np.isfinite(made.x).all() and donor[rows[made.source]].all():
                    return Synthetic(made.x, rows[made.source])
            return self.sample(n, label, train, seed)

    @contextmanager
    def _being(self, person: Any) -> Iterator[None]:
        if person is None:
            yield
            return
        self.person = person
        try:
            yield
        finally:
            self.person = None

    @contextmanager
    def _seeded(self, seed: int) -> Iterator[None]:
        with torch.random.fork_rng(devices=[self.device] if self.device.type == "cuda" else []):
            seed_torch(seed)
            yield


def labels_of(
    augmenter: Augmenter, made: Synthetic, label: int, train: Samples, *, one_person: bool = False
) -> np.ndarray:
    """The label of each new sample: the class that was asked for, or the score of its source."""
    if augmenter.info.target.classes:
        return np.full(len(made.x), label)
    scores = train.label[made.source]
    if one_person and len(np.unique(scores)) > 1:
        raise InputError(
            f"{type(augmenter).__name__} made one synthetic person from samples with different "
            "scores. Make its sample method work with one person's samples alone, or choose "
            "another --augmenter."
        )
    return np.asarray(scores)
