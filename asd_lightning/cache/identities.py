"""What a stored model needs to be the same in a plugin of the user's own, as a versioned hash.

A run folder keeps this hash for good. Whatever alters it for an unchanged plugin needs a new
``SCHEME``, and :func:`identity` must go on giving the older ones.
"""

import inspect
import sys
from dataclasses import MISSING, dataclass, fields, is_dataclass
from types import FunctionType, ModuleType
from typing import Any

from asd_lightning.cache.fingerprints import Walk, fingerprint
from asd_lightning.cache.libraries import FRAMEWORK, file_of, is_users, package_of
from asd_lightning.cache.sources import users_code_digest
from asd_lightning.storage import digest

SCHEME = 2
# Scheme 1 holds the module paths of our classes, and the state of our objects. These are the ones
# that are still as they were.
_UNMOVED = (
    *("layers.", "classifiers.", "augmenters.", "features.", "datasets.", "samples.", "batches."),
    *("errors.", "model.", "options.", "cohort.subjects.", "eeg.settings."),
)
_UNALTERED = ("DataInfo", "Standardize")
_INFO_FIELDS = {
    *("channels", "positions", "sfreq", "n_times", "bandpass"),
    *("shapes", "layout", "tmin", "measures"),
}


@dataclass(frozen=True)
class Identity:
    """A plugin's hash under one scheme.

    Attributes:
        is_sure: Whether another hash means another plugin. An equal one always means the same.
    """

    digest: str
    is_sure: bool = True


def identity(item: Any, scheme: int = SCHEME) -> Identity:
    """The hash of the user's code and settings in an object, without its weights."""
    if scheme == 1:
        return _first_identity(item)
    made_of = fingerprint(item, _Lasting)
    return Identity(
        digest(made_of.digest, users_code_digest(made_of.modules))[:12], scheme == SCHEME
    )


class _Lasting(Walk):
    """Knows our classes by their names alone, and our objects by their options and tensors."""

    def parts(self, item: Any) -> Any:
        if isinstance(item, ModuleType) and _is_ours(item.__name__):
            return FRAMEWORK
        if isinstance(item, type | FunctionType) and _is_ours(item.__module__):
            return FRAMEWORK, item.__qualname__
        if not any(_is_ours(cls.__module__) for cls in type(item).__mro__):
            return super().parts(item)
        if isinstance(item, tuple):
            return type(item), tuple(item)
        torch = sys.modules.get("torch")
        if not (torch and isinstance(item, torch.nn.Module)):
            return type(item), _options(item)
        theirs = [each for each in item.modules() if is_users(type(each).__module__)]
        return type(item), _options(item), sorted(item.state_dict(keep_vars=True).items()), theirs


def _options(item: Any) -> list[tuple[str, Any]]:
    """The arguments that an object keeps, without those at their defaults, as a new one will be."""
    defaults = {
        name: parameter.default
        for cls in reversed(type(item).__mro__)
        if isinstance(vars(cls).get("__init__"), FunctionType)
        for name, parameter in inspect.signature(vars(cls)["__init__"]).parameters.items()
    }
    for field in fields(item) if is_dataclass(item) else ():
        if field.default_factory is not MISSING:
            defaults[field.name] = field.default_factory()
    kept = {**getattr(item, "hparams", {}), **getattr(item, "__dict__", {})}
    return [
        (name, kept[name])
        for name, default in sorted(defaults.items())
        if name in kept
        and not (type(kept[name]) is type(default) and (kept[name] == default) is True)
    ]


class _First(Walk):
    """Sees a ``DataInfo`` without the fields that it has gained since scheme 1."""

    def instance(self, item: Any) -> Any:
        parts = super().instance(item)
        if type(item).__name__ == "DataInfo" and _is_ours(type(item).__module__):
            parts[2] = {name: value for name, value in parts[2].items() if name in _INFO_FIELDS}
        return parts


def _first_identity(item: Any) -> Identity:
    """Scheme 1 also hashed the source behind any package outside ``site-packages``, ours included.

    That part cannot be made again, so only a script's or a single file's plugin is sure.
    """
    made_of = fingerprint(item, _First)
    ours = {name for name in made_of.modules if _is_ours(name)}
    within = (f"{name}.".removeprefix(f"{FRAMEWORK}.") for name in ours - {FRAMEWORK})
    held = (base for cls in made_of.classes for base in cls.__mro__ if _is_ours(base.__module__))
    is_sure = (
        all(map(_was_library, {*map(package_of, made_of.modules - ours)}))
        and all(name.startswith(_UNMOVED) for name in within)
        and all(cls.__name__ in _UNALTERED for cls in held)
    )
    return Identity(digest(made_of.digest, [])[:12], is_sure)


def _was_library(package: str) -> bool:
    folders = getattr(file_of(package), "parts", ())
    return package in sys.stdlib_module_names or not {"site-packages", "dist-packages"}.isdisjoint(
        folders
    )


def _is_ours(module: str | None) -> bool:
    return package_of(module or "") == FRAMEWORK
