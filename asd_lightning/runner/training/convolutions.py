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

WATCHED_PASSES = 20  # enough for each player of a GAN to have had its turn
TOLERANCE = 0.05  # of a gradient's norm; half precision stays well within it
SETTINGS = ("stride", "padding", "dilation", "transposed", "output_padding", "groups")


class Convolution(NamedTuple):
    """What decides which of oneDNN's kernels runs."""

    sample: tuple[int, ...]
    weight: tuple[int, ...]
    dtype: torch.dtype
    layout: torch.memory_format
    settings: tuple[Any, ...]

    @classmethod
    def of(cls, node: Any) -> "Convolution":
        """The convolution that a node of autograd's graph stands for."""
        x, weight = node._saved_input, node._saved_weight
        maps_last = x.ndim == 4 and any(t.stride(1) == 1 < t.shape[1] for t in (x, weight))
        layout = torch.channels_last if maps_last else torch.contiguous_format
        settings = tuple(getattr(node, f"_saved_{name}") for name in SETTINGS)
        return cls(tuple(x.shape[1:]), tuple(weight.shape), x.dtype, layout, settings)

    def gradients(self, dtype: torch.dtype) -> tuple[Tensor, ...]:
        """Those of the input and the weight, for two samples of noise that are always the same."""
        generator = torch.Generator().manual_seed(0)

        def noise(*shape: int) -> Tensor:
            values = torch.randn(shape, generator=generator, dtype=torch.float32)
            return values.to(dtype).contiguous(memory_format=self.layout).requires_grad_()

        x, weight = noise(2, *self.sample), noise(*self.weight)
        with torch.autocast("cpu", enabled=False):
            y = torch.convolution(x, weight, None, *self.settings)
            return torch.autograd.grad(y, (x, weight), noise(*y.shape))


@cache
def is_wrong(convolution: Convolution) -> bool:
    """Whether its gradients differ from those in double precision, which never uses oneDNN."""
    pairs = zip(*map(convolution.gradients, (convolution.dtype, torch.double)), strict=True)
    return not all((found - right).norm() <= TOLERANCE * right.norm() for found, right in pairs)


class RightGradients(Callback):
    """Switches oneDNN off for the backward pass of each convolution that it gets wrong."""

    def __init__(self) -> None:
        self.passes, self.is_needed = 0, False

    def on_before_backward(self, trainer: Trainer, module: LightningModule, loss: Tensor) -> None:
        self.passes += 1
        is_watched = self.is_needed or self.passes <= WATCHED_PASSES
        if not (is_watched and loss.is_cpu and torch.backends.mkldnn.enabled):
            return
        for node, convolution in _convolutions(loss):
            if is_wrong(convolution):
                self.is_needed = True
                node.register_prehook(lambda *_: setattr(torch.backends.mkldnn, "enabled", False))
                node.register_hook(lambda *_: setattr(torch.backends.mkldnn, "enabled", True))


def _convolutions(loss: Tensor) -> Iterator[tuple[Any, Convolution]]:
    """Each convolution that leads to a loss, once, with its node in autograd's graph."""
    waiting, seen = [loss.grad_fn], set()
    while waiting:
        if (node := waiting.pop()) is None or node in seen:
            continue
        seen.add(node)
        waiting += [earlier for earlier, _ in node.next_functions]
        if node.name() == "ConvolutionBackward0":
            with suppress(RuntimeError):  # an earlier pass has used it up, so this one must skip it
                yield node, Convolution.of(node)
