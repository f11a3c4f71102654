"""``predictions.csv``: a row for each time that a person was tested."""

import csv
import re
from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.evaluation.scores import Scores
from asd_lightning.storage import jsonable, write_table


def write_predictions(folder: Path, folds: Mapping[tuple[int, int], Scores], leaky: bool) -> None:
    """Write each repeat's and fold's people. A leaky run gets one more column, which says so."""
    mark = {"warning": "leaky_split"} if leaky else {}
    rows = [
        [*row, *place, *mark.values()]
        for place, scores in folds.items()
        for row in zip(*jsonable(scores).values(), strict=True)
    ]
    header = ["subject", "label", "probability", "predicted", "repeat", "fold", *mark]
    write_table(folder / "predictions.csv", header, rows)


def read_predictions(folder: Path, *, pooled: bool = False) -> list[Scores]:
    """The people of each fold of each repeat or, if ``pooled``, of each whole repeat."""
    path = folder / "predictions.csv"
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = sorted(csv.DictReader(file), key=_place)
        if not rows:
            raise ValueError("it has no rows")
        sets = groupby(rows, lambda row: _place(row)[: 1 if pooled else 2])
        return [_scores(list(own)) for _, own in sets]
    except (OSError, ValueError, TypeError, KeyError, csv.Error) as error:
        raise InputError(
            f"{path} is not as the run wrote it ({error}). Restore it, or run its command again."
        ) from None


def _place(row: dict[str, str]) -> tuple[int, int]:
    return int(row["repeat"]), int(row["fold"])


def _scores(rows: list[dict[str, str]]) -> Scores:
    return Scores(
        np.array([re.sub(r"^'(?=[=+\-@\t\r])", "", row["subject"]) for row in rows]),
        np.array([int(row["label"]) for row in rows]),
        np.array([float(row["probability"]) for row in rows]),
        np.array([int(row["predicted"]) for row in rows]),
    )
