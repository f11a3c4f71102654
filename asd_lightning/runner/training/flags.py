"""The settings of the whole process that a ``Trainer``, a callback or a plugin may change."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import torch

# What Lightning writes for deterministic training, for GPUs, for DDP and in seed_everything.
VARIABLES = (
    "CUBLAS_WORKSPACE_CONFIG",
    "CUDA_DEVICE_ORDER",
    "MASTER_ADDR",
    "MASTER_PORT",
    "PL_GLOBAL_SEED",
    "PL_SEED_WORKERS",
)


def _determinism() -> tuple[bool, bool]:
    warn_only = torch.is_deterministic_algorithms_warn_only_enabled()
    return torch.are_deterministic_algorithms_enabled(), warn_only


def _matmul_precision() -> str | None:
    with suppress(RuntimeError):  # torch has no answer once a backend was given its own
        return torch.get_float32_matmul_precision()
    return None


@contextmanager
def flags_restored() -> Iterator[None]:
    """Leave torch's flags and Lightning's environment variables as the block found them."""
    cudnn = torch.backends.cudnn
    determinism, matmul = _determinism(), _matmul_precision()
    kernels = cudnn.benchmark, cudnn.deterministic
    variables = {name: os.environ[name] for name in VARIABLES if name in os.environ}
    try:
        yield
    finally:
        if _determinism() != determinism:  # setting it imports torch's compiler
            torch.use_deterministic_algorithms(determinism[0], warn_only=determinism[1])
        if matmul and _matmul_precision() != matmul:
            torch.set_float32_matmul_precision(matmul)
        cudnn.benchmark, cudnn.deterministic = kernels
        for name in VARIABLES:
            os.environ.pop(name, None)
        os.environ.update(variables)
