"""A class-conditional deep convolutional GAN, for signals and for connectivity maps."""

import math
from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.augmenters.diffusion import whitening
from asd_lightning.augmenters.diffusion.people import PersonalAugmenter, people_in_words
from asd_lightning.augmenters.diffusion.unet import zeroed
from asd_lightning.augmenters.learned import SCHEDULE
from asd_lightning.batches import Batch
from asd_lightning.options import Count, NonNegative, Positive
from asd_lightning.samples import DataInfo
from asd_lightning.target import BINARY, Target

STRIDES = (2, 2, 4)
SLOPE = 0.2
START = 0.3  # small, so that training starts near white noise, the best Gaussian guess


class Generator(nn.Module):
    """Turns noise and the class into (batch, rows, time), through transposed convolutions.

    One latent code cannot hold the thousands of free values of a window. A generator with no other
    noise makes spectral lines at the multiples of its stride. So noise also enters at each coarse
    time step and at the output. The code sets the gains of that noise (one for each band at the
    output) and the offset of each row.
    """

    def __init__(self, info: DataInfo, latent: int, width: int) -> None:
        super().__init__()
        n_rows, self.n_times = info.shape
        bands = whitening.cosine_bands(info)
        self.sizes = (2 * width, width, width, n_rows * len(bands), n_rows)
        self.in_band = nn.Buffer(whitening.band_masks(bands), persistent=False)
        self.latent = latent
        self.label = nn.Embedding(info.target.n_classes, width)
        self.code = nn.Linear(latent, width)
        self.style = nn.Sequential(nn.LeakyReLU(SLOPE), zeroed(nn.Linear(width, sum(self.sizes))))
        maps = pairwise((2 * width, width, width, n_rows))
        self.up = nn.ModuleList(
            nn.ConvTranspose1d(*pair, 2 * stride, stride, stride // 2, bias=False)
            for pair, stride in zip(maps, STRIDES, strict=True)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(width) for _ in STRIDES[1:])

    def forward(self, label: Tensor) -> Tensor:
        z = torch.randn(len(label), self.latent, device=label.device)
        style = self.style(self.code(z) + self.label(label))
        gain, *gains, level, offset = style.unsqueeze(-1).split(self.sizes, 1)
        stride = math.prod(STRIDES)
        steps = math.ceil(self.n_times / stride) + 2
        first, *others = self.up
        h = first((1 + gain) * torch.randn(*gain.shape[:2], steps, device=label.device))
        for norm, gain, layer in zip(self.norms, gains, others, strict=True):
            h = functional.leaky_relu(norm(h), SLOPE)
            h = layer((1 + gain) * (h - h.mean(-1, keepdim=True)))
        # Cropping at a random place keeps the samples from being aligned with the stride.
        start = torch.randint(stride, (len(h), 1, 1), device=h.device) + stride // 2
        h = h.take_along_dim(start + torch.arange(self.n_times, device=h.device), dim=2)
        levels = 1 + level.reshape(*h.shape[:2], -1) @ self.in_band
        return START * h + offset / self.n_times**0.5 + whitening.idct(levels * torch.randn_like(h))


class Discriminator(nn.Module):
    """Strided convolutions, a mean over time, and a logit for each class.

    It also reads each row's mean directly: in a map, that is most of what tells people apart.
    """

    def __init__(self, n_rows: int, width: int, noise: float, target: Target = BINARY) -> None:
        super().__init__()
        self.noise = noise
        self.layers = nn.Sequential()
        maps = pairwise((n_rows, width, width, 2 * width))
        for pair, stride in zip(maps, STRIDES[::-1], strict=True):
            self.layers.append(nn.Conv1d(*pair, 2 * stride, stride, stride // 2))
            self.layers.append(nn.LeakyReLU(SLOPE))
        self.head = nn.Linear(2 * width + n_rows, target.n_classes)

    def forward(self, x: Tensor, label: Tensor) -> Tensor:
        # The shift hides what is locked to a window's start, which the generator cannot make.
        x = (x + self.noise * torch.randn_like(x)).roll(int(torch.randint(x.shape[-1], ())), -1)
        h = self.layers(functional.pad(x, (0, -x.shape[-1] % math.prod(STRIDES))))
        pooled = torch.cat([h.mean(-1), x.sum(-1) / x.shape[-1] ** 0.5], 1)
        return self.head(pooled).gather(1, label[:, None])[:, 0].float()


class DCGAN(PersonalAugmenter):
    """A class-conditional deep convolutional GAN, for signals or connectivity maps.

    It minimises the non-saturating cross-entropy. The paper names no layers, so we chose them all.

    Args:
        latent: Size of the latent code, the random vector that each sample is generated from.
        width: Feature maps in each hidden layer. The generator's first layer and the
            discriminator's last have twice as many.
        instance_noise: Noise added to every input of the discriminator, in standard deviations of
            the data. It keeps the discriminator from winning outright.
    """

    supported_targets = ("binary", "multiclass")
    reference = "Xu et al., 2024, doi:10.1016/j.cmpb.2024.108196"

    def __init__(
        self,
        info: DataInfo,
        epochs: Count = 20,
        batch_size: Count = 32,
        lr: Positive = 3e-3,
        latent: Count = 64,
        width: Count = 32,
        instance_noise: NonNegative = 0.3,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, batch_size=batch_size, lr=lr, **options)
        self.generator = Generator(info, latent, width)
        self.discriminator = Discriminator(info.shape[0], width, instance_noise, info.target)
        if info.layout == "map":  # One map per person is so few that they could be memorised.
            for convolution in list(self.discriminator.layers)[::2]:
                nn.utils.parametrizations.spectral_norm(convolution)

    def training_step(self, batch: Batch, batch_index: int) -> dict[str, Tensor]:
        real, label = self.whitened(batch), batch["label"]
        progress = self.progress(batch_index)
        fake = self.generator(label)
        scores = self.discriminator(torch.cat([real, fake.detach()]), label.repeat(2)).view(2, -1)
        mistakes = (functional.softplus(-scores[0]) + functional.softplus(scores[1])).mean()
        self.descend(1, mistakes, progress)
        detected = functional.softplus(-self.discriminator(fake, label)).mean()
        self.descend(0, detected, progress)
        return {"generator": detected.detach(), "discriminator": mistakes.detach()}

    def generate(self, x: Tensor, label: int) -> Tensor:
        return self.coloured(self.generator(torch.full((len(x),), label, device=x.device)), label)

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.adam(self.generator), self.adam(self.discriminator)]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        text = (
            f"a class-conditional convolutional GAN (width {options.width}, latent size "
            f"{options.latent}, instance noise {options.instance_noise:g}). It follows the idea of "
            "[cite], but its layers are asd_lightning's own"
        )
        if options.whiten:
            text += ", as is its training on whitened samples"
            if options.people and info.layout == "signal":
                text += f". {people_in_words(options.novelty)}"
        return f"{text}. {SCHEDULE}"
