"""The baseline that every augmenter has to beat."""

from asd_lightning.augmenters.base import Augmenter


class NoAugmentation(Augmenter):
    """Train on real samples alone."""

    cpu_only = True
    levels = ()
    reads_source = False
