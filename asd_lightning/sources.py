"""A digest of the code that a class or function runs, for the keys of the cache.

The source is read and never run. Starting from one definition, it follows every name to the
top-level definition or import behind it, so that editing a classifier leaves the key of the
features in the same file as it was. An installed library counts by its version.
"""

import ast
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib import metadata
from importlib.util import decode_source, find_spec, resolve_name
from pathlib import Path
from typing import Any

from asd_lightning.storage import digest

WHOLE = "*"
# With these, code can reach a definition without naming it.
_DYNAMIC = re.compile(r"(?<![\w.])(globals|eval|exec)\(|modules\[__name__\]|__subclasses__")
# Any other decorator might enter its function in a table, which other code then reads.
_PURE = {"dataclass", "contextmanager", "cache", "lru_cache", "no_grad", "wraps"}
_DISTRIBUTIONS = {"sklearn": "scikit-learn", "pywt": "PyWavelets", "picard": "python-picard"}


@dataclass(frozen=True)
class _Statement:
    """A top-level statement, or one name of an import.

    Attributes:
        defines: The name that it binds. ``None`` if it may have other effects, and always counts.
        uses: The names that it mentions.
        imports: The modules that it imports, each with the name that it takes from there.
    """

    defines: str | None
    text: str
    uses: frozenset[str]
    imports: tuple[tuple[str, str], ...]


@cache
def code_digest(item: Any) -> str:
    """Changes with any code that a function, or a class with its bases, depends on."""
    own = {"asd_lightning", item.__module__.partition(".")[0]}
    roots = getattr(item, "__mro__", [item])
    waiting = {(root.__module__, root.__qualname__.partition(".")[0]) for root in roots}
    seen: set[tuple[str, str]] = set()
    modules: dict[str, list[_Statement]] = {}
    libraries = set()
    while waiting := waiting - seen:
        seen.add(wanted := waiting.pop())
        module, name = wanted
        top = module.partition(".")[0]
        if top not in own and (version := _library_version(top)):
            libraries.add((top, version))
            continue
        if module not in modules:
            modules[module] = _statements(module)
        for statement in modules[module]:
            if statement.defines in (None, name) or name == WHOLE:
                waiting |= {*statement.imports, *((module, used) for used in statement.uses)}
    texts = {
        module: [
            s.text for s in found if not s.defines or {(module, s.defines), (module, WHOLE)} & seen
        ]
        for module, found in modules.items()
    }
    return digest(item.__qualname__, sorted(libraries), texts)


@cache
def _library_version(package: str) -> str | None:
    """The version of an installed library; ``None`` for code that its user may be editing."""
    if package in sys.stdlib_module_names:
        return "standard"
    path = _file_of(package)
    if path is None or not {"site-packages", "dist-packages"} & {*path.parts}:
        return None
    try:
        return metadata.version(_DISTRIBUTIONS.get(package, package))
    except metadata.PackageNotFoundError:
        return "unknown"


def _file_of(module: str) -> Path | None:
    """A module's file, found without importing it."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file)
    top, *below = module.split(".")
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return None
    if spec is None or not below:
        return Path(spec.origin) if spec and spec.origin else None
    homes = [Path(folder, *below) for folder in spec.submodule_search_locations or ()]
    paths = (path for home in homes for path in (home / "__init__.py", home.with_suffix(".py")))
    return next(filter(Path.is_file, paths), None)


def _statements(module: str) -> list[_Statement]:
    path = _file_of(module)
    if path is None or not path.is_file():
        return []
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    return _parse(path.read_bytes(), package, path.stem == "__init__")


@lru_cache(1024)
def _parse(content: bytes, package: str, is_package: bool) -> list[_Statement]:
    try:
        tree, lines = ast.parse(content), decode_source(content).split("\n")
    except (SyntaxError, ValueError):  # a compiled extension
        return [_Statement(None, digest(content.hex()), frozenset(), ())]
    statements: list[_Statement] = []
    imported: list[_Statement] = []
    for node in _top_level(tree.body):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imported += _imports(node, package)
            continue
        inside = list(ast.walk(node))
        uses = {name.id for name in inside if isinstance(name, ast.Name)}
        first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
        text = "\n".join(lines[first - 1 : node.end_lineno])
        if _DYNAMIC.search(text):
            uses.add(WHOLE)
        imports = [i for each in inside for s in _imports(each, package) for i in s.imports]
        statements.append(_Statement(_defined_by(node), text, frozenset(uses), tuple(imports)))
    # An import that nothing mentions is there for its effects, unless a package exports it.
    used = {name for statement in statements for name in statement.uses}
    return statements + [
        s if is_package or s.defines in used else replace(s, defines=None) for s in imported
    ]


def _top_level(body: list[ast.stmt]) -> Iterator[ast.stmt]:
    """The statements of a module, without its docstring and its part as a script."""
    for node in body:
        test = ast.unparse(node.test) if isinstance(node, ast.If) and not node.orelse else ""
        if isinstance(node, ast.If) and test.endswith("TYPE_CHECKING"):
            yield from node.body
        elif test != "__name__ == '__main__'" and not (
            isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
        ):
            yield node


def _defined_by(node: ast.stmt) -> str | None:
    if isinstance(node, ast.ClassDef | ast.FunctionDef):
        names = {ast.unparse(d).partition("(")[0].rpartition(".")[2] for d in node.decorator_list}
        return node.name if names <= _PURE else None
    if isinstance(node, ast.Assign | ast.AnnAssign):
        target, *others = node.targets if isinstance(node, ast.Assign) else [node.target]
        calls = any(isinstance(each, ast.Call) for each in ast.walk(node))
        return target.id if isinstance(target, ast.Name) and not others and not calls else None
    return None


def _imports(node: ast.AST, package: str) -> Iterator[_Statement]:
    """A statement for each name that an import binds."""
    if not isinstance(node, ast.Import | ast.ImportFrom):
        return
    for alias in node.names:
        targets = [(alias.name, WHOLE)]
        if isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            module = resolve_name(module, package) if package else module.lstrip(".")
            targets = [(module, alias.name), (f"{module}.{alias.name}", WHOLE)]
        name = alias.asname or alias.name.partition(".")[0]
        yield _Statement(
            None if name == "*" else name, f"{name}={targets}", frozenset(), (*targets,)
        )
