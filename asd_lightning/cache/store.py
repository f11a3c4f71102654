"""One store for everything that is worth computing only once.

There is one rule for keys: an entry is named after its inputs and the code that made it. An entry
is a folder that appears whole or not at all, and its checksums are verified before it is used.

joblib's ``Memory`` keys on one function's source, and not on the code which that calls.
"""

import hashlib
import os
import re
import shutil
import time
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock

from asd_lightning.cache.sources import code_digest
from asd_lightning.errors import DISK_FULL, InputError, RunError, is_disk_full
from asd_lightning.storage import atomic, delete, digest, read_json, write_json, write_text

# Nothing writes "folds", but an earlier release did, and its entries must still be trimmed.
KINDS = ("signals", "features", "generators", "starts", "folds", "file_hashes")
DEFAULT_LIMIT = 20 * 10**9
MANIFEST = "checksums.json"
SMALL_BYTES = 2**20
SETTLED_SECONDS = 3  # an edit within the resolution of a file system's clock leaves no trace
# Only such names are ever deleted, since the cache may lie in a folder of the user's.
_OURS = re.compile(
    r"((file-)?[0-9a-f]{24}|\.partial-[0-9a-f]{12})(\.json|\.npy|\.safetensors|\.lock)?"
)
_STATUS = "/status"  # a key of the manifest that no file can have


def default_cache() -> Path:
    """``ASD_LIGHTNING_CACHE``, or else a folder in the user's cache."""
    if chosen := os.environ.get("ASD_LIGHTNING_CACHE"):
        return Path(chosen).expanduser().absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "asd_lightning"


def key_of(code: Iterable[Any], *inputs: Any) -> str:
    """The key of what these classes and functions make from these inputs."""
    return digest([code_digest(item) for item in code], inputs)


@dataclass(frozen=True)
class CacheEntry:
    """An entry on disk, or something that a killed run left behind."""

    kind: str
    path: Path
    size: int
    last_used: int


@dataclass(frozen=True)
class Cache:
    """A cache folder. Several runs may share it, on one machine or on several."""

    root: Path

    def find(self, kind: str, key: str) -> Path | None:
        """The folder of an entry, unless it is missing or damaged. This counts as a use."""
        folder = self.root / kind / key
        with suppress(OSError):
            os.utime(folder)
        return folder if intact(folder) else None

    def ensure(self, kind: str, key: str, build: Callable[[Path], None]) -> Path:
        """The folder of an entry. If it is missing, one process calls ``build`` to fill it."""
        folder = self.root / kind / key
        if self.find(kind, key):
            return folder
        with self._writing():
            folder.parent.mkdir(parents=True, exist_ok=True)
            lock = FileLock(folder.with_suffix(".lock")).acquire()
        with lock:
            if not self.find(kind, key):
                shutil.rmtree(folder, ignore_errors=True)
                with atomic(folder) as scratch:
                    scratch.mkdir()
                    build(scratch)
                    files = _files(scratch)
                    status = {name: _status(path) for name, path in files.items()}
                    checksums = {name: checksum(path) for name, path in files.items()}
                    write_json(scratch / MANIFEST, {**checksums, _STATUS: status})
        with suppress(OSError):
            folder.with_suffix(".lock").unlink()
        return folder

    def checkpoint(self, kind: str, key: str) -> Path:
        """The file in which the ``build`` of :meth:`ensure` may keep its work, for a later try."""
        return self.root / kind / f"{key}.safetensors"

    def hash_of(self, path: Path) -> str:
        """A hash of a file's content. A large file is read again only if its status has changed."""
        try:
            status = path.stat()
            if not path.is_file():
                return "no file"
            times = status.st_mtime_ns, status.st_ctime_ns
            key = digest(os.fsencode(path).hex(), status.st_ino, status.st_size, times)
            if status.st_size > SMALL_BYTES and (known := self.find("file_hashes", key)):
                return (known / "sha256").read_text()
            with path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return "unreadable"  # reading it will fail too, with a message
        if status.st_size > SMALL_BYTES and time.time() - max(times) / 1e9 > SETTLED_SECONDS:
            self.ensure("file_hashes", key, lambda folder: write_text(folder / "sha256", content))
        return content

    @contextmanager
    def in_use(self) -> Iterator[int]:
        """While the block runs, no entry that is used from now on is dropped. Yields that time."""
        folder = self.root / "running"
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            os.utime(folder)  # entries are dated by the file system's clock, not by this machine's
            began = folder.stat().st_mtime_ns
            marker = folder / f"{began}-{uuid.uuid4().hex[:12]}.lock"
            lock = FileLock(marker).acquire()
        with lock:
            yield began
        with suppress(OSError):
            marker.unlink()

    @property
    def limit(self) -> int:
        """The size in bytes beyond which the least recently used entries are dropped."""
        try:
            return int(read_json(self.root / "limit.json"))
        except (OSError, ValueError, TypeError):
            return DEFAULT_LIMIT

    def set_limit(self, size: int) -> None:
        """Keep this limit for every later run."""
        with self._writing():
            write_json(self.root / "limit.json", size)

    def entries(self) -> Iterator[CacheEntry]:
        """Everything that the cache holds."""
        for kind in KINDS:
            for path in (self.root / kind).glob("*"):
                with suppress(OSError):  # another run may drop it meanwhile
                    if _OURS.fullmatch(path.name):
                        files = path.rglob("*") if path.is_dir() else [path]
                        size = sum(file.stat().st_size for file in files)
                        yield CacheEntry(kind, path, size, path.stat().st_mtime_ns)

    def has_grown(self, since: int) -> bool:
        """Whether an entry may have been added since that time."""
        folders = [self.root / kind for kind in KINDS]
        return any(folder.stat().st_mtime_ns >= since for folder in folders if folder.exists())

    def trim(self, limit: int) -> None:
        """Drop the least recently used entries down to ``limit``, but none of a running job."""
        with self.in_use() as now:
            needed_since = min(self._running_since(), default=now)
            entries = sorted(self.entries(), key=lambda entry: entry.last_used)
            excess = sum(entry.size for entry in entries) - limit
            for entry in entries:
                unwanted = excess > 0 or not limit or entry.path.name.startswith(".partial-")
                if unwanted and entry.last_used < needed_since and _drop(entry):
                    excess -= entry.size

    def _running_since(self) -> Iterator[int]:
        """When each running job began. A killed job's lock is free, and its marker is removed."""
        for marker in (self.root / "running").glob("*.lock"):
            if named := re.fullmatch(r"(\d+)-[0-9a-f]{12}\.lock", marker.name):
                try:
                    with FileLock(marker, timeout=0):
                        marker.unlink()
                except OSError:  # a timeout is one too
                    yield int(named[1])

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            if is_disk_full(error):
                raise RunError(DISK_FULL) from error
            raise InputError(
                f"Cannot write to the cache {self.root}: {error.strerror}. Give another --cache."
            ) from None


def intact(folder: Path) -> bool:
    """Whether a cached folder is there, and as it was written."""
    try:
        checksums, files = read_json(folder / MANIFEST), _files(folder)
        status = checksums.pop(_STATUS, {})
        return files.keys() == checksums.keys() and all(
            (status.get(name) == _status(path) and status[name][0] > SMALL_BYTES)
            or checksums[name] == checksum(path)
            for name, path in files.items()
        )
    except (OSError, ValueError, AttributeError, TypeError):
        return False


def _files(folder: Path) -> dict[str, Path]:
    paths = (path for path in folder.rglob("*") if path.is_file() and path.name != MANIFEST)
    return {path.relative_to(folder).as_posix(): path for path in paths}


def _status(path: Path) -> list[int]:
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def checksum(path: Path) -> int:
    """A quick sum of a file's content, which shows damage."""
    value = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            value = zlib.crc32(block, value)
    return value


def _drop(entry: CacheEntry) -> bool:
    """Delete an entry, unless a job has begun to use it since it was listed."""
    doomed = entry.path.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    with suppress(OSError):
        if entry.path.stat().st_mtime_ns != entry.last_used:
            return False
        entry.path.rename(doomed)
        if doomed.stat().st_mtime_ns == entry.last_used:
            delete(doomed)
            return True
        doomed.rename(entry.path)
    return False
