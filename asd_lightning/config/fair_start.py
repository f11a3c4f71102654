"""The defaults that let a network learn from few people, and when they give way.

With few people, a network takes few steps, and the larger class fills its batches. One loud
recording can also make everybody else's signal tiny. Any augmenter would look good beside such a
network. A stored ``config.yaml`` states every option, so ``--fair_start`` does not change it. Its
``min_steps`` and ``balance_batches`` still give way to epochs or class weights that are given
later, if they are the defaults.
"""

import inspect
from dataclasses import replace
from typing import Any

from asd_lightning.config.legacy import lacks_fair_start
from asd_lightning.config.resolved import Plugin
from asd_lightning.config.scores import asks_for_score
from asd_lightning.config.sections import General
from asd_lightning.config.tree import Overruled, Tree
from asd_lightning.errors import InputError
from asd_lightning.options import checked, options_of

_SHARED = ("min_steps", "balance_batches", "input_scale")


def is_fair(tree: Tree) -> bool:
    """Whether these settings take those defaults."""
    if "fair_start" not in tree:
        return not lacks_fair_start(tree)
    return bool(checked(tree["fair_start"], options_of(General)["fair_start"], "--fair_start"))


def is_ours(cls: Any, option: str) -> bool:
    """Whether a classifier's option is the base class's, and not one of its own with that name."""
    *_, root = (base for base in cls.__mro__ if "fair_start" in vars(base))
    return not _is_named_below(root, cls, option)


def _is_named_below(base: type, cls: type, option: str) -> bool:
    """Whether a constructor names the option before it reaches that of ``base``."""
    subclasses = cls.__mro__[: cls.__mro__.index(base)]
    constructors = [vars(each)["__init__"] for each in subclasses if "__init__" in vars(each)]
    return any(option in inspect.signature(init).parameters for init in constructors)


def fair_defaults(cls: Any) -> dict[str, Any]:
    """Those that a classifier has options for. A subclass's own default is its author's choice."""
    author = next(base for base in cls.__mro__ if "fair_start" in vars(base))
    return {
        name: value
        for name, value in cls.fair_start.items()
        if name in options_of(cls)
        and (is_ours(cls, name) if name in _SHARED else not _is_named_below(author, cls, name))
    }


def with_fair_start(tree: Tree, classifier: Plugin, data: Plugin) -> Plugin:
    """The classifier with those defaults that the user has not decided in some other way."""
    given, options, cls = tree.get("classifier", {}), dict(classifier.options), classifier.cls
    is_timed = "epochs" in given or "max_epochs" in tree.get("trainer", {})
    is_unbalanced = options.get("class_weights") or asks_for_score(data, data.options)
    decided = {"min_steps": is_timed, "balance_batches": is_unbalanced}
    for name, value in classifier.options_among(fair_defaults(cls)).items():
        if isinstance(given.get(name), Overruled) and options[name] == value and decided[name]:
            options[name] = options_of(cls)[name].default
        elif name not in given and not decided.get(name) and is_fair(tree):
            options[name] = value
    is_balanced = options.get("balance_batches") and is_ours(cls, "balance_batches")
    if is_balanced and options.get("class_weights"):
        raise InputError(
            "--classifier.class_weights and --classifier.balance_batches each give the classes "
            "equal weight, so together they would favour the smaller one. Set one to false."
        )
    return replace(classifier, options=options)
