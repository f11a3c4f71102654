"""Preprocessed signals on disk, named by their content and checked before they are used."""

import hashlib
import json
import os
import time
import zlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.errors import DISK_FULL, InputError, RunError, is_disk_full
from asd_lightning.storage import atomic, digest, jsonable, read_json, write_text

SMALL_BYTES = 2**20
SETTLED_SECONDS = 3  # an edit within the resolution of a file system's clock leaves no trace
ABANDONED_SECONDS = 3600


def _checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(2**22):
            value = zlib.crc32(block, value)
    return value


@dataclass(frozen=True)
class SignalCache:
    """Entries that are each a JSON record, perhaps with a signal. Runs may share the folder."""

    folder: Path

    def open(self) -> None:
        """Make the folder, and clear away what killed runs left in it."""
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"The cache {self.folder} cannot be made ({error.strerror}). "
                "Choose another folder with --cache."
            ) from None
        for scratch in self.folder.glob(".partial-*"):
            with suppress(OSError):
                if time.time() - scratch.stat().st_mtime > ABANDONED_SECONDS:
                    scratch.unlink()

    def signal_path(self, key: str) -> Path:
        """Where the signal of an entry lies."""
        return self.folder / f"{key}.npy"

    def get(self, key: str) -> Any:
        """The record of an entry, or ``None`` if any part of it is missing or damaged."""
        try:
            stored = read_json(self.folder / f"{key}.json")
            if stored["check"] != zlib.crc32(json.dumps(stored["record"]).encode()):
                return None
            if signal := stored["signal"]:
                status = self.signal_path(key).stat()
                untouched = [status.st_size, status.st_mtime_ns] == signal["status"]
                if not untouched and _checksum(self.signal_path(key)) != signal["checksum"]:
                    return None
            return stored["record"]
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def put(self, key: str, record: Any, signal: np.ndarray | None = None) -> Any:
        """Store an entry and return its record as :meth:`get` will. The record is written last."""
        record, about = jsonable(record), None
        try:
            if signal is not None:
                with atomic(self.signal_path(key)) as scratch:
                    np.save(scratch, np.ascontiguousarray(signal, np.float32))
                    status = scratch.stat()
                    about = {
                        "status": [status.st_size, status.st_mtime_ns],
                        "checksum": _checksum(scratch),
                    }
            check = zlib.crc32(json.dumps(record).encode())
            stored: Mapping[str, Any] = {"record": record, "check": check, "signal": about}
            write_text(self.folder / f"{key}.json", json.dumps(stored))
        except OSError as error:
            if is_disk_full(error):
                raise RunError(f"{DISK_FULL} What is done so far is kept.") from error
            raise RunError(
                f"The cache {self.folder} cannot be written ({error.strerror or error}). Choose "
                "another folder with --cache."
            ) from error
        return record

    def content_of(self, path: Path) -> str:
        """A hash of a file. A large one is read again only when its status has changed."""
        try:
            status = path.stat()
            if not path.is_file():
                return "no file"
            times = status.st_mtime_ns, status.st_ctime_ns
            memo = "file-" + digest(os.fsencode(path).hex(), status.st_ino, status.st_size, times)
            if status.st_size > SMALL_BYTES and (known := self.get(memo)):
                return known
            with path.open("rb") as file:
                content = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return "unreadable"  # reading it will fail too, with a message
        if status.st_size > SMALL_BYTES and time.time() - max(times) / 1e9 > SETTLED_SECONDS:
            self.put(memo, content)
        return content
