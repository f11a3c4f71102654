"""The cells of a table of measures, as numbers. What is no measurement counts as missing."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from asd_lightning.cohort.subjects import naming
from asd_lightning.cohort.tables.cells import normalised
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import Notice
from asd_lightning.evaluation.strays import is_code
from asd_lightning.text import counted, listed

LARGEST = float(np.finfo(np.float32).max)
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,'\u2019\u202f ]*([eE][-+]?\d+)?")
_NEGATIVE = re.compile(r"^\(([\d.,]+)\)$|^([\d.,]+)-$")  # as spreadsheets may write it
_INFINITE = re.compile(r"[-+]?(inf|infinity|\u221e)", re.IGNORECASE)


def _number(cell: str) -> float:
    try:
        return float(cell.replace(",", ".").replace("\u221e", "inf"))
    except ValueError:
        return np.nan


def numbers(cells: Sequence[str]) -> tuple[np.ndarray, list[str]]:
    """A column as numbers, with NaN where there is none, and the cells that hold other text."""
    different = {
        cell: _NEGATIVE.sub(lambda m: f"-{m[1] or m[2]}", cell) for cell in dict.fromkeys(cells)
    }
    written = [cell for cell, signed in different.items() if _NUMERIC.fullmatch(signed)]
    plain = normalised([different[cell] for cell in written])[0] if written else []
    value = {cell: _number(text) for cell, text in zip(written, plain, strict=True)}
    value |= {cell: _number(cell) for cell in different if _INFINITE.fullmatch(cell)}
    values = np.array([value.get(cell, np.nan) for cell in cells], float)
    return values, [cell for cell in compress(cells, np.isnan(values)) if not is_missing(cell)]


@dataclass
class Faults:
    """Reads columns, and remembers the cells that it could not take as measurements."""

    found: dict[str, Counter[str]] = field(default_factory=lambda: defaultdict(Counter))

    def read(self, name: str, cells: Sequence[str]) -> np.ndarray:
        """A column's measurements, with NaN for every other cell."""
        values, words = numbers(cells)
        infinite = np.abs(values) > LARGEST
        values[infinite] = np.nan
        coded = is_code(values)
        values[coded] = np.nan
        for cell in [*words, *(cells[i] for i in np.flatnonzero(infinite | coded).tolist())]:
            self.found[cell[:30]][name] += 1
        return values

    def notices(self) -> list[Notice]:
        """One warning that names them all."""
        said = [
            f"'{cell}' in {counted(columns.total(), 'cell')} of {listed([*columns], 3)}"
            for cell, columns in self.found.items()
        ]
        start = (
            "These cells count as missing, because they are text, infinite, or a usual code for a "
            "missing value"
        )
        cure = "If a code such as 999 is a real value, change it slightly, as in 999.001."
        return [naming("table", start, said, cure, most=6)] if said else []
