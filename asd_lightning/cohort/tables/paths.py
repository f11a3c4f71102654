"""Finding recordings in folders that have been through several operating systems."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from asd_lightning.cohort.ordering import path_order
from asd_lightning.cohort.subjects import Recording
from asd_lightning.eeg.decoding import tidy
from asd_lightning.eeg.readers.files import SUFFIXES, recordings_among, suffix_of
from asd_lightning.errors import InputError

_CLUTTER = ("__macosx", "thumbs.db", "desktop.ini", "$recycle.bin", "@eadir", "lost+found")


def children(folder: Path) -> list[Path]:
    """List a folder in natural order, without hidden files and operating systems' clutter."""
    try:
        names = [name for name in os.listdir(folder) if not name.startswith((".", "~$"))]
    except OSError as error:
        raise InputError(
            f"{folder} cannot be listed: {error.strerror}. Check its permissions."
        ) from None
    ordered = sorted(names, key=path_order)
    return [folder / name for name in ordered if name.lower() not in _CLUTTER]


def walk(folder: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    """Yield every file below a folder, including broken links. An MFF folder counts as a file."""
    if (real := folder.resolve()) in above:
        return
    for path in children(folder):
        if path.is_dir() and suffix_of(path) != ".mff":
            yield from walk(path, above | {real})
        else:
            yield path


def recordings_in(folder: Path, suffixes: Sequence[str] = SUFFIXES) -> list[Path]:
    """The recordings below a folder, without the data files that belong to a header."""
    return recordings_among([path for path in walk(folder) if suffix_of(path) in suffixes])


def fits(file: Path, pattern: str) -> bool:
    """Whether a file's name matches a pattern such as ``*.edf``, ignoring case."""
    return Path(file.name.lower()).match(pattern.lower() or "*")


def recording_at(path: Path, root: Path) -> Recording:
    """A recording named by its path below the cohort's folder, with the BIDS entities in it."""
    name = path.relative_to(root).as_posix() if path.is_relative_to(root) else path.name
    name = os.fsencode(name).decode(errors="replace")
    named = re.findall(r"(?<![^_/])(ses|task|acq|run|proc|desc)-([^\W_]+)", name)
    return Recording(name, path, columns=dict(named))


def locate(text: str, base: Path) -> Path | None:
    """Find the file at a path from a table, ignoring case, slash direction and Unicode form."""
    written = Path(text.replace("\\", "/"))
    try:
        if os.path.lexists(path := base / os.path.expanduser(written)):
            return path
        path = base
        for part in written.parts:
            if not os.path.lexists(path / part):
                alike = [n for n in os.listdir(path) if tidy(n).casefold() == part.casefold()]
                if len(alike) != 1:
                    return None
                part = alike[0]
            path /= part
    except (OSError, ValueError):
        return None
    return path
