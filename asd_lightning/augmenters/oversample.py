"""Repeating real samples."""

from typing import Any, ClassVar

from torch import Tensor

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.samples import DataInfo
from asd_lightning.target import KINDS


class Oversample(Augmenter):
    """Repeat real samples of the class, each as often as the others."""

    cpu_only = True
    supported_targets: ClassVar[tuple[str, ...]] = KINDS
    levels = ("features", "signal")

    def generate(self, x: Tensor, label: int) -> Tensor:
        return x

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return "a repetition of real samples"
