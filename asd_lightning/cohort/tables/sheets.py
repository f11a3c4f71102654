"""Read subject tables from CSV, TSV or xlsx files. Every cell stays text.

Title rows, blank rows and NDA's row of descriptions are passed over. An encoding other than Unicode
or Windows-1252 is guessed, with a warning. Of a workbook, the first visible sheet with the needed
columns is read, with its hidden rows.
"""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from operator import eq
from pathlib import Path

from asd_lightning.cohort.ordering import cell_order
from asd_lightning.cohort.tables.cells import normalise
from asd_lightning.cohort.tables.workbooks import Line, hidden_lines, joined_header, pages_of
from asd_lightning.eeg.decoding import decode, foreign_code_page, tidy
from asd_lightning.eeg.readers.files import check_present
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.text import listed

MAX_BYTES = 50 * 2**20
MAX_ROWS = 200_000
MAX_COLUMNS = 2000
HEADER_WITHIN = 50
LONGEST_NAME = 1000  # characters; a longer cell is a line that was split at the wrong separator
ROW_NAMES = "row"  # if this is among the keys, the identifiers need no heading
_SEPARATORS = "\t,;|"

Reading = tuple[str, Iterator[Line]]  # the name of a workbook's sheet, and its lines


@dataclass(frozen=True)
class Sheet:
    """A table with normalised column names (see :func:`column_key`).

    ``key`` is the column that identifies a row. ``lines`` gives each row's line in the file.
    ``notices`` say where the file could be read in several ways, and which was taken.
    """

    path: Path
    key: str
    columns: tuple[str, ...]
    rows: tuple[Mapping[str, str], ...]
    lines: tuple[int, ...]
    notices: tuple[Notice, ...] = ()

    def in_order(self) -> "Sheet":
        """A table of people with its rows sorted, so that their order can change no result."""
        place, names = cache(cell_order), (self.key, *self.columns)
        n_rows = Counter(row[self.key] for row in self.rows)
        places = [  # the other cells matter only where an identifier has several rows
            [place(row[name]) for name in (names if n_rows[row[self.key]] > 1 else names[:1])]
            for row in self.rows
        ]
        order = sorted(range(len(places)), key=places.__getitem__)
        rows, lines = tuple(self.rows[i] for i in order), tuple(self.lines[i] for i in order)
        return replace(self, rows=rows, lines=lines)

    def find(self, name: str, flag: str) -> str:
        """The normalised name of a column. If it is absent, the error points to ``flag``."""
        if column_key(name) not in self.columns:
            doubts = "".join(f" {notice.message}" for notice in self.notices)
            raise InputError(
                f"{self.path} has no column '{name}', only {', '.join(self.columns[:40])}. "
                f"Name it with {flag}.{doubts}"
            )
        return column_key(name)


@dataclass(frozen=True)
class Limits:
    """How large a kind of table may be."""

    kind: str
    size: int
    rows: int
    columns: int

    def exceeded(self, path: Path) -> InputError:
        """Make the error for a larger one."""
        return InputError(
            f"{path} is too large for {self.kind}: the limits are {self.size >> 20} MB, "
            f"{self.rows:,} rows and {self.columns:,} columns. Keep only what is needed."
        )


SUBJECT_TABLE = Limits("a subject table", MAX_BYTES, MAX_ROWS, MAX_COLUMNS)


def _workbook(path: Path, content: bytes, limits: Limits) -> Iterator[Reading]:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(part.file_size for part in archive.infolist()) > limits.size:
            raise limits.exceeded(path)
    yield from pages_of(content)


def _readings(
    path: Path, content: bytes, hints: Sequence[str], notices: list[Notice], limits: Limits
) -> Iterator[Reading]:
    """Yield each candidate table: every sheet of a workbook, or text split at each separator."""
    if content.startswith(b"PK\x03\x04"):
        yield from _workbook(path, content, limits)
        return
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as .xlsx or CSV.")
    code_page = foreign_code_page(content, hints)
    text = decode(content, code_page)
    if code_page:
        words = [*dict.fromkeys(re.findall(r"[^\0-\x7f]{1,20}", text[:100_000]))][:4]
        message = (
            f"{path.name} is not in UTF-8. It was read in the encoding {code_page}, which gives "
            f"words such as {listed(words)}. If those are wrong, save it as UTF-8."
        )
        notices.append(Notice("table", message))
    if text.count("\n") > limits.rows:
        raise limits.exceeded(path)
    # Split at the wrong separator, a whole line is one cell.
    csv.field_size_limit(max(csv.field_size_limit(), len(text)))
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
        yield "", ((reader.line_num, cells) for cells in reader)


def _filled(path: Path, rows: Iterator[Line], limits: Limits) -> Iterator[Line]:
    for number, cells in rows:
        if len(cells) > limits.columns or (number > limits.rows and any(cells)):
            raise limits.exceeded(path)
        if any(cells := [tidy(cell) for cell in cells]):
            yield number, cells


def _header(
    top: Sequence[Line], keys: Sequence[str], wanted: Sequence[str]
) -> tuple[int, int] | None:
    """Which row is the header, and how many of the ``wanted`` columns it has.

    It holds one of ``keys``, as a title above it or a row of data below it may do too.
    """
    names = [
        {column_key(cell) for cell in cells if 0 < len(cell) < LONGEST_NAME} for _, cells in top
    ]
    hits = [len(own & {*wanted}) for own in names]
    rows = [i for i, own in enumerate(names) if own & {*keys} and hits[i] >= max(hits[: i + 1])]
    widest = max((len(names[i]) for i in rows), default=0)
    best = max(rows, key=lambda i: (hits[i], 2 * len(names[i]) > widest, -i), default=None)
    return None if best is None else (best, hits[best])


def _with_row_names(top: list[Line]) -> list[Line]:
    """Name a first column of words that has no heading, as pandas and R write the rows' names."""
    if len(top) < 2 or top[0][1][0] or not all(top[0][1][1:]):
        return top
    if not all(re.search(r"[^\W\d]", cells[0]) for _, cells in top[1:]):
        return top  # bare numbers may only count the rows
    return [(top[0][0], [ROW_NAMES, *top[0][1][1:]]), *top[1:]]


def _grid(
    path: Path,
    readings: Iterator[Reading],
    keys: Sequence[str],
    wanted: Sequence[str],
    flag: str | None,
    limits: Limits,
) -> tuple[list[Line], list[str]]:
    """The rows from the header on, and the sheets that would do. The first of those is read."""
    best: list[Line] = []
    best_rank, widest, sheets = (-1, 0), list[str](), list[str]()
    for sheet, reading in readings:
        rows = _filled(path, reading, limits)
        top = list(islice(rows, HEADER_WITHIN))
        widest = max([widest, *(cells for _, cells in top[:5])], key=lambda c: sum(map(bool, c)))
        if ROW_NAMES in keys and not _header(top, keys, wanted):
            top = _with_row_names(top)
        top = joined_header(top, keys) if sheet else top
        if header := _header(top, keys, wanted):
            start, hits = header
            rank = hits, int(len(top) > start + 1) if sheet else len(top[start][1])
            if rank > best_rank:
                best, best_rank, sheets = [*top[start:], *rows], rank, []
            if sheet and rank == best_rank:
                sheets.append(sheet)
    if not best:
        found = ", ".join(cell[:30] for cell in widest[:20] if cell) or "nothing"
        cure = f"Name it with {flag}." if flag else "Add it."
        raise InputError(f"{path} has no column '{keys[0]}'; its header holds: {found}. {cure}")
    return best, sheets


def _only(sheet: str, readings: Iterator[Reading], path: Path) -> Iterator[Reading]:
    names = []
    for name, lines in readings:
        if column_key(name) == column_key(sheet):
            yield name, lines
            return
        names += [f"'{name}'"] if name else []
    raise InputError(
        f"{path} has no sheet '{sheet}' (--data.sheet). It has {listed(names) or 'none'}."
    )


def _describes(first: Mapping[str, str], others: Sequence[Mapping[str, str]], key: str) -> bool:
    """Whether a row is prose about the columns, as the second row of NDA's tables is."""
    if not others or " " not in first[key] or any(" " in row[key] for row in others):
        return False
    shared = any(cell and row[name] == cell for name, cell in first.items() for row in others)
    n_phrases = sum(" " in cell for cell in first.values())
    return n_phrases >= 2 and (first[key].count(" ") > 2 or not shared)


def _swallowed(cells: Sequence[str], n_columns: int) -> int:
    """Count the rows that an unclosed quotation mark has pulled into one cell."""
    for cell in (cell for cell in cells if "\n" in cell):
        if any(cell.split("\n")[1].count(mark) == n_columns - 1 > 0 for mark in _SEPARATORS):
            return cell.count("\n")
    return 0


def read_sheet(
    path: Path,
    keys: Sequence[str],
    flag: str | None = None,
    *,
    wanted: Sequence[str] = (),
    sheet: str | None = None,
    hints: Sequence[str] = (),
    limits: Limits = SUBJECT_TABLE,
    content: bytes | None = None,
) -> Sheet:
    """Read CSV, TSV or xlsx.

    Args:
        path: The file.
        keys: The names that its column of identifiers may have.
        flag: The option that names that column, for messages.
        wanted: Other columns that it should have. They tell which row and sheet to read.
        sheet: The sheet of a workbook; by default the first that has the columns.
        hints: Words that it should hold. They tell its code page, if it is not Unicode.
        limits: How large it may be.
        content: The table itself, if it is in no file. ``path`` then only names it.
    """
    if content is None:
        check_present(path)
        if path.stat().st_size > limits.size:
            raise limits.exceeded(path)
        content = path.read_bytes()
    notices: list[Notice] = []
    readings = _readings(path, content, [*keys, *wanted, *hints], notices, limits)
    keys, wanted = [column_key(key) for key in keys], [column_key(name) for name in wanted]
    try:
        with warnings.catch_warnings(action="ignore"):
            readings = _only(sheet, readings, path) if sheet else readings
            ((_, header), *body), sheets = _grid(path, readings, keys, wanted, flag, limits)
    except InputError:
        raise
    except Exception as error:  # zip, XML and CSV parsers each have errors of their own
        raise InputError(
            f"{path} cannot be read as a table ({error}). Save it as CSV, TSV or .xlsx."
        ) from error
    if sheets[1:]:
        message = (
            f"{path.name} has the same columns in the sheets {listed([*map(repr, sheets)])}. Only "
            "the first was read. Choose with --data.sheet."
        )
        notices.append(Notice("table", message))
    if sheets and (hidden := sorted(hidden_lines(content, sheets[0]) & {n for n, _ in body})):
        message = (
            f"{path.name} hides some of its rows, which are read all the same: "
            f"{listed([*map(str, hidden)], 8)}. To leave them out, delete them."
        )
        notices.append(Notice("table", message))
    names = [column_key(name) for name in header]
    key = next(key for key in keys if key in names)
    rows, lines = [], []
    for number, cells in body:
        if swallowed := _swallowed(cells, len(names)):
            raise InputError(
                f"{path}, line {number - swallowed}: a quotation mark is not closed. Mend it."
            )
        # A note in the last column may be merged with cells that have no heading.
        if {*cells[len(names) :]} - {"", *(cells[len(names) - 1 : len(names)] if sheets else ())}:
            raise InputError(
                f"{path}, line {number}: there are more cells than the {len(names)} columns. "
                "Put quotation marks around values that hold the separator."
            )
        if len(cells) == len(names) and all(map(eq, map(column_key, cells), names)):
            continue  # the header is repeated where two tables were pasted together
        row: dict[str, str] = {}
        for name, cell in zip(names, cells + [""] * len(names), strict=False):
            if name and row.setdefault(name, cell) != cell:
                raise InputError(f"{path} has two different columns '{name}'. Rename one.")
        rows.append(row)
        lines.append(number)
    start = 1 if rows and _describes(rows[0], rows[1:], key) else 0
    columns = tuple(dict.fromkeys(filter(None, names)))
    if doubts := normalise([r for r in rows[start:] if r[key]], (c for c in columns if c != key)):
        message = (
            f"In {path.name}, the comma of {listed(doubts, 4)} was read as a decimal mark. If it "
            "marks thousands, remove it."
        )
        notices.append(Notice("table", message))
    return Sheet(path, key, columns, tuple(rows[start:]), tuple(lines[start:]), tuple(notices))
