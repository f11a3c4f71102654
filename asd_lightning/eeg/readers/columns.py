"""The cells of a table in a text file, and the numbers in them."""

import csv
import io
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from asd_lightning.eeg.decoding import MISSING, is_missing, tidy
from asd_lightning.eeg.electrodes import canonical, is_site
from asd_lightning.eeg.triggers import MARKER
from asd_lightning.eeg.units import unit_named
from asd_lightning.errors import InputError

GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{re.escape(mark)}]\d{{3}})+({re.escape(point)}\d*)?")
    for mark, point in (",.", ".,")
}
_SPACED = re.compile(r"(?<=\d)['\u2019 \u202f](?=\d{3}(?!\d))")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(\.\d+)?(Z|[+-][\d:]+)?")
_NUMBER_LIKE = re.compile(r"[^a-df-z:]*|[^a-z]*(inf|infinity|nan)\s*", re.IGNORECASE)
_MARKERS = re.compile(r"(marker|event|trigger|stim|label|annotation|comment|condition).*", re.I)
_GAPS = {"NaN", *(spell(word) for word in MISSING for spell in (str.lower, str.upper))}
_BLOCK_LINES = 512
_EPOCH = datetime(2000, 1, 1)


def cells_of(line: str, separator: str) -> list[str]:
    """The tidied cells of one line."""
    if separator == " ":
        return [tidy(cell.strip('"')) for cell in line.split()]
    return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator), [])]


def parse_number(cell: str) -> float | None:
    """A number with either decimal mark, and any marks for thousands that cannot be mistaken."""
    if is_missing(cell):
        return np.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        cell = _SPACED.sub("", cell)
    for mark, pattern in GROUPED.items():
        if "," in cell and "." in cell and pattern.fullmatch(cell):
            cell = cell.replace(mark, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_marker(name: str) -> bool:
    return bool(_MARKERS.fullmatch(name) or MARKER.fullmatch(name))


def _moment(cell: str) -> float:
    """A date or a time of day in seconds."""
    try:
        moment = datetime.fromisoformat(cell if "-" in cell[:5] else f"2000-01-01 {cell}")
    except ValueError:
        return np.nan
    return ((moment.replace(tzinfo=None) if moment.tzinfo else moment) - _EPOCH).total_seconds()


def _moments(cells: list[Any]) -> list[float] | None:
    """A whole column in seconds, if it holds nothing but plain dates or times of day."""
    with suppress(TypeError, ValueError):
        if _MOMENT.fullmatch(cells[0]) and all(":" in cell for cell in cells):
            dated = cells if "-" in cells[0][:5] else (f"2000-01-01 {cell}" for cell in cells)
            return [(at - _EPOCH).total_seconds() for at in map(datetime.fromisoformat, dated)]
    return None


def _has_odd_spaces(text: str) -> bool:
    """Whether Python may split the text at a character that pandas takes for part of a cell."""
    return not text.isascii() or any(space in text for space in "\v\f\x1c\x1d\x1e\x1f")


class _Stream(io.TextIOBase):
    """Lines for pandas, a block at a time.

    pandas fills a short line with gaps, so each line gets a last cell that must then be there.
    """

    def __init__(self, lines: list[str], separator: str) -> None:
        self.blocks = (lines[i : i + _BLOCK_LINES] for i in range(0, len(lines), _BLOCK_LINES))
        self.separator = separator

    def read(self, size: int | None = -1, /) -> str:
        text = f"{self.separator}0\n".join([*next(self.blocks, []), ""])
        if "\0" in text or (self.separator == " " and _has_odd_spaces(text)):
            raise ValueError("pandas would split this text into other cells")
        return text


@dataclass(frozen=True)
class Body:
    """The lines of a table that hold its values.

    Attributes:
        lines: Their text.
        line_numbers: Their numbers in the file.
        separator: What stands between cells; a space stands for any white space.
        width: The number of columns.
        thousands: The mark that groups thousands, or nothing.
    """

    lines: list[str]
    line_numbers: list[int]
    separator: str
    width: int
    thousands: str

    def values(
        self, header: list[str] | None, words: dict[str, np.ndarray] | None = None
    ) -> np.ndarray:
        """Rows by columns. Gaps and columns of text are NaN, and times of day are seconds.

        The cells of each column of markers that holds text are put into ``words``.
        """
        if (plain := self._plain()) is not None:
            return plain
        values, faults = np.empty((self.width, len(self.lines))), []
        for column, cells in enumerate(self._parsed() or self._split()):
            if cells.dtype.kind in "iuf":
                values[column] = cells
                continue
            values[column], row = self._from_text(cells, column, header)
            is_text = np.isnan(values[column]).all()
            if header and words is not None and is_text and _is_marker(header[column]):
                words[header[column]] = cells
            if row is not None:
                faults.append((row, column))
        if faults:
            row, column = min(faults)
            number, line = self.line_numbers[row], self.lines[row]
            name = f" ({header[column][:30]})" if header and header[column] else ""
            raise InputError(
                f"line {number} holds {cells_of(line, self.separator)[column][:30]!r} where a "
                f"number belongs, in column {column + 1}{name}. Write plain numbers, without "
                "units or marks for thousands."
            )
        return values.T

    def _plain(self) -> np.ndarray | None:
        """The values, if every cell is a number. NumPy reads those without importing pandas."""
        lines: Iterable[str] = self.lines
        if self.separator != ",":
            lines = (line.replace(self.thousands, "").replace(",", ".") for line in lines)
        try:
            return np.loadtxt(
                lines, delimiter=self.separator.strip(" ") or None, ndmin=2, comments=None
            )
        except ValueError:
            return None

    def _parsed(self) -> list[np.ndarray] | None:
        """The columns as pandas reads them, unless a line is of another width."""
        import pandas as pd

        spaced = self.separator == " "
        typical = cells_of(self.lines[len(self.lines) // 2], self.separator)
        commas = any(re.fullmatch(r"[-+]?\d+,\d+([eE].*)?", cell) for cell in typical)
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):
                table = pd.read_csv(
                    _Stream(self.lines, self.separator),
                    sep=r"\s+" if spaced else self.separator,
                    header=None,
                    quoting=csv.QUOTE_NONE if spaced else csv.QUOTE_MINIMAL,
                    decimal=","
                    if self.thousands == "." or (commas and not self.thousands)
                    else ".",
                    thousands=self.thousands or None,
                    na_values=_GAPS,
                    keep_default_na=False,
                )
        except (ValueError, OverflowError):
            return None
        if table.shape != (len(self.lines), self.width + 1) or table[self.width].hasnans:
            return None
        return [table[column].to_numpy() for column in range(self.width)]

    def _split(self) -> list[np.ndarray]:
        """The columns as text. This is slow, but it can name a line of the wrong width."""
        rows = []
        for number, line in zip(self.line_numbers, self.lines, strict=True):
            cells = cells_of(line, self.separator)
            if len(cells) < self.width or any(cells[self.width :]):
                raise InputError(
                    f"line {number} has {len(cells)} values and the others have {self.width}. "
                    "If the file is truncated, copy it again; otherwise mend that line."
                )
            rows.append(cells[: self.width])
        return list(np.array(rows, object).T)

    def _from_text(
        self, cells: np.ndarray, column: int, header: list[str] | None
    ) -> tuple[np.ndarray, int | None]:
        """The numbers in a column of text, and the row of the first word that is out of place."""
        import pandas as pd

        if header and (seconds := _moments(cells.tolist())):
            return np.array(seconds), None
        # Each distinct cell is looked at once. A gap has the index -1, and so takes the last.
        index, distinct = pd.factorize(cells)
        quotes = '"' if self.separator == " " else ""
        found = [*distinct.tolist(), np.nan]
        texts = [tidy(str(cell).strip(quotes)) for cell in found]
        # pandas reads in blocks, and gives numbers for those in which it met no text.
        numbers = [
            cell if type(cell) in (int, float) else self._number(text)
            for cell, text in zip(found, texts, strict=True)
        ]
        values = np.array(numbers, float)[index]
        words = np.array([number is None for number in numbers])[index]
        if not words.any():
            return values, None
        row = int(words.argmax())
        word = texts[index[row]]
        if header and words.all() and _MOMENT.fullmatch(word):
            return np.array([_moment(text) for text in texts])[index], None
        if header and _is_marker(header[column]):  # such as 0 between the words
            return np.full(len(values), np.nan), None
        electrode = header is not None and is_site(canonical(header[column]))
        voltage = unit_named(re.sub(r"^[-+]?[\d.,]+", "", word))
        return values, row if electrode or voltage or np.isfinite(values).any() else None

    def _number(self, text: str) -> float | None:
        text = text.replace(self.thousands, "") if self.thousands else text
        return parse_number(text) if _NUMBER_LIKE.fullmatch(text) or is_missing(text) else None
