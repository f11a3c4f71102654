"""Where a module's code lies: in an installed library, in a package, or in a loose file."""

import json
import re
import sys
from collections import defaultdict
from functools import cache, lru_cache
from importlib import metadata
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

FRAMEWORK = "asd_lightning"


def package_of(module: str) -> str:
    """The top-level package of a module."""
    return module.partition(".")[0]


def is_users(module: str) -> bool:
    """Whether a module is neither ours nor an installed library's."""
    return (package := package_of(module)) != FRAMEWORK and not library_version(package)


def library_version(package: str) -> str | None:
    """The version of an installed library; ``None`` for code that its user may be editing.

    A library is what a distribution in the same folder says that it has installed there.
    """
    if package in sys.stdlib_module_names:
        return "standard"
    places = folders_of(package) or filter(None, [file_of(package)])
    versions = [_version_in(place.parent, package) for place in places]
    return " ".join(versions) if versions and all(versions) else None


@cache
def _version_in(folder: Path, package: str) -> str:
    found = _installed(folder, folder.stat().st_mtime_ns)[package] if folder.is_dir() else []
    return " ".join(sorted(each.version for each in found if not _is_editable(each)))


@lru_cache(64)
def _installed(folder: Path, _changed_at: int) -> dict[str, list[metadata.Distribution]]:
    """The distributions in a folder, by the top-level names that they have put there."""
    found = defaultdict(list)
    for each in metadata.distributions(path=[str(folder)]):
        files = each.read_text("RECORD")
        # Debian and conda may leave that list out. So does the .egg-info of a user's checkout.
        if files is None and folder.name in ("site-packages", "dist-packages"):
            files = each.read_text("top_level.txt") or (each.name or "").replace("-", "_")
        for name in set(re.findall(r"\n(\w+)", f"\n{files or ''}")):
            found[name].append(each)
    return found


def _is_editable(distribution: metadata.Distribution) -> bool:
    origin = json.loads(distribution.read_text("direct_url.json") or "{}")
    return bool(origin.get("dir_info", {}).get("editable"))


def folders_of(package: str) -> list[Path]:
    """The folders of a top-level package, found without importing it. A single file has none."""
    if loaded := sys.modules.get(package):
        return [Path(folder) for folder in getattr(loaded, "__dict__", {}).get("__path__", ())]
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return []
    return [Path(folder) for folder in (spec and spec.submodule_search_locations) or ()]


def is_loose(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a single file of the user's, in no package."""
    top = package_of(module or "__main__")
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
