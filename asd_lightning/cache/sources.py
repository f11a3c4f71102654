"""A digest of the code behind a class or a function, for the keys of the cache.

Code counts by its file, by every file that this imports, and by the rest of any package of the
user's among them. An installed library counts by its version. Files are read and never run.
"""

import ast
import hashlib
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from asd_lightning import HOMES, IMPORTED_AT
from asd_lightning.cache.fingerprints import fingerprint
from asd_lightning.cache.libraries import (
    FRAMEWORK,
    file_of,
    folders_of,
    is_users,
    library_version,
    package_of,
)
from asd_lightning.storage import digest

_FOR_TYPE_CHECKERS = ("TYPE_CHECKING", "typing.TYPE_CHECKING")
_imported_at: dict[int, tuple[ModuleSpec, float]] = {}
_salts: dict[int, tuple[object, str]] = {}


@cache
def code_digest(item: Any, *modules: str) -> str:
    """Changes with any code that a function, or a class with its bases, depends on.

    ``modules`` adds others, such as the one where a factory made the class. A command clears this
    function's memory when it starts, and so keeps one key throughout.
    """
    home = item.__module__
    roots = {*modules, *(root.__module__ for root in getattr(item, "__mro__", [item]))}
    is_in_memory = home == "__main__" or not file_of(home) or "<" in item.__qualname__
    # A plugin may be installed again under the same version, so its package is never a library.
    files = _files_digest(roots, package_of(home))
    return digest(item.__qualname__, files, is_in_memory and object_digest(item))


def object_digest(item: Any) -> str:
    """Changes with an object's state and with the code that it runs, even that of a notebook."""
    made_of = fingerprint(item)
    return digest(made_of.digest, made_of.weights, _files_digest(made_of.modules))


def users_code_digest(modules: Iterable[str]) -> str:
    """Of the user's own files alone among those that modules import, without their comments."""
    files, _ = _imported(modules, is_users)
    return digest({name: _salt(name) + _bare(path.read_bytes()) for name, path in files.items()})


def _files_digest(modules: Iterable[str], own: str = FRAMEWORK) -> str:
    files, libraries = _imported(modules, lambda name: name in (FRAMEWORK, own) or is_users(name))
    salts = {name: _salt(name) for name in files}
    for package in {*map(package_of, files)} - {FRAMEWORK}:
        files |= _modules_in(package, folders_of(package))
    contents = {name: hashlib.sha256(path.read_bytes()).hexdigest() for name, path in files.items()}
    return digest(contents, salts, {name: library_version(name) for name in libraries})


def _imported(
    modules: Iterable[str], is_read: Callable[[str], bool]
) -> tuple[dict[str, Path], set[str]]:
    """The files that modules import, directly or not, and the packages that were not read."""
    waiting = {name for module in modules for name in _behind(module)}
    seen = {"", "__main__"}  # a script counts by its objects, and not by the settings in its file
    files, others, is_read = {}, set(), cache(is_read)
    while waiting := waiting - seen:
        seen |= waiting
        for module in list(waiting):
            if not is_read(package := package_of(module)):
                others.add(package)
                continue
            waiting.add(module.rpartition(".")[0])
            if (path := file_of(module)) and path.is_file():
                files[module] = path
                parent = module if path.stem == "__init__" else module.rpartition(".")[0]
                waiting |= (names := _imports(path.read_bytes(), parent))
                if package != FRAMEWORK and "importlib" in map(package_of, names):
                    waiting.update(_modules_in(package, folders_of(package)))  # it may load any
    return files, others


def _behind(name: str) -> list[str]:
    """The modules that a name stands for. Our public names are imported only on first use."""
    if name == FRAMEWORK:
        return [f"{name}.{home}" for home in HOMES.values() if not home.startswith("commands.")]
    home = HOMES.get(name.removeprefix(f"{FRAMEWORK}.")) if package_of(name) == FRAMEWORK else None
    return [f"{FRAMEWORK}.{home}" if home else name]


def _modules_in(package: str, folders: Iterable[Path]) -> dict[str, Path]:
    """The Python files of a package and of the packages within it."""
    found = {}
    for folder in folders:
        for path in filter(Path.is_file, folder.glob("[!.]*.py")):
            found[f"{package}.{path.stem}".removesuffix(".__init__")] = path
        for path in folder.glob("[!.]*/__init__.py"):
            found |= _modules_in(f"{package}.{path.parent.name}", [path.parent])
    return found


@lru_cache(4096)
def _imports(content: bytes, package: str) -> frozenset[str]:
    """The full names of all that a file imports, also within its functions."""
    names = []
    for node in _statements(_parsed(content)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.level <= package.count(".") + bool(package):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{module}.{alias.name}".removesuffix(".*") for alias in node.names]
    return frozenset(module for name in names for module in _behind(name))


def _statements(node: ast.AST | None) -> Iterator[ast.AST]:
    """Every statement within another, apart from those that only a type checker reads."""
    fields = ["body", "handlers", "cases", "orelse", "finalbody"]
    if isinstance(node, ast.If) and ast.unparse(node.test) in _FOR_TYPE_CHECKERS:
        fields.remove("body")
    for child in (child for field in fields for child in getattr(node, field, ())):
        yield child
        yield from _statements(child)


@lru_cache(1024)
def _bare(content: bytes) -> str:
    """A digest of a file's code, whatever its comments, docstrings and layout."""
    if not (tree := _parsed(content)):
        return digest(content.hex())
    for node in [tree, *_statements(tree)]:
        if body := getattr(node, "body", None):
            body[:] = [each for each in body if not _is_text(each)]
    return digest(ast.unparse(tree))


def _is_text(node: ast.AST) -> bool:
    return isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)


def _parsed(content: bytes) -> ast.Module | None:
    try:
        return ast.parse(content)
    except (SyntaxError, ValueError):  # a compiled extension
        return None


@contextmanager
def noting_imports() -> Iterator[None]:
    """Note that the modules which the block imports hold their files as they are now."""
    before, now = set(sys.modules), time.time()
    yield
    for name in set(sys.modules) - before:
        if spec := getattr(sys.modules.get(name), "__spec__", None):
            _imported_at[id(spec)] = spec, now


def _salt(module: str) -> str:
    """A unique word if the module's file may have changed since its import, as in a notebook.

    The file then says nothing of the code that runs, so nothing is shared with other processes.
    Reloading a module gives it a new spec, and with that a new word.
    """
    loaded, path = sys.modules.get(module), file_of(module)
    spec = getattr(loaded, "__spec__", None)
    since = _imported_at[id(spec)][1] if id(spec) in _imported_at else IMPORTED_AT
    if loaded and path and path.is_file() and since < path.stat().st_mtime <= time.time():
        return _salts.setdefault(id(spec), (spec, uuid.uuid4().hex))[1]
    return ""
