"""The folder of a run: claimed by one command, resumed by the same one, never overwritten."""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from asd_lightning.config.files import dump_tree
from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import Tree
from asd_lightning.errors import InputError
from asd_lightning.results.files import (
    TYPES,
    Results,
    read_results,
    results_file,
    whole_fold,
)
from asd_lightning.results.run import FORMAT, RunResults
from asd_lightning.results.seals import damaged, seal, seal_of
from asd_lightning.runner.failures import Failure, forget_failure, is_traceback
from asd_lightning.runner.planning.plan import Plan
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.supplied import FILE as PLUGINS_FILE
from asd_lightning.runner.supplied import OPTION_FILES, note_plugins
from asd_lightning.runner.tracking.tracker import Tracker
from asd_lightning.storage import MARKER, delete, digest, read_json, write_json, write_text
from asd_lightning.text import listed

_NOTES = (PLUGINS_FILE, OPTION_FILES)
# What commands write. A new run is refused if a file of one of these names is there already.
OURS = (
    *dict.fromkeys(name for kind in TYPES.values() for name in (*kind.files, kind.file)),
    *("report.html", "figures", *_NOTES),
)
_UNFINISHED_FOLD = re.compile(
    r".*/(repeat\d+-fold\d+|final)/"
    r"((augmenter|members|features|classifier|scratch|logs)/|\.progress$|\.partial-).*"
)


@dataclass(frozen=True)
class RunFolder:
    """A folder that a command has claimed, with those who watch that command.

    Attributes:
        report: Whether a report is wanted.
    """

    path: Path
    report: bool
    progress: Progress
    tracker: Tracker

    def close(self) -> None:
        """End a command whose results are written: finish its W&B runs, and draw its report."""
        self.tracker.close(failed=False)
        update_report(self.path, self.report, self.progress)


@contextmanager
def claimed(
    kind: type[Results], config: Config, title: str, identity: str, progress: Progress
) -> Iterator[RunFolder]:
    """Lock ``--output`` for results of this kind, or else a new folder under ``runs/``.

    A folder is taken if it holds nothing of ours, the same run, or an attempt of the same command
    that finished no fold. An interruption is given a note on how to go on.
    """
    try:
        folder = config.output or _new_folder(title)
        folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder / ".lock", timeout=3)
        lock.acquire()
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Give another --output.") from None
    except OSError as error:
        place = config.output or "runs/"
        raise InputError(
            f"Cannot write to {place}: {error.strerror}. Give another --output."
        ) from None
    tracker = Tracker(folder, kind.command, title, progress, identity)
    try:
        _take(folder, kind, identity)
        forget_failure(folder)
        yield RunFolder(folder, config.report, progress, tracker)
    except BaseException as error:
        tracker.close(failed=True, stopped=isinstance(error, KeyboardInterrupt))
        keep_traceback(error, folder, config.title)
        if not isinstance(error, InputError):
            error.add_note(_how_to_go_on(error, folder))
        raise
    finally:
        lock.release()


def _how_to_go_on(error: BaseException, folder: Path) -> str:
    """A folder with finished folds refuses other code, and a user will now mend theirs."""
    trace = getattr(getattr(error, "failure", None), "trace", None)
    if trace and trace.own and any(folder.rglob("fold.json")):
        return (
            "After you change your code, give a new --output, since the finished folds were made "
            f"with the old code. To go on with the same code, give --output {folder}"
        )
    return f"To go on, run the same command with --output {folder}"


def keep_traceback(error: BaseException | None, folder: Path | None, title: str) -> None:
    """Write the traceback of a failure that no fold has kept, and name the file in its message.

    Before a run has its folder, the file goes to ``--output``, or else to a new folder.
    """
    failure = getattr(error, "failure", None)
    if error and isinstance(failure, Failure) and failure.trace and not failure.file:
        with suppress(OSError):
            vars(error)["failure"] = failure = failure.kept_in(folder or _new_folder(title))
            error.args = (failure.text,)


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


def _take(folder: Path, kind: type[Results], identity: str) -> None:
    marker = {"format": FORMAT, "command": kind.command, "identity": identity}
    try:
        found = read_json(folder / MARKER)
    except (OSError, ValueError):
        found = None
    if found == marker:
        return
    names = (*OURS, *kind.tables)
    present = [folder / name for name in names if os.path.lexists(folder / name)]
    earlier = found.get("command") if isinstance(found, dict) and "identity" in found else None
    if earlier == kind.command:
        files = [file for path in present for file in (path, *path.rglob("*"))]
        blocking = [file for file in files if not _is_leftover(file, folder, kind)]
    else:
        blocking = present or [path for path in [folder / MARKER] if path.exists()]
    if blocking:
        what = f"{blocking[0].relative_to(folder)}, which this run did not write"
        if not earlier and (folder / MARKER).exists():
            what = f"a {MARKER} that is damaged or not ours, so the run in it cannot be known"
        elif earlier and earlier != kind.command:
            what = f"another run, made by '{earlier}'"
        elif earlier and any(file.suffix == ".json" for file in blocking):
            what = (
                "another run, made with other settings, other data or other code (such as another "
                "version of asd_lightning), or before a change to a file that an option names"
            )
        raise InputError(
            f"{folder} already holds {what}. Nothing was changed. Give another --output, or move "
            "that folder away."
        )
    for path in present:
        delete(path)
    delete(seal_of(folder, "results"))
    write_json(folder / MARKER, marker)


def holds_work(home: Path) -> bool:
    """Whether the folder of one of a command's runs holds anything that deleting it would lose."""
    paths = (home, *home.rglob("*")) if os.path.lexists(home) else ()
    return not all(_is_leftover(path, home, RunResults) for path in paths)


def _is_leftover(path: Path, folder: Path, kind: type[Results]) -> bool:
    """Whether an attempt that finished no fold wrote this, so that deleting it loses nothing."""
    if path.is_symlink():
        return False
    if path.name == "config.yaml":
        return _is_unedited(path)
    name = path.relative_to(folder).as_posix()
    ours = name in kind.drafts or path.name in (".config-checksum", *_NOTES)
    ours = ours or is_traceback(path)
    return path.is_dir() or ours or bool(_UNFINISHED_FOLD.fullmatch(name))


def write_config(
    config: Config, folder: Path, name: str = "config.yaml", tree: Tree | None = None
) -> None:
    """Write the settings that repeat a run, unless the user has changed the file that is there.

    A file that is only cut short is completed. ``tree`` holds them if they are not all of them.
    """
    if name == "config.yaml":
        note_plugins(config, folder)
    path, text = folder / name, dump_tree(tree or config.tree())
    if not path.exists() or _is_unedited(path) or text.encode().startswith(path.read_bytes()):
        write_text(folder / f".{path.stem}-checksum", digest(text.encode().hex()))
        write_text(path, text)


def _is_unedited(config: Path) -> bool:
    checksum = config.with_name(f".{config.stem}-checksum")
    return checksum.exists() and checksum.read_text() == digest(config.read_bytes().hex())


def current_results(folder: Path, plan: Plan, say: Callable[[str], None]) -> RunResults | None:
    """The results in a claimed folder, if they are whole and describe the cohort as it is now."""
    if broken := damaged(folder, "results"):
        say(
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
        say(
            "The folds are finished already, but the description of the cohort has changed. "
            "The results are written again from the same predictions."
        )
        return None
    if results.settings.cv.prevalence != plan.config.cv.prevalence:
        say("The folds are finished already. The results are written again for this prevalence.")
        return None
    if plan.config.cv.permutations and not results.permutation_test:
        return None
    if plan.config.final and not results.final:
        say("The folds are finished already. Only the final model is fitted.")
        return None
    say("This run is finished already.")
    return results


def seal_results(folder: Path, results: RunResults) -> None:
    """Mark a run as finished, by the checksums of all that its folds do not cover."""
    names = (results.file, *results.files, *_NOTES)
    homes = folder, *(config.parent for config in folder.glob("folds/*/config.yaml"))
    seal(folder, "results", filter(Path.is_file, (home / name for home in homes for name in names)))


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
