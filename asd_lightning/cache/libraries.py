"""Where a module's code lies: in an installed library, in a package, or in a loose file."""

import sys
from functools import cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_DISTRIBUTIONS = {"sklearn": "scikit-learn", "pywt": "PyWavelets", "yaml": "PyYAML"}


@cache
def library_version(package: str) -> str | None:
    """The version of an installed library; ``None`` for code that its user may be editing."""
    if package in sys.stdlib_module_names:
        return "standard"
    path = file_of(package)
    if path is None or not {"site-packages", "dist-packages"} & {*path.parts}:
        return None
    try:
        return metadata.version(_DISTRIBUTIONS.get(package, package))
    except metadata.PackageNotFoundError:  # searching all distributions is slow
        names = metadata.packages_distributions().get(package, ())
        return " ".join(map(metadata.version, names)) or None


def is_loose(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a single file of the user's, in no package."""
    top = (module or "__main__").partition(".")[0]
    if top == "__main__":
        return True
    return not hasattr(sys.modules.get(top), "__path__") and not library_version(top)


def file_of(module: str) -> Path | None:
    """A module's file, found without importing it."""
    if file := getattr(sys.modules.get(module), "__file__", None):
        return Path(file)
    parent = sys.modules.get(module.rpartition(".")[0])
    if type(parent) is ModuleType and "__path__" not in vars(parent):
        return None  # a name within a plain module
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
