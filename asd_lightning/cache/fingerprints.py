"""A digest of an object as it is in memory, for code that no source file describes.

A notebook's class has no file, and a script's may have been edited since it ran. So functions count
by their bytecode, with the globals and closures that they read, and other objects by their state.

``joblib.hash`` would name a class without reading its code.
"""

import dis
import hashlib
import sys
import uuid
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from asd_lightning.cache.libraries import is_loose

_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...), range)
# Python writes these, some of them only once a class has been copied or inspected.
_BOOKKEEPING = {
    *("__module__", "__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__"),
    *("__annotations__", "__annotations_cache__", "__annotate_func__", "_abc_impl"),
    "_backward_cls",  # which torch makes for an autograd function, and numbers
    "supported_targets",  # which our base classes write, and which changes no result
}


@dataclass(frozen=True)
class Fingerprint:
    """What an object is made of.

    Attributes:
        digest: Of its state and its loose code. It is the same in every process.
        weights: Of the values of its modules' parameters, which the digest leaves out.
        modules: What it uses of packages and libraries, whose code the digest leaves out.
        classes: Those of the objects whose state it holds.
    """

    digest: str
    weights: str
    modules: frozenset[str]
    classes: frozenset[type]


def fingerprint(item: Any, way: "type[Walk] | None" = None) -> Fingerprint:
    """Describe a class, a function or any other object. None of its own work is run."""
    walk = (way or Walk)()
    try:
        walk.add(item)
    except RecursionError:  # what cannot be described is never taken for something else
        walk.note(uuid.uuid4())
    digest, weights = walk.hash.hexdigest()[:24], walk.weights.hexdigest()[:24]
    return Fingerprint(digest, weights, frozenset(walk.modules - {""}), frozenset(walk.classes))


class Walk:
    """Hashes all that an object holds. Run folders keep such hashes: see ``identities.py``."""

    def __init__(self) -> None:
        self.hash = hashlib.sha256()
        self.weights = hashlib.sha256()
        self.modules: set[str] = set()
        self.classes: set[type] = set()
        self.seen: dict[int, tuple[int, Any]] = {}

    def note(self, *words: Any) -> None:
        self.hash.update(repr(words).encode())

    def add(self, item: Any) -> None:
        if type(item) in _PLAIN:
            self.note(item)
        elif type(item) in (tuple, list) and id(item) not in self.seen:
            if type(item) is list:
                self.seen[id(item)] = len(self.seen), item
            self.note(type(item).__name__, len(item))
            for part in item:
                self.add(part)
        elif isinstance(item, set | frozenset):  # their order differs between processes
            parts = [fingerprint(part, type(self)) for part in item]
            self.note(sorted(part.digest + part.weights for part in parts))
            self.modules.update(*(part.modules for part in parts))
            self.classes.update(*(part.classes for part in parts))
        elif id(item) in self.seen:
            self.note("again", self.seen[id(item)][0])
        else:
            self.seen[id(item)] = len(self.seen), item
            self.add(self.parts(item))

    def parts(self, item: Any) -> Any:
        if isinstance(item, ModuleType):
            if is_loose(item.__name__):
                return _public(vars(item))
            self.modules.add(item.__name__)
            return item.__name__
        if isinstance(item, type | FunctionType) and _is_packaged(item):
            self.modules.add(item.__module__)
            return item.__module__, item.__qualname__
        if isinstance(item, type):
            own = sorted((k, v) for k, v in vars(item).items() if k not in _BOOKKEEPING)
            return item.__name__, item.__bases__, own
        if isinstance(item, FunctionType):
            return self.function(item)
        if isinstance(item, MethodType):
            return item.__func__, item.__self__
        if isinstance(item, property):
            return item.fget, item.fset
        if type(item) is dict:
            return "dict", list(item.items())
        self.classes.add(type(item))
        return self.instance(item)

    def function(self, function: FunctionType) -> Any:
        codes = list(_nested(function.__code__))
        steps = [step for code in codes for step in dis.get_instructions(code)]
        self.modules.update(_imported(steps))
        used = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
        space, own = function.__globals__, _public(vars(function))
        if not is_loose(space.get("__name__")):  # such as the wrapper of a library's decorator
            self.modules.add(space["__name__"])
            used, own = set(), []
        read = [(name, space[name]) for name in sorted(used) if name in space]
        if used & {"globals", "eval", "exec"}:
            read = _public(space)
        cells = [cell.cell_contents for cell in function.__closure__ or () if _is_filled(cell)]
        described = [_bytecode(code) for code in codes]
        return described, function.__defaults__, function.__kwdefaults__, cells, read, own

    def instance(self, item: Any) -> Any:
        torch, numpy = sys.modules.get("torch"), sys.modules.get("numpy")
        if torch and isinstance(item, torch.Tensor):
            if torch.nn.parameter.is_lazy(item):
                return "lazy"
            values = item.detach().cpu().to_dense().contiguous().flatten().view(torch.uint8)
            hashed = self.weights if isinstance(item, torch.nn.Parameter) else self.hash
            hashed.update(values.numpy().tobytes())
            return str(item.dtype), tuple(item.shape), item.requires_grad
        if torch and isinstance(item, torch.nn.Module):  # hooks are numbered as they are made
            state = {k: v for k, v in vars(item).items() if "hook" not in k or k[0] != "_"}
            hooks = [[*v.values()] for k, v in vars(item).items() if k.endswith("_hooks")]
            return torch.nn.utils.parametrize.type_before_parametrizations(item), state, hooks
        if numpy and isinstance(item, numpy.ndarray):
            if item.dtype.hasobject:
                return item.tolist()
            self.hash.update(item.tobytes())
            return str(item.dtype), item.shape
        if callable(item) and hasattr(item, "__wrapped__") and not is_loose(type(item).__module__):
            return type(item), item.__wrapped__
        try:
            reduced = item.__reduce_ex__(4)
        except Exception:  # a lock or an open file, which holds no setting
            return type(item), getattr(item, "__func__", None), _fields(item)
        if isinstance(reduced, str):
            return getattr(item, "__module__", None), reduced
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]


def _is_packaged(item: Any) -> bool:
    """Whether a package's files describe it. They do not if it is local, or has been replaced."""
    found = sys.modules.get(item.__module__)
    for name in item.__qualname__.split("."):
        found = getattr(found, name, None)
    built_in = isinstance(item, type) and not item.__flags__ & 1 << 9  # no class statement made it
    return built_in or (found is item and not is_loose(item.__module__))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _imported(steps: list[dis.Instruction]) -> Iterator[str]:
    """The modules that a function imports, and the names that it takes, which may be modules."""
    module = ""
    for step in steps:
        if step.opname == "IMPORT_NAME":
            yield (module := step.argval)
        elif step.opname == "IMPORT_FROM" and module:
            yield f"{module}.{step.argval}"


def _bytecode(code: CodeType) -> Any:
    """What a piece of code does, wherever it stands and whatever its comments say."""
    steps = [
        (step.opname, None if isinstance(step.argval, CodeType) else step.argval)
        for step in dis.get_instructions(code)
        if step.opname != "NOP"
    ]
    return steps, code.co_varnames, code.co_argcount, code.co_exceptiontable


def _public(space: Mapping[str, Any]) -> list[tuple[str, Any]]:
    return [(name, space[name]) for name in sorted(space) if not name.startswith("__")]


def _fields(item: Any) -> Any:
    return dict(item) if isinstance(item, Mapping) else getattr(item, "__dict__", None)


def _is_filled(cell: Any) -> bool:
    try:
        return cell.cell_contents is not cell
    except ValueError:
        return False
