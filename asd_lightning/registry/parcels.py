"""The user's own classes and objects, packed for workers that could not import them."""

import io
import marshal
import pickle
import sys
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

from asd_lightning.cache.libraries import is_loose
from asd_lightning.errors import InputError

T = TypeVar("T")


class Parcel(Generic[T]):
    """Holds an object, and carries its code along if it is pickled.

    A worker unpacks it on first use, so that a failure is that of its job and not of the worker.
    """

    def __init__(self, content: T) -> None:
        self._content = [content]
        self._packed = b""
        self._paths = list(sys.path)

    @property
    def content(self) -> T:
        """The object."""
        if not self._content:
            sys.path += [path for path in self._paths if path not in sys.path]
            try:
                self._content.append(pickle.loads(self._packed))
            except (ImportError, AttributeError) as error:
                raise _unsent(error) from error
        return self._content[0]

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or _packed(self.content)
        return {**vars(self), "_content": []}


def _packed(content: Any) -> bytes:
    import cloudpickle

    before = cloudpickle.list_registry_pickle_by_value()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, CodeType):  # cloudpickle drops the file, which a traceback needs
                return marshal.loads, (marshal.dumps(item),)
            if isinstance(item, type | FunctionType | ModuleType):
                name = item.__name__ if isinstance(item, ModuleType) else item.__module__
                if name in sys.modules and name != "__main__" and is_loose(name):
                    cloudpickle.register_pickle_by_value(sys.modules[name])
            elif "parametrizations" in getattr(item, "__dict__", {}).get("_modules", ()):
                return object.__new__, (type(item),), vars(item)  # torch would refuse it
            return super().reducer_override(item)

    with suppress(Exception):  # its module may hold an open file, and still be importable
        try:
            Pickler(stream := io.BytesIO()).dump(content)
            return stream.getvalue()
        finally:
            for name in cloudpickle.list_registry_pickle_by_value() - before:
                cloudpickle.unregister_pickle_by_value(sys.modules[name])
    try:
        return bytes(cloudpickle.dumps(content))
    except Exception as error:
        raise _unsent(error) from error


def _unsent(error: Exception) -> InputError:
    return InputError(
        f"Your own model or dataset cannot be sent to a worker ({error}). Make what it needs "
        "inside its class or function, or run in this process with --executor.workers 1."
    )
