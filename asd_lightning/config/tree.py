"""Settings as nested mappings: their spellings, their merging and their interpolation."""

import os
from collections.abc import Iterator, Mapping
from copy import copy
from itertools import chain, count
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from asd_lightning.config.files import MAX_BYTES, MAX_DEPTH, Template, read_tree
from asd_lightning.config.presets import presets
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import literal
from asd_lightning.registry import names

if TYPE_CHECKING:
    from asd_lightning.datasets.base import Dataset

Tree = dict[str, Any]
ConfigSource = Union[Mapping[str, Any], str, os.PathLike[str], "Dataset", None]

PLUGINS = {
    "data": "datasets",
    "features": "features",
    "augmenter": "augmenters",
    "classifier": "classifiers",
}
NAMED = (*PLUGINS, "executor")
BLOCKS = (*NAMED, "preprocess", "synthesis", "cv", "trainer", "wandb", "sweep")


def load(source: ConfigSource) -> Tree:
    """The settings of a mapping, a file, a preset or a lone dataset, in one spelling."""
    if source is None or isinstance(source, Mapping):
        return normalised(source or {})
    if not isinstance(source, str | os.PathLike):
        return {"data": {"name": source}}
    path = Path(source).expanduser()
    is_name = str(source) == path.stem
    if is_name and not os.path.isfile(path):
        return _preset(path.stem, "file or preset")
    if not os.path.exists(path) and path.stem in presets():
        raise InputError(f"Cannot read {path}: no such file. For the preset, give '{path.stem}'.")
    return normalised(read_tree(path))


class PresetWindow(str):
    """A preset's ``preprocess.window``. Like a default, it gives way to the length of trials."""


def _preset(name: Any, sought: str = "preset") -> Tree:
    if not isinstance(name, str) or name not in presets():
        raise InputError(f"There is no {sought} named '{name}'. {suggest(str(name), presets())}")
    tree = load(presets()[name])
    if window := tree.get("preprocess", {}).get("window"):
        tree["preprocess"]["window"] = PresetWindow(window)
    return tree


def normalised(given: Mapping[str, Any]) -> Tree:
    """Expand dotted keys, ``classifier: NAME``, a ``preset``, and blocks written as one string."""
    tree: Tree = {}
    for key, value in given.items():
        head, *rest = str(key).strip().split(".")
        if head == "variants":
            tree[head] = value
            continue
        if len(rest) > MAX_DEPTH:
            raise InputError(f"--{head}... nests deeper than the limit of {MAX_DEPTH} levels.")
        for part in reversed(rest):
            value = {part: value}
        layer = {head: _block(head, value) if head in BLOCKS else value}
        tree = _overlaid(_giving_way(tree, layer), layer)
    preset = tree.pop("preset", None)
    return tree if preset is None else merge(_preset(preset), tree)


def _block(name: str, value: Any) -> Tree:
    if isinstance(value, str) and value.lstrip().startswith("{"):
        value = literal(value.strip())
    if value is None and name != "augmenter":
        return {}
    is_list = isinstance(value, list) and name != "features"
    if name in NAMED and not (is_list or isinstance(value, Mapping)):
        value = {"name": value}
    if not isinstance(value, Mapping):
        example = f"--{name} NAME" if name in NAMED else f"--{name}.OPTION VALUE"
        raise InputError(f"--{name} cannot be {value!r}. Write {example}; see --help.")
    block = dict(value)
    if name == "data" and any(hasattr(each, "ch_names") for each in block.values()):
        raise InputError(
            "'data' holds recordings without labels. Give from_mne(recordings, labels)."
        )
    if name == "augmenter" and str(block.get("name", "")) in ("None", "null"):
        block["name"] = "none"
    return _with_parts(block) if name == "features" and "name" in block else block


def feature_parts(given: Any) -> list[Any]:
    """The features that a list or ``a,b`` joins. Anything else is a list of one."""
    if isinstance(given, str) and not isinstance(given, Template):
        return _words(given)
    return list(given) if isinstance(given, list | tuple) else [given]


def _words(text: str) -> list[str]:
    return [word.strip(" '\"") for word in text.strip("[]").split(",") if word.strip()]


def _with_parts(block: Tree) -> Tree:
    """A block of features whose name is ``a,b``, or a list if that holds classes."""
    parts = []
    for part in feature_parts(block["name"]):
        if isinstance(part, Mapping):  # a name with its options
            if "name" not in part:
                raise InputError("Each entry in a list of features needs a 'name'.")
            options = {key: value for key, value in part.items() if key != "name"}
            part = part["name"]
            block = _overlaid({getattr(part, "__name__", str(part)): options}, block)
        parts.append(part)
    if all(isinstance(part, str) and not isinstance(part, Template) for part in parts):
        return block | {"name": ",".join(parts)}
    return block | {"name": parts if parts[1:] else parts[0]}


def _overlaid(base: Mapping[str, Any], top: Mapping[str, Any]) -> Tree:
    merged = dict(base)
    for key, value in top.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        if key == "members" and key in merged and _lists_members(merged[key], value):
            merged[key] = _overlaid_members(named_members(merged[key]), named_members(value))
        else:
            merged[key] = _overlaid(merged[key], value) if both else value
    return merged


class Roster(dict[str, Any]):
    """All the members of an ensemble, as a list names them. It replaces any earlier members."""


def _lists_members(*sides: Any) -> bool:
    """Whether two values of ``members`` are an ensemble's, which a plain overlay would spoil."""
    mappings = [side for side in sides if isinstance(side, Mapping)]
    nested = any(isinstance(item, Mapping) for side in mappings for item in side.values())
    listed = all(isinstance(side, str | list | tuple | Mapping) for side in sides)
    return listed and (nested or len(mappings) == 1)


def named_members(given: Any) -> dict[str, Any]:
    """An ensemble's members by name, from a mapping, a list or ``a,b``. Repeats are numbered."""
    if isinstance(given, str) and not isinstance(given := literal(given), Mapping | list | tuple):
        given = _words(str(given))
    if isinstance(given, Mapping):
        return given if isinstance(given, Roster) else {str(k): v for k, v in given.items()}
    members = Roster()
    for item in given if isinstance(given, list | tuple) else [given]:
        settings = member_settings(item)
        chosen = settings.get("classifier", {}).get("name", settings.get("preset", "member"))
        is_name = isinstance(chosen, str)
        stem = chosen if is_name else getattr(chosen, "__name__", type(chosen).__name__).strip("<>")
        numbered = (f"{stem}_{n}" for n in count(2))
        name = next(name for name in chain([stem], numbered) if name not in members)
        # A bare name may also be that of a member which an earlier file defines.
        members[name] = None if isinstance(item, str) and item == name else settings
    return members


def member_settings(given: Any) -> Tree:
    """One member's settings in one spelling, from a mapping, a name or a classifier."""
    if given is None or isinstance(given, Mapping):
        settings = dict(given or {})
        preset = {"preset": settings.pop("preset")} if "preset" in settings else {}
        return preset | normalised(settings)
    is_preset = isinstance(given, str) and given in presets() and given not in names("classifiers")
    return {"preset": given} if is_preset else {"classifier": {"name": given}}


def _overlaid_members(base: dict[str, Any], top: dict[str, Any]) -> dict[str, Any]:
    kept = top if isinstance(top, Roster) else base | top
    merged = {n: merge(member_settings(base.get(n)), member_settings(top.get(n))) for n in kept}
    return Roster(merged) if isinstance(base, Roster) or isinstance(top, Roster) else merged


def merge(*layers: Tree) -> Tree:
    """Later layers override earlier ones. Naming another plugin drops the earlier one's options."""
    merged: Tree = {}
    for layer in layers:
        for block in NAMED:
            chosen = [tree.get(block, {}).get("name") for tree in (merged, layer)]
            if None not in chosen and chosen[0] != chosen[1]:
                earlier = merged.pop(block)
                parts = feature_parts(chosen[1]) if block == "features" else []
                if staying := {k: v for k, v in earlier.items() if k in parts}:
                    merged[block] = staying
        merged = _overlaid(_giving_way(merged, layer), layer)
    return merged


class Overruled(str):
    """A stored run's value that a later choice bears on. If it is only a default, it gives way."""


def _giving_way(base: Tree, top: Tree) -> Tree:
    """A stored config states its defaults too, so mark those that ``top`` may have decided."""
    if "revision" not in base or "classifier" not in base:
        return base
    is_timed, is_score = "max_epochs" in top.get("trainer", {}), "score" in top.get("data", {})

    def marked(stored: Any, given: Any) -> Any:
        if not isinstance(stored, dict):
            return stored
        given = given if isinstance(given, Mapping) else {}
        decided = {"min_steps": is_timed or "epochs" in given}
        decided["balance_batches"] = is_score or "class_weights" in given
        block = copy(stored)
        for key, value in stored.items():
            is_open = decided.get(key) and isinstance(literal(value), int)
            block[key] = Overruled(value) if is_open else marked(value, given.get(key))
        return block

    return base | {"classifier": marked(base["classifier"], top.get("classifier"))}


def flattened(tree: Mapping[str, Any], prefix: str = "") -> Tree:
    """The values of a tree under dotted keys."""
    flat: Tree = {}
    for key, value in tree.items():
        nested = isinstance(value, Mapping)
        flat |= flattened(value, f"{prefix}{key}.") if nested else {f"{prefix}{key}": value}
    return flat


def interpolated(tree: Tree) -> Tree:
    """Fill in ``${a.b}`` and ``${oc.env:NAME}``, one link of a chain at a time.

    Going link by link lets the size be checked before a chain that doubles can fill the memory.
    """
    if not any(_templates(tree)):
        return tree
    from omegaconf import OmegaConf
    from omegaconf.errors import InterpolationToMissingValueError, MissingMandatoryValue

    def filled(value: Any, path: tuple[Any, ...]) -> Any:
        if not isinstance(value, Template):
            return _rebuilt(value, path, filled)
        try:
            parent = known
            for key in path[:-1]:
                parent = parent[key]
            parent[path[-1]] = str(value)
            try:
                found = parent[path[-1]]
                if OmegaConf.is_config(found):
                    found = OmegaConf.to_container(found, resolve=True, throw_on_missing=True)
            finally:
                parent[path[-1]] = "???"
        except (InterpolationToMissingValueError, MissingMandatoryValue):
            return value
        except Exception as error:
            reason = str(error).splitlines()[0]
            raise InputError(
                f"Cannot fill in {value} for {'.'.join(map(str, path))}: {reason}. "
                "Set what it refers to, or write the value out."
            ) from None
        if len(str(found)) > MAX_BYTES // 64:
            raise InputError(f"{value[:40]} expands past the limit of {MAX_BYTES // 64} letters.")
        return found

    def masked(value: Any, path: tuple[Any, ...]) -> Any:
        if isinstance(value, str | os.PathLike):
            return "???" if isinstance(value, Template) else str(value).replace("${", r"\${")
        is_data = isinstance(value, Mapping | list | tuple | int | float | None)
        return _rebuilt(value, path, masked) if is_data else type(value).__name__

    for _ in range(MAX_DEPTH):
        known = OmegaConf.create(masked(tree, ()), flags={"allow_objects": True})
        tree = filled(tree, ())
        if not any(_templates(tree)):
            return tree
    raise InputError(f"{next(_templates(tree))} refers to itself in a circle. Write the value out.")


def _rebuilt(value: Any, path: tuple[Any, ...], visit: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: visit(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [visit(item, (*path, i)) for i, item in enumerate(value)]
    return value


def _templates(value: Any) -> Iterator[Template]:
    if isinstance(value, Template):
        yield value
    elif isinstance(value, Mapping | list):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _templates(item)
