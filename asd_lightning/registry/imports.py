"""Import the file or the module that the user names with ``--plugin``."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module
from importlib.util import find_spec, module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType

from asd_lightning.cache.sources import noting_imports
from asd_lightning.errors import InputError


@contextmanager
def imported(source: str) -> Iterator[tuple[ModuleType, str]]:
    """Yield a module and how to name it from anywhere. A file is read anew each time."""
    path = Path(source).expanduser().absolute()
    is_file = path.suffix == ".py" or not all(map(str.isidentifier, source.split(".")))
    if is_file and not (path.suffix == ".py" and os.path.isfile(path)):
        cause = "it is no .py file" if os.path.exists(path) else "it does not exist"
        raise InputError(f"Cannot read --plugin {source}: {cause}. Give a Python file or module.")
    with ExitStack() as stack:
        if (folder := str(path.parent)) not in sys.path:  # for the files beside it
            sys.path.append(folder)
            stack.callback(sys.path.remove, folder)
        try:
            with noting_imports():
                module = _run(path, stack) if is_file else import_module(source)
        except (Exception, SystemExit) as error:
            frames = [
                f for f in traceback.extract_tb(error.__traceback__) if f.filename == str(path)
            ]
            line = f" in line {frames[-1].lineno}" if frames else ""
            raise InputError(
                f"--plugin {source} failed to load{line}: {type(error).__name__}: {error}. "
                "Mend it, or check its name."
            ) from error
        yield module, str(path) if is_file else source


def _run(path: Path, stack: ExitStack) -> ModuleType:
    name = path.stem
    if not _is_free(name, path):
        name = f"plugin_{len(sys.modules)}"
    spec = spec_from_file_location(name, path)
    assert spec is not None
    if earlier := sys.modules.get(name):
        stack.callback(sys.modules.update, {name: earlier})
    stack.callback(sys.modules.pop, name, None)
    sys.modules[name] = module = module_from_spec(spec)
    # Python's cached bytecode would miss an edit within the same second.
    exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    return module


def _is_free(name: str, path: Path) -> bool:
    """Whether a file can take this name without hiding another module."""
    if not name.isidentifier() or name == "__main__":
        return False
    spec = find_spec(name)
    return spec is None or Path(spec.origin or "").resolve() == path.resolve()
