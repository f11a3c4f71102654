"""The interface of executors, and what happens around a job wherever it runs."""

import ctypes
import math
import os
import platform
import sys
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from importlib import import_module
from typing import Any

from joblib import cpu_count
from threadpoolctl import ThreadpoolController

from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError, Notice
from asd_lightning.runner.failures import Failure
from asd_lightning.runner.quiet import OwnWarning, withheld

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
Outcomes = Generator[tuple[int, Any], None, None]


@dataclass(frozen=True)
class Needs:
    """What is known of a batch of jobs before it runs.

    Attributes:
        modules: What they will import, which a parent can do once for all its forks.
        slow: Whether they surely take longer than a new interpreter takes to start.
        cpu_only: The places in the batch of those that have no use for a GPU.
    """

    modules: tuple[str, ...] = ()
    slow: bool = False
    cpu_only: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Reply:
    """A job's result or :class:`Failure`, with the warnings that the user's code gave meanwhile."""

    outcome: Any
    warned: tuple[OwnWarning, ...]


@dataclass(frozen=True)
class Call:
    """A job that can travel to a worker, and that returns its failure instead of raising it."""

    function: Callable[[Any], Any]
    item: Any
    threads: int
    needs: Needs = Needs()

    def __call__(self) -> Reply:
        with withheld() as warned:
            return Reply(self._outcome(), tuple(warned))

    def _outcome(self) -> Any:
        _keep_freed_memory()
        try:
            with _threads(self.threads):
                return self.function(self.item)
        except Exception as error:
            return Failure.of(error)
        finally:
            with suppress(OSError, ValueError, AttributeError):
                sys.stdout.flush()  # a worker is killed when its work is over


class Executor:
    """Runs independent jobs. A subclass defines :meth:`execute` and sets ``width``.

    Attributes:
        threads: Threads of each fold.
        width: About how many light jobs can run at once.
    """

    width: float = 1

    def __init__(self, config: Config) -> None:
        self.retries = config.executor.retries
        self.cores: int = cpu_count()
        folds = self.cores if config.cv.folds == "loo" else config.cv.folds  # a fold for each core
        self.folds = 1 if config.cv.holdout else folds
        spare = max(1, self.cores // self.folds)
        allowed = os.environ.get("OMP_NUM_THREADS", "")
        most = max(1, int(allowed)) if allowed.isdigit() else spare
        self.threads = config.executor.threads or min(spare, most)

    def execute(self, calls: Sequence[Call], training: bool) -> Outcomes:
        """Yield ``(index, Reply or Failure)`` as calls finish. Closing it cancels the rest."""
        raise NotImplementedError

    def notices(self) -> list[Notice]:
        """What is known to be wrong with the hardware before any job runs."""
        return []

    def gpu_notices(self) -> list[Notice]:
        """Why a network will not get a GPU that is there."""
        return []

    def close(self) -> None:
        """Stop every process that was started."""

    def run(
        self, function: Callable[[Any], Any], items: Sequence[Any], needs: Needs = Call.needs
    ) -> Outcomes:
        """Run training jobs, yielding ``(index, result or Failure)`` as they finish."""
        if items:
            yield from self._outcomes(
                [Call(function, item, self.threads, needs) for item in items], True
            )

    def map(
        self,
        function: Callable[[Any], Any],
        items: Iterable[Any],
        done: Callable[[int], None] = lambda count: None,
    ) -> list[Any]:
        """Apply a light function to many items, in order; ``done`` hears how many are finished."""
        items = list(items)
        size = max(1, math.ceil(len(items) / (8 * self.width)))
        chunks = [items[start : start + size] for start in range(0, len(items), size)]
        calls = [Call(partial(_each, function), chunk, 1) for chunk in chunks]
        results: dict[int, list[Any]] = {}
        if calls:
            with closing(self._outcomes(calls, False)) as outcomes:
                for index, outcome in outcomes:
                    if isinstance(outcome, Failure):
                        outcome.throw()
                    results[index] = outcome
                    done(sum(map(len, results.values())))
        return [result for index in sorted(results) for result in results[index]]

    def _outcomes(self, calls: Sequence[Call], training: bool) -> Outcomes:
        with closing(self.execute(calls, training)) as replies:
            for index, reply in replies:
                if isinstance(reply, Reply):
                    for warning in reply.warned:
                        warning.repeat()
                yield index, reply.outcome if isinstance(reply, Reply) else reply

    def died(self, cause: object) -> Failure:
        """The failure of a job whose worker kept dying."""
        return Failure(
            f"Its worker died {self.retries + 1} time(s) ({cause}). If memory ran out, "
            "run fewer jobs at once (--executor.workers) or give each more."
        )


def extra(module: str, name: str) -> Any:
    """Import a library that is an extra of ours."""
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"--executor {name} needs {module}. Install it: pip install {module}"
        ) from None


def _each(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    return [function(item) for item in items]


@cache
def _keep_freed_memory() -> None:
    """glibc hands large tensors back to the system after each step, and faults them in again."""
    if platform.libc_ver()[0] == "glibc":
        mmap_threshold, trim_threshold = -3, -1
        ctypes.CDLL(None).mallopt(mmap_threshold, 32 * 2**20)
        ctypes.CDLL(None).mallopt(trim_threshold, 256 * 2**20)


@lru_cache(1)
def _thread_pools(n_modules: int) -> ThreadpoolController:
    """The libraries that have threads. The search is slow, and only an import adds one."""
    return ThreadpoolController()


@contextmanager
def _threads(n: int) -> Iterator[None]:
    """Limit the libraries that are loaded and, by the environment, those that load later."""
    before = {name: os.environ.get(name) for name in THREAD_VARIABLES}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(n)))
    torch = sys.modules.get("torch")
    had = torch.get_num_threads() if torch else n
    try:
        with _thread_pools(len(sys.modules)).limit(limits=n):
            if torch:
                torch.set_num_threads(n)
            yield
    finally:
        if torch:
            torch.set_num_threads(had)
        for name, value in before.items():
            os.environ.pop(name) if value is None else os.environ.update({name: value})
