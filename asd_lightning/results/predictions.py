"""``predictions.csv``: a row for each time that a person, or one of their visits, was tested."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.cohort import StoredSubject
from asd_lightning.results.external import ExternalResults, scores_of
from asd_lightning.results.files import read_results
from asd_lightning.results.run import RunResults
from asd_lightning.storage import write_table
from asd_lightning.target import BINARY, Target

if TYPE_CHECKING:
    from pandas import DataFrame

Row = dict[str, str]


@dataclass(frozen=True)
class _Layout:
    """The columns in which a kind of target is written.

    Attributes:
        truth: That of the true label.
        said: Those of the prediction.
        first: Those between ``subject`` and ``repeat``. Any others follow ``fold``.
        written: Gives the cell of a label.
        read: Gives the label of a cell.
    """

    truth: str
    said: tuple[str, ...]
    first: tuple[str, ...]
    written: Callable[[Any], Any]
    read: Callable[[str], Any]

    def cells(self, scores: Scores, row: int, subject: StoredSubject) -> dict[str, Any]:
        """What one row says of a person or a visit."""
        return {
            "subject": subject.person,
            self.truth: self.written(scores.label[row]),
            "predicted": self.written(scores.predicted[row]),
            **dict(zip(self.said, scores.probability[row].ravel().tolist(), strict=True)),
            "visit": subject.visit,
        }


def _layout(target: Target) -> _Layout:
    if target.kind == "binary":
        return _Layout("label", ("probability",), ("label", "probability", "predicted"), int, int)
    if target.kind == "continuous":
        return _Layout("score", ("predicted",), ("score", "predicted"), float, float)
    names, said = target.classes, tuple(f"probability_{name}" for name in target.classes)
    return _Layout("label", said, ("label", "predicted"), names.__getitem__, names.index)


def write_predictions(
    folder: Path, folds: Mapping[tuple[int, int], Scores], results: RunResults
) -> None:
    """Write each repeat's and fold's people. A leaky run gets one more column, which says so."""
    layout, subjects = _layout(results.target), {s.subject: s for s in results.cohort.subjects}
    header = [*dict.fromkeys(["subject", *layout.first, "repeat", "fold", *layout.said])]
    header += ["visit"] * results.cohort.has_visits + ["warning"] * (results.split == "window")
    rows = []
    for (repeat, fold), scores in folds.items():
        for i, name in enumerate(scores.subject):
            cells = layout.cells(scores, i, subjects[name])
            cells |= {"repeat": repeat, "fold": fold, "warning": "leaky_split"}
            rows.append([cells[column] for column in header])
    write_table(folder / "predictions.csv", header, rows)


def write_external(folder: Path, results: ExternalResults) -> None:
    """Write everybody of an external test, with a mark on those whom the figures leave out."""
    layout, people = _layout(results.target), results.predictions
    header = [*dict.fromkeys(["subject", *layout.first, *layout.said, "seen_in_training"])]
    header += ["visit"] * results.cohort.has_visits
    scores = scores_of(people, results.target, results.model)
    rows = (
        layout.cells(scores, i, subject) | {"seen_in_training": people[i].seen_in_training}
        for i, subject in enumerate(results.cohort.subjects)
    )
    write_table(folder / "predictions.csv", header, ([row[c] for c in header] for row in rows))


def prediction_frame(folder: Path, target: Target) -> "DataFrame":
    """The file as a table. Identifiers and names stay text, so that 007 and NA are kept."""
    import pandas as pd

    layout = _layout(target)
    kinds: dict[str, Any] = {"repeat": int, "fold": int, **dict.fromkeys(layout.said, float)}
    if not target.pairs:
        kinds |= dict.fromkeys((layout.truth, "predicted"), layout.read)
    with _rows(folder) as rows:
        return pd.DataFrame({c: [kinds.get(c, str)(row[c]) for row in rows] for c in rows[0]})


def read_predictions(folder: Path, *, pooled: bool = False) -> list[Scores]:
    """The people of each fold of each repeat or, if ``pooled``, of each whole repeat.

    A visit has its own identifier in them, as in the run's folds.
    """
    with _rows(folder) as rows:
        is_plain = "probability" in rows[0] and "visit" not in rows[0]
        read = partial(_scores, BINARY) if is_plain else _reader(folder)
        sets = groupby(sorted(rows, key=_place), lambda row: _place(row)[: 1 if pooled else 2])
        return [read(list(own)) for _, own in sets]


@contextmanager
def _rows(folder: Path) -> Iterator[list[Row]]:
    """The file's rows. Whatever the block cannot make sense of counts as damage."""
    path = folder / "predictions.csv"
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [*map(_unescaped, csv.DictReader(file))]
        if not rows:
            raise ValueError("it has no rows")
        yield rows
    except InputError:
        raise
    except (OSError, ValueError, TypeError, KeyError, csv.Error) as error:
        raise InputError(
            f"{path} is not as the run wrote it ({error}). Restore it, or run its command again."
        ) from None


def _unescaped(row: Row) -> Row:
    return {name: re.sub(r"^'(?=[=+\-@\t\r])", "", cell) for name, cell in row.items()}


def _place(row: Row) -> tuple[int, int]:
    return int(row["repeat"]), int(row["fold"])


def _reader(folder: Path) -> Callable[[list[Row]], Scores]:
    """Reads rows with the help of the results, which know the target, visits and training means."""
    if not isinstance(results := read_results(folder), RunResults):
        raise ValueError("it lies in no folder of fit or sweep")
    ids = {(s.person, s.visit or ""): s.subject for s in results.cohort.subjects}
    means = {(fold.repeat, fold.fold): fold.training_mean for fold in results.folds}

    def read(rows: list[Row]) -> Scores:
        rows = [row | {"subject": ids[row["subject"], row.get("visit", "")]} for row in rows]
        return _scores(results.target, rows).against(np.array([means[_place(r)] for r in rows]))

    return read


def _scores(target: Target, rows: list[Row]) -> Scores:
    layout = _layout(target)
    label = np.array([layout.read(row[layout.truth]) for row in rows])
    said = np.array([[float(row[name]) for name in layout.said] for row in rows])
    return Scores(
        np.array([row["subject"] for row in rows]),
        label,
        said.reshape(target.ideal(label).shape),
        np.array([layout.read(row["predicted"]) for row in rows]),
        target=target,
    )
