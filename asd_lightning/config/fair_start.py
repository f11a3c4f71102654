"""The defaults that let a network learn from few people, and when they give way."""

import inspect
from dataclasses import replace
from typing import Any

from asd_lightning.config.legacy import lacks_fair_start
from asd_lightning.config.resolved import Plugin
from asd_lightning.config.sections import General
from asd_lightning.config.tree import Tree
from asd_lightning.options import checked, options_of

_SHARED = ("min_steps", "balance_batches", "input_scale")


def is_fair(tree: Tree) -> bool:
    """Whether these settings take those defaults."""
    if "fair_start" not in tree:
        return not lacks_fair_start(tree)
    return bool(checked(tree["fair_start"], options_of(General)["fair_start"], "--fair_start"))


def is_ours(cls: Any, option: str) -> bool:
    """Whether a classifier's option is the base class's, and not one of its own with that name."""
    *subclasses, _ = (base for base in cls.__mro__ if hasattr(base, "fair_start"))
    constructors = [vars(base)["__init__"] for base in subclasses if "__init__" in vars(base)]
    return not any(option in inspect.signature(init).parameters for init in constructors)


def fair_defaults(cls: Any) -> dict[str, Any]:
    """Those that a classifier has options for."""
    known = [name for name in options_of(cls) if name not in _SHARED or is_ours(cls, name)]
    return {name: value for name, value in cls.fair_start.items() if name in known}


def with_fair_start(tree: Tree, classifier: Plugin) -> Plugin:
    """The classifier with those defaults that the user has not decided in some other way."""
    if not is_fair(tree):
        return classifier
    decided = set(tree.get("classifier", {}))
    if "epochs" in decided or "max_epochs" in tree.get("trainer", {}):
        decided.add("min_steps")
    if classifier.options.get("class_weights"):
        decided.add("balance_batches")
    defaults = classifier.options_among(fair_defaults(classifier.cls))
    unset = {name: value for name, value in defaults.items() if name not in decided}
    return replace(classifier, options={**classifier.options, **unset})
