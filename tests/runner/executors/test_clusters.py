"""What is asked of mocked clusters. on_slurm.py meets a real one."""

import os
from types import SimpleNamespace
from unittest.mock import MagicMock

import pytest

from asd_lightning import InputError
from asd_lightning.config.resolve import resolve
from asd_lightning.errors import RunError
from asd_lightning.runner.executors import base, make_executor, ray, slurm, squeue


def executor_of(**options):
    return make_executor(resolve({"classifier": "bandpower_logistic", "executor": options}))


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    """Slurm's commands, without sacct. They run no job, and note in files what they are given."""
    commands = {
        "sbatch": 'cat "$1" >> scripts; env > variables; echo "Submitted batch job 7"',
        "squeue": "cat queue",
        "scancel": 'echo "$1" >> cancelled',
        "srun": "",
        "sacct": "exit 1",
    }
    for name, text in commands.items():
        (tmp_path / name).write_text(f"#!/bin/sh\ncd '{tmp_path}'\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "queue").write_text("7|NODE_FAIL|None\n")
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(slurm, "POLL_SECONDS", 0.01)
    monkeypatch.setattr(squeue, "GRACE_SECONDS", 0.05)
    return tmp_path


def submit(said="worker died", error=RunError, **options):
    with pytest.raises(error, match=said):
        executor_of(name="slurm", **options).map(abs, [1])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("queue", "said", "attempts"),
    [
        ("7|CANCELLED|None", "job 7 is CANCELLED", 2),
        ("8|RUNNING|None", "worker died 2 time", 2),
        ("7|OUT_OF_MEMORY|None", "memory_gb", 2),
        ("7|TIMEOUT|TimeLimit", "minutes", 1),
    ],
)
def test_a_killed_job_is_noticed_without_sacct(cluster, queue, said, attempts):
    (cluster / "queue").write_text(queue)
    submit(said)
    assert (cluster / "scripts").read_text().count("#!/bin/bash") == attempts


def test_a_job_that_can_never_start_is_cancelled(cluster):
    (cluster / "queue").write_text("7|PENDING|PartitionTimeLimit")
    submit("PartitionTimeLimit", InputError)
    assert (cluster / "cancelled").read_text() == "7\n"


@pytest.mark.parametrize("listed", [{"7": ("PENDING", "Priority")}, {"7": ("RUNNING", "")}, None])
def test_no_job_is_given_up_while_it_lives_or_the_controller_is_silent(monkeypatch, listed):
    monkeypatch.setattr(squeue, "GRACE_SECONDS", 0)
    monkeypatch.setattr(squeue.Squeue, "_listed", lambda self: listed)
    watch, job = squeue.Squeue({}), SimpleNamespace(job_id="7", done=lambda: False)
    assert not any(watch.ended({0: job}) for _ in range(1000))


def test_a_job_inherits_the_users_variables_but_not_the_allocations(cluster, monkeypatch):
    kept = {"SLURM_CONF", "SBATCH_ACCOUNT"}
    hidden = {"SLURM_JOB_ID", "SLURM_MEM_PER_CPU", "SRUN_CPUS_PER_TASK", "CUDA_VISIBLE_DEVICES"}
    hidden.add("SBATCH_PARTITION")  # it would override the option
    for name in kept | hidden:
        monkeypatch.setenv(name, "1")
    submit(partition="long")
    given = {line.partition("=")[0] for line in (cluster / "variables").read_text().splitlines()}
    assert given & (kept | hidden) == kept
    assert hidden <= os.environ.keys()


@pytest.mark.parametrize(
    ("options", "asked"),
    [
        ({}, ["--mem=8GB"]),
        ({"memory_gb": None}, []),
        ({"extra": {"mem-per-cpu": "2G"}}, ["--mem-per-cpu=2G"]),
        ({"extra": {"mem_per_gpu": "2G"}}, ["--mem-per-gpu=2G"]),
        ({"extra": {"--mem": "2G"}}, ["--mem=2G"]),
    ],
)
def test_memory_is_asked_for_in_one_way(cluster, options, asked):
    submit(retries=0, **options)
    words = (cluster / "scripts").read_text().split()
    assert [word for word in words if word.startswith("--mem")] == asked


@pytest.fixture
def mocked_ray(monkeypatch):
    """A head of 16 cores that runs no jobs, and two workers of two CPUs."""
    mock = MagicMock()
    mock.is_initialized.return_value = False
    nodes = [({}, True), ({"CPU": 2.0}, True), ({"CPU": 2.0}, True), ({"CPU": 64.0}, False)]
    mock.nodes.return_value = [{"Resources": has, "Alive": alive} for has, alive in nodes]
    mock.cluster_resources.return_value = {"CPU": 4.0}
    mock.wait.side_effect = lambda references, timeout: (references, [])
    monkeypatch.setattr(ray, "extra", lambda *names: mock)
    monkeypatch.setattr(base, "cpu_count", lambda: 16)
    monkeypatch.delenv("OMP_NUM_THREADS")
    return mock


@pytest.mark.parametrize(("sizes", "cpus"), [([2, 2], 1), ([2] * 20, 2), ([64], 3)])
def test_a_fold_asks_ray_for_what_its_nodes_have(mocked_ray, sizes, cpus):
    mocked_ray.nodes.return_value[1:3] = [{"Resources": {"CPU": n}, "Alive": True} for n in sizes]
    executor = executor_of(name="ray", address="auto")
    assert len([*executor.run(abs, [1])]) == 1
    assert mocked_ray.remote.call_args.kwargs["num_cpus"] == executor.threads == cpus
    assert not executor.notices()


@pytest.mark.parametrize("options", [{"cpus": 3}, {"threads": 3}, {"gpus": 1, "wait": 0.01}])
def test_a_job_that_fits_no_node_of_ray_is_not_awaited_for_ever(mocked_ray, options):
    mocked_ray.wait.side_effect = lambda references, timeout: ([], references)
    with pytest.raises(InputError, match="The most are 2 CPUs and 0 GPUs"):
        next(executor_of(name="ray", address="auto", **options).run(abs, [1]))
    assert mocked_ray.cancel.called


def test_a_cluster_that_grows_gets_time_for_its_first_gpu(mocked_ray):
    executor = executor_of(name="ray", address="auto", gpus=1)
    assert "waits 600 s" in executor.notices()[0].message
    assert len([*executor.run(abs, [1])]) == 1


def visible(_):
    return os.environ["CUDA_VISIBLE_DEVICES"]


@pytest.mark.parametrize(("gpus", "seen"), [(0, ""), (1, "0,1")])
def test_a_job_of_ray_sees_no_gpu_unless_it_reserves_one(mocked_ray, monkeypatch, gpus, seen):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    mocked_ray.nodes.return_value[1]["Resources"]["GPU"] = 2.0
    mocked_ray.remote.return_value = lambda task: SimpleNamespace(remote=task)
    mocked_ray.get.side_effect = lambda reply: reply
    executor = executor_of(name="ray", address="auto", gpus=gpus)
    assert [*executor.run(visible, [1])] == [(0, seen)]
    assert visible(None) == "0,1"
    assert [notice.code for notice in executor.gpu_notices()] == ["gpu_unused"] * (not gpus)


def test_ray_refuses_a_trainer_on_a_gpu_that_no_fold_reserves(mocked_ray):
    with pytest.raises(InputError, match=r"Give --executor\.gpus"):
        make_executor(resolve({"executor": "ray", "trainer.accelerator": "cuda"}))
