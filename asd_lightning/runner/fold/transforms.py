"""Tell a transform of real samples from a generator, and warn if it marks one class."""

from dataclasses import replace
from enum import Enum, auto

import numpy as np

from asd_lightning.augmenters.base import Augmenter, Synthetic
from asd_lightning.config.sections import Synthesis
from asd_lightning.errors import Notice
from asd_lightning.runner.training.seeds import reseed
from asd_lightning.samples import CHUNK_BYTES, JoinedRows, Samples
from asd_lightning.target import Target
from asd_lightning.text import listed

PROBES = 64
MAX_GAP, MAX_RATIO = 0.25, 2.0  # between the classes' shares of transformed samples


class Nature(Enum):
    """What an augmenter does with the real sample that it is given."""

    GENERATOR = auto()
    TRANSFORM = auto()
    REPETITION = auto()


def nature_of(augmenter: Augmenter, real: Samples, seed: int) -> Nature:
    """Whatever trains by epochs, or ignores its source sample, is a generator.

    ``reads_source`` is true unless a plugin says otherwise, so it proves nothing. The augmenter is
    therefore asked twice with one seed, and the second time each class's rows are in another order.
    """
    if augmenter.epochs or not augmenter.reads_source:
        return Nature.GENERATOR
    n = int(np.clip(CHUNK_BYTES // real.row_bytes, 2, PROBES))

    def drawn(train: Samples, label: int) -> Synthetic:
        reseed(seed)
        return augmenter.sample(n, label, train, seed)

    x, order = real.arrays["x"], np.arange(len(real))
    classes = augmenter.info.target.class_of(real.label)
    made = {int(label): drawn(real, int(label)) for label in np.unique(classes)}
    if all(_same(own.x, x[np.asarray(own.source)]) for own in made.values()):
        return Nature.REPETITION
    for label in made:
        rows = np.flatnonzero(classes == label)
        order[rows] = np.roll(rows, len(rows) // 2)
    swapped = replace(real, arrays={**real.arrays, "x": JoinedRows([(x, order)])})
    ignores = all(_same(own.x, drawn(swapped, label).x) for label, own in made.items())
    return Nature.GENERATOR if ignores else Nature.TRANSFORM


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.allclose(a, b, rtol=1e-5, atol=1e-6 * float(np.std(b)))


def lopsided(samples: Samples, synthesis: Synthesis, target: Target) -> Notice | None:
    """The warning for a transform, if it made far more of one class's samples than of another's."""
    if not target.classes:
        return None
    shares = [float(samples.synthetic[samples.label == label].mean()) for label in target.labels]
    if max(shares) - min(shares) <= MAX_GAP and max(shares) <= MAX_RATIO * min(shares):
        return None
    parts = [f"{s:.0%} of the {role}" for s, role in zip(shares, target.roles, strict=True)]
    # A count may be far below the number of real samples, which it would then replace.
    amount = "" if str(synthesis.amount).endswith("x") else " and --synthesis.amount 2x"
    message = (
        f"With --synthesis.amount {synthesis.amount}, {listed(parts)} training samples are "
        "transformed copies. The model can learn the transform instead of the class. Give "
        f"--synthesis.only true{amount}, so that the samples of every class are transformed alike."
    )
    return Notice("lopsided_transform", message)
