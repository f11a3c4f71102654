"""The baseline that every augmenter has to beat."""

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.target import KINDS


class NoAugmentation(Augmenter):
    """Train on real samples alone."""

    cpu_only = True
    supported_targets = KINDS
    levels = ()
    reads_source = False
