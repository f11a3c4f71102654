"""Numbers in a text file, whatever its encoding, separator and decimal mark."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from asd_lightning.eeg.decoding import decode, is_missing, tidy
from asd_lightning.errors import InputError

MAX_TEXT_BYTES = 2**29


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [tidy(cell.strip('"')) for cell in line.split()]
    return [tidy(cell) for cell in next(csv.reader([line], delimiter=separator), [])]


def _number(cell: str) -> float | None:
    if is_missing(cell):
        return np.nan
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _is_data(cells: list[str]) -> bool:
    """Whether a line is mostly numbers. The first cell may be a name or a time of day."""
    numbers = [_number(cell) is not None for cell in cells[1:] or cells if cell]
    return sum(numbers) > len(numbers) / 2


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    if re.fullmatch(r"(-?\d+,\d+ +)+-?\d+,\d+", bare):
        return " "
    return next((mark for mark in "\t;|," if mark in bare), " ")


def _parse(lines: list[tuple[int, str]], separator: str, width: int) -> np.ndarray:
    """Parse cell by cell. This is slow, but it accepts gaps and text and can locate a fault."""
    values = np.full((len(lines), width), np.nan)
    words: dict[int, list[tuple[int, str]]] = {}
    for row, (number, line) in enumerate(lines):
        cells = _cells(line, separator)
        if len(cells) < width or any(cells[width:]):
            raise InputError(
                f"line {number} has {len(cells)} values and the others have {width}. "
                "If the file is truncated, copy it again; otherwise mend that line."
            )
        for column, cell in enumerate(cells[:width]):
            if (value := _number(cell)) is None:
                words.setdefault(column, []).append((number, cell))
            else:
                values[row, column] = value
    for column, found in words.items():
        if np.isfinite(values[:, column]).any():
            raise InputError(
                f"line {found[0][0]} holds {found[0][1][:30]!r} where a number belongs. "
                "Write plain numbers, without units or marks for thousands."
            )
    return values


def read_numbers(path: Path) -> tuple[np.ndarray, list[str] | None]:
    """Read the numbers and any channel names. If there are names, each row is one channel."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"text is limited to {MAX_TEXT_BYTES >> 20} MB. Save it as .npy or EDF instead."
        )
    numbered = enumerate(decode(path.read_bytes()).split("\n"), 1)
    lines = [(n, line) for n, line in numbered if line.strip(' \t,;|"') and line[0] != "%"]
    body = [(n, line) for n, line in lines if not re.match(r"#(?![A-Z/0]+[!?]|N/A)", line)]
    typical = body[len(body) * 2 // 3][1] if body else ""
    separator = _separator(typical)
    width = len(_cells(typical, separator))
    heads = ((i, _cells(line, separator)) for i, (_, line) in enumerate(body[:100]))
    first = next((i for i, cells in heads if _is_data(cells) and len(cells) >= width - 1), None)
    if first is None:
        raise InputError("it holds no table of numbers. Export the samples, a column a channel.")
    above = [_cells(line.lstrip("# "), separator) for n, line in lines[:200] if n < body[first][0]]
    body = body[first:]
    text = "\n".join(line for _, line in body)
    try:
        values = np.loadtxt(
            io.StringIO(text if separator == "," else text.replace(",", ".")),
            delimiter=separator.strip(" ") or None,
            ndmin=2,
            comments=None,
        )
    except ValueError:
        values = _parse(body, separator, width)
    # R writes no name over its column of row names, and a row of units may follow the names.
    headers = [[""] * (width - len(c)) + c for c in above if width - 1 <= len(c) <= width]
    least = 2 if width > 2 else 1
    if headers := [cells for cells in headers if sum(map(bool, cells)) >= least]:
        return values.T, max(reversed(headers), key=lambda cells: len(set(cells)))
    if len(values) < width and np.isnan(values[:, 0]).all():
        return values[:, 1:], [_cells(line, separator)[0] for _, line in body]
    filled = np.flatnonzero(np.isfinite(values).any(0))
    return values[:, filled[0] : filled[-1] + 1], None
