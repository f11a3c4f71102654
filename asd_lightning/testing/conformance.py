"""What the checks of every kind of plugin share."""

import logging
import warnings
import zipfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from asd_lightning.options import options_of, resolve_options, summary_of
from asd_lightning.storage import jsonable
from asd_lightning.target import BINARY, KINDS

# Channels and sampling rates of caps that real cohorts use.
CAPS = ((16, 128.0), (19, 256.0), (64, 200.0), (125, 250.0))


class ConformanceError(AssertionError):
    """A plugin breaks its contract. The message says what to change."""


def require(condition: Any, cls: type, advice: str) -> None:
    """Fail with advice unless the condition holds."""
    if not condition:
        raise ConformanceError(f"{cls.__name__} {advice}")


@contextmanager
def attempt(cls: type, task: str, advice: str) -> Iterator[None]:
    """Turn a plugin's exception into a failure that says what it was asked to do."""
    try:
        with _without_banners():
            yield
    except ConformanceError:
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise ConformanceError(f"{cls.__name__} failed to {task} ({cause}). {advice}") from error


@contextmanager
def _without_banners() -> Iterator[None]:
    names = ("lightning", "lightning.pytorch", "lightning.fabric")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    try:
        for logger in levels:
            logger.setLevel(logging.ERROR)
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


def check_declaration(cls: type, base: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """Check the docstring and annotations that help and configs need. Return all option values."""
    require(issubclass(cls, base), cls, f"must be a subclass of asd_lightning.{base.__name__}.")
    require(summary_of(cls), cls, "needs a docstring: its first paragraph is its line in the help.")
    with attempt(cls, "declare its options", "Import the names in its annotations at run time."):
        options = options_of(cls)
    for name, option in options.items():
        require(option.type is not Any, cls, f"must annotate the type of its option '{name}'.")
        require(option.help, cls, f"must describe '{name}' under 'Args:' in its docstring.")
    with attempt(cls, "take its options", "Give each a default that its own type allows."):
        values = resolve_options(cls, given, "", cls.__name__)
        return resolve_options(cls, jsonable(values), "", cls.__name__)


def check_each_target(cls: Any, check: Callable[[str, Any], None]) -> None:
    """Call ``check`` with each kind of target that a plugin declares, and the caps to try it on.

    A subclass of a built-in has not itself promised more than two classes, so it is only warned.
    """
    kinds = cls.supported_targets
    advice = f"must give supported_targets a tuple of some of {KINDS}, and not {kinds!r}."
    require(kinds and {*kinds} <= {*KINDS}, cls, advice)
    author = next(base for base in cls.__mro__ if "supported_targets" in vars(base))
    ours = [each.__module__.partition(".")[0].startswith("asd_lightning") for each in (author, cls)]
    for number, kind in enumerate(sorted(kinds, key=KINDS.index)):
        try:
            check(kind, CAPS[:1] if number else CAPS)
        except ConformanceError as error:
            if kind == BINARY.kind:
                raise
            said = f"{error} That was for '{kind}'. Mend it, or take that out of supported_targets."
            if ours != [True, False] or not number:
                raise ConformanceError(said) from error
            warnings.warn(said, stacklevel=3)


def restore(fitted: Any, fresh: Any) -> None:
    """Save one instance and load it into another, and check that nothing was pickled."""
    cls = type(fitted)
    with TemporaryDirectory() as folder:
        with attempt(cls, "save", "Keep its fitted state in tensors or arrays, or override save."):
            fitted.save(Path(folder))
        for path in filter(Path.is_file, Path(folder).rglob("*")):
            advice = f"stores {path.name} with pickle, which runs code on loading. Use safetensors."
            require(not _is_pickled(path), cls, advice)
        with attempt(cls, "load", "Make the shapes of its state follow from info and its options."):
            fresh.load(Path(folder))


def _is_pickled(path: Path) -> bool:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            return any(name.endswith(".pkl") for name in archive.namelist())
    with path.open("rb") as file:
        head = file.read(8)
    # A pickle opens with its protocol, where a safetensors file has a length padded with zeros.
    return head[:1] == b"\x80" and head[1:2] in b"\x02\x03\x04\x05" and any(head[2:])
