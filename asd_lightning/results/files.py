"""The files of results, read and written by pydantic."""

from contextlib import suppress
from pathlib import Path
from typing import get_args

from asd_lightning.config.legacy import upgraded
from asd_lightning.errors import InputError
from asd_lightning.results.biomarkers import BiomarkerResults
from asd_lightning.results.collection import CollectionResults
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.curve import CurveResults
from asd_lightning.results.external import ExternalResults
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.importance import ExplanationResults
from asd_lightning.results.inspection import Inspection
from asd_lightning.results.run import FORMATS, RunResults, SweepResults
from asd_lightning.results.seals import damaged, seal
from asd_lightning.storage import MARKER, read_json, typed, write_json

Results = (
    RunResults
    | ComparisonResults
    | Inspection
    | ExternalResults
    | CollectionResults
    | BiomarkerResults
    | ExplanationResults
    | CurveResults
)
_FOLD_FILES = ("fold.json", "features", "augmenter", "classifier", "members", "covariates.json")
TYPES: dict[str, type[Results]] = {
    kind.command: kind for kind in (SweepResults, *get_args(Results))
}


def results_file(folder: Path) -> Path:
    """The file that holds a folder's results, whether or not it is there yet."""
    paths = [folder / kind.file for kind in TYPES.values()]
    return next(filter(Path.exists, paths), paths[0])


def write_results(folder: Path, results: Results) -> None:
    """Store results, after checking them against their type."""
    write_json(folder / results.file, typed(TYPES[results.command], results))


def read_results(folder: Path) -> Results:
    """The results of a finished command."""
    path = results_file(folder)
    try:
        stored = read_json(path)
        if stored["format"] in FORMATS:
            return typed(TYPES[stored["command"]], upgraded(stored))
    except FileNotFoundError:
        unfinished = (folder / MARKER).exists()
        cure = "Finish it by running its command again" if unfinished else "Give a run's folder"
        raise InputError(f"{folder} holds no results.json. {cure}.") from None
    except (OSError, ValueError, KeyError, TypeError) as error:
        cause = " ".join(str(error).splitlines()[:3])[:200]
        raise InputError(
            f"{path} is damaged ({cause}). Run its command again, or restore it from a copy."
        ) from None
    raise InputError(
        f"{folder} has format {stored['format']}, and this release reads up to format "
        f"{FORMATS[-1]}. Upgrade asd_lightning."
    )


def write_fold(folder: Path, result: FoldResult, *, compact: bool = False) -> None:
    """Mark a fold as finished. A ``compact`` file is quicker to write, but harder to read."""
    write_json(folder / "fold.json", result, indent=None if compact else 1)
    seal(folder, "fold", [folder / name for name in _FOLD_FILES])


def whole_fold(folder: Path) -> FoldResult | None:
    """As :func:`read_fold`, but also ``None`` if any file of its models is damaged."""
    return None if damaged(folder, "fold") else read_fold(folder)


def read_fold(folder: Path) -> FoldResult | None:
    """The result in a fold's folder; ``None`` if it is unfinished or damaged."""
    with suppress(OSError, ValueError):
        return typed(FoldResult, read_json(folder / "fold.json"))
    return None
