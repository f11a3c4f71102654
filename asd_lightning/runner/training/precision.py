"""Lightning's ``-true`` precisions, for models that keep some of their work in single precision.

Lightning's own plugins convert the whole module and its input. A Fourier transform has no half
form, a fitted scale must not be rounded to three digits, and ``.float()`` undoes a double.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.precision import DoublePrecision, HalfPrecision, Precision
from torch import nn
from torch.overrides import TorchFunctionMode

from asd_lightning.errors import InputError

NORMS = (nn.modules.batchnorm._NormBase, nn.LayerNorm, nn.GroupNorm)


class HalfWeights(HalfPrecision):
    """Weights in half precision. Normalisations, buffers and the input stay in single precision."""

    def __init__(self, precision: Any, device: str) -> None:
        super().__init__(precision)
        self.device = device
        self.dtype = torch.bfloat16 if precision == "bf16-true" else torch.float16

    def convert_module(self, module: nn.Module) -> nn.Module:
        for layer in module.modules():
            for weight in () if isinstance(layer, NORMS) else layer.parameters(recurse=False):
                if weight.is_floating_point():
                    weight.data = weight.data.to(self.dtype)
        return module

    def convert_input(self, data: Any) -> Any:
        return data

    @contextmanager
    def forward_context(self) -> Iterator[None]:
        with torch.autocast(self.device, self.dtype):
            yield


class _StayDouble(TorchFunctionMode):
    """Models call ``.float()`` to get out of half precision, which here would be a step down."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        return (torch.Tensor.double if func is torch.Tensor.float else func)(*args, **kwargs or {})


class Doubles(DoublePrecision):
    """Double precision throughout a step."""

    @contextmanager
    def forward_context(self) -> Iterator[None]:
        with super().forward_context(), _StayDouble():
            yield


class BackToSingle(Callback):
    """A module's ``on_train_end`` reads samples as they are stored, in single precision."""

    def on_train_end(self, trainer: Trainer, module: LightningModule) -> None:
        module.float()


@contextmanager
def working_kernels(module: nn.Module, precision: str) -> Iterator[None]:
    """Keep an LSTM in half precision away from oneDNN, which has it for few kinds of CPU."""
    onednn: Any = torch.backends.mkldnn
    enabled = onednn.enabled
    if "16" in precision and any(isinstance(layer, nn.LSTM) for layer in module.modules()):
        onednn.enabled = False
    try:
        yield
    finally:
        onednn.enabled = enabled


def true_precision(precision: Any, device: torch.device) -> Precision | None:
    """The plugin for a precision that converts the weights; ``None`` for any other."""
    if precision in ("bf16-true", "16-true"):
        return HalfWeights(precision, device.type)
    if precision not in (64, "64", "64-true"):
        return None
    if device.type == "mps":
        raise InputError("Apple's GPUs have no double precision. Give --trainer.precision 32.")
    return Doubles()
