import torch
from torch import Tensor

from asd_lightning import Augmenter, DataInfo, Positive, Standardize


class Noise(Augmenter):
    """Real samples with Gaussian noise added.

    Args:
        strength: The noise's standard deviation, as a share of the training samples'.
    """

    # It alters one real sample at a time, so a new sample can keep a score as well as a class.
    supported_targets = ("binary", "multiclass", "continuous")

    def __init__(self, info: DataInfo, strength: Positive = 0.2) -> None:
        super().__init__(info)
        self.scale = Standardize(info.shape)
        self.strength = strength

    def generate(self, x: Tensor, label: int) -> Tensor:
        return x + self.strength * self.scale.std * torch.randn_like(x)
