"""The folder of a run: claimed by one command, resumed by the same one, never overwritten."""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from asd_lightning.config.files import dump_tree
from asd_lightning.config.resolve import Config
from asd_lightning.errors import InputError
from asd_lightning.results.files import read_results, results_file, whole_fold, write_results
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.inspection import CHARACTERISTICS
from asd_lightning.results.predictions import write_predictions
from asd_lightning.results.run import FORMAT, RunResults
from asd_lightning.results.seals import damaged, seal, seal_of
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.supplied import FILE as PLUGINS_FILE
from asd_lightning.runner.supplied import OPTION_FILES, note_plugins, remember_plugins
from asd_lightning.storage import MARKER, delete, digest, read_json, write_json, write_text
from asd_lightning.text import listed

# What commands write. A new run is refused if a file of one of these names is there already.
OURS = (
    *("config.yaml", "results.json", "predictions.csv", "report.html", "figures", "folds"),
    *("variants", "trials", "permutations", "best.yaml", "trials.csv", "cohort.json"),
    PLUGINS_FILE,
    OPTION_FILES,
)
# What a finished fit or sweep can write again from its folds.
_RESULTS = ("results.json", "predictions.csv", "config.yaml", "best.yaml", "trials.csv")
_NOTES = (PLUGINS_FILE, OPTION_FILES)
TABLES = ("comparison.csv", "comparison.md", "comparison.tex", "differences.csv")
_UNFINISHED_FOLD = re.compile(
    r".*/(repeat\d+-fold\d+|final)/"
    r"((augmenter|members|features|classifier|scratch|logs)/|\.progress$|\.partial-).*"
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
    names = OURS + {"compare": TABLES, "inspect": (CHARACTERISTICS,)}.get(marker["command"], ())
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    earlier = found.get("command") if isinstance(found, dict) and "identity" in found else None
    if earlier and earlier == marker["command"]:
        files = [file for path in present for file in (path, *path.rglob("*"))]
        blocking = [file for file in files if not _is_leftover(file, folder, earlier)]
    else:
        blocking = present or [path for path in [folder / MARKER] if path.exists()]
    if blocking:
        what = f"{blocking[0].relative_to(folder)}, which this run did not write"
        if not earlier and (folder / MARKER).exists():
            what = f"a {MARKER} that is damaged or not ours, so the run in it cannot be known"
        elif earlier and earlier != marker["command"]:
            what = f"another run, made by '{earlier}'"
        elif earlier and any(file.suffix == ".json" for file in blocking):
            what = (
                "another run, made with other settings, other data or other code, or before a "
                "change to a file that an option names"
            )
        raise InputError(
            f"{folder} already holds {what}. Nothing was changed. Give another --output, or move "
            "that folder away."
        )
    for path in present:
        delete(path)
    delete(seal_of(folder, "results"))
    write_json(folder / MARKER, marker)


def _is_leftover(path: Path, folder: Path, command: str) -> bool:
    """Whether an attempt that finished no fold wrote this, so that deleting it loses nothing."""
    if path.is_symlink():
        return False
    if path.name == "config.yaml":
        return _is_unedited(path)
    name = path.relative_to(folder).as_posix()
    ours = (name, command) == ("trials.csv", "sweep") or path.name in (".config-checksum", *_NOTES)
    return path.is_dir() or ours or bool(_UNFINISHED_FOLD.fullmatch(name))


def write_config(config: Config, folder: Path, name: str = "config.yaml") -> None:
    """Write the settings that repeat a run, unless the user has changed the file that is there.

    A file that is only cut short is completed.
    """
    if name == "config.yaml":
        note_plugins(config, folder)
    path, text = folder / name, dump_tree(config.tree())
    if not path.exists() or _is_unedited(path) or text.encode().startswith(path.read_bytes()):
        write_text(folder / f".{path.stem}-checksum", digest(text.encode().hex()))
        write_text(path, text)


def _is_unedited(config: Path) -> bool:
    checksum = config.with_name(f".{config.stem}-checksum")
    return checksum.exists() and checksum.read_text() == digest(config.read_bytes().hex())


def current_results(folder: Path, plan: Plan, progress: Progress) -> RunResults | None:
    """The results in a claimed folder, if they are whole and describe the cohort as it is now."""
    if broken := damaged(folder, "results"):
        progress.say(
            f"Changed or damaged since the run: {listed([path.name for path in broken])}. The "
            "results are written again from the folds. Settings that you edited are kept."
        )
        return None
    results = read_results(folder) if seal_of(folder, "results").exists() else None
    if not isinstance(results, RunResults):
        return None
    models = [model.folder for model in (*results.folds, results.final) if model]
    if not all(whole_fold(folder / name) for name in models):
        return None
    if results.cohort_fingerprint != plan.cohort_fingerprint:
        progress.say(
            "The folds are finished already, but the description of the cohort has changed. "
            "The results are written again from the same predictions."
        )
        return None
    if plan.config.cv.permutations and not results.permutation_test:
        return None
    if plan.config.final and not results.final:
        progress.say("The folds are finished already. Only the final model is fitted.")
        return None
    remember_plugins(plan.config)
    progress.say("This run is finished already.")
    return results


def write_run(folder: Path, results: RunResults, folds: Sequence[FoldResult]) -> None:
    """Write a run's predictions, and last its results."""
    tested = {(s.repeat, s.fold): f.subjects for s, f in zip(results.folds, folds, strict=True)}
    write_predictions(folder, tested, results.split == "window")
    write_results(folder, results)


def seal_results(folder: Path) -> None:
    """Mark a fit or a sweep as finished, by the checksums of all that its folds do not cover."""
    names = (*_RESULTS, *_NOTES)
    homes = folder, *(config.parent for config in folder.glob("folds/*/config.yaml"))
    seal(folder, "results", [home / name for home in homes for name in names])


def _is_cut(path: Path) -> bool:
    """Whether this is only the start of a page or a figure. It may end before our marks in it."""
    content = path.read_bytes().strip(b"\0 \r\n") if path.is_file() else b""
    return content[:1] in (b"", b"<") and not content.endswith((b"</html>", b"</svg>"))


def update_report(folder: Path, wanted: bool, progress: Progress) -> None:
    """Bring the report of a finished folder up to date, or remove one that is out of date."""
    page, written = folder / "report.html", results_file(folder).stat().st_mtime_ns
    is_current = page.exists() and page.stat().st_mtime_ns > written
    broken = damaged(folder, "report") if wanted else []
    if (is_current and not broken) or not (wanted or page.exists()):
        return
    if broken:
        names = listed([path.name for path in broken])
        progress.say(f"Changed or damaged since the run: {names}. The report is drawn again.")
    for path in filter(_is_cut, broken):
        path.unlink(missing_ok=True)
    from asd_lightning.report.writing import remove_report, write_report

    progress.begin("Drawing the report", 1)
    try:
        if wanted:
            write_report(folder)
        else:
            remove_report(folder)
    finally:
        progress.end()
