"""The tables in a BIDS folder's ``phenotype``, where scores such as ADOS and IQ usually lie.

They are joined by ``participant_id``. If ados.tsv and srs.tsv both have a column ``total``, those
become ``ados_total`` and ``srs_total``.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from asd_lightning.cohort.classes import levels_of
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.subjects import naming
from asd_lightning.cohort.tables.merging import gathered, merged
from asd_lightning.cohort.tables.sheets import Sheet, read_sheet
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import category_key, column_key

_KEYS = ("participant_id", "subject_id", "subject")
_SESSION = ("session_id", "session", "ses")
_NO_SCORE = re.compile(
    r"(missing|unknown|refused|declined|n/a|no (data|answer|response|score)|not (administered|"
    r"applicable|assessed|available|collected|completed|done|known|recorded|reported|tested))"
    r"(\W.*| data| value)?",
    re.IGNORECASE,
)
Rows = Sequence[tuple[str, Mapping[str, str]]]  # each with its session, which may be empty


def _paths(homes: Iterable[Path]) -> list[Path]:
    """The tables of these folders. Of two with one name, that of the earlier folder counts."""
    found: dict[str, Path] = {}
    for home in homes:
        for path in sorted(home.glob("phenotype/[!.]*.[tT][sS][vV]")):
            found.setdefault(path.stem, path)
    return [*found.values()]


def _session_key(name: str) -> str:
    text = name.casefold().removeprefix("ses-")
    return str(int(text)) if text.isdecimal() else "" if text == "n/a" else text


def _measures(sheet: Sheet) -> list[str]:
    return [name for name in sheet.columns if name not in (sheet.key, "run_id", *_SESSION)]


def _by_person(sheet: Sheet, names: Mapping[str, str], notices: list[Notice]) -> dict[str, Rows]:
    """A table's rows under their new names, without the codes that its sidecar calls missing."""
    absent, doubts = {}, list[Notice]()
    for column in names:
        levels, said = levels_of(sheet.path, column, False)
        codes = (code for code, meaning in levels.items() if _NO_SCORE.fullmatch(meaning))
        absent[column], doubts = {category_key(column, code) for code in codes}, doubts or said
    if doubts:
        message = f"{sheet.path.stem}.json cannot be read, so its Levels are ignored. Mend it."
        notices.append(Notice("table", message))
    found = defaultdict(list)
    for row in sheet.rows:
        session = _session_key(next((row[name] for name in _SESSION if name in row), ""))
        cells = {
            name: "" if category_key(column, row[column]) in absent[column] else row[column]
            for column, name in names.items()
        }
        found[subject_key(row[sheet.key])].append((session, cells))
    return dict(found)


@dataclass(frozen=True)
class Phenotype:
    """The tables of a folder.

    Attributes:
        tables: The rows of each, by person.
        origins: For each column, its table and its name there.
        recorded: The sessions that have EEG.
    """

    tables: Sequence[Mapping[str, Rows]]
    origins: Mapping[str, tuple[Path, str]]
    recorded: Collection[str]
    notices: Sequence[Notice]

    @classmethod
    def read(cls, homes: Sequence[Path], others: Sequence[Path], taken: Collection[str]) -> Self:
        """Read the tables of a folder, and of those from which it was derived.

        A column is named after its table if its own name is shared, ``taken``, or used in one of
        the ``others``, which are the tables of people that are read apart from these.
        """
        apart = {path.resolve() for path in others}
        paths, taken = [path for path in _paths(homes) if path.resolve() not in apart], {*taken}
        for path in others if paths else ():
            with suppress(InputError):  # its own reader will name the fault
                taken |= {*read_sheet(path, _KEYS).columns}
        sheets, faults, notices = [], [], list[Notice]()
        for path in paths:
            try:
                sheets.append(read_sheet(path, _KEYS).in_order())
            except InputError as error:
                faults.append(str(error).removesuffix("."))
        counts = Counter([*taken, *(name for sheet in sheets for name in _measures(sheet))])
        tables, origins = [], dict[str, tuple[Path, str]]()
        for sheet in sheets:
            names = {
                name: column_key(f"{sheet.path.stem}_{name}") if counts[name] > 1 else name
                for name in _measures(sheet)
            }
            origins |= {new: (sheet.path, old) for old, new in names.items()}
            notices += sheet.notices
            tables.append(_by_person(sheet, names, notices))
        if renamed := [new for new, (_, old) in origins.items() if new != old]:
            start = "Several tables have columns of one name, so those of phenotype are now called"
            notices.append(naming("table", start, renamed, most=8))
        if faults:
            start = "The columns of these tables are not used, since they cannot be read"
            notices.append(naming("table", start, faults, most=3))
        folders = homes[0].glob("sub-*/ses-*/eeg") if sheets else ()
        recorded = {_session_key(folder.parent.name) for folder in folders}
        return cls(tables, origins, recorded, notices)

    def levels(self, column: str) -> dict[str, str]:
        """What the sidecar of its table says that a column's codes mean."""
        return levels_of(*self.origins[column], False)[0] if column in self.origins else {}

    def of(self, subject: str, session: str) -> dict[str, str]:
        """The cells for a recording: those of its own session, or else of a visit without EEG."""
        found: dict[str, str] = {}
        for table in self.tables:
            rows = table.get(subject_key(subject), ())
            own = [cells for visit, cells in rows if visit and visit == _session_key(session)]
            general = [cells for visit, cells in rows if visit not in self.recorded]
            filled = {name: cells for name, cells in gathered(own).items() if cells}
            found |= merged(gathered(general) | filled)[0]
        return found
