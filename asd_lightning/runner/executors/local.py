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
from collections import Counter, deque
from collections.abc import Sequence
from multiprocessing.connection import Connection, wait
from typing import Any

from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError
from asd_lightning.runner.executors.base import Call, Executor, Outcomes
from asd_lightning.runner.executors.devices import processes_of, uses_accelerator


class LocalExecutor(Executor):
    """Shares the cores out between jobs."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.asked: int | None = getattr(config.executor, "workers", None)
        self.width = self.asked or self.cores
        self.trainer = config.trainer
        self._idle: dict[str, list[_Worker]] = {"fork": [], "loky": []}
        if processes_of(config.trainer) > 1 and (self.asked or 1) > 1:
            raise InputError(
                "--trainer.devices spreads one fold over several processes, so folds must take "
                "turns. Leave --executor.workers out, or use one device."
            )

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        accelerated = training and uses_accelerator(self.trainer)
        alone = accelerated or (training and processes_of(self.trainer) > 1)
        workers = self.asked or (1 if alone else max(1, self.cores // calls[0].threads))
        if workers == 1 or len(calls) == 1:
            for index, call in enumerate(calls):
                yield index, call()
            return
        # A fork spares the import of torch, but CUDA and OpenMP do not survive it.
        can_fork = sys.platform == "linux" and calls[0].threads == 1
        method = "fork" if can_fork and not (training and uses_accelerator({})) else "loky"
        # Five folds on two cores end sooner if the last three share the cores.
        tail = 0 if self.asked or len(calls) < workers else len(calls) % workers
        yield from self._pooled(calls, workers, min(tail, (workers + 1) // 2), method)

    def _pooled(self, calls: Sequence[Call], workers: int, tail: int, method: str) -> Outcomes:
        idle, waiting = self._idle[method], deque(range(len(calls)))
        busy: dict[_Worker, int] = {}
        deaths: Counter[int] = Counter()
        try:
            while waiting or busy:
                while waiting and (
                    len(busy) < workers or len(busy) + len(waiting) <= workers + tail
                ):
                    worker = idle.pop() if idle else _Worker(method)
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
                        idle.append(worker)
                        yield busy.pop(worker), result
        finally:
            for worker in busy:
                worker.stop()

    def close(self) -> None:
        for idle in self._idle.values():
            while idle:
                idle.pop().stop()


class _Worker:
    def __init__(self, method: str) -> None:
        if method == "fork":
            context: Any = multiprocessing.get_context("fork")
        else:  # unlike 'spawn', it does not run the user's script again
            from joblib.externals.loky.backend import get_context

            context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, os.getpid()))
        self.process.start()
        theirs.close()

    def start(self, call: Call) -> None:
        try:
            self.pipe.send(call)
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


def _serve(pipe: Connection, parent: int) -> None:
    def follow_parent() -> None:
        while os.getppid() == parent:
            time.sleep(0.1)
        os._exit(1)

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
