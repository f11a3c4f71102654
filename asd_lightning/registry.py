"""Plugins, found through entry points and imported only when they are asked for."""

import sys
from contextlib import nullcontext
from functools import cache
from importlib import import_module, metadata
from typing import Any

from asd_lightning.errors import InputError, suggest
from asd_lightning.sources import code_digest, noting_imports

BASES = {
    "datasets": "Dataset",
    "features": "Features",
    "augmenters": "Augmenter",
    "classifiers": "Classifier",
}
KINDS = tuple(BASES)


@cache
def _entry_points() -> dict[str, dict[str, list[metadata.EntryPoint]]]:
    installed = metadata.entry_points()
    found: dict[str, dict[str, list[metadata.EntryPoint]]] = {kind: {} for kind in KINDS}
    for kind in KINDS:
        for entry in installed.select(group=f"asd_lightning.{kind}"):
            found[kind].setdefault(entry.name, []).append(entry)
    return found


def _package(entry: metadata.EntryPoint) -> str:
    return entry.dist.name if entry.dist else entry.module


def names(kind: str) -> list[str]:
    """The names registered for one of ``KINDS``. Nothing is imported."""
    return sorted(_entry_points()[kind])


def packages(kind: str, name: str) -> list[str]:
    """The packages that register a name: one, unless there is a clash."""
    return sorted(_package(entry) for entry in _entry_points()[kind][name])


def load(kind: str, name: str) -> Any:
    """Import a plugin's class."""
    noun = kind if kind == "features" else kind.removesuffix("s")
    entries = _entry_points()[kind].get(name)
    if not entries:
        raise InputError(f"No {noun} named '{name}' is installed. {suggest(name, names(kind))}")
    if len(entries) > 1:
        raise InputError(
            f"The {noun} '{name}' is registered by both {' and '.join(packages(kind, name))}. "
            "Uninstall one of them, or rename its entry point."
        )
    origin = f"The {noun} '{name}' of the package {_package(entries[0])}"
    try:
        with noting_imports() if entries[0].module not in sys.modules else nullcontext():
            cls = entries[0].load()
    except (Exception, SystemExit) as error:
        raise InputError(
            f"{origin} failed to load: {type(error).__name__}: {error}. "
            "Repair or reinstall that package."
        ) from error
    base = getattr(import_module("asd_lightning"), BASES[kind])
    if not (isinstance(cls, type) and issubclass(cls, base)):
        raise InputError(f"{origin} must be a subclass of asd_lightning.{BASES[kind]}.")
    return cls


def version(kind: str, name: str) -> str:
    """A plugin's package version and a digest of its code, which can change without a release."""
    (entry,) = _entry_points()[kind][name]
    code = code_digest(load(kind, name), (entry.module, entry.attr.partition(".")[0]))
    return f"{_release(entry.dist)}+{code[:12]}"


@cache
def _release(package: metadata.Distribution | None) -> str:
    return package.version if package else "0"
