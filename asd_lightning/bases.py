"""Lightning's base classes, which the command line imports only once it needs them.

Importing Lightning loads torch's compiler, torchmetrics and Matplotlib, which takes longer than
``inspect``, ``predict`` or a classical fold do. So after :func:`postpone`, the classes below start
as plain ones, and :func:`load_lightning` puts Lightning's classes under them. That happens before
anything trains by epochs, and before any subclass from outside this package can be used. A user's
code therefore always sees a true ``LightningModule`` or ``LightningDataModule``.
"""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any
from weakref import WeakSet

_postponed = False
_waiting: list[tuple[type, str]] = []  # each plain base, with the name of Lightning's class
_modules: WeakSet[Any] = WeakSet()  # models that were made early, and lack Lightning's attributes


@contextmanager
def importing() -> Iterator[None]:
    """Pause the search for garbage, which takes a fifth of a large import and finds nothing."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def postpone() -> None:
    """Start without Lightning. Only a process that has run none of the user's code may call it."""
    global _postponed
    _postponed = "lightning" not in sys.modules


def is_postponed() -> bool:
    """Whether this is the command line, and it has met no model or dataset but ours so far."""
    return _postponed


def load_lightning() -> bool:
    """Put Lightning under all plugins and their instances. Returns whether that was still to do."""
    global _postponed
    if not _postponed:
        return False
    import lightning

    _postponed = False
    for base, name in _waiting:
        base.__bases__ = (getattr(lightning, name),)
    for module in list(_modules):
        _complete(module, lightning.LightningModule())
    _modules.clear()
    return True


def _complete(module: Any, blank: Any) -> None:
    """Make an early model what it would be if Lightning's constructor had run before its own."""
    own = vars(module)
    own.update(vars(blank) | own)
    # What was set under the name of one of Lightning's properties is now hidden by that property.
    for name in [name for name in own if isinstance(getattr(type(blank), name, None), property)]:
        setattr(module, name, own.pop(name))
    module.to(own.pop("_place"))  # only such a call tells Lightning the device


class _Plain:
    """What a plugin is until Lightning is loaded."""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if cls.__module__.partition(".")[0] != __package__:
            load_lightning()


def _base(name: str, plain: type) -> Any:
    if not _postponed:
        with importing():
            import lightning

        return getattr(lightning, name)
    base = type(name, (plain,), {"__module__": __name__})
    _waiting.append((base, name))
    return base


@cache
def data_module_base() -> Any:
    """``LightningDataModule``, or the class that will become one."""
    return _base("LightningDataModule", _Plain)


@cache
def module_base() -> Any:
    """``LightningModule``, or the ``nn.Module`` that will become one."""
    import torch

    class Module(_Plain, torch.nn.Module):
        def __init__(self) -> None:
            super().__init__()
            self._place = torch.device("cpu")
            _modules.add(self)

        def __setstate__(self, state: Any) -> None:
            super().__setstate__(state)
            _modules.add(self)

        def _apply(self, fn: Any, recurse: bool = True) -> Any:
            self._place = fn(torch.empty(0, device=self._place)).device
            return super()._apply(fn, recurse)

        @property
        def device(self) -> torch.device:
            return self._place

    return _base("LightningModule", Module)
