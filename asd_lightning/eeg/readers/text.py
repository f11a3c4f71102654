"""Numbers in a text file, whatever its encoding, separator and decimal mark."""

import re
from itertools import islice
from pathlib import Path

import numpy as np

from asd_lightning.eeg.decoding import decode
from asd_lightning.eeg.electrodes import canonical, is_site, split_unit
from asd_lightning.eeg.readers.columns import GROUPED, Body, cells_of, parse_number
from asd_lightning.eeg.units import unit_named
from asd_lightning.errors import InputError

__all__ = ["commented_rate", "numbers_in", "parse_number", "read_numbers", "read_text"]

MAX_TEXT_BYTES = 2**29
_NUMERAL = re.compile(r"[-+]?\d+([.,]\d{3})*([.,]\d*)?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")


def _thousands_mark(lines: list[str], line_numbers: list[int], separator: str) -> str | None:
    """The mark that groups thousands, judged by lines from all over the file."""
    step = 1 + len(lines) // 500
    some = list(zip(line_numbers[::step], lines[::step], strict=True))
    for sign in ('"' if separator == "," else ",", "."):  # large values may be rare
        some += islice(
            ((line_numbers[i], line) for i, line in enumerate(lines) if sign in line), 20
        )
    for mark, point in (",.", ".,"):
        # Most files are ruled out by their first decimal, so lines are split only as needed.
        holding = (
            line for _, line in some if mark != separator or '"' in line or not line.isascii()
        )
        found = (cell for line in holding for cell in cells_of(line, separator) if mark in cell)
        grouped = map(GROUPED[mark].fullmatch, filter(_NUMERAL.fullmatch, found))
        if not next(grouped, None) or not all(grouped):
            continue
        rows = [(n, cells_of(line, separator)) for n, line in some]
        numbers = [cell for _, cells in rows for cell in cells if _NUMERAL.fullmatch(cell)]
        marked = [cell for cell in numbers if mark in cell]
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
    marks = [mark for mark in "\t;|," if mark in bare] or [" "]
    # Another of the marks may stand inside a cell of text.
    return next((mark for mark in marks if _is_data(cells_of(line, mark))), marks[0])


def _first_row(top: list[list[str]], typical: list[str]) -> int | None:
    """Which of the first lines begins the values."""
    wide = [i for i, cells in enumerate(top) if len(cells) >= len(typical) - 1]
    if (first := next((i for i in wide if _is_data(top[i])), None)) is not None:
        return first
    # A few electrodes may stand beside more columns of words.
    for i in wide:
        pairs = zip(top[i], typical, strict=False)
        below = [parse_number(cell) for name, cell in pairs if is_site(canonical(name))]
        if below and None not in below and i + 1 < len(top):
            return i + 1
    return None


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


def commented_rate(text: str) -> float | None:
    """The rate in a comment at the top, such as ``%Sample Rate = 250 Hz``."""
    top = text[:4096]
    found = re.search(r"(?im)^[%#] *sampl\w+ (?:rate|frequency) *[=:] *(\d+\.?\d*) *Hz", top)
    return float(found[1]) if found else None


def read_numbers(path: Path) -> tuple[np.ndarray, list[str] | None]:
    """Read the numbers and any channel names of a file. See :func:`numbers_in`."""
    return numbers_in(read_text(path))


def read_text(path: Path) -> str:
    """The whole text of a file."""
    if path.stat().st_size > MAX_TEXT_BYTES:
        raise InputError(
            f"text is limited to {MAX_TEXT_BYTES >> 20} MB. Save it as .npy or EDF instead."
        )
    return decode(path.read_bytes())


def numbers_in(
    text: str, words: dict[str, np.ndarray] | None = None
) -> tuple[np.ndarray, list[str] | None]:
    """The numbers and any channel names. If there are names, each row is one channel.

    The cells of each column of markers that holds text are put into ``words``.
    """
    lines = ["", *text.split("\n")]  # so that a line's index is its number
    filled = [n for n, line in enumerate(lines) if line.lstrip(' \t,;|"') and line[0] != "%"]
    body = [n for n in filled if not _COMMENT.match(lines[n])] if "#" in text else filled
    typical = lines[body[len(body) * 2 // 3]] if body else ""
    separator = _separator(typical)
    width = len(cells_of(typical, separator))
    top = [cells_of(lines[n], separator) for n in body[:100]]
    first = _first_row(top, cells_of(typical, separator))
    if first is None:
        raise InputError(
            "it holds no table of numbers. Export the samples with one column for each channel."
        )
    above = [cells_of(lines[n].lstrip("# "), separator) for n in filled[:200] if n < body[first]]
    body = body[first:]
    lines = [lines[n] for n in body]
    header, mark = _header(above, width), _thousands_mark(lines, body, separator) or ""
    values = Body(lines, body, separator, width, mark).values(header, words)
    if header:
        return values.T, header
    if len(values) < width and np.isnan(values[:, 0]).all():
        return values[:, 1:], [cells_of(line, separator)[0] for line in lines]
    used = np.flatnonzero(np.isfinite(values).any(0))
    return values[:, used[0] : used[-1] + 1], None
