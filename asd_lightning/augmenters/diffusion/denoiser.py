"""The network of the diffusion model."""

from typing import Literal

import torch
from torch import Tensor, nn
from torch.nn import functional

from asd_lightning.augmenters.diffusion.class_attention import ClassAttention
from asd_lightning.augmenters.diffusion.unet import UNet, zeroed
from asd_lightning.augmenters.diffusion.whitening import band_masks, cosine_bands
from asd_lightning.layers.cosine import dct, idct
from asd_lightning.samples import DataInfo

Condition = Literal["both", "attention", "embedding"]
Attended = Literal["joined", "added"]
HARMONICS = 8
GATE_WIDTH = 256
GATE_SCALE = 0.25
GATE_ROWS = 20


class SpectralGate(nn.Module):
    """A filter whose gains a small network sets from the band powers of the whole window.

    The best denoiser of a Gaussian signal is a filter that depends on its spectrum, and spectra
    are much of what tells people and classes apart. Convolutions learn that slowly. Power is
    measured, and gains are applied, on the rows and on learned spatial filters. Each band has
    as many filters as there are rows.
    """

    def __init__(self, info: DataInfo, width: int) -> None:
        super().__init__()
        bands = cosine_bands(info)
        self.sizes = [band.stop - band.start for band in bands]
        self.in_band = nn.Buffer(band_masks(bands), persistent=False)
        self.filters = nn.Parameter(torch.eye(info.shape[0]).repeat(len(bands), 1, 1))
        n_powers = 2 * info.shape[0] * len(bands)
        # Sums over more than GATE_ROWS rows would make the first training steps explode.
        self.damping = min(GATE_ROWS / info.shape[0], 1.0)
        self.read = nn.Linear(n_powers, GATE_WIDTH)
        self.modulate = nn.Linear(width, 2 * GATE_WIDTH)
        self.hidden = nn.Linear(GATE_WIDTH, GATE_WIDTH)
        self.gains = zeroed(nn.Linear(GATE_WIDTH, n_powers))
        self.own_gains = zeroed(nn.Linear(width, 2 * n_powers))
        self.summary = nn.Linear(GATE_WIDTH, width)

    def _by_band(self, x: Tensor, matrices: Tensor) -> Tensor:
        return torch.cat([part @ m for part, m in zip(x.split(self.sizes), matrices, strict=True)])

    def forward(self, x: Tensor, condition: Tensor) -> tuple[Tensor, Tensor]:
        """The filtered rows, and a summary of the window of shape (batch, width)."""
        rows = dct(x).permute(2, 0, 1).contiguous()  # frequency first, so that a band is one block
        filters = functional.normalize(self.filters, dim=1)
        views = rows, self._by_band(rows, filters)
        average = self.in_band / self.in_band.sum(1, keepdim=True)
        powers = torch.stack([average @ (view * view).flatten(1) for view in views])
        power = (powers.float() + 0.01).log().view(-1, *rows.shape[1:]).transpose(0, 1).flatten(1)

        scale, shift = self.modulate(condition).chunk(2, 1)
        h = functional.silu(self.read(self.damping * power) * (1 + scale) + shift)
        h = h + functional.silu(self.hidden(h))
        slope, offset = self.own_gains(condition).chunk(2, 1)
        gains = GATE_SCALE * self.gains(h) + slope * power + offset

        by_view = gains.view(len(x), 2, len(self.sizes), -1).permute(1, 2, 0, 3)
        direct, filtered = (
            view * (self.in_band.T @ gain.flatten(1)).view_as(view)
            for view, gain in zip(views, by_view, strict=True)
        )
        out = direct + self._by_band(filtered, self.damping * filters.mT)
        return idct(out.permute(1, 2, 0).contiguous()), self.summary(h)


class Denoiser(nn.Module):
    """Predicts the velocity from a noisy sample, its noise angle and its class.

    The rows that cross-attention yields join the U-Net's input, or are added to it. The gate runs
    beside the U-Net, and tells it about the window as a whole.
    """

    def __init__(
        self,
        info: DataInfo,
        width: int,
        condition: Condition,
        n_attended: int,
        gate: bool,
        attended: Attended = "joined",
    ) -> None:
        super().__init__()
        n_rows = info.shape[0]
        self.time = nn.Linear(2 * HARMONICS, width)
        self.label = (
            nn.Embedding(info.target.n_classes, width) if condition != "attention" else None
        )
        self.attention = ClassAttention(info, n_attended) if condition != "embedding" else None
        self.embed = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU())
        self.gate = SpectralGate(info, width) if gate else None
        self.joins = self.attention is not None and attended == "joined"
        self.unet = UNet(n_rows + n_attended * self.joins, n_rows, width)

    def forward(self, x: Tensor, angle: Tensor, label: Tensor) -> Tensor:
        phase = angle[:, None] * torch.arange(1, HARMONICS + 1, device=x.device)
        condition = self.time(torch.cat([phase.sin(), phase.cos()], 1))
        condition = self.embed(condition + self.label(label) if self.label else condition)
        seen = x
        if self.attention:
            attended = self.attention(x, label)
            seen = torch.cat([x, attended], 1) if self.joins else x + attended
        if self.gate is None:
            return self.unet(seen, condition).float()
        filtered, summary = self.gate(x, condition)
        # At either end of the schedule the velocity of any Gaussian signal is zero.
        filtered = (2 * angle).sin()[:, None, None] * filtered
        return self.unet(seen, condition + summary) + filtered
