"""A table of measures in wide or long form, read into lines and gathered into people."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import PureWindowsPath

import numpy as np

from asd_lightning.cohort.classes import is_number
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.labels.matching import ID_COLUMNS
from asd_lightning.cohort.ordering import cell_order
from asd_lightning.cohort.tables.sheets import Limits
from asd_lightning.evaluation.columns import column_key

LIMITS = Limits("a table of measures", 200 * 2**20, 2**20, 50_000)
KEYS = (*ID_COLUMNS, "sub", "subj", "file", "filename", "file_name", "filenames", "row", "name")
_EXTENSION = re.compile(
    r"\.(set|fdt|edf|bdf|raw|mff|mat|vhdr|eeg|fif|fif\.gz|cnt|cdt|dat|txt|csv|xdf)$", re.IGNORECASE
)


def without_file_parts(names: Sequence[str]) -> dict[str, str]:
    """Each identifier without its extension, and without its folders unless they tell it apart."""
    short = {name: _EXTENSION.sub("", name) for name in set(names)}
    bare = {name: PureWindowsPath(s).name if s != name else s for name, s in short.items()}
    return bare if len(set(bare.values())) == len(set(short.values())) else short


def people_of(names: Sequence[str], participants: Sequence[str]) -> dict[str, str]:
    """For each name, the one participant whose identifier it is, or holds as a file's name does."""
    known = {subject_key(name): name for name in participants if name}
    person = {name: name for name in names}
    for name in person:
        gaps = [gap.start() for gap in re.finditer(r"[\W_]", name)]
        # A bare number later in a name is as likely a run's as a person's.
        parts = {
            subject_key(name[start:end])
            for start in (0, *(gap + 1 for gap in gaps))
            for end in (*gaps, len(name))
            if start == 0 or not name[start:end].isdigit()
        }
        found = [known[part] for part in parts & known.keys()]
        if subject_key(name) not in known and len(found) == 1:
            person[name] = found[0]
    return person


def _measure_name(column: str, level: Sequence[str]) -> str:
    """The name that a measure would have in the wide form, such as ``power_oz_10.5``."""
    parts = (f"{float(cell):.10g}" if is_number(cell) else column_key(cell) for cell in level)
    return "_".join([column, *parts])


@dataclass(frozen=True, eq=False)
class MeasureLines:
    """The measurements of a table, line by line.

    Attributes:
        values: Lines by columns of measures, with NaN where a value is missing.
        names: For each line, the measure that each of its values belongs to.
        spectrum: The measures that are the power at one frequency.
    """

    values: np.ndarray
    names: Sequence[tuple[str, ...]]
    spectrum: frozenset[str] = frozenset()

    @classmethod
    def of(
        cls,
        columns: Mapping[str, np.ndarray],
        levels: Sequence[tuple[str, ...]],
        spectrum: Sequence[str] = (),
    ) -> "MeasureLines":
        """From the columns of measures, and each line's cells in the columns of ``--data.by``."""
        named = {level: tuple(_measure_name(c, level) for c in columns) for level in set(levels)}
        powers = frozenset(_measure_name(c, level) for c in spectrum for level in named)
        return cls(np.column_stack([*columns.values()]), [named[level] for level in levels], powers)

    def gathered(self, people: Sequence[Sequence[int]]) -> tuple[list[str], np.ndarray, list[int]]:
        """Average each person's lines, given their numbers.

        Returns:
            The names of the measures, an array of people by measures, and for each person the
            largest number of lines that gave one measure.
        """
        kinds = sorted(
            {self.names[line] for lines in people for line in lines},
            key=lambda kind: [*map(cell_order, kind[0].split("_"))],
        )
        names = [*dict.fromkeys(name for same in zip(*kinds, strict=True) for name in same)]
        place = {name: i for i, name in enumerate(names)}
        places = {kind: [place[name] for name in kind] for kind in kinds}
        table, repeats = np.full((len(people), len(names)), np.nan), []
        for person, lines in enumerate(people):
            by_kind = defaultdict(list)
            for line in lines:
                by_kind[self.names[line]].append(line)
            for kind, own in by_kind.items():
                table[person, places[kind]] = _mean(self.values[own])
            repeats.append(max(map(len, by_kind.values())))
        return names, table, repeats


def _mean(rows: np.ndarray) -> np.ndarray:
    if len(rows) == 1:
        return rows[0]
    with np.errstate(invalid="ignore"):
        return np.nansum(rows, 0) / np.isfinite(rows).sum(0)
