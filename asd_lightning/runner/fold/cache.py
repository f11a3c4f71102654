"""Cached folders that are built once, by one process, and checked whenever they are used."""

import shutil
import zlib
from collections.abc import Callable
from pathlib import Path

from filelock import FileLock

from asd_lightning.storage import atomic, read_json, write_json

MANIFEST = "checksums.json"


def cached(folder: Path, build: Callable[[Path], None]) -> bool:
    """Make sure that ``folder`` holds what ``build`` writes. Return whether it did already."""
    if intact(folder):
        return True
    folder.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(folder.with_suffix(".lock")):
        if intact(folder):
            return True
        shutil.rmtree(folder, ignore_errors=True)
        with atomic(folder) as scratch:
            scratch.mkdir()
            build(scratch)
            write_json(scratch / MANIFEST, _checksums(scratch))
    return False


def intact(folder: Path) -> bool:
    """Whether a cached folder is there, and as it was written."""
    try:
        return bool(read_json(folder / MANIFEST) == _checksums(folder))
    except (OSError, ValueError):
        return False


def _checksums(folder: Path) -> dict[str, int]:
    found = {}
    for path in folder.rglob("*"):
        if path.is_file() and path.name != MANIFEST:
            checksum = 0
            with path.open("rb") as file:
                while block := file.read(2**22):
                    checksum = zlib.crc32(block, checksum)
            found[path.relative_to(folder).as_posix()] = checksum
    return found
