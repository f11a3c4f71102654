"""The content of the files and folders that a plugin's options name, for the keys of the cache."""

import hashlib
import os
import time
from collections.abc import Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

from asd_lightning.cache.store import KINDS, SETTLED_SECONDS
from asd_lightning.storage import MARKER, digest


def contents_of(options: Mapping[str, Any], *, folders: bool = True) -> dict[str, str]:
    """A hash of all that an option names, for each option that names anything on the disk."""
    found = {}
    for name, value in options.items():
        paths = [p for p in _paths(value) if os.path.isfile(p) or (folders and os.path.isdir(p))]
        if paths:
            found[name] = digest([_folder(p) if p.is_dir() else _file(p) for p in paths])
    return found


def _paths(value: Any) -> Iterator[Path]:
    """All in a value that could be a path. Text such as '/' or '.' is more likely a separator."""
    if isinstance(value, os.PathLike) or (isinstance(value, str) and value.strip("/\\.~ ")):
        yield Path(os.path.expanduser(value))
    elif isinstance(value, Mapping):
        for key in sorted(value, key=str):
            yield from _paths((key, value[key]))
    elif isinstance(value, list | tuple | set | frozenset):
        for item in value if isinstance(value, list | tuple) else sorted(value, key=str):
            yield from _paths(item)


def _folder(root: Path) -> dict[str, str]:
    """The files below a folder, without the hidden ones and those that our own commands write."""
    found, seen = {}, set()
    for place, folders, files in os.walk(root, followlinks=True):
        if (real := os.path.realpath(place)) in seen:  # a link may lead in a circle
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if not _is_passed_over(Path(place, name)))
        for path in (Path(place, name) for name in files if not name.startswith(".")):
            if os.path.isfile(path):
                found[path.relative_to(root).as_posix()] = _file(path)
    return found


def _is_passed_over(folder: Path) -> bool:
    is_cache = os.path.isdir(folder / "running") and any(os.path.isdir(folder / k) for k in KINDS)
    is_run = os.path.isfile(folder / MARKER)
    return folder.name.startswith(".") or folder.name == "__pycache__" or is_cache or is_run


def _file(path: Path) -> str:
    """A sweep resolves its settings for every trial, so a file is read again only if it changed."""
    try:
        status = path.stat()
        times = status.st_mtime_ns, status.st_ctime_ns
        is_settled = time.time() - max(times) / 1e9 > SETTLED_SECONDS
        read = _hashed if is_settled else _hashed.__wrapped__
        return read(path.absolute(), status.st_ino, status.st_size, *times)
    except OSError:
        return "unreadable"  # the plugin will fail too, with a message


@lru_cache(100_000)
def _hashed(path: Path, *_status: int) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
