"""An error's calls as plain values, which can leave a worker and show the user's own lines."""

import linecache
import traceback
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import FrameType
from typing import Self

from asd_lightning import registry
from asd_lightning.cache.libraries import is_users
from asd_lightning.errors import InputError, RunError

MOST_SHOWN = 8


@dataclass(frozen=True)
class Frame:
    """One call. Its source line is read where it is shown, since only a notebook has its cells."""

    file: str
    line: int
    function: str
    is_own: bool

    @classmethod
    def of(cls, frame: FrameType, line: int) -> Self:
        """The call that this frame was making."""
        file, module = frame.f_code.co_filename, frame.f_globals.get("__name__")
        if file == "<dynamic-code>":  # what cloudpickle leaves of a file's name
            file = frame.f_globals.get("__file__") or file
        is_own = isinstance(module, str) and (is_users(module) or registry.has_plugins(module))
        return cls(file, line, frame.f_code.co_name, is_own)


@dataclass(frozen=True)
class Raised:
    """One exception of a chain, with its last line as Python prints it."""

    frames: tuple[Frame, ...]
    said: str


@dataclass(frozen=True)
class Trace:
    """An exception and those that led to it, the earliest first."""

    chain: tuple[Raised, ...]

    @classmethod
    def of(cls, error: BaseException) -> Self:
        """The calls through which an error has come so far."""
        return cls(tuple(map(_raised, reversed([*_chain(error)]))))

    @property
    def own(self) -> list[Frame]:
        """The calls in the user's code, of the latest exception that has any."""
        owns = ([frame for frame in each.frames if frame.is_own] for each in reversed(self.chain))
        return next(filter(None, owns), [])

    @property
    def shown(self) -> str:
        """The user's last calls with their source lines, or the last of all if none is theirs."""
        if own := self.own:
            return f"It arose in these calls of your code:\n{_listed(own[-MOST_SHOWN:])}"
        return f"It arose in these calls:\n{_listed(self.chain[-1].frames[-MOST_SHOWN:])}"

    @property
    def whole(self) -> str:
        """All calls of all exceptions."""
        return "\nThat led to the following exception:\n\n".join(
            f"Traceback (most recent call last):\n{_listed(each.frames)}\n{each.said}"
            for each in self.chain
        )


def unexplained(error: BaseException | None) -> BaseException | None:
    """The error itself, or the one behind it if it is a message of ours."""
    while isinstance(error, InputError | RunError):
        error = error.__cause__
    return error


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        yield error
        if isinstance(error, BaseExceptionGroup):
            error = error.exceptions[0]
        else:
            error = error.__cause__ if error.__suppress_context__ else error.__context__


def _raised(error: BaseException) -> Raised:
    frames = tuple(Frame.of(*call) for call in traceback.walk_tb(error.__traceback__))
    return Raised(frames, "".join(traceback.format_exception_only(error)))


def _listed(frames: Iterable[Frame]) -> str:
    rows = [traceback.FrameSummary(f.file, f.line, f.function, lookup_line=False) for f in frames]
    for file in {row.filename for row in rows}:
        linecache.checkcache(file)  # the user may have edited it since an earlier error
    return "".join(traceback.format_list(rows)).rstrip("\n")
