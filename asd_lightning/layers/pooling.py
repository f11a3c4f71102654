"""Average pooling along time as a matrix product, which a CPU does several times faster."""

import torch
from torch import Tensor, nn


class AveragePool(nn.Module):
    """``AvgPool1d`` over the last axis of an input with any number of axes.

    Args:
        n_times: Length of the input.
        size: Time points in each mean.
        stride: Time points between means; by default they do not overlap.
    """

    def __init__(self, n_times: int, size: int, stride: int | None = None) -> None:
        super().__init__()
        self.size, self.stride = size, stride or size
        self.n_out = (n_times - size) // self.stride + 1
        means = self.n_out
        self.used = rows = n_times
        if self.stride == size:
            # Compute a few means at once, because a matrix-vector product for each is slow.
            means = max(n for n in range(1, 17) if self.n_out % n == 0)
            self.used = self.n_out * size
            rows = means * size
        offset = torch.arange(rows)[:, None] - self.stride * torch.arange(means)
        self.weights = nn.Buffer((offset >= 0) & (offset < size), persistent=False)

    def forward(self, x: Tensor) -> Tensor:
        used = x if self.used == x.shape[-1] else x[..., : self.used]
        means = used.reshape(-1, len(self.weights)) @ (self.weights.to(x.dtype) / self.size)
        return means.view(*x.shape[:-1], -1)
