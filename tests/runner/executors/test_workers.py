import os
import subprocess
import sys
import threading
from operator import itemgetter

import pytest

from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.runner.executors import local


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_a_job_with_several_threads_is_forked_only_until_a_library_starts_one():
    script = (
        "import _thread, time\n"
        "from asd_lightning.runner.executors.forking import can_fork\n"
        "assert can_fork(2)\n"
        "_thread.start_new_thread(time.sleep, (60,))\n"  # like OpenMP's, unknown to threading
        "assert can_fork(1) and not can_fork(2)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("start_seconds", "here"), [(1e9, 6), (1e-12, 1)])
def test_new_interpreters_start_only_for_work_that_outlasts_their_start(
    monkeypatch, start_seconds, here
):
    start = local._Worker.__init__
    monkeypatch.setattr(local._Worker, "__init__", lambda self, _, gpu: start(self, "fork", gpu))
    monkeypatch.setattr(local, "can_fork", lambda threads: False)
    monkeypatch.setattr(local, "START_SECONDS", start_seconds)
    executor = local.LocalExecutor(resolve(load({"classifier": "bandpower_logistic"})))
    executor.cores = executor.width = 2
    try:
        done = executor.map(lambda item: (item, os.getpid()), range(6))
    finally:
        executor.close()
    assert [item for item, _ in done] == list(range(6))
    assert sum(pid == os.getpid() for _, pid in done) == here


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_forks_inherit_a_large_batch_and_are_sent_the_next_small_one():
    executor = local.LocalExecutor(resolve(load({"executor.workers": 2, "executor.threads": 1})))
    lock, n = threading.Lock(), local.MANY_CALLS  # a lock cannot be sent
    batches = [[(-1, None)] * 2, [(i, lock) for i in range(n)], [(7, None), (8, None)]]
    try:
        done = [dict(executor.run(itemgetter(0), batch)) for batch in batches]
    finally:
        executor.close()
    assert done == [{0: -1, 1: -1}, {i: i for i in range(n)}, {0: 7, 1: 8}]
