"""One value for each person, whatever the order of their rows."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from statistics import fmean

from asd_lightning.cohort.classes import is_number
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.evaluation.columns import JOINED, category_key, names_things, number_of

Cells = Mapping[str, Sequence[str]]  # a person's cells in each column, from all their rows


def gathered(rows: Iterable[Mapping[str, str]]) -> dict[str, list[str]]:
    """The filled cells of these rows, column by column."""
    cells: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for name, cell in row.items():
            cells[name] += [] if is_missing(cell) else [cell]
    return dict(cells)


def different(name: str, cells: Iterable[str]) -> tuple[str, ...]:
    """The different values among filled cells, each in one of its spellings."""
    spellings = {category_key(name, cell): cell for cell in sorted(set(cells), reverse=True)}
    return tuple(sorted(spellings.values()))


def one_value(name: str, cells: Sequence[str]) -> str:
    """What stands for a person's filled cells: the mean number, the first date, or all words."""
    values = different(name, cells) if cells[1:] else cells
    if values[1:] and not names_things(name):
        if all(map(is_number, values)):
            return f"{fmean(map(float, cells)):.6g}"
        if not any(math.isnan(number_of(value)) for value in values):
            return values[0]
    return JOINED.join(values)


def merged(cells: Cells) -> tuple[dict[str, str], dict[str, tuple[str, ...]]]:
    """A person's value in each column, and their different cells where their rows disagree."""
    several = {name: different(name, own) for name, own in cells.items() if own[1:]}
    values = {name: one_value(name, own) for name, own in cells.items()}
    return values, {name: own for name, own in several.items() if own[1:]}
