"""A digest of the code that a class or function runs, for the keys of the cache.

The source is read and never run. Starting from one definition, it follows every name to the
top-level definition or import behind it, so that editing a classifier leaves the key of the
features in the same file as it was. An installed library counts by its version.
"""

import ast
import re
import sys
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib.machinery import ModuleSpec
from importlib.util import decode_source, resolve_name
from typing import Any

from asd_lightning import IMPORTED_AT
from asd_lightning.cache.fingerprints import WHOLE, Name, fingerprint
from asd_lightning.cache.libraries import file_of, library_version
from asd_lightning.storage import digest

EFFECTS = ""  # in place of a name: what importing a module does
FRAMEWORK = "asd_lightning"
# With these, a plugin can reach code without naming it. Its whole package then counts.
_DYNAMIC = re.compile(
    r"(?<![\w.])(globals|eval|exec)\(|import_module|__import__|__getattr__|modules\["
    r"|__subclasses__|metaclass"
)
# Any other decorator might enter its function in a table, which other code then reads.
_PURE = {"dataclass", "contextmanager", "cache", "lru_cache", "no_grad", "wraps", "final"}
_TELLING = {ast.Name, ast.Attribute, ast.Import, ast.ImportFrom, ast.ClassDef, ast.FunctionDef}
_imported_at: dict[int, tuple[ModuleSpec, float]] = {}
_salts: dict[int, tuple[object, str]] = {}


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
    imports: tuple[Name, ...]


class _Source(list[_Statement]):
    """The statements of a module."""

    def __init__(self, statements: Iterable[_Statement] = ()) -> None:
        super().__init__(statements)
        self._needs: dict[str, tuple[set[Name], set[str]]] = {}

    def needs(self, name: str) -> tuple[set[Name], set[str]]:
        """What a name's statements import, and which of the module's other names they use."""
        if name not in self._needs:
            needed = [each for each in self if each.defines in (None, name) or name == WHOLE]
            defined = {each.defines for each in self}
            self._needs[name] = (
                {target for each in needed for target in each.imports},
                {used for each in needed for used in each.uses if used in defined},
            )
        return self._needs[name]


_NO_SOURCE = _Source()


@cache
def code_digest(item: Any, *named: Name) -> str:
    """Changes with any code that a function, or a class with its bases, depends on.

    ``named`` adds a module and a name in it, such as the place where a factory made the class.
    A command clears this function's memory when it starts, and so keeps one key throughout.
    """
    own = (FRAMEWORK, _package_of(item.__module__))
    roots = getattr(item, "__mro__", [item])
    waiting = {*named, *((root.__module__, root.__qualname__.partition(".")[0]) for root in roots)}
    if "<locals>" in item.__qualname__:  # a function made it, from arguments that could be anywhere
        waiting |= _whole_package(item.__module__)
    found = {item.__qualname__}
    if item.__module__ == "__main__" or not file_of(item.__module__) or "<" in item.__qualname__:
        found.add(object_digest(item))  # no file tells all that it does
    return digest(sorted(found | _followed(waiting, own)))


def object_digest(item: Any) -> str:
    """Changes with an object's state and with the code that it runs, even that of a notebook.

    Of its two parts, joined by ``+``, the first is what a stored model needs to be the same. The
    second stands for the libraries, and for the weights that loading the model would replace.
    """
    made_of = fingerprint(item)
    packages = {name: _package_of(name[0]) for name in made_of.named if name[0]}
    shared = {n for n, each in packages.items() if each == FRAMEWORK or library_version(each)}
    own = digest(made_of.digest, sorted(_followed(packages.keys() - shared, ())))
    rest = digest(made_of.weights, sorted(_followed(shared, (FRAMEWORK,))))
    return f"{own[:12]}+{rest[:12]}"


@dataclass(frozen=True)
class _Trail:
    """Where some names lead: libraries with their versions, and the code used of each module."""

    libraries: set[str]
    modules: dict[str, _Source]
    texts: dict[str, str]


_trails: dict[Any, _Trail] = {}


def _followed(waiting: set[Name], own: tuple[str, ...]) -> set[str]:
    """The source behind these names. A library counts by its version unless it is in ``own``."""
    trail = _trails.get(key := (frozenset(waiting), own))
    if not trail or any(_statements(name) is not was for name, was in trail.modules.items()):
        trail = _trail(set(waiting), own)
        # Our own modules lead to the same code for as long as their files are the same.
        if all(_package_of(module) == FRAMEWORK for module in trail.modules):
            _trails[key] = trail
    texts = (f"{module}{_salt_if_edited(module)}:{text}" for module, text in trail.texts.items())
    return {*trail.libraries, *texts}


def _trail(waiting: set[Name], own: tuple[str, ...]) -> _Trail:
    seen: set[Name] = set()
    modules: dict[str, _Source] = {}
    libraries = set()
    while waiting:
        module, name = wanted = waiting.pop()
        seen.add(wanted)
        package = _package_of(module)
        if package in own or not (version := library_version(package)):
            if module not in modules:
                modules[module] = _statements(module)
            waiting.update(n for n in _reached(module, name, modules[module]) if n not in seen)
        elif name != EFFECTS:
            libraries.add(f"{package} {version}")
    used: dict[str, set[str | None]] = {module: {None} for module, _ in seen}
    for module, name in seen:
        used[module].add(name)
    found = {}
    for module, statements in modules.items():
        names = used[module]
        if texts := [each.text for each in statements if each.defines in names or WHOLE in names]:
            found[module] = str(texts)
    return _Trail(libraries, modules, found)


def _reached(module: str, name: str, statements: _Source) -> Iterator[Name]:
    """What one name of a module leads to."""
    if _package_of(module) == FRAMEWORK:  # our modules neither look code up nor change each other
        imports, uses = statements.needs(name)
        yield from imports
        yield from ((module, used) for used in uses)
        return
    needed = [each for each in statements if each.defines in (None, name) or name == WHOLE]
    for statement in needed:
        yield from statement.imports
        yield from ((module, used) for used in statement.uses)
    parent = module.rpartition(".")[0] or module
    run = [parent, *(target for each in statements for target, _ in each.imports)]
    yield from ((each, EFFECTS) for each in run if _package_of(each) != FRAMEWORK)
    lazy = name != EFFECTS and any(each.defines == "__getattr__" for each in statements)
    enrols = any("__init_subclass__" in each.text for each in statements)
    if lazy or enrols or any(_DYNAMIC.search(each.text) for each in needed):
        yield from _whole_package(module)


def _package_of(module: str) -> str:
    return module.partition(".")[0]


@contextmanager
def noting_imports() -> Iterator[None]:
    """Note that the modules which the block imports hold their files as they are now."""
    before, now = set(sys.modules), time.time()
    yield
    for name in set(sys.modules) - before:
        if spec := getattr(sys.modules.get(name), "__spec__", None):
            _imported_at[id(spec)] = spec, now


def _salt_if_edited(module: str) -> str:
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


def _whole_package(module: str) -> set[Name]:
    package = _package_of(module)
    path = file_of(package)
    files = path.parent.rglob("*.py") if path and path.stem == "__init__" else ()
    below = (file.relative_to(path.parents[1]).with_suffix("").parts for file in files if path)
    names = [package, *(".".join(parts).removesuffix(".__init__") for parts in below)]
    return {(name, WHOLE) for name in names}


def _statements(module: str) -> _Source:
    path = file_of(module)
    if path is None or not path.is_file():
        return _NO_SOURCE
    package = module if path.stem == "__init__" else module.rpartition(".")[0]
    return _parse(path.read_bytes(), package)


@lru_cache(1024)
def _parse(content: bytes, package: str) -> _Source:
    try:
        tree, lines = ast.parse(content), decode_source(content).split("\n")
    except (SyntaxError, ValueError):  # a compiled extension
        return _Source([_Statement(None, digest(content.hex()), frozenset(), ())])
    statements: list[_Statement] = []
    plain = (
        alias.name for node in tree.body if isinstance(node, ast.Import) for alias in node.names
    )
    packages = {name.partition(".")[0] for name in plain if "." in name}
    for node in _top_level(tree.body):
        if isinstance(node, ast.Import | ast.ImportFrom):
            statements += _imports(node, package)
            continue
        inside = _telling_nodes(node)
        uses = frozenset(name.id for name in inside if isinstance(name, ast.Name))
        inside = [each for each in inside if not isinstance(each, ast.Name)]
        imports = [i for each in inside for s in _imports(each, package) for i in s.imports]
        for each in inside:  # after ``import a.b``, the name ``a.c`` leads to the package
            if isinstance(each, ast.Attribute) and getattr(each.value, "id", None) in packages:
                imports.append((ast.unparse(each.value), each.attr))
        first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ())))
        text = "\n".join(lines[first - 1 : node.end_lineno])
        for each in inside:
            is_definition = isinstance(each, ast.ClassDef | ast.FunctionDef)
            if is_definition and (docstring := ast.get_docstring(each, clean=False)):
                text = text.replace(f'"""{docstring}"""', "", 1)
        statements.append(_Statement(_defined_by(node), text, uses, tuple(imports)))
    return _Source(statements)


def _telling_nodes(node: ast.AST) -> list[Any]:
    """The nodes of ``_TELLING``, in the order of ``ast.walk`` and in a third of its time."""
    nodes = [node]
    for each in nodes:
        for value in vars(each).values():
            if type(value) is list:
                nodes += [item for item in value if isinstance(item, ast.AST)]
            elif isinstance(value, ast.AST) and value._fields:
                nodes.append(value)
    return [each for each in nodes if type(each) in _TELLING]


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
        return target.id if isinstance(target, ast.Name) and not others else None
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
