"""Parse command-line arguments, in our own form and in the forms that a W&B agent passes."""

import json
import os
import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from asd_lightning.config.tree import Tree, load, merge, normalised
from asd_lightning.errors import InputError

_ASSIGNMENT = re.compile(r"\+{0,2}([A-Za-z_][\w.]*)=(.*)", re.DOTALL)


@dataclass(frozen=True)
class Flags:
    """A parsed command line.

    Attributes:
        files: The merged ``--config`` files.
        options: The flags, which override the files.
        words: The positional arguments.
    """

    files: Tree
    options: Tree
    words: tuple[str, ...]

    @property
    def tree(self) -> Tree:
        """The files and the flags, merged."""
        return merge(self.files, self.options)


def parse_flags(argv: Sequence[str], switches: Collection[str] = ()) -> Flags:
    """Read ``--a.b 1``, ``--a.b=1``, ``a.b=1``, a JSON object and a file of JSON arguments.

    Args:
        argv: The words after the command.
        switches: Flags that never take the next word as their value.
    """
    files, words = [], []
    options: Tree = {}
    rest = list(argv)
    while rest:
        word = rest.pop(0)
        if word.startswith("--"):
            key, equals, value = word[2:].partition("=")
            key = key.replace("-", "_")
            if not equals:
                has_value = rest and not rest[0].startswith("--") and key not in switches
                if not has_value and key in ("config", "output", "cache", "start"):
                    raise InputError(f"--{key} needs a path after it.")
                value = rest.pop(0) if has_value else "true"
            if key == "config":
                files.append(load(value))
            elif key == "preset":
                files.append(load({key: value}))
            else:
                options = merge(options, normalised({key: value}))
        elif (match := _ASSIGNMENT.fullmatch(word)) and not os.path.exists(word):
            options = merge(options, normalised({match[1]: match[2]}))
        elif word.lstrip().startswith("{"):
            try:
                options = merge(options, normalised(json.loads(word)))
            except (json.JSONDecodeError, RecursionError) as error:
                raise InputError(f"{word[:60]} is not valid JSON: {error}.") from None
        elif word.lower().endswith(".json"):
            options = merge(options, load(word))
        else:
            words.append(word)
    return Flags(merge(*files), options, tuple(words))


def without_plugins(argv: Sequence[str]) -> tuple[list[str], list[str]]:
    """The other words, and what each ``--plugin`` names."""
    others, rest = [], list(argv)
    plugins: list[str] = []
    while rest:
        flag, equals, value = (word := rest.pop(0)).partition("=")
        if flag != "--plugin":
            others.append(word)
            continue
        if not equals and rest and not rest[0].startswith("--"):
            value = rest.pop(0)
        if not value:
            raise InputError("--plugin needs a Python file, or a module's name, after it.")
        plugins += [value] if os.path.exists(value) else filter(None, value.split(","))
    return others, list(dict.fromkeys(plugins))
