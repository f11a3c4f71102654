"""Plugins: those of entry points, imported only when asked for, and those the user supplies."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from types import ModuleType
from typing import Any

from asd_lightning.cache.libraries import FRAMEWORK, package_of
from asd_lightning.cache.sources import code_digest, noting_imports
from asd_lightning.errors import InputError, suggest
from asd_lightning.registry.imports import imported

BASES = {
    "datasets": "Dataset",
    "features": "Features",
    "augmenters": "Augmenter",
    "classifiers": "Classifier",
}
KINDS = tuple(BASES)
_FROM_PYTHON = {
    "datasets": "what from_mne or from_arrays returns, or a Dataset",
    "classifiers": "the class, an nn.Module or a scikit-learn estimator",
}
_supplied: list[tuple[Any, str]] = []  # modules and objects, each with its origin
_remembered: list[dict[Any, Any]] = [{}]


@cache
def _entry_points() -> dict[str, dict[str, list[metadata.EntryPoint]]]:
    installed = metadata.entry_points()
    found: dict[str, dict[str, list[metadata.EntryPoint]]] = {kind: {} for kind in KINDS}
    for kind in KINDS:
        for entry in installed.select(group=f"asd_lightning.{kind}"):
            found[kind].setdefault(entry.name, []).append(entry)
    return found


def _package(entry: metadata.EntryPoint) -> str:
    return _package_name(entry.dist) if entry.dist else entry.module


@cache
def _package_name(package: metadata.Distribution) -> str:
    """Reading it parses the package's whole description."""
    return package.name


def names(kind: str) -> list[str]:
    """The names registered for one of ``KINDS``. Nothing is imported."""
    return sorted(_entry_points()[kind])


def packages(kind: str, name: str) -> list[str]:
    """The packages that register a name: one, unless there is a clash."""
    return sorted(_package(entry) for entry in _entry_points()[kind][name])


def has_plugins(module: str) -> bool:
    """Whether a module is in another package than ours that registers a plugin."""
    named = (entries for kind in _entry_points().values() for entries in kind.values())
    homes = {package_of(entry.module) for entries in named for entry in entries}
    return package_of(module) in homes - {FRAMEWORK}


def noun(kind: str) -> str:
    """What one plugin of a kind is called."""
    return kind if kind == "features" else kind.removesuffix("s")


def base(kind: str) -> Any:
    """The base class of a kind."""
    return getattr(import_module("asd_lightning"), BASES[kind])


def name_of(kind: str, cls: type) -> str | None:
    """The name under which this very class is installed. No other plugin is imported."""
    for name, entries in _entry_points()[kind].items():
        if [vars(sys.modules.get(e.module, sys)).get(e.attr) for e in entries] == [cls]:
            return name
    return None


def load(kind: str, name: str) -> Any:
    """Import a plugin's class."""
    entries = _entry_points()[kind].get(name)
    if not entries:
        own = [n for n, item, _ in offered() if n and isinstance(item, type)]
        unknown = f"No {noun(kind)} named '{name}' is installed."
        if meant := [each for each in own if each.lower() == name.lower().replace("_", "")]:
            raise InputError(f"{unknown} Did you mean '{meant[0]}'?")
        hint = suggest(name, [*names(kind), *own])
        if kind == "datasets" and (Path(name).name != name or os.path.exists(name)):
            raise InputError(
                f"{unknown} --data names the layout, and --data.root the place, as in "
                f"--data folders --data.root {name}. {hint}"
            )
        raise InputError(
            f"{unknown} {hint} For one of your own, add "
            f"--plugin with the Python file that defines it. From Python, give "
            f"{_FROM_PYTHON.get(kind, 'the class')} in place of the name."
        )
    if len(entries) > 1:
        both = " and ".join(packages(kind, name))
        raise InputError(
            f"The {noun(kind)} '{name}' is registered by both {both}. "
            "Uninstall one of them, or rename its entry point."
        )

    def origin() -> str:  # only for errors, since a package's name is slow to read
        return f"The {noun(kind)} '{name}' of the package {_package(entries[0])}"

    try:
        with noting_imports() if entries[0].module not in sys.modules else nullcontext():
            cls = entries[0].load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{origin()} failed to load: {type(error).__name__}: {error}. "
            "Repair or reinstall that package."
        ) from error
    if not (isinstance(cls, type) and issubclass(cls, base(kind))):
        raise InputError(f"{origin()} must be a subclass of asd_lightning.{BASES[kind]}.")
    return cls


def loadable(kind: str) -> Iterator[tuple[str, Any]]:
    """The name and class of every installed plugin of a kind that is not broken."""
    for name in names(kind):
        try:
            yield name, load(kind, name)
        except InputError:
            continue


def version(kind: str, name: str) -> str:
    """A plugin's package version and a digest of its code, which can change without a release."""
    (entry,) = _entry_points()[kind][name]
    code = code_digest(load(kind, name), entry.module)
    return f"{_release(entry.dist)}+{code[:12]}"


@cache
def _release(package: metadata.Distribution | None) -> str:
    return package.version if package else "0"


@contextmanager
def using(plugins: Any, *, alone: bool = False) -> Iterator[None]:
    """Supply the user's own plugins while the block runs.

    Args:
        plugins: Python files, modules or their names, and objects; or one of those.
        alone: Forget the plugins of this process's earlier runs meanwhile, as a new process would.
    """
    with ExitStack() as stack:
        for each in plugins if isinstance(plugins, list | tuple) else [plugins]:
            if isinstance(each, str | os.PathLike):
                _supplied.append(stack.enter_context(imported(os.fspath(each))))
            else:
                _supplied.append((each, each.__name__ if isinstance(each, ModuleType) else ""))
            stack.callback(_supplied.pop)
        if alone:
            _remembered.append({})
            stack.callback(_remembered.pop)
        yield


def offered() -> Iterator[tuple[str, Any, str]]:
    """The name, object and origin of all that is supplied. A lone object has no name."""
    for item, origin in _supplied:
        if not isinstance(item, ModuleType):
            yield "", item, origin
            continue
        for name, value in vars(item).items():
            is_ours = str(getattr(value, "__module__", "")).startswith("asd_lightning.")
            if not name.startswith("_") and not (is_ours and callable(value)):
                yield name, value, origin


def supplied(name: str) -> list[tuple[Any, str]]:
    """The supplied objects of this name, each with its origin."""
    return [(item, origin) for own, item, origin in offered() if name and own == name]


def remembered() -> dict[Any, Any]:
    """The own plugins that this process has fitted, which it need not be given again."""
    return _remembered[-1]
