"""The folder of a run: claimed by one command, resumed by the same one, never overwritten."""

import itertools
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asd_lightning.config.files import dump_tree
from asd_lightning.config.resolve import Config, resolve
from asd_lightning.config.tree import load
from asd_lightning.errors import InputError
from asd_lightning.storage import digest, read_json, write_json, write_text

FORMAT = 1
MARKER = "run.json"
CONFIG_CHECKSUM = ".config-checksum"
# What commands write. A new run is refused if a file of one of these names is there already.
OURS = (
    *("config.yaml", "results.json", "predictions.csv", "report.html", "figures", "folds"),
    *("variants", "trials", "permutations", "best.yaml", "trials.csv", "cohort.json"),
)
TABLES = ("comparison.csv", "comparison.md", "comparison.tex", "differences.csv")
_UNFINISHED_FOLD = re.compile(
    r".*/repeat\d+-fold\d+/((augmenter|features|classifier|scratch)/|\.progress$|\.partial-).*"
)


@contextmanager
def claimed(output: Path | None, command: str, title: str, identity: str) -> Iterator[Path]:
    """Lock a folder for a run, or a new one under ``runs/``.

    A folder is taken if it holds nothing of ours, the same run, or an attempt of the same command
    that finished no fold. An interruption is given a note on how to go on.
    """
    try:
        folder = output or _new_folder(title)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=3)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Give another --output.") from None
    except OSError as error:
        place = output or "runs/"
        raise InputError(
            f"Cannot write to {place}: {error.strerror}. Give another --output."
        ) from None
    try:
        _take(folder, {"format": FORMAT, "command": command, "identity": identity})
        yield folder
    except BaseException as error:
        if not isinstance(error, InputError):
            error.add_note(f"To go on, run the same command with --output {folder}")
        raise
    finally:
        lock.release()


def _new_folder(title: str) -> Path:
    stem = f"{datetime.now():%Y%m%d-%H%M%S}-{title}"
    for attempt in itertools.count(1):
        folder = Path("runs", stem if attempt == 1 else f"{stem}-{attempt}").absolute()
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        break
    return folder


def _take(folder: Path, marker: dict[str, Any]) -> None:
    try:
        found = read_json(folder / MARKER)
    except (OSError, ValueError):
        found = None
    if found == marker:
        return
    names = OURS + TABLES if marker["command"] == "compare" else OURS
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    earlier = found.get("command") if isinstance(found, dict) and "identity" in found else None
    if earlier == marker["command"]:
        files = [file for path in present for file in (path, *path.rglob("*"))]
        blocking = [file for file in files if not _is_leftover(file, folder)]
    else:
        blocking = present or [path for path in [folder / MARKER] if path.exists()]
    if blocking:
        what = f"{blocking[0].relative_to(folder)}, which this run did not write"
        if earlier and earlier != marker["command"]:
            what = f"another run, made by '{earlier}'"
        elif earlier and any(file.suffix == ".json" for file in blocking):
            what = "another run: its settings, data or plugins differ from this one's"
        raise InputError(
            f"{folder} already holds {what}. Nothing was changed. Give another --output, or move "
            "that folder away."
        )
    for path in present:
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    write_json(folder / MARKER, marker)


def _is_leftover(path: Path, folder: Path) -> bool:
    """Whether an attempt that finished no fold wrote this, so that deleting it loses nothing."""
    if path.is_symlink():
        return False
    if path.name == "config.yaml":
        return _is_unedited(path)
    name = path.relative_to(folder).as_posix()
    ours = name == "trials.csv" or path.name == CONFIG_CHECKSUM
    return path.is_dir() or ours or bool(_UNFINISHED_FOLD.fullmatch(name))


def write_config(config: Config, folder: Path) -> None:
    """Write the ``config.yaml`` that repeats a run, unless the user has changed the one there."""
    path, text = folder / "config.yaml", dump_tree(config.tree())
    if not path.exists() or _is_unedited(path):
        write_text(folder / CONFIG_CHECKSUM, digest(text.encode().hex()))
        write_text(path, text)


def _is_unedited(config: Path) -> bool:
    checksum = config.with_name(CONFIG_CHECKSUM)
    return checksum.exists() and checksum.read_text() == digest(config.read_bytes().hex())


def read_results(folder: Path) -> dict[str, Any]:
    """The ``results.json`` of a finished run."""
    try:
        results = read_json(folder / "results.json")
        version = results["format"]
    except FileNotFoundError:
        unfinished = (folder / MARKER).exists()
        cure = "Finish it by running its command again" if unfinished else "Give a run's folder"
        raise InputError(f"{folder} holds no results.json. {cure}.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / 'results.json'} is damaged ({error}). Restore it.") from None
    if version != FORMAT:
        raise InputError(
            f"{folder} has format {version}, and this release reads format {FORMAT}. "
            "Upgrade asd_lightning."
        )
    return dict(results)


@dataclass(frozen=True)
class StoredRun:
    """A finished ``fit``, wherever its folder now lies."""

    folder: Path
    config: Config
    results: dict[str, Any]

    @classmethod
    def open(cls, path: str | Path) -> "StoredRun":
        """Read a run folder. Nothing in it is run as code."""
        folder = Path(path).expanduser().absolute()
        results = read_results(folder)
        if results["command"] == "compare":
            raise InputError(f"{folder} is a comparison. Give one of the folders in its variants/.")
        if results["command"] == "sweep":
            raise InputError(f"{folder} is a sweep. First run: fit --config {folder / 'best.yaml'}")
        return cls(folder, resolve(load(folder / "config.yaml")), results)

    def folds(self, fold: int | None = None, repeat: int | None = None) -> list[dict[str, Any]]:
        """The entries of all folds, or of those with this number."""
        every = self.results["folds"]
        chosen = [f for f in every if fold in (None, f["fold"]) and repeat in (None, f["repeat"])]
        if not chosen:
            folds, repeats = (sorted({f[key] for f in every}) for key in ("fold", "repeat"))
            raise InputError(
                f"The run has the folds {folds} and the repeats {repeats}. Name those."
            )
        return chosen
