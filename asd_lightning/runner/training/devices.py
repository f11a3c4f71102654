"""What ``--trainer.*`` asks of the hardware."""

import os
from collections.abc import Mapping
from typing import Any

import torch

from asd_lightning.errors import InputError, Notice

NO_DRIVER = "PyTorch cannot start CUDA, so the driver may be too old for this build of PyTorch"


def gpus_of(trainer: Mapping[str, Any]) -> list[int]:
    """The CUDA GPUs that a fold may use. None is opened, so that a worker can have it alone."""
    if trainer.get("accelerator", "auto") not in ("auto", "gpu", "cuda"):
        return []
    if not (count := torch.cuda.device_count()) or not torch.cuda.is_available():
        return []
    if not isinstance(devices := trainer.get("devices"), list | tuple):
        return list(range(count))
    if max(devices) >= count:
        raise InputError(
            f"--trainer.devices names GPU {max(devices)}, but this process sees {count} GPU(s), "
            "counted from 0. Name those, or check CUDA_VISIBLE_DEVICES."
        )
    return list(devices)


def uses_accelerator(trainer: Mapping[str, Any]) -> bool:
    """Whether training is meant to run on a GPU of this machine."""
    return bool(gpus_of(trainer)) or _uses_mps(trainer)


def names_cuda(trainer: Mapping[str, Any]) -> bool:
    """Whether the options insist on a CUDA GPU, instead of taking one if it is there."""
    accelerator = trainer.get("accelerator", "auto")
    if accelerator == "auto":
        return isinstance(trainer.get("devices"), list | tuple)
    return accelerator in ("gpu", "cuda") and not _uses_mps(trainer)


def _uses_mps(trainer: Mapping[str, Any]) -> bool:
    return trainer.get("accelerator") in ("gpu", "mps") and torch.backends.mps.is_available()


def _fault(trainer: Mapping[str, Any], *, probe: bool = True) -> str | None:
    """Why the GPU that was counted cannot be used. Only running something on it tells for sure."""
    if not (gpus := gpus_of(trainer)):
        wanted = trainer.get("accelerator", "auto") in ("auto", "gpu", "cuda")
        return NO_DRIVER if wanted and torch.cuda.device_count() else None
    try:
        if probe:
            torch.ones(1, device=f"cuda:{gpus[0]}").sum().item()
    except RuntimeError as error:
        return str(error).strip().partition("\n")[0].rstrip(".")
    return None


def device_of(trainer: Mapping[str, Any]) -> torch.device:
    """Where to sample and predict: the first device that training uses."""
    if fault := _fault(trainer):
        if trainer.get("accelerator", "auto") != "auto":
            raise InputError(
                f"--trainer.accelerator {trainer['accelerator']} found a GPU that cannot be used: "
                f"{fault}. Mend that, or give --trainer.accelerator cpu."
            )
    elif gpus := gpus_of(trainer):
        return torch.device("cuda", gpus[0])
    return torch.device("mps" if _uses_mps(trainer) else "cpu")


def device_notices(trainer: Mapping[str, Any], *, probe: bool = True) -> list[Notice]:
    """A warning if the CPU stands in for a GPU. Without ``probe``, no GPU is opened to find out."""
    if trainer.get("accelerator", "auto") != "auto" or not (fault := _fault(trainer, probe=probe)):
        return []
    message = (
        f"A GPU was found but cannot be used, so the CPU does its work: {fault}. "
        "To choose the CPU yourself, give --trainer.accelerator cpu."
    )
    return [Notice("gpu_unusable", message)]


def processes_of(trainer: Mapping[str, Any]) -> int:
    """The processes that train one classifier together."""
    devices = trainer.get("devices", 1)
    if isinstance(devices, list | tuple):
        return len(devices)
    if devices in (-1, "auto"):
        return len(gpus_of(trainer)) or 1
    return devices if isinstance(devices, int) else 1


def placement(trainer: Mapping[str, Any], *, alone: bool) -> dict[str, Any]:
    """The accelerator, devices and strategy for Lightning. ``alone`` keeps to the first device."""
    device = device_of(trainer)
    accelerator = trainer.get("accelerator", "auto")
    devices, strategy = trainer.get("devices", 1), str(trainer.get("strategy", "auto"))
    if accelerator == "auto":
        accelerator = device.type
        alone = alone or bool(_fault(trainer))
    if isinstance(devices, list | tuple) and accelerator == "cpu" and not _fault(trainer):
        raise InputError(
            f"--trainer.devices {list(devices)} names GPUs, but training would run on the CPU. "
            "Leave it out, or give a count of processes such as 2."
        )
    if alone:
        devices, strategy = [device.index] if device.type == "cuda" else 1, "auto"
    elif strategy.startswith("ddp") or (strategy == "auto" and processes_of(trainer) > 1):
        # Plain DDP would start the whole command again in each process.
        strategy = "ddp_spawn_find_unused_parameters_true"
    return {"accelerator": accelerator, "devices": devices, "strategy": strategy}


def gpus_to_share(trainer: Mapping[str, Any]) -> list[str]:
    """The GPUs to hand out to workers, as ``CUDA_VISIBLE_DEVICES`` names them."""
    if isinstance(trainer.get("devices"), list | tuple) or processes_of(trainer) > 1:
        return []
    visible = os.environ.get("CUDA_VISIBLE_DEVICES")
    return [visible.split(",")[gpu].strip() if visible else str(gpu) for gpu in gpus_of(trainer)]
