"""Right gradients for the convolutions that oneDNN, torch's library for CPUs, gets wrong.

With torch 2.13.0 on AVX-512, a kernel that spans a last axis of 14 to 19 values gets a wrong
gradient, and nothing is raised. That is a spatial filter on a 10-20 cap, as braindecode lays it
out. Some rarer shapes fail too, so each shape is tried rather than listed.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NamedTuple

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor

TOLERANCE = 0.05  # of a gradient's norm; half precision stays well within it
SETTINGS = ("stride", "padding", "dilation", "transposed", "output_padding", "groups")
ONEDNN: Any = torch.backends.mkldnn

Layout = tuple[tuple[int, ...], tuple[int, ...]]  # a tensor's shape and strides


class Convolution(NamedTuple):
    """What decides which of oneDNN's kernels runs. The batch is cut to two samples."""

    batch: Layout
    weight: Layout
    dtype: torch.dtype
    settings: tuple[Any, ...]

    @classmethod
    def of(cls, node: Any) -> "Convolution":
        """The convolution that a node of autograd's graph stands for."""
        x, weight = node._saved_input, node._saved_weight
        batch = (min(len(x), 2), *x.shape[1:]), x.stride()
        settings = tuple(getattr(node, f"_saved_{name}") for name in SETTINGS)
        return cls(batch, (tuple(weight.shape), weight.stride()), x.dtype, settings)

    def gradients(self, dtype: torch.dtype) -> tuple[Tensor, ...]:
        """Those of the input and the weight, for noise that is always the same."""
        generator = torch.Generator().manual_seed(0)

        def noise(shape: tuple[int, ...], strides: tuple[int, ...]) -> Tensor:
            size = 1 + sum((n - 1) * stride for n, stride in zip(shape, strides, strict=True))
            values = torch.randn(max(size, 0), generator=generator, dtype=torch.float32)
            return values.to(dtype).as_strided(shape, strides).detach().requires_grad_()

        x, weight = noise(*self.batch), noise(*self.weight)
        with torch.autocast("cpu", enabled=False):
            y = torch.convolution(x, weight, None, *self.settings)
            return torch.autograd.grad(y, (x, weight), noise(y.shape, y.stride()))


@cache
def is_wrong(convolution: Convolution) -> bool:
    """Whether oneDNN's gradients differ from those of torch's own, slower code."""
    found = convolution.gradients(convolution.dtype)
    ONEDNN.enabled = False
    try:
        right = convolution.gradients(torch.float32)
    finally:
        ONEDNN.enabled = True
    return not all(
        (a - b).norm() <= TOLERANCE * b.norm() for a, b in zip(found, right, strict=True)
    )


class RightGradients(Callback):
    """Switches oneDNN off for the backward pass of each convolution that it gets wrong."""

    def on_before_backward(self, trainer: Trainer, module: LightningModule, loss: Tensor) -> None:
        for node, convolution in _convolutions(loss) if loss.is_cpu and ONEDNN.enabled else ():
            if is_wrong(convolution):
                node.register_prehook(lambda *_: setattr(ONEDNN, "enabled", False))
                node.register_hook(lambda *_: setattr(ONEDNN, "enabled", True))


def _convolutions(loss: Tensor) -> Iterator[tuple[Any, Convolution]]:
    """Each convolution that leads to a loss, once, with its node in autograd's graph."""
    waiting: list[Any] = [loss.grad_fn]
    seen = set()
    while waiting:
        if (node := waiting.pop()) is None or node in seen:
            continue
        seen.add(node)
        waiting += [earlier for earlier, _ in node.next_functions]
        if node.name() != "ConvolutionBackward0":
            continue
        # To read an input that checkpointing has dropped would run its layers once more.
        if getattr(node._raw_saved_input, "unpack_hook", None) is None:
            with suppress(RuntimeError):  # an earlier pass has used it up, so this one must skip it
                yield node, Convolution.of(node)
