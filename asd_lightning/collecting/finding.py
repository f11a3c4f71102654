"""The finished runs in and below some folders. Nothing is written there."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean

from asd_lightning.errors import InputError
from asd_lightning.evaluation.metrics import Estimate, estimate, primary_of
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.results.collection import CollectionResults, LeftOut
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.files import TYPES, read_results, results_file
from asd_lightning.results.predictions import read_predictions
from asd_lightning.results.refits import RefitResults
from asd_lightning.results.run import RunResults
from asd_lightning.results.seals import damaged
from asd_lightning.storage import MARKER, read_json

_INSIDE = {name for kind in TYPES.values() for name in kind.files}
_UNFINISHED, _FAILED = "is unfinished or has failed", "has failed"
_DAMAGED = "is damaged, or was written by a later release"
REPEATABLE = (_UNFINISHED, _FAILED, _DAMAGED)  # the reasons that a run's own command can mend
_OF_OTHER_RUNS = {
    name for name, kind in TYPES.items() if issubclass(kind, CollectionResults | RefitResults)
}


@dataclass(frozen=True, eq=False)
class Found:
    """A finished run.

    Attributes:
        label: Its folder, from the name of the one that was given downwards.
        folds: Its test people, in the sets that it scored.
        variant: Its name in its comparison.
    """

    folder: Path
    label: str
    results: RunResults
    folds: Sequence[Scores]
    variant: str | None = None

    @cached_property
    def codes(self) -> set[str]:
        """The codes of its warnings."""
        return {warning.code for warning in self.results.warnings}

    @property
    def n_trained(self) -> float:
        """How many people trained a fold's model, on average."""
        return fmean(len(fold.train) for fold in self.results.folds)

    @cached_property
    def groups(self) -> dict[str, str] | None:
        """The group of each person who has one; ``None`` if it had groups and stored none."""
        people = (self.results.identities or {}).items()
        groups = {name: person.group for name, person in people if person.group is not None}
        return None if self.results.settings.cv.groups and not people else groups

    @cached_property
    def metrics(self) -> dict[str, Estimate]:
        """Its figures. Those that its release did not store are computed from its predictions."""
        stored, sites = self.results.metrics.known, self.results.within_sites
        folds = rankable(self.folds) if sites else self.folds

        def figure(name: str) -> Estimate:
            if name in stored:
                return Estimate(stored[name].value, stored[name].low, stored[name].high)
            found = estimate(folds, name, self.n_trained, within=sites, groups=self.groups)
            # An interval that takes relatives for strangers would be too narrow.
            return Estimate(found.value, math.nan, math.nan) if self.groups is None else found

        return {each.name: figure(each.name) for each in self.results.target.metrics}


def is_run(folder: Path) -> bool:
    """Whether a command has written to a folder. A comparison's variant has no marker."""
    begun = (folder / "config.yaml").exists() and (folder / "folds").is_dir()
    return begun or (folder / MARKER).exists() or results_file(folder).exists()


def command_of(folder: Path) -> str | None:
    """The command that claimed a folder, if its marker says so."""
    try:
        return str(read_json(folder / MARKER)["command"])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def find(paths: Sequence[Path]) -> tuple[list[Found], list[LeftOut]]:
    """The runs in the order of the paths, each folder once, and what gives no figures."""
    outcomes: dict[str, Found | LeftOut] = {}
    for path in paths:
        if not os.path.isdir(path):
            what = "is a file" if os.path.isfile(path) else "does not exist"
            raise InputError(f"{path} {what}. Give the folder of a run, or one that holds runs.")
        name = Path(os.path.abspath(path)).name
        if not (folders := [*_below(path)]):
            outcomes[os.path.realpath(path)] = LeftOut(name, "holds no run")
        for folder in folders:
            for place, outcome in _read(folder, (name / folder.relative_to(path)).as_posix()):
                outcomes.setdefault(os.path.realpath(place), outcome)
    return (
        [each for each in outcomes.values() if isinstance(each, Found)],
        [each for each in outcomes.values() if isinstance(each, LeftOut)],
    )


def _below(root: Path) -> Iterator[Path]:
    """The folders of runs, and those that cannot be searched."""
    seen, closed = set(), list[OSError]()
    for place, folders, _ in os.walk(root, onerror=closed.append, followlinks=True):
        if (real := os.path.realpath(place)) in seen:  # a link may lead in a circle
            folders.clear()
            continue
        seen.add(real)
        if found := is_run(Path(place)):
            yield Path(place)
        own = _INSIDE if found else ()
        folders[:] = sorted(name for name in folders if name[0] != "." and name not in own)
    yield from (Path(error.filename) for error in closed)


def _read(
    folder: Path, label: str, variant: str | None = None
) -> Iterator[tuple[Path, Found | LeftOut]]:
    if command_of(folder) in _OF_OTHER_RUNS:
        return
    try:
        if not results_file(folder).exists():
            yield folder, LeftOut(label, _UNFINISHED)
            return
        results = read_results(folder)
        if isinstance(results, RunResults):
            yield folder, Found(folder, label, results, _predictions(folder, results), variant)
        elif isinstance(results, ComparisonResults):
            for each in sorted(results.finished, key=lambda each: each.name):
                yield from _read(folder / each.folder, f"{label}/{each.folder}", each.name)
            for failed in results.failed:
                yield folder / failed.name, LeftOut(f"{failed.name} in {label}", _FAILED)
        else:
            yield folder, LeftOut(label, f"was made by '{results.command}', which has no folds")
    except OSError:
        yield folder, LeftOut(label, "cannot be read")
    except InputError:
        yield folder, LeftOut(label, _DAMAGED)


def _predictions(folder: Path, results: RunResults) -> list[Scores]:
    """A run's test people. A release that kept no checksums is checked against its figures."""
    folds = read_predictions(folder, pooled=results.settings.cv.folds == "loo")
    changed = {path.name for path in damaged(folder, "results")} & {results.file, "predictions.csv"}
    tested = sorted(str(name) for fold in folds for name in fold.subject)
    if changed or tested != sorted(name for fold in results.folds for name in fold.test):
        raise InputError(f"{folder} has changed since the run.")
    if abs(primary_of(folds, sites=results.within_sites) - results.primary.value) > 1e-6:
        raise InputError(f"The predictions in {folder} do not give its figures.")
    return folds
