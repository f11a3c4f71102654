"""Numbers in a text file, whatever its encoding, separator and decimal mark."""

import csv
import io
import re
from datetime import datetime
from itertools import islice
from pathlib import Path

import numpy as np

from asd_lightning.eeg.decoding import decode, is_missing, tidy
from asd_lightning.eeg.electrodes import canonical, is_site, split_unit
from asd_lightning.eeg.units import unit_named
from asd_lightning.errors import InputError

MAX_TEXT_BYTES = 2**29
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{re.escape(mark)}]\d{{3}})+({re.escape(point)}\d*)?")
    for mark, point in (",.", ".,")
}
_NUMERAL = re.compile(r"[-+]?\d+([.,]\d{3})*([.,]\d*)?")
_SPACED = re.compile(r"(?<=\d)['\u2019 \u202f](?=\d{3}(?!\d))")
_MOMENT = re.compile(r"(\d{4}-\d\d-\d\d[ T])?\d\d:\d\d:\d\d(\.\d+)?(Z|[+-][\d:]+)?")


def _cells(line: str, separator: str) -> list[str]:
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
    for mark, pattern in _GROUPED.items():
        if "," in cell and "." in cell and pattern.fullmatch(cell):
            cell = cell.replace(mark, "")
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return None


def _moment(cell: str) -> float:
    """A date or a time of day in seconds."""
    try:
        moment = datetime.fromisoformat(cell if "-" in cell[:5] else f"2000-01-01 {cell}")
    except ValueError:
        return np.nan
    return (moment.replace(tzinfo=None) - datetime(2000, 1, 1)).total_seconds()


def _thousands_mark(lines: list[tuple[int, str]], separator: str) -> str | None:
    """The mark that groups thousands, judged by lines from all over the file."""
    some = lines[:: 1 + len(lines) // 500]
    for sign in ('"' if separator == "," else ",", "."):  # large values may be rare
        some += islice((line for line in lines if sign in line[1]), 20)
    rows = [(n, _cells(line, separator)) for n, line in some]
    numbers = [cell for _, cells in rows for cell in cells if _NUMERAL.fullmatch(cell)]
    for mark, point in (",.", ".,"):
        marked = [cell for cell in numbers if mark in cell]
        if not marked or not all(map(_GROUPED[mark].fullmatch, marked)):
            continue
        if any(point in cell or cell.count(mark) > 1 for cell in numbers):
            return mark
        # Whoever writes 1,500 for one and a half would write 2,000 and not 2.
        for column in zip(*(cells for _, cells in rows), strict=False):
            whole = [cell for cell in column if re.fullmatch(r"-?[1-9]\d\d", cell)]
            if whole and (odd := [i for i, cell in enumerate(column) if cell in marked]):
                raise InputError(
                    f"line {rows[odd[0]][0]} holds {column[odd[0]]!r}, in which {mark!r} may mark "
                    "decimals or thousands. Write plain numbers, without marks for thousands."
                )
    return None


def _is_data(cells: list[str]) -> bool:
    """Whether a line is mostly numbers. The first cell may be a name or a time of day."""
    numbers = [parse_number(cell) is not None for cell in cells[1:] or cells if cell.strip("-")]
    return sum(numbers) > len(numbers) / 2


def _separator(line: str) -> str:
    bare = re.sub(r'"[^"]*"', "0", line).strip()
    if re.fullmatch(r"(-?\d+,\d+ +)+-?\d+,\d+", bare):
        return " "
    return next((mark for mark in "\t;|," if mark in bare), " ")


def _parse(
    lines: list[tuple[int, str]], separator: str, width: int, header: list[str] | None, mark: str
) -> np.ndarray:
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
            if (value := parse_number(cell.replace(mark, "") if mark else cell)) is None:
                words.setdefault(column, []).append((number, cell))
            else:
                values[row, column] = value
    for column, found in words.items():
        electrode = header is not None and is_site(canonical(header[column]))
        voltage = unit_named(re.sub(r"^[-+]?[\d.,]+", "", found[0][1]))
        if header and len(found) == len(lines) and _MOMENT.fullmatch(found[0][1]):
            values[:, column] = [_moment(cell) for _, cell in found]
        elif electrode or voltage or np.isfinite(values[:, column]).any():
            raise InputError(
                f"line {found[0][0]} holds {found[0][1][:30]!r} where a number belongs. "
                "Write plain numbers, without units or marks for thousands."
            )
    return values


def _header(above: list[list[str]], width: int) -> list[str] | None:
    """The names among the lines above the numbers, with the units from a line of their own."""
    # R writes no name over its column of row names.
    rows = [[""] * (width - len(cells)) + cells for cells in above if 0 <= width - len(cells) <= 1]
    rows = [cells for cells in rows if sum(map(bool, cells)) >= (2 if width > 2 else 1)]
    if not rows:
        return None
    names = max(reversed(rows), key=lambda cells: len(set(cells)))
    for cells in rows:
        units = [unit_named(cell.strip("()[]")) for cell in cells]
        names = [
            f"{name} ({unit})" if unit and name and not split_unit(name)[1] else name
            for name, unit in zip(names, units, strict=True)
        ]
    return names


def commented_rate(path: Path) -> float | None:
    """The rate in a comment at the top, such as ``%Sample Rate = 250 Hz``."""
    with path.open("rb") as file:
        top = decode(file.read(4096))
    found = re.search(r"(?im)^[%#] *sampl\w+ (?:rate|frequency) *[=:] *(\d+\.?\d*) *Hz", top)
    return float(found[1]) if found else None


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
    header, mark = _header(above, width), _thousands_mark(body, separator) or ""
    text = "\n".join(line for _, line in body)
    if separator != ",":
        text = text.replace(mark, "").replace(",", ".")
    try:
        values = np.loadtxt(
            io.StringIO(text), delimiter=separator.strip(" ") or None, ndmin=2, comments=None
        )
    except ValueError:
        values = _parse(body, separator, width, header, mark)
    if header:
        return values.T, header
    if len(values) < width and np.isnan(values[:, 0]).all():
        return values[:, 1:], [_cells(line, separator)[0] for _, line in body]
    filled = np.flatnonzero(np.isfinite(values).any(0))
    return values[:, filled[0] : filled[-1] + 1], None
