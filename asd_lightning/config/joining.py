"""The settings of joined features: which they are, and what each of them is given."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from asd_lightning.config.members import check_agreement
from asd_lightning.config.resolved import Plugin
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import Tree
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import literal, options_of


def joining(parts: Sequence[Plugin]) -> Plugin:
    """These features as one plugin, as yet without options."""
    names = [part.name for part in parts]
    for part in parts:
        if names.count(part.name) > 1:
            raise InputError(f"--features names {part.name} twice. Name each of the features once.")
        if part.parts:
            raise InputError(f"'{part.name}' is one entry of 'features'. Give each its own entry.")
        if is_tabular(part):
            raise InputError(
                f"The features {part.name} are those of a table, and cannot be joined with others. "
                "Leave them out. A table's measures are chosen with --data.columns."
            )
    return Plugin("features", ",".join(names), {}, parts=dict(zip(names, parts, strict=True)))


def options_by_part(features: Plugin, given: Mapping[str, Any]) -> dict[str, Tree]:
    """What was given for each of the joined features."""
    for key in [key for key in given if key not in features.parts]:
        valid = [f"{name}.{o}" for name, p in features.parts.items() for o in options_of(p.cls)]
        meant = " or ".join(f"--features.{flag}" for flag in valid if flag.endswith(f".{key}"))
        hint = f"Give {meant}." if meant else suggest(key, features.parts)
        raise InputError(
            f"--features {features.name} has no option --features.{key}. Each of its features "
            f"takes its options under its own name. {hint}"
        )
    return {name: _options(name, given.get(name)) for name in features.parts}


def unnested(features: Plugin, given: Tree) -> Tree:
    """Features that stand alone also take their options as they would if they were joined.

    One ``--features.a.X`` then serves both ``a`` and ``a,b`` in a comparison or a sweep.
    """
    name = features.name
    if name not in given or features.parts or name in options_of(features.cls):
        return given
    return {key: value for key, value in given.items() if key != name} | _options(name, given[name])


def _options(name: str, given: Any) -> Tree:
    options = literal(given) if isinstance(given, str) else given
    if not isinstance(options, Mapping | None):
        raise InputError(
            f"--features.{name} cannot be {given!r}. Write --features.{name}.OPTION VALUE."
        )
    return dict(options or {})


def preprocess_of(features: Plugin, decided: Collection[str]) -> Tree:
    """The features' defaults for ``--preprocess``. They must agree, unless they are overruled."""
    wanted = {part.name: part.cls.preprocess for part in features.each}
    still_open = {n: {k: own[k] for k in own if k not in decided} for n, own in wanted.items()}
    check_agreement(still_open, "Joined features")
    return {option: value for own in wanted.values() for option, value in own.items()}
