"""What a page is made of. Everything is plain text, which the template escapes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

MOST_ROWS = 300


@dataclass(frozen=True)
class Picture:
    """A figure, stored as ``figures/NAME.svg``."""

    name: str
    title: str
    caption: str
    svg: str


@dataclass(frozen=True)
class Bar:
    """A table cell that draws a figure between 0 and 1, its interval, and the level of chance."""

    value: float
    low: float
    high: float
    chance: float | None = 0.5


@dataclass(frozen=True)
class Flag:
    """A table cell that calls for attention."""

    text: str


Cell = str | int | Bar | Flag


@dataclass(frozen=True)
class Table:
    """A table, of which at most ``MOST_ROWS`` rows are shown.

    Attributes:
        folded: Show only this title until it is clicked.
        source: The file that holds all rows.
        right: The columns to align as numbers, whatever they hold.
    """

    header: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    folded: str = ""
    source: str = "results.json"
    right: Sequence[int] = ()


def stacked(tables: Mapping[str, Table], folded: str = "") -> list[Table]:
    """Tables of one kind as a single one, with each variant's name before its rows."""
    rows = [[name, *row] for name, table in tables.items() for row in table.rows]
    return [Table(["Variant", *t.header], rows, t.note, folded) for t in [*tables.values()][:1]]


@dataclass(frozen=True)
class Section:
    """A part of a page. One with nothing but a title and a lead is left out.

    Attributes:
        wide: Its pictures need half of the page's width each.
    """

    title: str
    lead: str = ""
    pictures: Sequence[Picture] = ()
    tables: Sequence[Table] = ()
    paragraphs: Sequence[str] = ()
    references: Sequence[str] = ()
    wide: bool = False

    def __bool__(self) -> bool:
        return bool(self.pictures or self.paragraphs or any(table.rows for table in self.tables))


@dataclass(frozen=True)
class Tile:
    """A headline figure."""

    title: str
    value: str
    detail: str = ""


@dataclass(frozen=True)
class Page:
    """A report: its result in a sentence, what qualifies it, and the evidence."""

    kind: str
    title: str
    headline: str
    remarks: Sequence[str]
    tiles: Sequence[Tile]
    sections: Sequence[Section]
