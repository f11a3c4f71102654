"""One order for names and cells, so that the order in which they were written decides nothing."""

import re

from asd_lightning.cohort.classes import is_number

Place = tuple[int, float, str, str]


def natural(text: str) -> str:
    """A sort key that puts run 2 before run 10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(12), text.casefold())


def cell_order(cell: str) -> Place:
    """A sort key for cells: numbers by their value, and then text. Only equal cells tie."""
    return (0, float(cell), "", cell) if is_number(cell) else (1, 0.0, natural(cell), cell)


def path_order(path: str) -> tuple[tuple[str, str], ...]:
    """A sort key that puts paths in the order in which their folders are listed."""
    return tuple((natural(part), part) for part in re.split(r"[\\/]", path))
