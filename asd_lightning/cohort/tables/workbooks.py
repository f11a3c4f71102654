"""The cells of an xlsx workbook, as a spreadsheet shows them."""

import io
import re
import zipfile
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, zip_longest
from typing import Any

from asd_lightning.evaluation.columns import column_key

Line = tuple[int, list[str]]  # its number in the file, and its cells
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([$A-Z\d]+:[$A-Z\d]+)""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["'](\d+)""")


def _cell_text(cell: Any, formula: Any) -> str:
    value = formula.value if cell.value is None else cell.value
    if isinstance(value, int | float) and not isinstance(value, bool) and value == int(value):
        # Excel shows 007 by giving the number 7 the format 000.
        zeros = re.fullmatch("0+", cell.number_format or "")
        return str(int(value)).zfill(len(zeros[0]) if zeros else 0)
    return "" if value is None else str(value).removesuffix(" 00:00:00")


def _markup(content: bytes, page: Any) -> bytes:
    """A sheet's XML. openpyxl tells of merged and hidden cells only if it loads every cell."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return archive.read(page._worksheet_path)


def _unmerged(lines: Iterator[Line], markup: bytes) -> Iterator[Line]:
    """Give the value of merged cells to each row and column that they cover."""
    from openpyxl.utils import range_boundaries

    starting = defaultdict(list)
    for span in _MERGED.findall(markup):
        left, top, right, bottom = range_boundaries(span.decode())
        starting[top].append((left - 1, right, bottom))
    covering: list[tuple[int, int, int, str]] = []
    for number, cells in lines:
        covering = [block for block in covering if block[2] >= number]
        for left, right, bottom in starting.get(number, ()):
            covering.append((left, right, bottom, "".join(cells[left : left + 1])))
        # A merge makes no row of an empty line, and a title across the page stays one cell.
        if covering and (n_filled := sum(map(bool, cells))):
            for left, right, _, value in covering:
                is_title = n_filled == 1 == len(covering) and cells[left : left + 1] == [value]
                stop = left + 1 if is_title else right
                cells += [""] * (stop - len(cells))
                cells[left:stop] = [value] * (stop - left)
        yield number, cells


def joined_header(top: list[Line], keys: Sequence[str]) -> list[Line]:
    """Join the rows of a header whose heading of identifiers, one of ``keys``, is merged downwards.

    A column keeps its lower heading. If others share that, the upper one is put before it.
    """
    for i, ((_, above), (number, below)) in enumerate(pairwise(top)):
        pairs = [*zip_longest(above, below, fillvalue="")]
        if any(upper == lower and column_key(upper) in keys for upper, lower in pairs):
            counts = Counter(below)
            names = [
                lower if lower == upper or counts[lower] == 1 else f"{upper} {lower}".strip()
                for upper, lower in pairs
            ]
            names = [name or upper for name, (upper, _) in zip(names, pairs, strict=True)]
            return joined_header([*top[:i], (number, names), *top[i + 2 :]], keys)
        if len({*above} - {""}) > 1 and any(column_key(cell) in keys for cell in above):
            break  # people follow, whose cells may read "ID" or "participant" too
    return top


def pages_of(content: bytes) -> Iterator[tuple[str, Iterator[Line]]]:
    """The name and the lines of each sheet, the visible ones first."""
    from openpyxl import load_workbook

    books = [load_workbook(io.BytesIO(content), True, data_only=only) for only in (True, False)]
    both = zip(*(book.worksheets for book in books), strict=True)
    for pages in sorted(both, key=lambda pages: pages[0].sheet_state != "visible"):
        for page in pages:
            page.reset_dimensions()
        lines = (
            (number, [_cell_text(*cells) for cells in zip(*rows, strict=True)])
            for number, rows in enumerate(zip(*pages, strict=True), 1)
        )
        yield pages[0].title, _unmerged(lines, _markup(content, pages[0]))


def hidden_lines(content: bytes, sheet: str) -> set[int]:
    """The rows of a sheet that are hidden, by hand or by a filter."""
    from openpyxl import load_workbook

    page = load_workbook(io.BytesIO(content), True)[sheet]
    return {*map(int, _HIDDEN.findall(_markup(content, page)))}
