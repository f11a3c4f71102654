"""What ``--trainer.*`` asks of the hardware."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import torch


def uses_accelerator(trainer: Mapping[str, Any]) -> bool:
    """Whether training runs on a GPU of this machine."""
    return device_of(trainer).type != "cpu"


def device_of(trainer: Mapping[str, Any]) -> "torch.device":
    """Where to sample and predict: the first device that training uses."""
    import torch

    accelerator, devices = trainer.get("accelerator", "auto"), trainer.get("devices")
    if accelerator in ("auto", "gpu", "cuda") and torch.cuda.device_count():
        return torch.device("cuda", devices[0] if isinstance(devices, list) and devices else 0)
    if accelerator in ("gpu", "mps") and torch.backends.mps.is_available():
        return torch.device("mps")
    return torch.device("cpu")


def processes_of(trainer: Mapping[str, Any]) -> int:
    """The processes that train one classifier together."""
    devices = trainer.get("devices", 1)
    if isinstance(devices, list):
        return len(devices)
    if devices in (-1, "auto"):
        import torch

        return torch.cuda.device_count() if device_of(trainer).type == "cuda" else 1
    return devices if isinstance(devices, int) else 1
