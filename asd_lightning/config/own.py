"""Plugins that no package registers: the classes and objects of a script or a ``--plugin`` file."""

import inspect
import os
import re
import sys
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

from asd_lightning import registry
from asd_lightning.cache.identities import SCHEME, identity
from asd_lightning.cache.libraries import is_users
from asd_lightning.cache.sources import object_digest
from asd_lightning.errors import InputError
from asd_lightning.options import is_plain, options_of
from asd_lightning.registry.parcels import Parcel

Form = Literal["class", "network", "estimator", "dataset"]
MEMORY = "memory"
_TAKES = {
    "datasets": "what from_mne or from_arrays returns, or an asd_lightning.Dataset",
    "features": "a subclass of asd_lightning.Features",
    "augmenters": "a subclass of asd_lightning.Augmenter",
    "classifiers": (
        "a subclass of asd_lightning.Classifier, a torch.nn.Module, a function from info to one, "
        "or a scikit-learn classifier or regressor"
    ),
}


@dataclass(frozen=True)
class Record:
    """What a run folder says of an own plugin. It is shown to the user, and never imported.

    Attributes:
        version: Changes with the plugin's code and state.
        origin: The file or module that defines it; empty for a notebook's.
        scheme: The version of the hash in ``identity``. The first did not state itself.
    """

    name: str
    form: Form
    version: str
    origin: str
    scheme: int = 1

    @property
    def identity(self) -> str:
        """The part of the version that must be the same for a stored model to mean the same."""
        return self.version.partition("+")[0]


@dataclass(frozen=True, eq=False)
class Own:
    """An own plugin.

    Attributes:
        parcel: Holds its plugin class, and the object which that class wraps, if there is one.
        absent: Why it cannot be used, if a stored run names it and nobody has supplied it.
    """

    record: Record
    parcel: Parcel[tuple[Any, Any]] | None
    absent: str = ""

    @property
    def cls(self) -> Any:
        """The plugin class, whose options it takes."""
        if self.parcel is None:
            raise InputError(self.absent)
        return self.parcel.content[0]

    @property
    def held(self) -> Any:
        """The network, estimator or dataset."""
        return self.parcel and self.parcel.content[1]

    @property
    def hashed(self) -> Any:
        """What its version stands for. A dataset's signals count in the cache instead."""
        return self.cls if self.record.form in ("class", "dataset") else (self.cls, self.held)

    def is_of(self, record: Record) -> bool:
        """Whether this is the plugin that a run has recorded, under whichever scheme."""
        if record.scheme == self.record.scheme:
            return record.identity == self.record.identity
        return record.identity == identity(self.hashed, record.scheme).digest

    def build(self, info: tuple[Any, ...], options: Mapping[str, Any]) -> Any:
        """A new instance, which shares no weights with another."""
        cls, form = self.cls, self.record.form
        if form == "dataset":
            return self._dataset(options)
        if form != "class":
            return cls(*info, self.held, **options)
        if hasattr(cls, "state_dict") and info:
            from asd_lightning.classifiers.network import unshared

            return unshared(partial(cls, *info, **options))
        return cls(*info, **options)

    def refuse_arguments(self, unknown: Iterable[str]) -> None:
        """Refuse an unknown option that was meant for a plain module's constructor."""
        if self.record.form != "network":
            return
        is_built = isinstance(self.held, sys.modules["torch"].nn.Module)
        arguments = inspect.signature(type(self.held) if is_built else self.held).parameters
        for name in (name for name in unknown if name in arguments):
            raise InputError(
                f"'{name}' is an argument of {self.record.name}, but the arguments of a plain "
                f"module are not options. To set or sweep classifier.{name}, subclass "
                f"asd_lightning.Classifier: begin with `def __init__(self, info, {name}=..., "
                "**options)` and `super().__init__(info, **options)`, and take sizes from "
                "info.n_channels and info.target.n_outputs. Such a class scales its own input, as "
                "with a first layer asd_lightning.Standardize()."
            )

    def _dataset(self, options: Mapping[str, Any]) -> Any:
        if self.held is None or self.record.name == MEMORY:
            dataset = self.cls(**options)
            return dataset if self.held is None else dataset.holding(self.held.listing)
        dataset = copy(self.held)
        dataset.skip_unusable = options.get("skip_unusable", False)
        return dataset

    def dataset_options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The options that a dataset object was built with, as far as its attributes tell."""
        fixed = [] if self.record.name == MEMORY else sorted(given.keys() - {"skip_unusable"})
        if fixed:
            raise InputError(
                f"'data' was given as a finished object, so data.{fixed[0]} cannot change it. "
                f"Give that to {self.cls.__name__}(...), or give the class itself as 'data'."
            )
        own = {**vars(self.held._question), **vars(self.held)}
        return {key: own[key] for key in options_of(self.cls) if key in own and is_plain(own[key])}

    def __getstate__(self) -> dict[str, Any]:
        """A fold needs no dataset, and a cohort in memory is large."""
        return {**vars(self), "parcel": None} if self.record.form == "dataset" else vars(self)


def is_name(given: Any) -> bool:
    """Whether a plugin was chosen by a name, good or bad, and not by an object."""
    return isinstance(given, str | os.PathLike | int | float | list | Mapping | None)


def chosen(kind: str, given: Any) -> str | Own:
    """An installed plugin's name, or else the own plugin that a name or an object stands for."""
    if isinstance(given, Own):
        return given
    if is_name(given):
        name = str(given)
        found = [pair for pair in registry.supplied(name) if form_of(kind, pair[0])]
        if len({id(item) for item, _ in found}) + (name in registry.names(kind)) > 1:
            homes = " and ".join(origin for _, origin in found)
            also = ", and an installed plugin has that name" * (name in registry.names(kind))
            raise InputError(f"'{name}' is defined in {homes}{also}. Rename one of them.")
        if found:
            return adopted(kind, found[0][0], name, found[0][1])
        if name not in registry.names(kind):
            for _, origin in registry.supplied(name):
                raise InputError(f"'{name}' of {origin} must be {_TAKES[kind]}.")
        return name
    installed = registry.name_of(kind, given) if isinstance(given, type) else None
    return installed or adopted(kind, given)


def form_of(kind: str, item: Any) -> Form | None:
    """How an object can serve as a plugin of this kind, if it can."""
    cls = item if isinstance(item, type) else type(item)
    if issubclass(cls, registry.base(kind)):
        if item is cls:
            return "class"
        if kind == "datasets":
            return "dataset"
    if kind != "classifiers" or issubclass(cls, tuple(map(registry.base, registry.KINDS))):
        return None
    if hasattr(cls, "get_params") and hasattr(cls, "fit"):
        return "estimator"
    is_network = issubclass(cls, sys.modules["torch"].nn.Module)
    return "network" if is_network or (callable(item) and item is not cls) else None


def adopted(kind: str, item: Any, name: str = "", origin: str = "") -> Own:
    """Make a plugin of a class or an object."""
    if not (form := form_of(kind, item)):
        what = f"the class {item.__name__}" if isinstance(item, type) else type(item).__name__
        role = "data" if kind == "datasets" else registry.noun(kind)
        raise InputError(f"'{role}' cannot be {what}. Give a plugin's name, or {_TAKES[kind]}.")
    name, origin = name or _name(kind, item), origin or origin_of(item)
    cls, held = item, None
    if form == "dataset":
        cls, held = type(item), item
    elif form == "estimator":
        from asd_lightning.classifiers.given import wrapped

        cls, held = wrapped(item)
    elif form == "network":
        from asd_lightning.classifiers.network import Network, template

        cls, held = Network, template(item)
    return refreshed(Own(Record(name, form, "", origin), Parcel((cls, held))))


def refreshed(own: Own) -> Own:
    """The same plugin, with the version of the code that it would run now."""
    version = f"{identity(own.hashed).digest}+{object_digest(own.hashed)[:12]}"
    return replace(own, record=replace(own.record, version=version, scheme=SCHEME))


def _name(kind: str, item: Any) -> str:
    if kind == "datasets":
        from asd_lightning.datasets.memory import Memory

        if name := MEMORY if type(item) is Memory else registry.name_of(kind, type(item)):
            return name
    steps = [step for _, step in getattr(item, "__dict__", {}).get("steps", ())]
    parts = [part for part in steps if hasattr(part, "fit")] or [getattr(item, "func", item)]
    words = (str(getattr(part, "__name__", type(part).__name__)) for part in parts)
    name = re.sub(r"\W", "", "_".join(words).replace("<lambda>", "network"))[:60]
    return f"own_{name}" if name in (*registry.names(kind), MEMORY) else name


def origin_of(item: Any) -> str:
    """What ``--plugin`` would have to name, if the user's own code defines this."""
    module = sys.modules.get(getattr(item, "__module__", None) or "")
    file = getattr(module, "__file__", None)
    if not module or not file or "<" in getattr(item, "__qualname__", type(item).__qualname__):
        return ""
    if not is_users(module.__name__):
        return ""
    return module.__name__ if module.__package__ else str(file)
