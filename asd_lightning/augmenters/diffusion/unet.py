"""A conditional U-Net over time, which takes any length."""

from torch import Tensor, nn
from torch.nn import functional

PATCH = 4
LEVELS = 2


def zeroed(layer: nn.Module) -> nn.Module:
    """Set a layer's weights to zero, so that the branch it ends adds nothing at first."""
    for weight in layer.parameters():
        nn.init.zeros_(weight)
    return layer


class Block(nn.Module):
    """A residual block of two convolutions. The condition scales and shifts the first's output."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.first = nn.Conv2d(width, width, (1, 3), padding=(0, 1))
        self.modulate = zeroed(nn.Linear(width, 2 * width))
        self.second = zeroed(nn.Conv2d(width, width, (1, 3), padding=(0, 1)))

    def forward(self, x: Tensor, condition: Tensor) -> Tensor:
        scale, shift = self.modulate(condition)[..., None, None].chunk(2, dim=1)
        return x + self.second(functional.silu(self.first(x) * (1 + scale) + shift))


class UNet(nn.Module):
    """Five blocks: two down, one at the bottom and two up, joined by skip connections.

    It maps (batch, inputs, time) and a condition (batch, width) to (batch, outputs, time), and
    works on patches of ``PATCH`` time points, which is what makes it quick on a CPU.
    """

    def __init__(self, n_inputs: int, n_outputs: int, width: int) -> None:
        super().__init__()
        self.stem = nn.Linear(n_inputs * PATCH, width)
        self.down = nn.ModuleList(Block(width) for _ in range(LEVELS))
        self.bottom = Block(width)
        self.up = nn.ModuleList(Block(width) for _ in range(LEVELS))
        self.head = zeroed(nn.Linear(width, n_outputs * PATCH))

    def forward(self, x: Tensor, condition: Tensor) -> Tensor:
        length = x.shape[-1]
        padded = functional.pad(x, (0, -length % (PATCH * 2**LEVELS)))
        patches = padded.mT.reshape(len(x), 1, -1, PATCH * x.shape[1])
        # Images one row high with their channels last in memory convolve fastest.
        h = self.stem(patches).permute(0, 3, 1, 2)
        skips = []
        for block in self.down:
            skips.append(block(h, condition))
            h = functional.avg_pool2d(skips[-1], (1, 2))
        h = self.bottom(h, condition)
        for block in self.up:
            h = block((functional.interpolate(h, scale_factor=(1, 2)) + skips.pop()) / 2, condition)
        return self.head(h.permute(0, 2, 3, 1)).view(len(x), padded.shape[-1], -1).mT[..., :length]
