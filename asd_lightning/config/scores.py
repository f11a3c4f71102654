"""The defaults that differ when a score is predicted, as far as the settings show that."""

from collections.abc import Mapping
from typing import Any

from asd_lightning import registry
from asd_lightning.config.resolved import Plugin
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import Tree
from asd_lightning.options import literal

SCORE_MEMBERS = ("kernel_stack", "riemann", "ridge")  # of an ensemble
LINEAR = "logcov_logistic"
SCORE_AMOUNT = "2x"


def asks_for_score(data: Plugin, options: Mapping[str, Any]) -> bool:
    """Whether a dataset's options name a score, or a dataset object holds one."""
    held = data.own and data.own.held
    listing = getattr(held, "listing", None)
    asked = getattr(held, "_question", None), getattr(listing, "question", listing)
    return literal(options.get("score")) is not None or any(getattr(a, "score", 0) for a in asked)


def score_defaults(data: Plugin, tree: Tree) -> dict[str, str]:
    """The plugins that take the place of the default ones, which need classes."""
    if not asks_for_score(data, tree.get("data", {})):
        return {}
    return {"classifier": "ridge"} if is_tabular(data) else {"augmenter": "none"}


def counterparts(data: Plugin, tree: Tree) -> dict[str, Any]:
    """The regression that takes the place of the classifier of ``linear``, on the same features."""
    name = tree.get("classifier", {}).get("name")
    if name != LINEAR or not asks_for_score(data, tree.get("data", {})) or is_tabular(data):
        return {}
    features = tree.get("features", {}).get("name") or registry.load("classifiers", name).features
    return {"classifier": "ridge", "features": features}


def score_synthesis(plugins: Mapping[str, Plugin], tree: Tree) -> dict[str, Any]:
    """The amount that takes the place of the default ``balance``, if there is an augmenter."""
    is_open = "amount" not in tree.get("synthesis", {}) and plugins["augmenter"].cls.levels
    is_score = asks_for_score(plugins["data"], tree.get("data", {}))
    return {"amount": SCORE_AMOUNT} if is_open and is_score else {}


def said_of_defaults(plugins: Mapping[str, Plugin], tree: Tree) -> tuple[str, ...]:
    """What tells the user of those that came into use."""
    named = {role for role in ("augmenter", "classifier") if "name" in tree.get(role, {})}
    said = [
        f"The default {role} needs classes, so this score is predicted with --{role} {name}."
        for role, name in score_defaults(plugins["data"], tree).items()
        if not named & {role, "classifier"}
    ]
    if counterparts(plugins["data"], tree):
        said.append(f"{LINEAR} needs classes, so this score is predicted with --classifier ridge.")
    if score_synthesis(plugins, tree):
        said.append(f"A score has no classes to balance, so --synthesis.amount is {SCORE_AMOUNT}.")
    return tuple(said)
