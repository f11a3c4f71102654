"""GPUs are mocked: these tests show what is asked of the hardware, and not that it works."""

import os
from functools import partial

import pytest
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

from asd_lightning import InputError
from asd_lightning.augmenters.gaussian import _of_matrices
from asd_lightning.config.resolve import resolve
from asd_lightning.config.trainer import trainer_options
from asd_lightning.config.tree import load
from asd_lightning.layers.chebyshev import scaled_laplacian
from asd_lightning.runner.executors import base, local
from asd_lightning.runner.fold.needs import is_cpu_only
from asd_lightning.runner.training.devices import device_notices, device_of, placement
from asd_lightning.runner.training.precision import true_precision
from tests.runs import LINEAR, codes, fit


@pytest.fixture
def gpus(monkeypatch):
    """Four CUDA GPUs. Put a message in the list to make their kernels fail with it."""
    faults, ones = [], torch.ones

    def on_gpu(*size, device=None, **more):
        if faults and str(device).startswith("cuda"):
            raise RuntimeError(faults[0])
        return ones(*size, **more)

    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 4)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch, "ones", on_gpu)
    return faults


@pytest.mark.parametrize("written", ["2,3", "[2, 3]", (2, 3), [2, 3], "2, 3"])
def test_listed_gpus_are_spawned_and_the_generator_takes_the_first(gpus, written):
    options = trainer_options({"devices": written})
    classifier = placement(options, alone=False)
    assert classifier["devices"] == [2, 3]
    assert classifier["strategy"].startswith("ddp_spawn")
    assert placement(options, alone=True)["devices"] == [2]
    assert device_of(options) == torch.device("cuda:2")


@pytest.mark.parametrize("written", ["0", "1,1", "two", "[]", "1.5"])
def test_devices_that_mean_nothing_are_refused(written):
    with pytest.raises(InputError, match="Give a count"):
        trainer_options({"devices": written})


def test_a_gpu_that_is_not_there_is_named(gpus, monkeypatch):
    with pytest.raises(InputError, match="GPU 7, but this process sees 4"):
        device_of({"devices": [7]})
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 0)
    with pytest.raises(InputError, match="would run on the CPU"):
        placement({"devices": [0, 1]}, alone=True)


@pytest.mark.parametrize("cause", ["no kernel image", "driver"])
def test_an_unusable_gpu_gives_way_to_the_cpu_with_a_warning(gpus, monkeypatch, cause):
    assert not device_notices({})
    gpus.append(f"CUDA error: {cause} is available\nCUDA kernel errors might be reported later")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: cause != "driver")
    chosen = placement({"devices": [0, 1]}, alone=False)
    assert (chosen["accelerator"], chosen["devices"]) == ("cpu", 1)
    (notice,) = device_notices({})
    assert cause in notice.message
    assert not device_notices({"accelerator": "cpu"})
    with pytest.raises(InputError, match=cause):
        device_of({"accelerator": "gpu"})


def visible(_):
    return os.environ["CUDA_VISIBLE_DEVICES"]


@pytest.mark.slow
@pytest.mark.parametrize(("workers", "expected"), [(None, "4567"), (6, "445567")])
def test_each_local_worker_gets_the_gpu_with_the_fewest_jobs(gpus, monkeypatch, workers, expected):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5,6,7")
    methods, start = set(), local._Worker.__init__

    def forked(worker, method, gpu):  # which is quicker, and harmless without a real GPU
        methods.add(method)
        start(worker, "fork", gpu)

    monkeypatch.setattr(local._Worker, "__init__", forked)
    executor = local.LocalExecutor(resolve(LINEAR | {"executor.workers": workers}))
    try:
        given = [gpu for _, gpu in executor.run(visible, range(len(expected)))]
    finally:
        executor.close()
    assert "".join(sorted(given)) == expected
    assert methods == {"loky"}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"preset": "recommended"}, True),
        ({"classifier": "riemann", "augmenter": "gaussian"}, True),
        ({"classifier": "riemann", "augmenter": "diffusion"}, False),
        ({"classifier": "eegnet"}, False),
        ({"classifier": {"name": "ensemble", "members": "recommended,linear"}}, True),
        ({"classifier": {"name": "ensemble", "members": "linear,eegnet"}}, False),
    ],
)
def test_only_a_pipeline_with_a_network_needs_a_gpu(settings, expected):
    assert is_cpu_only(resolve(load(settings))) == expected


@pytest.fixture
def one_gpu(gpus, monkeypatch):
    """One broken GPU and four cores. Gives the GPU of each worker that is started."""
    gpus.append("a context was opened")
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(base, "cpu_count", lambda: 4)
    monkeypatch.setattr(local, "START_SECONDS", 0)
    given, start = [], local._Worker.__init__

    def forked(worker, method, gpu):
        given.append(gpu)
        start(worker, "fork", gpu)

    monkeypatch.setattr(local._Worker, "__init__", forked)
    return given


@pytest.mark.slow
def test_classical_folds_share_the_cores_and_open_no_gpu(one_gpu, tmp_path):
    settings = LINEAR | {"augmenter": "smote", "synthesis.amount": 2, "synthesis.audit": False}
    settings |= {"trainer.accelerator": "gpu", "cv.calibrate": False}  # any use of it would fail
    fit(tmp_path / "cached", settings, cv__only=0)
    assert "gpu_unusable" not in codes(fit(tmp_path / "run", settings, executor__workers=None))
    assert one_gpu == [None, None]


def test_in_a_mixed_batch_only_the_networks_take_turns(one_gpu):
    executor = local.LocalExecutor(resolve(LINEAR | {"executor.workers": None}))
    needs = base.Needs(cpu_only=frozenset({1, 3}))
    try:
        found = dict(executor.run(lambda item: (item, os.getpid()), "abcd", needs))
    finally:
        executor.close()
    assert [found[i][0] for i in range(4)] == [*"abcd"]
    assert [found[i][1] == os.getpid() for i in range(4)] == [True, False, True, False]


class Mps(TorchFunctionMode):
    """CPU tensors that say they are on an Apple GPU, and that lack what it lacks."""

    def __torch_function__(self, func, types, args=(), kwargs=None):
        leaves = tree_leaves((args, kwargs))
        there = any(getattr(leaf, "on_mps", False) for leaf in leaves)
        if there and func == torch.Tensor.device.__get__:
            return torch.device("mps")
        if there and func in (torch.linalg.eigh, torch.linalg.eigvalsh, torch.Tensor.double):
            raise NotImplementedError(f"{func.__name__} has no kernel for MPS")
        if func is torch.Tensor.cpu:
            return args[0].clone()
        there |= any(isinstance(leaf, torch.device) and leaf.type == "mps" for leaf in leaves)
        args, kwargs = tree_map(
            lambda leaf: "cpu" if isinstance(leaf, torch.device) else leaf, (args, kwargs or {})
        )
        result = func(*args, **kwargs)
        for tensor in filter(torch.is_tensor, tree_leaves(result)):
            tensor.on_mps = there
        return result


@pytest.mark.parametrize("function", [scaled_laplacian, partial(_of_matrices, torch.exp)])
def test_what_an_apple_gpu_lacks_is_done_on_the_cpu(function):
    matrix = torch.tensor([[2.0, 1.0, 0.5], [1.0, 3.0, 0.2], [0.5, 0.2, 1.0]])
    expected = function(matrix)
    with Mps():
        result = function(matrix.clone().to(torch.device("mps")))
        assert result.device.type == "mps"
    torch.testing.assert_close(result, expected)


def test_double_precision_on_an_apple_gpu_is_refused():
    with pytest.raises(InputError, match=r"--trainer\.precision 32"):
        true_precision("64-true", torch.device("mps"))
