"""A pool of processes on this machine.

The standard pools lose every running job when one worker dies, and cannot stop a job. This one
starts only the dead worker's job again, and its workers end when their parent does.
"""

import gc
import math
import multiprocessing
import os
import signal
import sys
import threading
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from importlib import import_module
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.runner.executors.base import Call, Executor, Outcomes
from asd_lightning.runner.executors.forking import can_fork
from asd_lightning.runner.quiet import quiet
from asd_lightning.runner.training.devices import (
    device_notices,
    gpus_to_share,
    processes_of,
    uses_accelerator,
)

START_SECONDS = 4.0  # about what a new interpreter takes to import torch and Lightning
MANY_CALLS = 100  # sending so many to the workers takes longer than forking new ones that hold them


class LocalExecutor(Executor):
    """Shares the cores and the GPUs out between jobs."""

    def __init__(self, config: Config) -> None:
        super().__init__(config)
        self.asked: int | None = getattr(config.executor, "workers", None)
        self.width = self.asked or self.cores
        self.trainer = config.trainer
        self._idle: dict[tuple[str, str | None], list[_Worker]] = defaultdict(list)
        self._forked_in = 0, 0
        if processes_of(config.trainer) > 1 and (self.asked or 1) > 1:
            raise InputError(
                "--trainer.devices spreads one fold over several processes, so folds must take "
                "turns. Leave --executor.workers out, or leave --trainer.devices out to give "
                "each fold a GPU of its own among those in CUDA_VISIBLE_DEVICES."
            )

    def gpu_notices(self) -> list[Notice]:
        return device_notices(self.trainer, probe=False)

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        if not training or not (uses_accelerator(self.trainer) or processes_of(self.trainer) > 1):
            yield from self._share(calls, training, alone=False)
            return
        # Networks wait for their devices, which is no reason for the other jobs to take turns.
        for alone in (False, True):
            places = [i for i, call in enumerate(calls) if (i not in call.needs.cpu_only) == alone]
            if places:
                with closing(self._share([calls[i] for i in places], True, alone)) as outcomes:
                    yield from ((places[index], outcome) for index, outcome in outcomes)

    def _share(self, calls: Sequence[Call], training: bool, alone: bool) -> Outcomes:
        """Share out the cores or, if each call needs its devices ``alone``, the GPUs."""
        gpus = gpus_to_share(self.trainer) if alone else []
        workers = self.asked or max(1, len(gpus) if alone else self.cores // calls[0].threads)
        if workers == 1 or len(calls) == 1:
            for index, call in enumerate(calls):
                yield index, call()
            return
        beside_gpu = training and uses_accelerator({})  # CUDA does not survive a fork
        forks = not beside_gpu and can_fork(calls[0].threads)
        # A new interpreter takes seconds to start, and quick work is over before that.
        tries_here = not (forks or self.asked or calls[0].needs.slow)
        if forks or tries_here:
            with quiet():
                for module in calls[0].needs.modules:
                    import_module(module)
        inherited = calls if len(calls) >= MANY_CALLS else ()
        self._retire_forks(calls[0].threads, everyone=bool(inherited))
        waiting = deque(range(len(calls)))
        if tries_here and not gpus and not any(self._idle.values()):
            yield from _while_quick(calls, waiting, workers)
        # Five folds on two cores end sooner if the last three share the cores.
        tail = 0 if self.asked or alone or len(waiting) < workers else len(waiting) % workers
        tail = min(tail, (workers + 1) // 2)
        new = partial(self._worker, calls[0].threads if forks else None, gpus, inherited)
        yield from self._pooled(calls, waiting, workers, tail, new)

    def _retire_forks(self, threads: int, everyone: bool) -> None:
        """Stop idle forks: all, or those that lack a later import or have too few threads."""
        state = len(sys.modules), threads
        for (method, _), idle in self._idle.items():
            while idle and method == "fork" and (everyone or state != self._forked_in):
                idle.pop().stop()
        self._forked_in = state

    def _worker(
        self,
        forked_threads: int | None,
        gpus: Sequence[str],
        inherited: Sequence[Call],
        busy: Iterable["_Worker"],
    ) -> "_Worker":
        """An idle or a new worker, on the GPU that has the fewest jobs."""
        gpu = min(gpus, key=[worker.gpu for worker in busy].count, default=None)
        if forked_threads and (idle := self._idle["fork", gpu]):
            return idle.pop()
        if forked_threads and can_fork(forked_threads):  # threads may have started meanwhile
            return _Worker("fork", gpu, inherited)
        idle = self._idle["loky", gpu]
        return idle.pop() if idle else _Worker("loky", gpu)

    def _pooled(
        self,
        calls: Sequence[Call],
        waiting: deque[int],
        workers: int,
        tail: int,
        free_worker: Callable[[Iterable["_Worker"]], "_Worker"],
    ) -> Outcomes:
        busy: dict[_Worker, int] = {}
        deaths: Counter[int] = Counter()
        try:
            while waiting or busy:
                while waiting and (
                    len(busy) < workers or len(busy) + len(waiting) <= workers + tail
                ):
                    worker = free_worker(busy)
                    busy[worker] = waiting.popleft()
                    worker.start(calls, busy[worker])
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
                        self._idle[worker.method, worker.gpu].append(worker)
                        yield busy.pop(worker), result
        finally:
            for worker in busy:
                worker.stop()

    def close(self) -> None:
        for idle in self._idle.values():
            while idle:
                idle.pop().stop()


def _while_quick(calls: Sequence[Call], waiting: deque[int], workers: int) -> Outcomes:
    """Run calls here for as long as new interpreters would save less than their start costs."""
    seconds = 0.0
    while waiting and seconds * (len(waiting) - math.ceil(len(waiting) / workers)) < START_SECONDS:
        index, started = waiting.popleft(), time.monotonic()
        result = calls[index]()
        seconds = time.monotonic() - started
        yield index, result


class _Worker:
    """A process that is sent calls, or only their numbers if it ``inherited`` them as a fork."""

    def __init__(self, method: str, gpu: str | None, inherited: Sequence[Call] = ()) -> None:
        self.method, self.gpu, self.inherited = method, gpu, inherited
        if method == "fork":
            context: Any = multiprocessing.get_context("fork")
        else:  # unlike 'spawn', it does not run the user's script again
            from joblib.externals.loky.backend import get_context

            context = get_context("loky")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs, os.getpid(), gpu, inherited))
        self.process.start()
        theirs.close()

    def start(self, calls: Sequence[Call], index: int) -> None:
        call = index if calls is self.inherited else calls[index]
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


def _serve(pipe: Connection, parent: int, gpu: str | None, inherited: Sequence[Call]) -> None:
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
        pipe.send((inherited[call] if isinstance(call, int) else call)())
