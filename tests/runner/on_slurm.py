"""The executor on a real Slurm. Its name keeps it out of the default tests: make test-slurm."""

import os
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from asd_lightning import InputError
from asd_lightning.config.resolve import resolve
from asd_lightning.errors import RunError
from asd_lightning.runner.executors import make_executor
from tests.runs import LINEAR, SPIES, fit, flags, probabilities, seen
from tests.slurm_cluster import ask, cluster, until

ON_SLURM = {"executor": "slurm", "executor.workers": 2}


@pytest.fixture(scope="module", autouse=True)
def slurm():
    # munged wants a short path for its socket, which everybody may enter.
    with tempfile.TemporaryDirectory() as name, pytest.MonkeyPatch.context() as patch:
        os.chmod(name, 0o755)
        patch.setenv("SLURM_CONF", f"{name}/slurm.conf")
        patch.setenv("PATH", f"{os.environ['PATH']}:/usr/sbin")
        with cluster(Path(name)):
            yield


def running():
    return ask("squeue", "--noheader", "--array", "--states=RUNNING", "--format=%i")


def started(spy, output, **more):
    """A fit of two folds, once one of them has finished and the other one hangs."""
    (spy / "classifier.hang").write_text(".x")
    words = flags(SPIES | ON_SLURM, output=output, **more)
    command = [sys.executable, "-m", "asd_lightning", "fit", *words]
    run = subprocess.Popen(command, stderr=subprocess.PIPE, text=True)
    until(lambda: seen(spy, "hanging") or run.poll() is not None, 300)
    assert run.poll() is None, run.stderr.read()
    until(lambda: [*output.glob("folds/*/fold.json")] and len(running()) == 1)
    return run


def test_a_cancelled_job_starts_again_and_the_predictions_are_those_of_one_process(spy, tmp_path):
    run = started(spy, tmp_path / "slurm")
    ask("scancel", *running())
    assert run.wait(300) == 0, run.stderr.read()
    assert len(seen(spy, "classifier")) == 3
    fit(tmp_path / "here", SPIES, cache=tmp_path / "other-cache")
    assert probabilities(tmp_path / "slurm") == probabilities(tmp_path / "here")


def run_one(code, **options):
    """Evaluate Python in a job, which then need not import torch."""
    executor = make_executor(resolve(LINEAR | {"executor": {"name": "slurm", **options}}))
    try:
        return executor.map(eval, [code])[0]
    finally:
        executor.close()


def test_a_job_that_is_cancelled_for_good_is_reported():
    code = "__import__('os').system('scancel $SLURM_JOB_ID'), __import__('time').sleep(100)"
    with pytest.raises(RunError, match="CANCELLED"):
        run_one(code, retries=0)


def test_ctrl_c_leaves_no_job_behind(spy, tmp_path):
    run = started(spy, tmp_path / "run", augmenter="none")
    run.send_signal(signal.SIGINT)
    assert run.wait(60) == 1
    until(lambda: not ask("squeue", "--noheader"), 20)


def test_a_job_takes_nothing_from_the_allocation_that_submits_it(monkeypatch):
    allocation = {"JOB_ID": "999", "NTASKS": "4", "MEM_PER_CPU": "100", "CPUS_PER_TASK": "16"}
    for name, value in allocation.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    theirs = run_one("dict(__import__('os').environ)", memory_gb=1)
    assert (theirs["SLURM_NTASKS"], theirs["SLURM_MEM_PER_NODE"]) == ("1", "1024")
    assert "SLURM_MEM_PER_CPU" not in theirs


def test_memory_can_be_asked_for_by_cpu():
    code = "__import__('os').environ['SLURM_MEM_PER_CPU']"
    assert run_one(code, extra={"mem-per-cpu": "500M"}) == "500"


@pytest.mark.parametrize(
    ("options", "said"),
    [({"partition": "absent"}, "invalid partition"), ({"minutes": 301}, "PartitionTimeLimit")],
)
def test_jobs_that_cannot_run_are_refused(options, said):
    with pytest.raises(InputError, match=said):
        run_one("1", **options)
    until(lambda: not ask("squeue", "--noheader"), 20)
