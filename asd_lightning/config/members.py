"""The members of an ensemble: what each may set, and what all of them share."""

import re
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from typing import Any

from asd_lightning.config.resolved import Config, Plugin
from asd_lightning.config.scores import SCORE_MEMBERS, asks_for_score
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import Tree, member_settings, merge, named_members, normalised
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, about
from asd_lightning.storage import jsonable
from asd_lightning.text import listed

ROLES = ("features", "classifier")
MOST_MEMBERS = 50


def with_members(tree: Tree, resolve_one: Callable[[Tree, bool], Config], lenient: bool) -> Config:
    """Resolve a pipeline. An ensemble gets its members, and the preprocessing that they share.

    Args:
        tree: The settings.
        resolve_one: Resolves settings without regard to members, leniently or not.
        lenient: Whether to pass over other plugins' options. A member's own are always checked.
    """
    config = resolve_one(tree, lenient)
    ensemble = config.classifier
    if "classifier" not in tree or not ensemble.cls.combines:  # the default need not be imported
        return config
    _check_shared(tree, is_tabular(config.features))
    given = {"name": "none", **tree.get("augmenter", {})}
    shared = {key: value for key, value in tree.items() if key not in ROLES}
    shared["augmenter"] = {k: v for k, v in given.items() if f"augmenter.{k}" not in config.ignored}
    alone = {}
    is_score = asks_for_score(config.data, config.data.options)
    usual = SCORE_MEMBERS if is_score else ensemble.options["members"]
    named = tree["classifier"].get("members", usual)
    for name, own in _member_trees(named).items():
        with about(f"The member '{name}'"):
            alone[name] = resolve_one(merge(own, shared), False)
            if alone[name].classifier.cls.combines:
                raise InputError(
                    "An ensemble cannot be a member of another. List all the members in one."
                )
    share = max(own.cv.validation for own in alone.values())
    if share and not config.cv.validation:  # one member stops early, so all lose those people
        return with_members(merge(tree, {"cv": {"validation": share}}), resolve_one, lenient)
    members = {name: {role: getattr(own, role) for role in ROLES} for name, own in alone.items()}
    blocks = {name: {role: p.block for role, p in own.items()} for name, own in members.items()}
    # One member that needs windows locked to events locks them for all.
    locking = next((own for own in alone.values() if is_locked(own.features)), config)
    if locking.data.options != config.data.options:
        times = {key: locking.data.options[key] for key in ("tmin", "tmax")}
        return with_members(merge(tree, {"data": times}), resolve_one, lenient)
    options = {**ensemble.options, "members": blocks}
    return replace(
        config,
        preprocess=_shared_preprocess({name: own.preprocess for name, own in alone.items()}),
        classifier=replace(ensemble, options=options, members=members),
        notes=(*dict.fromkeys(note for own in (config, *alone.values()) for note in own.notes),),
    )


def _check_shared(tree: Tree, tabular: bool) -> None:
    """Refuse the settings that an ensemble as a whole cannot have."""
    features = tree.get("features", {})
    if features.get("name") not in (None, "", "raw") and not tabular:
        raise InputError(
            f"An ensemble has no features of its own, so it cannot take {features['name']}. Give "
            "them to a member, as in --classifier.members.NAME.features, or name the preset that "
            "sets them among the members."
        )
    if tree.get("cv", {}).get("split") == "window":
        raise InputError(
            "An ensemble combines its members' probabilities for a whole person, so --cv.split "
            "window has no windows to split. Use --cv.split subject."
        )


def _member_trees(given: Any) -> dict[str, Tree]:
    """Each member's settings by its name. A name stands for a classifier or a preset by default."""
    members = named_members(given)
    if not 2 <= len(members) <= MOST_MEMBERS:
        raise InputError(
            f"An ensemble takes 2 to {MOST_MEMBERS} members, and this one has {len(members)}. Name "
            "them all, as in --classifier.members recommended,eegnet."
        )
    for name in members:
        if not re.fullmatch(r"\w[\w-]{0,63}", name):
            raise InputError(
                f"A member cannot be named '{name}'. Use letters, digits, '_' and '-', and put "
                "commas between the members."
            )
        if twins := [other for other in members if other != name and other.lower() == name.lower()]:
            raise InputError(
                f"The members '{name}' and '{twins[0]}' differ only in case, so on macOS and "
                "Windows their models would overwrite each other. Rename one."
            )
    return {name: _tree(name, member_settings(settings)) for name, settings in members.items()}


def _tree(name: str, tree: Tree) -> Tree:
    if extra := [key for key in tree if key not in (*ROLES, "preset")]:
        raise InputError(
            f"The member '{name}' cannot set '{extra[0]}'. It has only a 'classifier' and "
            f"'features', as in --classifier.members.{name}.classifier.OPTION. The members share "
            "everything else, such as --preprocess and --augmenter."
        )
    if "preset" not in tree and "name" not in tree.get("classifier", {}):
        tree = merge(member_settings(name), tree)
    tree = normalised(tree)
    if (augmenter := tree.pop("augmenter", {}).get("name", "none")) != "none":
        raise InputError(
            f"The member '{name}' is a preset with the augmenter {augmenter}, but all members "
            f"share one. Name its classifier, {tree['classifier']['name']}, and give the "
            "ensemble an --augmenter."
        )
    return {key: tree[key] for key in (*ROLES, "preprocess", "fair_start") if key in tree}


def _shared_preprocess(alone: Mapping[str, Preprocess]) -> Preprocess:
    """The preprocessing that each member would have alone, which must be the same for all."""
    wanted = {name: asdict(own) for name, own in alone.items()}
    check_agreement(wanted, "The members of an ensemble")
    return next(iter(alone.values()))


def check_agreement(defaults: Mapping[str, Mapping[str, Any]], who: str) -> None:
    """Refuse defaults for ``--preprocess``, by the name of who has them, if any of them differ."""
    disputed = {}
    for option in dict.fromkeys(option for own in defaults.values() for option in own):
        wanted = {name: own[option] for name, own in defaults.items() if option in own}
        first, *others = map(jsonable, wanted.values())
        if any(other != first for other in others):
            each = [f"{_written(value)} for {name}" for name, value in wanted.items()]
            disputed[f"--preprocess.{option}"] = listed(each)
    if disputed:
        said = "; ".join(f"{flag} is {values}" for flag, values in disputed.items())
        raise InputError(
            f"{who} share their windows, but their defaults differ: {said}. "
            f"Choose for all of them by giving {listed([*disputed])}."
        )


def is_locked(features: Plugin) -> bool:
    """Whether features need windows that are locked to events."""
    return any(part.cls.locked for part in features.each)


def _written(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{','.join(map(_written, value))}]"
    return "null" if value is None else f"{value:g}" if isinstance(value, float) else str(value)
