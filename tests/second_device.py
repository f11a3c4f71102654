"""A stand-in for a GPU. Its tensors have values, and refuse to meet those of the CPU.

They report the device ``meta``, the only other one that a CPU build of torch can name and
differentiate on. Each wraps a CPU tensor, which does the work.
"""

from contextlib import contextmanager
from unittest.mock import patch

import numpy as np
import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch.overrides import TorchFunctionMode
from torch.utils._python_dispatch import TorchDispatchMode, return_and_correct_aliasing

DEVICE = torch.device("meta")
aten = torch.ops.aten
LISTS = (list, range, np.ndarray)
INDEXING = (aten.index, aten.index_put, aten.index_put_, aten._index_put_impl_)


class MixedDevicesError(AssertionError):
    """An operation that a GPU would refuse."""


class There(torch.Tensor):
    __torch_function__ = torch._C._disabled_torch_function_impl

    def __new__(cls, values):
        tensor = torch.Tensor._make_wrapper_subclass(
            cls, values.shape, values.stride(), values.storage_offset(), None, values.dtype,
            device=DEVICE,
        )  # fmt: skip
        tensor.held = values
        return tensor

    @classmethod
    def __torch_dispatch__(cls, func, types, args=(), kwargs=None):
        return _compute(func, args, kwargs or {})


def _each(function, value):
    if type(value) in (list, tuple):
        return type(value)(_each(function, item) for item in value)
    return function(value) if isinstance(value, torch.Tensor) else value


def _compute(func, args, kwargs):
    there, here = {}, []

    def held(tensor):
        if isinstance(tensor, There):
            there[id(tensor.held)] = tensor
            return tensor.held
        assert not tensor.is_meta, f"{func} got a tensor that the stand-in gave no values"
        here.extend([tensor] * (tensor.ndim > 0))  # a single number may stay on the CPU
        return tensor

    plain, options = _each(held, args), {k: _each(held, v) for k, v in kwargs.items()}
    if there and here and func is not aten.copy_.default:
        indexed = func.overloadpacket in INDEXING and isinstance(args[0], There)
        if not (indexed and all(any(each is index for index in args[1]) for each in here)):
            raise MixedDevicesError(f"{func} got tensors on two devices")
    stays = options["device"] == DEVICE if options.get("device") else bool(there)
    if stays and options.get("generator") is not None:
        raise MixedDevicesError(f"{func} got a random generator of the CPU")
    if options.get("device") == DEVICE:
        options["device"] = torch.device("cpu")
    result = func(*plain, **options)
    if not stays or (func is aten.copy_.default and not isinstance(args[0], There)):
        return result
    if torch.Tag.inplace_view in func.tags:
        return return_and_correct_aliasing(func, args, kwargs, There(result))
    return _each(lambda t: there[id(t)] if id(t) in there else There(t.resolve_conj()), result)


class _Operations(TorchDispatchMode):
    def __torch_dispatch__(self, func, types, args=(), kwargs=None):
        return _compute(func, args, kwargs or {})


class _Conversions(TorchFunctionMode):
    """Python's values reach a device, and leave it, without any operation of torch's."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        if func in (torch.tensor, torch.as_tensor) and kwargs.get("device") == DEVICE:
            return func(*args, **{**kwargs, "device": None}).to(DEVICE)
        if args and isinstance(args[0], There):
            if func in (torch.Tensor.__getitem__, torch.Tensor.__setitem__):
                index = args[1] if type(args[1]) is tuple else (args[1],)
                listed = (torch.tensor(i) if isinstance(i, LISTS) else i for i in index)
                return func(args[0], tuple(listed), *args[2:])
            if func is torch.Tensor.tolist:
                return args[0].held.tolist()
            if func is torch.Tensor.new_tensor:
                return args[0].held.new_tensor(*args[1:], **kwargs).to(DEVICE)
        return func(*args, **kwargs)


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


@contextmanager
def second_device():
    """Within it, ``DEVICE`` works. Gives a strategy with which a Trainer trains there."""
    autocast = torch.autocast  # which knows no 'meta'
    on_cpu = patch("torch.autocast", lambda device_type, **options: autocast("cpu", **options))
    with on_cpu, _Conversions(), _Operations():
        yield SingleDeviceStrategy(DEVICE, accelerator=_Accelerator())
