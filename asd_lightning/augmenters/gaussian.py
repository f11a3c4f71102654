"""A Gaussian with a shrunk covariance for each class."""

from collections.abc import Callable, Mapping
from math import ceil, prod
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.augmenters.base import Augmenter
from asd_lightning.augmenters.diffusion.people import People, people_in_words
from asd_lightning.augmenters.diffusion.whitening import Whiten, oracle_shrinkage
from asd_lightning.options import Share
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import BINARY

MAX_RANK = 512
MAX_ROWS = 2048
MAX_VALUES = 2**25
NOVELTY = 0.5


def _of_matrices(function: Callable[[Tensor], Tensor], x: Tensor) -> Tensor:
    """Apply a function to the eigenvalues of symmetric matrices. Only lower triangles are read."""
    solvable = x.cpu() if x.device.type == "mps" else x  # MPS has no double precision
    values, axes = torch.linalg.eigh(solvable.double())
    return (axes * function(values).unsqueeze(-2) @ axes.mT).float().to(x.device)


def _log(eigenvalues: Tensor) -> Tensor:
    return eigenvalues.maximum(1e-6 * eigenvalues[..., -1:]).clamp(min=1e-30).log()


class FeatureGaussian(nn.Module):
    """A Gaussian of leading principal axes plus a variance per value, which suits any size.

    Covariance matrices are modelled by their logarithms, and so stay positive definite.
    """

    def __init__(self, info: DataInfo) -> None:
        super().__init__()
        n_values = prod(info.shape)
        self.matrices = info.layout == "covariance"
        self.n_rows = int(np.clip(MAX_VALUES // n_values, 64, MAX_ROWS))
        self.mean = nn.Buffer(torch.zeros(n_values))
        self.axes = nn.Buffer(torch.zeros(min(MAX_RANK, self.n_rows, n_values), n_values))
        self.rest = nn.Buffer(torch.ones(n_values))

    def fit(self, train: Samples, shrinkage: float | None) -> None:
        """Measure evenly spaced samples, and shrink their correlations towards zero."""
        rows = np.arange(0, len(train), ceil(len(train) / self.n_rows))
        x = torch.from_numpy(train.arrays["x"][rows])
        x = (_of_matrices(_log, x) if self.matrices else x).flatten(1)
        std, mean = torch.std_mean(x, 0, correction=0)
        z = (x - mean) / (std.clamp(min=1e-20) * len(x) ** 0.5)
        if len(z) < len(mean):
            variance, weights = torch.linalg.eigh(z @ z.T)
            axes = weights[:, -len(self.axes) :].T @ z
        else:
            variance, axes = torch.linalg.eigh(z.T @ z)
            axes = (axes * variance.clamp(min=0).sqrt()).T[-len(self.axes) :]
        if shrinkage is None:
            shrinkage = oracle_shrinkage(variance, *z.shape)
        axes = (1 - shrinkage) ** 0.5 * axes
        self.mean.copy_(mean)
        self.axes.zero_()[: len(axes)] = axes * std
        self.rest.copy_(std * (1 - axes.square().sum(0)).clamp(min=0).sqrt())

    def inverse(self, white: Tensor) -> Tensor:
        """Turn white noise into samples of the same shape."""
        weights = torch.randn(len(white), len(self.axes), device=white.device)
        x = (self.mean + weights @ self.axes + self.rest * white.flatten(1)).view_as(white)
        return _of_matrices(torch.exp, x) if self.matrices else x


class Gaussian(Augmenter):
    """Draw from a Gaussian with the class's mean and shrunk covariance.

    For signals it is noise with each channel's spectrum and, band by band, the correlations between
    channels.

    Args:
        shrinkage: How far correlations are pulled towards zero. With null, it is chosen from the
            data by oracle approximating shrinkage.
        people: Give each synthetic person's signals a spectrum and correlations of their own, as
            diffusion does. With false, everybody of a class has the same.
    """

    cpu_only = True
    supported_targets = ("binary", "multiclass")
    levels = ("features", "signal")
    reads_source = False
    former: ClassVar[Mapping[str, Any]] = {"people": False}

    def __init__(self, info: DataInfo, shrinkage: Share | None = None, people: bool = True) -> None:
        super().__init__(info)
        self.shrinkage = shrinkage
        self.personal = people
        self.people = People(NOVELTY)
        kind = Whiten if info.layout == "signal" else FeatureGaussian
        self.by_label = [kind(info) for _ in info.target.labels]
        # Stored weights are found by these names. A cohort's own could be any text.
        names = dict(enumerate(BINARY.roles))
        for label, model in enumerate(self.by_label):
            self.add_module(names.get(label, f"class{label}"), model)

    def prepare(self, train: Samples) -> None:
        shared = self.by_label[0]
        if self.personal and isinstance(shared, Whiten):  # the classes differ by their people
            shared.fit(train, self.shrinkage)
            self.people.fit(train, shared, self.info.sfreq, self.info.target)
            return
        for label, model in enumerate(self.by_label):
            model.fit(train.only("x").take(train.label == label), self.shrinkage)

    def new_person(self, label: int, number: int) -> Tensor | None:
        return self.people.draw(1, label, number) if self.people else None

    def generate(self, x: Tensor, label: int) -> Tensor:
        noise = torch.randn_like(x)
        if self.people:
            return self.by_label[0].inverse(self.people.given(noise, label, self.person))
        return self.by_label[label].inverse(noise)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        shrinkage = "oracle approximating shrinkage"
        if options.shrinkage is not None:
            shrinkage = f"a shrinkage of {options.shrinkage:g}"
        if info.layout != "signal":
            values = "matrix logarithms" if info.layout == "covariance" else "features"
            return f"a Gaussian over the {values} of each class, with {shrinkage}"
        noise = "Gaussian noise with the spectrum and channel correlations of"
        if options.people:
            return f"{noise} the training set, with {shrinkage}. {people_in_words(NOVELTY)}"
        return f"{noise} each class, with {shrinkage}"
