"""Keeps the libraries' chatter off the terminal, and shows each warning of the user's code once.

``ASD_LIGHTNING_DEBUG=1`` lets everything through.
"""

import inspect
import logging
import os
import sys
import traceback
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from asd_lightning import registry
from asd_lightning.cache.libraries import is_users

CHATTY = ("lightning", "lightning.pytorch", "lightning.fabric", "mne", "optuna", "matplotlib")
_PASSING_ON = (__name__, "warnings", "_py_warnings")


@dataclass(frozen=True)
class OwnWarning:
    """A warning of the user's code, in plain values that can travel back from a worker.

    Attributes:
        classes: The module and the name of its class, and then of that class's bases.
    """

    text: str
    classes: tuple[tuple[str, str], ...]
    file: str = field(compare=False)
    line: int
    module: str

    def repeat(self) -> None:
        """Give the warning in this process, whose filters decide whether it is shown."""
        known = (getattr(sys.modules.get(module), name, None) for module, name in self.classes)
        # A class with a constructor of its own may need more than the text.
        category = next(cls for cls in known if cls and not inspect.isfunction(cls.__init__))
        message = category(self.text)
        message.original = self
        warnings.warn_explicit(message, category, self.file, self.line, self.module)


def hush() -> None:
    """Silence the libraries for good, in a process of our own."""
    if _is_debugging():
        return
    show, shown = warnings.showwarning, set()

    def show_once(message: Any, category: type[Warning], file: str, *_: Any) -> None:
        if (own := _own(message, category, file)) and own not in shown:
            shown.add(own)
            show(message, category, own.file, own.line)

    _show_with(show_once)
    # Under -W error, a library's chatter would end the run.
    filters: Any = warnings.filters
    filters[:] = [("default", *f[1:]) if f[0] == "error" else f for f in filters]
    os.environ.setdefault("TORCH_CPP_LOG_LEVEL", "ERROR")  # read by the processes of DDP
    _set_levels(dict.fromkeys(map(logging.getLogger, CHATTY), logging.ERROR))


def _set_levels(levels: Mapping[logging.Logger, int]) -> None:
    for logger, level in levels.items():
        if logger.level != level:  # setting one visits every logger of the process
            logger.setLevel(level)


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the libraries while the block runs."""
    levels = {logger: logger.level for logger in map(logging.getLogger, CHATTY)}
    try:
        with warnings.catch_warnings():
            hush()
            yield
    finally:
        _set_levels(levels)


@contextmanager
def withheld() -> Iterator[Iterable[OwnWarning]]:
    """As :func:`quiet`, but collect the user's warnings, so that a job can hand them back."""
    found: dict[OwnWarning, None] = {}

    def collect(message: Any, category: type[Warning], file: str, *_: Any) -> None:
        if own := _own(message, category, file):
            found[own] = None

    with quiet():
        if not _is_debugging():
            _show_with(collect)
        yield found


@contextmanager
def overheard(name: str) -> Iterator[list[Warning]]:
    """Collect the warnings of one class while the block runs, even if warnings are silenced.

    The class is given by its name, so that its library need not be imported.
    """
    found: list[Warning] = []
    show = warnings.showwarning

    def collect(message: Any, category: type[Warning], *place: Any) -> None:
        if category.__name__ == name:
            found.append(message)
        else:
            show(message, category, *place)

    with warnings.catch_warnings(action="always"):
        _show_with(collect)
        yield found


def _own(message: Any, category: type[Warning], file: str) -> OwnWarning | None:
    """The warning that is being shown, if the user's code gave it or is blamed for it."""
    if isinstance(repeated := getattr(message, "original", None), OwnWarning):
        return repeated
    frames = (frame for frame, _ in traceback.walk_stack(inspect.currentframe()))
    stack = [frame for frame in frames if frame.f_globals.get("__name__") not in _PASSING_ON]
    blamed = [frame for frame in stack if frame.f_code.co_filename == file]
    for frame in blamed[:1] + stack[:1]:  # with stacklevel=2, a plugin blames whoever called it
        module = frame.f_globals.get("__name__")
        if module and (is_users(module) or registry.has_plugins(module)):
            bases = (cls for cls in category.__mro__ if issubclass(cls, Warning))
            classes = tuple((cls.__module__, cls.__name__) for cls in bases)
            # Code that was sent to a worker has lost the name of its file.
            home = frame.f_globals.get("__file__") or frame.f_code.co_filename
            return OwnWarning(str(message), classes, home, frame.f_lineno, module)
    return None


def _show_with(hook: Any) -> None:
    """Python gives the hook each warning that passes the filters, with its file and line."""
    warnings.showwarning = hook


def _is_debugging() -> bool:
    return bool(os.environ.get("ASD_LIGHTNING_DEBUG"))
