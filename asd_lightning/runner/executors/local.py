"""A pool of processes on this machine.

The standard pools lose every running job when one worker dies, and cannot stop a job. This one
starts only the dead worker's job again, and its workers end when their parent does.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.runner.executors.base import Call, Executor, Outcomes
from asd_lightning.runner.executors.devices import (
    device_notices,
    gpus_to_share,
    processes_of,
    uses_accelerator,
)


class LocalExecutor(Executor):
    """Shares the cores and the GPUs out between jobs."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.asked: int | None = getattr(config.executor, "workers", None)
        self.width = self.asked or self.cores
        self.trainer = config.trainer
        self._idle: dict[tuple[str, str | None], list[_Worker]] = defaultdict(list)
        if processes_of(config.trainer) > 1 and (self.asked or 1) > 1:
            raise InputError(
                "--trainer.devices spreads one fold over several processes, so folds must take "
                "turns. Leave --executor.workers out, or leave --trainer.devices out to give "
                "each fold a GPU of its own among those in CUDA_VISIBLE_DEVICES."
            )

    def notices(self) -> list[Notice]:
        return device_notices(self.trainer, probe=False)

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        accelerated = training and uses_accelerator(self.trainer)
        alone = accelerated or (training and processes_of(self.trainer) > 1)
        gpus = gpus_to_share(self.trainer) if training else []
        workers = self.asked or max(1, len(gpus) if alone else self.cores // calls[0].threads)
        if workers == 1 or len(calls) == 1:
            for index, call in enumerate(calls):
                yield index, call()
            return
        # A fork spares the import of torch, but CUDA and OpenMP do not survive it.
        can_fork = sys.platform == "linux" and calls[0].threads == 1
        method = "fork" if can_fork and not (training and uses_accelerator({})) else "loky"
        # Five folds on two cores end sooner if the last three share the cores.
        tail = 0 if self.asked or alone or len(calls) < workers else len(calls) % workers
        yield from self._pooled(calls, workers, min(tail, (workers + 1) // 2), method, gpus)

    def _worker(self, method: str, gpus: Sequence[str], busy: Iterable["_Worker"]) -> "_Worker":
        """An idle or a new worker, on the GPU that has the fewest jobs."""
        gpu = min(gpus, key=[worker.gpu for worker in busy].count, default=None)
        idle = self._idle[method, gpu]
        return idle.pop() if idle else _Worker(method, gpu)

    def _pooled(
        self, calls: Sequence[Call], workers: int, tail: int, method: str, gpus: Sequence[str]
    ) -> Outcomes:
        waiting = deque(range(len(calls)))
        busy: dict[_Worker, int] = {}
        deaths: Counter[int] = Counter()
        try:
            while waiting or busy:
                while waiting and (
                    len(busy) < workers or len(busy) + len(waiting) <= workers + tail
                ):
                    worker = self._worker(method, gpus, busy)
                    busy[worker] = waiting.popleft()
                    worker.start(calls[busy[worker]])
                ready = wait([w.pipe for w in busy] + [w.process.sentinel for w in busy])
                for worker in [w for w in busy if w.pipe in ready or w.process.sentinel in ready]:
                    try:
                        result = worker.result()
                    except (EOFError, OSError):
                        index, status = busy.pop(worker), worker.stop()
                        deaths[index] += 1
                        if deaths[index] <= self.retries:
                            waiting.appendleft(index)
                        else:
                            yield index, self.died(f"exit status {status}")
                    else:
                        self._idle[method, worker.gpu].append(worker)
                        yield busy.pop(worker), result
        finally:
            for worker in busy:
                worker.stop()

    def close(self) -> None:
        for idle in self._idle.values():
            while idle:
                idle.pop().stop()


class _Worker:
    def __init__(self, method: str, gpu: str | None) -> None:
        self.gpu = gpu
        if method == "fork":
            context: Any = multiprocessing.get_context("fork")
        else:  # unlike 'spawn', it does not run the user's script again
            from joblib.externals.loky.backend import get_context

            context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, os.getpid(), gpu))
        self.process.start()
        theirs.close()

    def start(self, call: Call) -> None:
        try:
            self.pipe.send_bytes(cloudpickle.dumps(call))  # with the classes of a notebook
        except OSError:  # it died while idle, which result() will report
            self.process.join(1)

    def result(self) -> Any:
        if not self.pipe.poll():
            raise EOFError
        return self.pipe.recv()

    def stop(self) -> int | None:
        if self.process.is_alive():
            os.kill(self.process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
        self.process.join()
        self.pipe.close()
        return self.process.exitcode


def _serve(pipe: Connection, parent: int, gpu: str | None) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

    if gpu is not None:
        os.environ["CUDA_VISIBLE_DEVICES"] = gpu
    # A running W&B hooks into imports, and its hooks raise an error in a fork.
    sys.meta_path[:] = [f for f in sys.meta_path if not type(f).__module__.startswith("wandb")]
    gc.freeze()  # a collection would copy the pages that a fork shares with its parent
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent, which stops us
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=follow_parent, daemon=True).start()
    while True:
        try:
            call = pipe.recv()
        except EOFError:
            return
        pipe.send(call())
