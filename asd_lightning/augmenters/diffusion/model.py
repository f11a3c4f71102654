"""Conditional diffusion for signals and for connectivity maps."""

import copy
import math
from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, Literal

import torch
from pydantic import Field
from torch import Tensor, nn

from asd_lightning.augmenters.diffusion.denoiser import Attended, Condition, Denoiser
from asd_lightning.augmenters.diffusion.people import PersonalAugmenter, people_in_words
from asd_lightning.augmenters.diffusion.whitening import Whiten
from asd_lightning.augmenters.learned import SCHEDULE
from asd_lightning.batches import Batch
from asd_lightning.errors import InputError
from asd_lightning.options import Count, Positive, Share
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.text import listed

# SSIM's usual constants, for standardised values, whose range is about 6.
C1, C2 = (0.01 * 6) ** 2, (0.03 * 6) ** 2


def ssim(a: Tensor, b: Tensor) -> Tensor:
    """The structural similarity of each pair of samples, without a sliding window (eq. 6)."""
    a, b = a.flatten(1), b.flatten(1)
    mean_a, mean_b = a.mean(1), b.mean(1)
    product, squares = mean_a * mean_b, mean_a.square() + mean_b.square()
    covariance = (a * b).mean(1) - product
    variances = (a.square() + b.square()).mean(1) - squares
    return (2 * product + C1) * (2 * covariance + C2) / ((squares + C1) * (variances + C2))


def ddim(
    velocity: Callable[[Tensor, Tensor], Tensor],
    noise: Tensor,
    steps: int,
    order: int = 2,
    eta: float = 0.0,
) -> Tensor:
    """Follow DDIM's path from noise to a sample, in even steps of the angle.

    Order 1 takes plain steps, each of which loses a little variance. With ``eta`` 1 they are the
    Gaussian draws of equation 3. The velocity is the deterministic path's slope, so order 2
    extrapolates it from the step before, at no cost.
    """
    x = noise
    step = math.pi / 2 / steps
    earlier = None
    for i in range(steps, 0, -1):
        angle, following = i * step, (i - 1) * step
        v = velocity(x, x.new_full((len(x),), angle))
        if order == 2:
            x = x - step * (v if earlier is None else 1.5 * v - 0.5 * earlier)
            earlier = v
            continue
        cos, sin = math.cos(angle), math.sin(angle)
        fresh = eta * math.sqrt(1 - (cos / math.cos(following)) ** 2) / sin
        kept = math.sqrt(max(1 - fresh**2, 0))
        mixed = kept * (sin * x + cos * v) + fresh * torch.randn_like(x)
        x = math.cos(following) * (cos * x - sin * v) + math.sin(following) * mixed
    return x


class Diffusion(PersonalAugmenter):
    """A class-conditional U-Net that turns noise into signals or connectivity maps.

    A noisy sample is cos(a) * sample + sin(a) * noise, for an angle a from 0 to 90 degrees (the
    cosine schedule). The network predicts the velocity, cos(a) * noise - sin(a) * sample, which
    gives both the sample and the noise. The loss is equation 7 with 1 - SSIM in place of SSIM. The
    cross-attention is the paper's. The velocity, the whitening, the gate and every size are ours.

    Args:
        width: Feature maps in each block of the U-Net.
        condition: How the class enters: by the paper's cross-attention, by a plain embedding in
            every block, or both.
        attention_rows: Rows in the cross-attention's output. Null gives as many as the input has.
        spectral_gate: Add a filter that adapts to each window's band powers, beside the U-Net.
        target: What the squared error is measured on. The paper measures it on the noise.
        ssim_weight: Weight of 1 - SSIM in the loss, the paper's lambda. The MSE gets the rest.
        averaging: Samples are generated with a moving average of the weights, and this is its
            decay. With 0, the last weights are used.
        steps: DDIM steps from noise to a sample.
        order: 1 takes plain DDIM steps. 2 corrects each step with the result of the one before.
        eta: Fresh noise in each step of order 1: 0 for none, 1 for the paper's Gaussian draws.
        attended: How the cross-attention's output reaches the U-Net. It is 'joined' to the input
            as further rows, or 'added' to it as in latent diffusion, which the paper adapts.
        ssim_of: What SSIM compares with its estimate: the 'clean' sample, or the 'noisy' one as
            in equation 7. That estimate is the clean sample with the predicted noise.
    """

    supported_targets = ("binary", "multiclass")
    sampling_options = ("novelty", "steps", "order", "eta")
    former = {**PersonalAugmenter.former, "attended": "joined", "ssim_of": "clean"}
    reference = "Li, Xu, Wang and Wang, 2025, doi:10.12146/j.issn.2095-3135.20241127001"

    def __init__(
        self,
        info: DataInfo,
        epochs: Count = 24,
        batch_size: Count = 32,
        lr: Positive = 4e-3,
        width: Count = 32,
        condition: Condition = "both",
        attention_rows: Count | None = 16,
        spectral_gate: bool = True,
        target: Literal["velocity", "noise"] = "velocity",
        ssim_weight: Share = 0.02,
        averaging: Annotated[float, Field(ge=0, lt=1)] = 0.99,
        steps: Count = 16,
        order: Literal[1, 2] = 2,
        eta: Share = 0.0,
        attended: Attended = "joined",
        ssim_of: Literal["clean", "noisy"] = "clean",
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, batch_size=batch_size, lr=lr, **options)
        if eta and order == 2:
            raise InputError("--augmenter.eta needs plain DDIM steps. Add --augmenter.order 1.")
        self.target = target
        self.ssim_weight = ssim_weight
        self.ssim_of = ssim_of
        self.averaging = averaging
        self.steps = steps
        self.order = order
        self.eta = eta
        rows = attention_rows or info.shape[0]
        if attended == "added" and condition != "embedding" and rows != info.shape[0]:
            raise InputError(
                "--augmenter.attended added needs as many rows of attention as the input has. "
                "Give --augmenter.attention_rows null."
            )
        self.network = Denoiser(info, width, condition, rows, spectral_gate, attended)
        self.averaged = copy.deepcopy(self.network).requires_grad_(False)

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        if self.network.gate and isinstance(self.scale, Whiten):
            # The gate's spatial filters start as the electrodes, which whitening has mixed.
            self.network.gate.filters.detach().copy_(self.scale.mix)

    def training_step(self, batch: Batch, batch_index: int) -> dict[str, Tensor]:
        clean = self.whitened(batch)
        # Stratified angles, one from each equal interval, make the loss less noisy.
        slots = torch.randperm(len(clean), device=self.device)
        angle = (slots + torch.rand(len(clean), device=self.device)) * (math.pi / 2 / len(clean))
        cos, sin = angle.cos()[:, None, None], angle.sin()[:, None, None]
        noise = torch.randn_like(clean)
        noisy = cos * clean + sin * noise
        velocity = self.network(noisy, angle, batch["label"])
        miss = velocity - (cos * noise - sin * clean)
        miss = cos * miss if self.target == "noise" else miss
        whitened = self.scale if isinstance(self.scale, Whiten) else None
        error = whitened.emphasis(miss) if whitened else miss.square().mean()
        if self.ssim_of == "noisy":
            similarity = ssim(cos * clean + sin * (sin * noisy + cos * velocity), noisy).mean()
        else:
            similarity = ssim(cos * noisy - sin * velocity, clean).mean()
        loss = self.ssim_weight * (1 - similarity) + (1 - self.ssim_weight) * error
        self.descend(0, loss, self.progress(batch_index))
        self._average()
        return {"mse": error.detach(), "ssim": similarity.detach()}

    def on_before_optimizer_step(self, optimizer: torch.optim.Optimizer) -> None:
        """Clip the gradient, so that a window with an artefact cannot undo earlier learning."""
        nn.utils.clip_grad_norm_(optimizer.param_groups[0]["params"], 1.0)

    @torch.no_grad()
    def _average(self) -> None:
        # The decay starts low, or the untrained weights would linger in a short run.
        kept = min(self.averaging, self.global_step / (self.global_step + 9))
        torch._foreach_lerp_([*self.averaged.parameters()], [*self.network.parameters()], 1 - kept)

    def generate(self, x: Tensor, label: int) -> Tensor:
        labels = torch.full((len(x),), label, device=x.device)
        velocity = partial(self.averaged, label=labels)
        white = ddim(velocity, torch.randn_like(x), self.steps, self.order, self.eta)
        return self.coloured(white, label)

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return self.adam(self.network, beta1=0.9)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        personal = options.whiten and options.people and info.layout == "signal"
        attends, weight = options.condition != "embedding", options.ssim_weight
        attended, ssim_of = options.attended, options.ssim_of
        departures = {
            "its layer sizes": True,
            "a variance that is not learned": True,
            f"a loss on 1 - SSIM with a weight of {weight:g}": weight,
            "an SSIM of the clean sample": weight and ssim_of == "clean",
            "a loss without SSIM": not weight,
            "a loss on the velocity": options.target == "velocity",
            "whitened samples": options.whiten,
            "a model of how people differ": personal,
            "a spectral gate": options.spectral_gate,
            "a class embedding beside the cross-attention": options.condition == "both",
            "a class embedding in place of the cross-attention": not attends,
            "diagonal stripes in place of checkerboards": attends and info.target.n_classes > 2,
            f"{options.attention_rows} rows of attention": attends and options.attention_rows,
            "attention that joins the input as further rows": attends and attended == "joined",
            "second-order DDIM sampling": options.order > 1,
            f"DDIM sampling with an eta of {options.eta:g}": options.order == 1 and options.eta < 1,
            "averaged weights": options.averaging,
        }
        made = [what for what, used in departures.items() if used]
        people = f". {people_in_words(options.novelty)}" if personal else ""
        return (
            "an adaptation of the conditional diffusion model of [cite], with a U-Net of width "
            f"{options.width} and {options.steps} sampling steps. It departs from the source by "
            f"{listed(made, len(made))}{people}. {SCHEDULE}"
        )
