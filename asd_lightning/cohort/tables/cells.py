"""Bring a column's numbers and dates to one spelling. The whole column decides how it is read.

If the other cells do not decide, ``1,500`` is read as 1.5 with a warning, and a date such as
``01/02/2024`` stays text.
"""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime

from asd_lightning.eeg.decoding import is_missing

_GAP = "[ '\u2019\u202f]"
_DIGIT = re.compile(r"\d")
_EXPONENT = r"([eE][-+]?\d+)?"
_PLAIN = re.compile(rf"[-+]?\d+(\.\d+)?{_EXPONENT}")
# By the decimal mark: the numbers that it fits, and the marks between their thousands.
_NUMBERS = {
    mark: (rf"[-+]?(\d+|[1-9]\d?\d?(({group})\d{{3}})+)([{mark}]\d+)?{_EXPONENT}", group)
    for mark, group in ((",", rf"\.|{_GAP}"), (".", f",|{_GAP}"))
}
_DATE = re.compile(r"(.{6,20}?)(?:[ T](\d\d?:\d\d.*))?")
_YEARS = ("%Y", "%y")
_DAY_FIRST = [f"%d{mark}%m{mark}{year}" for mark in "/-" for year in _YEARS]
_MONTH_FIRST = [f"%m{mark}%d{mark}{year}" for mark in "/-" for year in _YEARS]
_MONTH_NAMES = ("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y")
_UNAMBIGUOUS = ("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", *_MONTH_NAMES)

# The cells, and one whose comma was taken for a decimal mark although it may mark thousands.
Normalised = tuple[list[str], str | None]


def _numbers(cells: Sequence[str]) -> Normalised | None:
    if all(map(_PLAIN.fullmatch, cells)):
        return [*cells], None
    readings = {
        mark: [re.sub(group, "", cell).replace(mark, ".") for cell in cells]
        for mark, (number, group) in _NUMBERS.items()
        if all(re.fullmatch(number, cell) for cell in cells)
    }
    if len(readings) == 1:
        return next(iter(readings.values())), None
    if not all(re.fullmatch(rf"[-+]?\d+([,.]\d+)?{_EXPONENT}", cell) for cell in cells):
        return (readings["."], None) if readings else None
    plain = [cell.replace(",", ".") for cell in cells]
    return plain, next((cell for cell in cells if readings and "," in cell), None)


def _iso(cell: str, forms: Sequence[str]) -> str | None:
    if found := _DATE.fullmatch(cell):
        for form in forms:
            with suppress(ValueError):
                return datetime.strptime(found[1], form).date().isoformat()
    return None


def _dates(cells: Sequence[str]) -> list[str] | None:
    """ISO dates, unless the cells are no dates or leave open whether the day comes first."""
    readings = {
        tuple(_iso(cell, forms) or "" for cell in cells)
        for forms in (_UNAMBIGUOUS, _DAY_FIRST, _MONTH_FIRST)
        if all(_iso(cell, forms) for cell in cells)
    }
    return [*readings.pop()] if len(readings) == 1 else None


def normalised(cells: Sequence[str]) -> Normalised:
    """A column's filled cells, with plain decimal numbers and ISO dates. Other text stays."""
    return _numbers(cells) or (_dates(cells) or [*cells], None)


def normalise(rows: Sequence[dict[str, str]], columns: Iterable[str]) -> list[str]:
    """Rewrite these columns in place, and give the commas that may have marked thousands."""
    doubts, decimal_commas = [], False
    for name in columns:
        # A word such as "not tested" says nothing about how the numbers are written.
        filled = [row for row in rows if not is_missing(row[name]) and _DIGIT.search(row[name])]
        written = [*dict.fromkeys(row[name] for row in filled)]
        cells, doubt = normalised(written)
        plain = dict(zip(written, cells, strict=True))
        for row in filled:
            row[name] = plain[row[name]]
        if doubt:
            doubts.append(f"'{doubt}' in {name}")
        else:
            decimal_commas |= any(a != b == a.replace(",", ".") for a, b in plain.items())
    return [] if decimal_commas else doubts
