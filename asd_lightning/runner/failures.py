"""Why work gave no result: the message, the exception behind it, and the file that keeps both."""

import os
import pickle
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NoReturn

from asd_lightning.errors import DISK_FULL, InputError, RunError, is_disk_full
from asd_lightning.runner.tracebacks import Trace, unexplained
from asd_lightning.storage import MARKER, write_text

TRACEBACK = "traceback.txt"
HEADING = "asd_lightning met this error. It removes this file once the work succeeds.\n\n"


class Cause:
    """An exception that can leave a worker, even if its class cannot be pickled or rebuilt."""

    def __init__(self, error: BaseException) -> None:
        self._error: BaseException | None = error
        self._said = f"{type(error).__name__}: {error}"
        self._packed = b""

    def __getstate__(self) -> dict[str, Any]:
        import cloudpickle

        with suppress(Exception):
            self._packed = self._packed or cloudpickle.dumps(self._error)
        return {**vars(self), "_error": None}

    def error(self, trace: Trace) -> BaseException:
        """The exception. One from a worker has lost its frames, and gets them as a note."""
        if self._error is None:
            self._error = RuntimeError(self._said)
            with suppress(Exception):
                self._error = pickle.loads(self._packed)
            self._error.add_note(f"It was raised in a worker.\n{trace.whole}")
        return self._error


@dataclass(frozen=True)
class Failure:
    """Why a job gave no result.

    Attributes:
        trace: The calls, if the message alone does not explain it.
        file: Where the whole traceback is kept.
    """

    message: str
    is_input: bool = False
    trace: Trace | None = None
    cause: Cause | None = field(default=None, compare=False)
    file: Path | None = None

    @staticmethod
    def of(error: BaseException) -> "Failure":
        """The failure that an exception stands for."""
        if isinstance(thrown := getattr(error, "failure", None), Failure):
            return thrown
        if isinstance(inner := getattr(error.__cause__, "failure", None), Failure) and (
            str(error).endswith(inner.text)  # it only says which part has failed
        ):
            return replace(inner, message=str(error).removesuffix(inner.text) + inner.message)
        behind = unexplained(error)
        if behind is error:
            if is_disk_full(error):
                return Failure(DISK_FULL)
            said = f"{type(error).__name__}: {error}"
            return Failure(said, trace=Trace.of(error), cause=Cause(error))
        failure = Failure(str(error), isinstance(error, InputError))
        if behind and Trace.of(behind).own:  # our message explains an error of the user's code
            return replace(failure, trace=Trace.of(error), cause=Cause(behind))
        return failure

    @property
    def text(self) -> str:
        """The message, with the user's calls and the file that holds all calls."""
        calls = [self.trace.shown] if self.trace else []
        file = [f"The whole traceback is in {self.file}"] if self.file else []
        return "\n".join([self.message, *calls, *file])

    @property
    def brief(self) -> str:
        """As :attr:`text`, for results that may be shared. It names no folder of this machine."""
        text = self.message
        if self.trace and (own := self.trace.own):
            text += f" [{Path(own[-1].file).name}, line {own[-1].line}, in {own[-1].function}]"
        runs = [up for up in self.file.parents if (up / MARKER).exists()] if self.file else []
        if self.file and runs:
            text += f" The whole traceback is in {self.file.relative_to(runs[0]).as_posix()}."
        return text

    def kept_in(self, folder: Path) -> "Failure":
        """Write the whole traceback to a folder, unless somebody else's file is in the way."""
        forget_failure(folder)
        if self.trace and not os.path.lexists(file := folder / TRACEBACK):
            with suppress(OSError):  # the failure itself matters more
                write_text(file, HEADING + self.trace.whole.encode(errors="replace").decode())
                return replace(self, file=file)
        return self

    def throw(self) -> NoReturn:
        """Raise it in this process."""
        error = (InputError if self.is_input else RunError)(self.text)
        vars(error)["failure"] = self
        if self.cause and self.trace:
            raise error from self.cause.error(self.trace)
        raise error


def is_traceback(path: Path) -> bool:
    """Whether :meth:`Failure.kept_in` wrote this file."""
    with suppress(OSError):
        return path.name == TRACEBACK and path.read_bytes().startswith(HEADING.encode())
    return False


def forget_failure(folder: Path) -> None:
    """Remove the traceback of an earlier attempt."""
    if is_traceback(folder / TRACEBACK):
        (folder / TRACEBACK).unlink(missing_ok=True)


@contextmanager
def as_in_a_job() -> Iterator[None]:
    """Raise an error of the user's code in the block as an executor would have raised it."""
    try:
        yield
    except Exception as error:
        failure = Failure.of(error)
        if hasattr(error, "failure") or not (failure.trace and failure.trace.own):
            raise
        failure.throw()
