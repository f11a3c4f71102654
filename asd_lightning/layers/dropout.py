"""Dropout that draws a quarter as many random numbers. Drawing them is its cost on a CPU."""

import torch
from torch import Tensor, nn

LEVELS = 2**16


class Dropout(nn.Dropout):
    """``nn.Dropout`` with 16 random bits per unit, so ``p`` is rounded to steps of 1/65,536."""

    def forward(self, x: Tensor) -> Tensor:
        dropped = round(self.p * LEVELS)
        if not self.training or x.device.type != "cpu" or dropped in (0, LEVELS):
            return super().forward(x)
        words = torch.empty(-(-x.numel() // 4), dtype=torch.int64).random_(-(2**63), None)
        draws = words.view(torch.int16)[: x.numel()].view(x.shape).float()
        kept = draws.ge_(dropped - LEVELS // 2).mul_(LEVELS / (LEVELS - dropped))
        return x * kept.to(x.dtype)
