"""Nested values and tensors in one safetensors file, so that reading them back runs no code."""

import json
import zlib
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save_file

from asd_lightning.storage import atomic

SEQUENCES: dict[str, Any] = {"list": list, "tuple": tuple, "set": set}


def write_snapshot(path: Path, value: Any) -> None:
    """Write atomically. A value of a kind that only pickle could hold raises ``TypeError``."""
    tensors: dict[str, torch.Tensor] = {}
    tree = json.dumps(_encoded(value, tensors))
    with atomic(path) as scratch:
        save_file(tensors, scratch, {"tree": tree, "checksum": _checksum(tree, tensors)})


def read_snapshot(path: Path) -> Any:
    """What was written; ``None`` if the file is missing or damaged."""
    try:
        with safe_open(path, "pt") as file:
            notes = file.metadata() or {}
            tensors = {name: file.get_tensor(name).clone() for name in file.offset_keys()}
        if notes["checksum"] == _checksum(notes["tree"], tensors):
            return _decoded(json.loads(notes["tree"]), tensors)
    except (OSError, KeyError, SafetensorError):
        pass
    return None


def _checksum(tree: str, tensors: Mapping[str, torch.Tensor]) -> str:
    value = zlib.crc32(tree.encode())
    for name in sorted(tensors):
        if tensors[name].numel():
            value = zlib.crc32(tensors[name].reshape(-1).view(torch.uint8).numpy().data, value)
    return str(value)


def _encoded(value: Any, tensors: dict[str, torch.Tensor]) -> Any:
    """A JSON scalar, or else a pair of a kind and its content."""
    if isinstance(value, np.ndarray | np.generic):
        return ["array", [value.dtype.str, value.shape, _encoded(value.ravel().tolist(), tensors)]]
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if torch.is_tensor(value) and value.layout == torch.strided:
        copy = value.detach().to("cpu", memory_format=torch.contiguous_format, copy=True)
        tensors[name := str(len(tensors))] = copy
        return ["tensor", name]
    if isinstance(value, Mapping):
        items = [[_encoded(part, tensors) for part in item] for item in value.items()]
        return ["counter" if isinstance(value, Counter) else "dict", items]
    if type(value) in SEQUENCES.values():
        return [type(value).__name__, [_encoded(item, tensors) for item in value]]
    raise TypeError(f"A snapshot cannot hold a {type(value).__name__}.")


def _decoded(value: Any, tensors: Mapping[str, torch.Tensor]) -> Any:
    if not isinstance(value, list):
        return value
    kind, content = value
    if kind == "tensor":
        return tensors[content]
    if kind == "array":
        return np.array(_decoded(content[2], tensors), content[0]).reshape(content[1])[()]
    if kind in SEQUENCES:
        return SEQUENCES[kind](_decoded(item, tensors) for item in content)
    items = {_decoded(key, tensors): _decoded(item, tensors) for key, item in content}
    return Counter(items) if kind == "counter" else items
