"""Whether a classifier needs validation people, as one with a plateau scheduler does."""

import ast
import inspect
from collections.abc import Iterator
from typing import Any

from asd_lightning.cache.libraries import FRAMEWORK, package_of


def needs_validation(cls: Any) -> bool:
    """What the class declares, or else whether its own code monitors a validation metric."""
    if cls.needs_validation is not None:
        return bool(cls.needs_validation)
    return any(
        name.endswith("monitor") and ast.unparse(value).startswith("'val_")
        for base in cls.__mro__
        if package_of(base.__module__) not in (FRAMEWORK, "lightning", "torch")
        for name, value in _named_values(base)
    )


def _named_values(cls: type) -> Iterator[tuple[str, ast.expr]]:
    """The keywords, dictionary items, assignments and defaults in the source of a class."""
    try:
        source = inspect.getsource(cls)
        tree = ast.parse(f"if True:\n{source}" if source[0].isspace() else source)
    except (OSError, TypeError, SyntaxError):  # a notebook's class has no source
        return
    for node in ast.walk(tree):
        if isinstance(node, ast.keyword):
            yield node.arg or "", node.value
        elif isinstance(node, ast.Dict):
            items = zip(node.keys, node.values, strict=True)
            yield from ((str(k.value), v) for k, v in items if isinstance(k, ast.Constant))
        elif isinstance(node, ast.Assign):
            yield ast.unparse(node.targets[-1]), node.value
        elif isinstance(node, ast.arguments):
            names = reversed([*node.posonlyargs, *node.args, *node.kwonlyargs])
            defaults = zip(names, reversed([*node.defaults, *node.kw_defaults]), strict=False)
            yield from ((a.arg, value) for a, value in defaults if value and not a.annotation)
