"""Checksums of the files in a run folder, by which damage is noticed when a command is repeated."""

from collections.abc import Iterable
from pathlib import Path
from typing import Literal

from asd_lightning.cache.store import checksum
from asd_lightning.storage import read_json, write_json

# What is written together, and is written again together.
Part = Literal["fold", "results", "report"]


def seal_of(folder: Path, part: Part) -> Path:
    """The file that holds a part's checksums."""
    return folder / f".{part}-checksums"


def seal(folder: Path, part: Part, paths: Iterable[Path]) -> None:
    """Note these files of a folder, and those below these folders, as they are now."""
    below = (path.rglob("*") if path.is_dir() else [path] for path in paths)
    files = [file for own in below for file in own if file.is_file()]
    write_json(
        seal_of(folder, part), {f.relative_to(folder).as_posix(): checksum(f) for f in files}
    )


def damaged(folder: Path, part: Part) -> list[Path]:
    """The sealed files that are missing or have changed. What was never sealed has none."""
    try:
        sealed = read_json(seal_of(folder, part)).items()
    except FileNotFoundError:
        return []
    except (OSError, ValueError, AttributeError):
        return [seal_of(folder, part)]
    return [folder / name for name, value in sealed if not _matches(folder / name, value)]


def _matches(path: Path, value: int) -> bool:
    try:
        return checksum(path) == value
    except OSError:
        return False
