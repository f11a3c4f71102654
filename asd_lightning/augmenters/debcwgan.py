"""The dual-encoder balanced conditional Wasserstein GAN, on differential entropy."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar

import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.augmenters.learned import SCHEDULE, LearnedAugmenter
from asd_lightning.augmenters.variation import Variation
from asd_lightning.batches import Batch, Batches
from asd_lightning.eeg.electrodes.scalp import interpolation_matrix
from asd_lightning.layers.scaling import Standardize
from asd_lightning.options import Count, NonNegative, Share
from asd_lightning.samples import DataInfo, Samples, spread_evenly
from asd_lightning.target import BINARY, Target

GRID = 16
SLOPE = 0.2
MAX_VALUES = 2**24


class TemporalEncoder(nn.Sequential):
    """Encoder I, which maps (batch, seconds, channels * bands) to a mean and a log variance."""

    def __init__(self, seconds: int, n_values: int, width: int, latent: int) -> None:
        super().__init__(
            nn.Linear(n_values, width // 2),
            nn.LeakyReLU(SLOPE),
            nn.Flatten(),
            nn.Linear(seconds * (width // 2), width),
            nn.LeakyReLU(SLOPE),
            nn.Linear(width, 2 * latent),
        )


class SpatialEncoder(nn.Module):
    """Encoder II, which does the same from scalp images (batch, seconds * bands, 16, 16)."""

    def __init__(self, info: DataInfo, latent: int) -> None:
        super().__init__()
        seconds, n_values = info.shape
        matrix = torch.tensor(interpolation_matrix(info, GRID), dtype=torch.float32)
        self.to_scalp = nn.Buffer(matrix)
        self.layers = nn.Sequential(
            nn.Conv2d(seconds * n_values // info.n_channels, 16, 2, stride=2),
            nn.LeakyReLU(SLOPE),
            nn.Conv2d(16, 32, 4, stride=2, padding=1),
            nn.LeakyReLU(SLOPE),
            nn.Flatten(),
            nn.Linear(32 * (GRID // 4) ** 2, 2 * latent),
        )

    def view(self, x: Tensor) -> Tensor:
        """The scalp image of each second and band."""
        by_channel = x.unflatten(2, (self.to_scalp.shape[1], -1)).transpose(1, 2).flatten(2)
        return (self.to_scalp @ by_channel).unflatten(1, (GRID, GRID)).permute(0, 3, 1, 2)

    def forward(self, x: Tensor) -> Tensor:
        return self.layers(self.view(x))


class Decoder(nn.Module):
    """The generator G(z | y), which makes a sample from both encoders' codes and the class."""

    def __init__(
        self, n_codes: int, width: int, shape: tuple[int, ...], target: Target = BINARY
    ) -> None:
        super().__init__()
        self.code = nn.Linear(n_codes, width)
        self.label = nn.Embedding(target.n_classes, width)
        self.layers = nn.Sequential(
            nn.LeakyReLU(SLOPE),
            nn.Linear(width, width),
            nn.LeakyReLU(SLOPE),
            nn.Linear(width, shape[0] * shape[1]),
            nn.Unflatten(-1, shape),
        )

    def forward(self, z: Tensor, label: Tensor) -> Tensor:
        return self.layers(self.code(z) + self.label(label))


class Critic(nn.Module):
    """D(x | y), with one output for each class. Batch norm would break the gradient penalty."""

    def __init__(self, n_inputs: int, width: int, target: Target = BINARY) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            nn.Flatten(),
            nn.Linear(n_inputs, width),
            nn.LeakyReLU(SLOPE),
            nn.Linear(width, width),
            nn.LeakyReLU(SLOPE),
            nn.Linear(width, target.n_classes),
        )

    def forward(self, x: Tensor, label: Tensor) -> Tensor:
        return self.layers(x).gather(1, label[:, None])[:, 0].float()

    def judge(self, real: Tensor, fake: Tensor, label: Tensor) -> tuple[Tensor, Tensor]:
        """The Wasserstein distance, and what :func:`gradient_penalty` gives, in one quicker pass.

        The critic is linear between the kinks of its rectifiers. Its gradient is therefore a
        product of its weights and the rectifiers' slopes, and needs no second derivative.
        """
        first, second, last = (layer for layer in self.layers if isinstance(layer, nn.Linear))
        inner = first(torch.cat([real, fake]).flatten(1)).unflatten(0, (2, -1))
        hidden = functional.leaky_relu(second(functional.leaky_relu(inner, SLOPE)), SLOPE)
        weights = last.weight.index_select(0, label)
        distance = ((hidden[0] - hidden[1]).float() * weights).sum(1).mean()
        with torch.no_grad():
            share = torch.rand(len(real), 1, device=real.device)
            between = torch.lerp(inner[1].float(), inner[0].float(), share)
            after = second(functional.leaky_relu(between, SLOPE))
            slopes = [torch.where(z > 0, 1.0, SLOPE) for z in (between, after)]
        gradient = ((weights * slopes[1]) @ second.weight * slopes[0]) @ first.weight
        return distance, (gradient.float().norm(dim=1) - 1).square().mean()


def gradient_penalty(
    critic: Callable[[Tensor, Tensor], Tensor], real: Tensor, fake: Tensor, label: Tensor
) -> Tensor:
    """Mean of (|gradient| - 1) squared at random points between real and fake (equations 4, 5)."""
    share = torch.rand(len(real), 1, 1, device=real.device)
    between = torch.lerp(fake.detach().float(), real, share).requires_grad_()
    (gradient,) = torch.autograd.grad(critic(between, label).sum(), between, create_graph=True)
    return (gradient.flatten(1).norm(dim=1) - 1).square().mean()


class DEBCWGAN(LearnedAugmenter):
    """Two variational encoders, a conditional decoder and a Wasserstein critic, on DE features.

    A sample is (seconds, channels * bands). Its temporal and its spatial view are each encoded,
    and the decoder rebuilds it from the joined codes and its class. The paper gives the two loss
    weights, the learning rate, Adam and LeakyReLU. We chose the layers and other defaults.

    Args:
        latent: Size of each encoder's code.
        width: Units in the decoder's hidden layers; the critic has half as many.
        warmup: Share of training in which the autoencoder learns without the critic.
        critic_steps: Steps of the critic for each step of the encoders and decoder.
        penalty_weight: Weight of the gradient penalty, the paper's lambda 1.
        reconstruction_weight: Weight of the mean squared error, the paper's lambda 2.
        novelty: Share of a new code's variance that is drawn from its class's Gaussian. The rest
            comes from the code of a real sample, whose phase-locking values the new sample also
            gets. With 0, that real sample is reconstructed.
        residuals: Add what the decoder cannot rebuild, as a random mixture of its errors on the
            training samples. With false, as in the paper, samples are smoother than real ones.
    """

    supported_targets = ("binary", "multiclass")
    levels = ("features",)
    layouts = ("differential_entropy",)
    sampling_options = ("novelty",)
    reference = "Lalli and Senbagavalli, 2024, doi:10.56294/sctconf2024958"
    former: ClassVar[Mapping[str, Any]] = {"residuals": False}

    def __init__(
        self,
        info: DataInfo,
        latent: Count = 64,
        width: Count = 256,
        warmup: Share = 0.5,
        critic_steps: Count = 5,
        penalty_weight: NonNegative = 10.0,
        reconstruction_weight: NonNegative = 100.0,
        novelty: Share = 0.5,
        residuals: bool = True,
        **options: Any,
    ) -> None:
        super().__init__(info, **options)
        self.warmup = warmup
        self.critic_steps = critic_steps
        self.penalty_weight = penalty_weight
        self.reconstruction_weight = reconstruction_weight
        self.novelty = novelty
        self.residuals = residuals
        self.variation = Variation()
        self._train: Samples | None = None
        seconds, n_values = info.shape
        width = max(width, 2)
        self.scale = Standardize((n_values,))
        self.temporal = TemporalEncoder(seconds, n_values, width, latent)
        self.spatial = SpatialEncoder(info, latent)
        self.decoder = Decoder(2 * latent, width, info.shape, info.target)
        self.critic = Critic(seconds * n_values, width // 2, info.target)
        self.code_mean = nn.Buffer(torch.zeros(info.target.n_classes, 2 * latent))
        self.code_root = nn.Buffer(torch.eye(2 * latent).repeat(info.target.n_classes, 1, 1))

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        if self.residuals:
            most = max(MAX_VALUES // self.scale.mean.numel() // self.info.shape[0], 256)
            self._train = train.only("x").take(spread_evenly(len(train), most))

    def encode(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """Draw the joined code. Also return the sum of the two encoders' mean KL divergences."""
        both = torch.stack([self.temporal(x), self.spatial(x)], dim=1).float()
        mean, log_variance = both.chunk(2, dim=2)
        std = (log_variance.clamp(-20, 10) / 2).exp()
        kl = (mean.square() + std.square() - 1 - log_variance).mean((0, 2)).sum() / 2
        return (mean + std * torch.randn_like(std)).flatten(1), kl

    def training_step(self, batch: Batch, batch_index: int) -> dict[str, Tensor]:
        real, label = self.scale(batch["x"]), batch["label"]
        progress = self.progress(batch_index)
        z, kl = self.encode(real)
        fake = self.decoder(z, label).float()
        error = functional.mse_loss(fake, real)
        loss = self.reconstruction_weight * error + kl
        curves = {"reconstruction": error.detach(), "kl": kl.detach()}
        if progress < self.warmup:  # zeros keep the curves of equal length
            curves |= dict.fromkeys(("wasserstein", "gradient_penalty"), real.new_zeros(()))
        else:
            curves |= self._train_critic(real, fake.detach(), label, progress)
            loss = loss - self.critic(fake, label).mean()
        self.descend(0, loss, progress)
        return curves

    def _train_critic(
        self, real: Tensor, fake: Tensor, label: Tensor, progress: float
    ) -> dict[str, Tensor]:
        for _ in range(self.critic_steps):
            distance, penalty = self.critic.judge(real, fake, label)
            self.descend(1, self.penalty_weight * penalty - distance, progress)
        return {"wasserstein": distance.detach(), "gradient_penalty": penalty.detach()}

    def on_train_end(self) -> None:
        self._fit_codes(self.trainer.train_dataloader or ())
        self._train = None

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        """A checkpoint from the middle of training needs its Gaussians too, to sample from."""
        super().on_save_checkpoint(checkpoint)
        if (batches := self.trainer.train_dataloader) is None or self.trainer.state.stage is None:
            return
        if isinstance(batches, Batches):  # training must go on with the same random numbers
            batches = Batches(batches.samples, self.batch_size)
        with self._seeded(0), self.trainer.precision_plugin.forward_context():
            self._fit_codes(batches)
        checkpoint["state_dict"] = self.state_dict()

    @torch.no_grad()
    def _fit_codes(self, batches: Iterable[Batch]) -> None:
        """Fit a Gaussian to the codes, and to what the decoder misses if ``residuals`` is set."""
        if self._train is not None:
            rows = [self._code_and_error(batch) for batch in Batches(self._train, self.batch_size)]
            self.variation.fit(
                torch.cat(rows), self._train.label, self._train.subject, self.info.target
            )
            return
        codes, labels = [], []
        for batch in batches:
            codes.append(self.encode(self.scale(batch["x"].to(self.device)))[0].cpu())
            labels.append(batch["label"])
        for label in self.info.target.labels:
            z = torch.cat(codes)[torch.cat(labels) == label].double()
            variance, axes = torch.linalg.eigh(z.T.cov(correction=0))
            self.code_mean[label] = z.mean(0)
            self.code_root[label] = (axes * variance.clamp(min=0).sqrt()).T

    def _code_and_error(self, batch: Batch) -> Tensor:
        real = self.scale(batch["x"].to(self.code_mean))
        z = self.encode(real)[0]
        error = real - self.decoder(z.to(real), batch["label"].to(self.device))
        return torch.cat([z, error.flatten(1)], 1).float().cpu()

    def new_person(self, label: int, number: int) -> Tensor | None:
        return self.variation.person() if self.variation else None

    def generate(self, x: Tensor, label: int) -> Tensor:
        own = self.encode(self.scale(x))[0]
        if self.variation:
            cut = [own.shape[1]]
            mean, bias = self.variation.means[label].tensor_split(cut)
            drawn, error = self.variation.draw(len(x), self.person).tensor_split(cut, 1)
            error = (bias + error).view_as(x)
        else:
            mean, drawn = self.code_mean[label], torch.randn_like(own) @ self.code_root[label]
            error = torch.zeros_like(x)
        z = mean + (1 - self.novelty) ** 0.5 * (own - mean) + self.novelty**0.5 * drawn
        decoded = self.decoder(z, torch.full((len(x),), label, device=x.device))
        return self.scale.inverse(decoded + error)

    def configure_optimizers(self) -> list[torch.optim.Optimizer]:
        return [self.adam(self.temporal, self.spatial, self.decoder), self.adam(self.critic)]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        critic = "without its critic"
        if options.warmup < 1:
            critic = (
                f"with a Wasserstein critic for the last {1 - options.warmup:.0%} of training "
                f"(critic steps {options.critic_steps}, penalty weight {options.penalty_weight:g})"
            )
        rest = ", and the rest from a real sample" if options.novelty < 1 else ""
        residuals = (
            "Unlike in the source, a random mixture of the decoder's errors on training samples "
            "was added to each new sample. "
        )
        return (
            "an adaptation of DEBCWGAN [cite]: two variational encoders (latent size "
            f"{options.latent}) and a conditional decoder (width {options.width}, reconstruction "
            f"weight {options.reconstruction_weight:g}), {critic}. Its layer sizes and the form of "
            f"its losses are asd_lightning's own. A new sample's latent vector drew "
            f"{options.novelty:.0%} of its variance from a Gaussian over its class{rest}. "
            f"{residuals if options.residuals else ''}"
            f"Any phase-locking values were copied from a real sample. {SCHEDULE}"
        )
