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

Source = tuple[bytes, frozenset[str]]
_FOR_TYPE_CHECKERS = ("TYPE_CHECKING", "typing.TYPE_CHECKING")
_imported_at: dict[int, tuple[ModuleSpec, float]] = {}
_salts: dict[int, tuple[object, str]] = {}
_our_file = cache(file_of)


@cache
def code_digest(item: Any, *modules: str) -> str:
    """Changes with any code that a function, or a class with its bases, depends on.

    ``modules`` adds others, such as the one where a factory made the class. A command calls
    :func:`forget_code` when it starts, and then keeps one key throughout.
    """
    home = item.__module__
    roots = {*modules, *(root.__module__ for root in getattr(item, "__mro__", [item]))}
    is_in_memory = home == "__main__" or not file_of(home) or "<" in item.__qualname__
    # A plugin may be installed again under the same version, so its package is never a library.
    files = _files_digest(roots, package_of(home), _known_source, _known_version)
    return digest(item.__qualname__, files, is_in_memory and object_digest(item))


def forget_code() -> None:
    """Make :func:`code_digest` read the files and the libraries' versions again."""
    for memory in (code_digest, _our_source, _known_version):
        memory.cache_clear()


def object_digest(item: Any) -> str:
    """Changes with an object's state and with the code that it runs, even that of a notebook."""
    made_of = fingerprint(item)
    return digest(made_of.digest, made_of.weights, _files_digest(made_of.modules))


def users_code_digest(modules: Iterable[str]) -> str:
    """Of the user's own files alone among those that modules import, without their comments."""
    files, _ = _imported(modules, is_users, _source)
    return digest({name: _salt(name) + _bare(content) for name, content in files.items()})


def _source(module: str) -> Source | None:
    """A module's file as it is now, and the names that it imports."""
    if not ((path := _file(module)) and path.is_file()):
        return None
    parent = module if path.stem == "__init__" else module.rpartition(".")[0]
    return (content := path.read_bytes()), _imports(content, parent)


_our_source = cache(_source)
_known_version = cache(library_version)


def _known_source(module: str) -> Source | None:
    return (_our_source if package_of(module) == FRAMEWORK else _source)(module)


def _files_digest(
    modules: Iterable[str],
    own: str = FRAMEWORK,
    source: Callable[[str], Source | None] = _source,
    version: Callable[[str], str | None] = library_version,
) -> str:
    files, others = _imported(modules, lambda n: n in (FRAMEWORK, own) or not version(n), source)
    salts = {name: _salt(name) for name in files}
    for package in {*map(package_of, files)} - {FRAMEWORK}:
        paths = _modules_in(package, folders_of(package))
        files |= {name: path.read_bytes() for name, path in paths.items()}
    contents = {name: _hashed(content) for name, content in files.items()}
    return digest(contents, salts, {name: version(name) for name in others})


def _imported(
    modules: Iterable[str], is_read: Callable[[str], bool], source: Callable[[str], Source | None]
) -> tuple[dict[str, bytes], set[str]]:
    """The contents of the files that modules import, directly or not, and the unread packages."""
    waiting = {name for module in modules for name in _behind(module)}
    seen = {"", "__main__"}  # a script counts by its objects, and not by the settings in its file
    files: dict[str, bytes] = {}
    others, is_read = set(), cache(is_read)
    while waiting := waiting - seen:
        seen |= waiting
        for module in list(waiting):
            if not is_read(package := package_of(module)):
                others.add(package)
                continue
            waiting.add(module.rpartition(".")[0])
            if found := source(module):
                files[module], names = found
                waiting |= names
                if package != FRAMEWORK and "importlib" in map(package_of, names):
                    waiting.update(_modules_in(package, folders_of(package)))  # it may load any
    return files, others


def _file(module: str) -> Path | None:
    """A module's file. Ours stay where they are, and every key asks for hundreds of them."""
    return (_our_file if package_of(module) == FRAMEWORK else file_of)(module)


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
def _hashed(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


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
    loaded, path = sys.modules.get(module), _file(module)
    spec = getattr(loaded, "__spec__", None)
    since = _imported_at[id(spec)][1] if id(spec) in _imported_at else IMPORTED_AT
    if loaded and path and path.is_file() and since < path.stat().st_mtime <= time.time():
        return _salts.setdefault(id(spec), (spec, uuid.uuid4().hex))[1]
    return ""
