"""Options, read from a class's constructor and docstring, and checked against their types."""

import ast
import inspect
import json
import re
import types
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

import docstring_parser
from pydantic import ConfigDict, Field, PydanticUserError, TypeAdapter, ValidationError

from asd_lightning.errors import InputError, suggest
from asd_lightning.storage import jsonable

InputScale = Literal["robust", "window", "cohort"]
Count = Annotated[int, Field(ge=1)]
Whole = Annotated[int, Field(ge=0)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]

REQUIRED = inspect.Parameter.empty
_NULLS = ("None", "none", "null", "Null", "NULL", "~")
_RULES = ConfigDict(coerce_numbers_to_str=True, allow_inf_nan=False)


@dataclass(frozen=True)
class Option:
    """One argument of a constructor."""

    name: str
    type: Any
    default: Any
    help: str


@cache
def _argument_helps(docstring: str) -> dict[str, str]:
    entries = docstring_parser.parse(docstring).params
    return {entry.arg_name: " ".join((entry.description or "").split()) for entry in entries}


def options_of(cls: type) -> dict[str, Option]:
    """The options of a class, with those of the bases to which it passes ``**options``."""
    helps: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        for text in (base.__doc__, vars(base).get("__init__", object.__init__).__doc__):
            helps |= _argument_helps(text or "")
    found: dict[str, Option] = {}
    for base in cls.__mro__:
        if base.__module__.split(".")[0] in ("builtins", "torch", "lightning"):
            break
        if (init := vars(base).get("__init__")) is None:
            continue
        hints = get_type_hints(init, include_extras=True)
        parameters = list(inspect.signature(init).parameters.values())[1:]
        for p in parameters:
            if p.name != "info" and p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY):
                option = Option(p.name, hints.get(p.name, Any), p.default, helps.get(p.name, ""))
                found.setdefault(p.name, option)
        if not any(p.kind is p.VAR_KEYWORD for p in parameters):
            break
    return found


def summary_of(cls: type) -> str:
    """The first paragraph of a class's docstring."""
    return " ".join(inspect.cleandoc(cls.__doc__ or "").split("\n\n")[0].split())


def is_plain(value: Any) -> bool:
    """Whether a config file could hold this value."""
    try:
        json.dumps(jsonable(value))
    except TypeError:
        return False
    return True


def literal(value: Any) -> Any:
    """Parse text of unknown type as a Python or JSON literal. Other text is left as it is."""
    if isinstance(value, Mapping):
        return {key: literal(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [literal(item) for item in value]
    if not isinstance(value, str) or isinstance(value, Quoted):
        return str(value) if isinstance(value, str) else value
    if value in _NULLS:
        return None
    for parse in (ast.literal_eval, json.loads):
        try:
            return parse(value)
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            continue
    return value


class Quoted(str):
    """Text that was written in quotes. It is never parsed as a number or as null."""


def _alternatives(hint: Any) -> list[Any]:
    """The alternatives of a type, without their constraints."""
    if get_origin(hint) is Annotated:
        return _alternatives(get_args(hint)[0])
    if get_origin(hint) in (Union, types.UnionType):
        return [kind for part in get_args(hint) for kind in _alternatives(part)]
    return [hint]


def is_choice(hint: Any) -> bool:
    """Whether a type allows only some fixed words, or null."""
    return all(get_origin(kind) is Literal or kind is type(None) for kind in _alternatives(hint))


def _shaped(value: Any, hint: Any) -> Any:
    """Give text the structure that its type asks for. Scalars are left to the validator.

    Values stay text until here, so that a label such as ``007`` or ``no`` is never misread.
    """
    kinds = _alternatives(hint)
    words = [word for kind in kinds if get_origin(kind) is Literal for word in get_args(kind)]
    if Any in kinds:
        return literal(value)
    if value is None and "none" in words and type(None) not in kinds:
        return "none"
    for word in words:
        if isinstance(value, str) and value.lower() == str(word).lower():
            return word
    if type(None) in kinds and value in _NULLS and not isinstance(value, Quoted):
        return None
    if isinstance(value, bool) and bool not in kinds:
        return str(value)
    for kind in kinds:
        origin, arguments = get_origin(kind) or kind, get_args(kind)
        if origin in (dict, Mapping):
            value = literal(str(value)) if isinstance(value, str) else value
            if isinstance(value, Mapping):
                return {k: _shaped(v, arguments[1] if arguments else Any) for k, v in value.items()}
        if origin in (tuple, list, Sequence) and value is not None:
            items = _items(value)
            if len(items) == 1 and str in kinds and isinstance(value, str):
                break
            fixed = origin is tuple and len(arguments) == len(items) and ... not in arguments
            hints = arguments if fixed else [arguments[0] if arguments else Any] * len(items)
            return [_shaped(item, h) for item, h in zip(items, hints, strict=True)]
    if isinstance(value, str) and str in kinds and {int, float} & set(kinds):
        return literal(value)
    return str(value) if isinstance(value, str) else value


def _items(value: Any) -> list[Any]:
    """The items of ``[1, 45]``, ``1,45`` or ``['a', 'b']``; a lone value is one item."""
    if not isinstance(value, str):
        return list(value) if isinstance(value, list | tuple) else [value]
    text = value.strip()
    if text[:1] in ("[", "("):
        parsed = literal(text)
        if isinstance(parsed, list | tuple):
            return list(parsed)
        text = text[1:-1]
    return [item.strip(" '\"") for item in text.split(",") if item.strip()]


def checked(value: Any, option: Option, flag: str) -> Any:
    """Convert a value to its option's type, or raise an error that says what was expected."""
    try:
        adapter: TypeAdapter[Any] = TypeAdapter(option.type, config=_RULES)
    except PydanticUserError:
        return literal(value)
    try:
        result = adapter.validate_python(_shaped(value, option.type))
    except ValidationError as error:
        reason = error.errors()[0]["msg"]
        hint = " Write decimals with a point." if re.fullmatch(r"\d+,\d+", str(value)) else ""
        raise InputError(
            f"{flag} cannot be {value!r}: {reason[0].lower()}{reason[1:]}. "
            f"It takes {describe(option.type)}.{hint} {option.help}".rstrip()
        ) from None
    return result.expanduser().absolute() if isinstance(result, Path) else result


def resolve_options(cls: type, given: Mapping[str, Any], prefix: str, owner: str) -> dict[str, Any]:
    """Check the options given for a class, and fill in the defaults of the others."""
    options = options_of(cls)
    for key in given:
        if key not in options:
            raise InputError(f"{owner} has no option --{prefix}{key}. {suggest(key, options)}")
    values = {}
    for name, option in options.items():
        if name in given:
            values[name] = checked(given[name], option, f"--{prefix}{name}")
        elif option.default is REQUIRED:
            raise InputError(f"{owner} needs --{prefix}{name}. {option.help}".rstrip())
        else:
            values[name] = option.default
    return values


def describe(hint: Any) -> str:
    """Describe a type for the help, such as ``INT|null``."""
    names = {int: "INT", float: "NUMBER", str: "TEXT", bool: "true|false", Path: "PATH"}
    parts: list[str] = []
    for kind in _alternatives(hint):
        origin, arguments = get_origin(kind) or kind, get_args(kind)
        if origin is Literal:
            parts += map(str, arguments)
        elif origin in (tuple, list, Sequence):
            inner = [describe(a).removesuffix("|null") for a in arguments if a is not ...]
            fixed = origin is tuple and arguments and ... not in arguments
            parts.append(f"[{','.join(inner if fixed else [*inner, '...'])}]")
        elif origin in (dict, Mapping):
            parts.append("MAPPING")
        else:
            parts.append("null" if kind is type(None) else names.get(kind, "VALUE"))
    return "|".join(parts)
