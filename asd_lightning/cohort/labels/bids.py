"""The tables of a BIDS folder that describe people, sessions and recordings."""

from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from asd_lightning.cohort.labels.matching import without
from asd_lightning.cohort.subjects import naming
from asd_lightning.cohort.tables.merging import gathered, merged
from asd_lightning.cohort.tables.paths import locate
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.cohort.tables.sidecars import entities
from asd_lightning.eeg.readers.files import stem_of
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key

_DERIVED = ("desc", "proc", "space")


def homes(root: Path) -> list[Path]:
    """A BIDS folder, and after it those in whose ``derivatives`` it lies, the nearest first."""
    above = [p for start in (root.absolute(), root.resolve()) for p in (start, *start.parents)]
    sources = (path.parent for path in above if path.name.lower() == "derivatives")
    return [root, *dict.fromkeys(sources)]


def participants_tables(root: Path) -> list[Path]:
    """The participants.tsv of a folder, and of those from which it was derived."""
    return [table for home in homes(root) if (table := locate("participants.tsv", home))]


def _source(name: str) -> str:
    """The name of the recording from which a file was derived, without its extension."""
    parts = stem_of(Path(name.replace("\\", "/"))).casefold().split("_")
    return "_".join(part for part in parts if part.partition("-")[0] not in _DERIVED)


def _session(name: str) -> str:
    return name.casefold().removeprefix("ses-")


def _tables(home: Path, below: Path) -> Iterator[tuple[Path, str]]:
    """Where the tables that may describe a recording lie, each with its column of names."""
    person = below.parts[0]
    yield home / "sessions.tsv", "session_id"
    yield home / person / f"{person}_sessions.tsv", "session_id"
    yield home / person / f"{person}_scans.tsv", "filename"
    if (session := below.parts[1]).startswith("ses-"):
        yield home / person / session / f"{person}_{session}_scans.tsv", "filename"


def describe(root: Path, files: Sequence[Path]) -> tuple[list[dict[str, str]], list[Notice]]:
    """Each recording's entities and its rows of sessions.tsv and scans.tsv, and any warning."""
    faults = []

    @cache
    def rows(table: Path, key: str) -> Sequence[dict[str, str]]:
        try:
            there = table.is_symlink() or table.exists()
            return [*map(dict, read_sheet(table, [key]).in_order().rows)] if there else []
        except InputError as error:
            faults.append(str(error).removesuffix("."))
            return []

    described, folders = [], homes(root)[::-1]
    for file in files:
        below, own = file.relative_to(root), dict[str, str]()
        named = {column_key(key): value for key, value in entities(file).items()}
        if below.parts[1].startswith("ses-"):
            named.setdefault("ses", below.parts[1].removeprefix("ses-"))
        for table, key in (pair for home in folders for pair in _tables(home, below)):
            found = []
            for row in rows(table, key):
                person = row.get("participant_id", below.parts[0]).removeprefix("sub-")
                if key == "filename":
                    same = _source(row[key]) == _source(file.name)
                else:
                    same = _session(row[key]) == _session(named.get("ses", ""))
                if same and f"sub-{person}" == below.parts[0]:
                    found.append(without(row, key, "participant_id"))
            own |= merged(gathered(found))[0]
        described.append(own | without(named, "sub"))
    start = "The columns of these tables are not used, since they cannot be read"
    return described, [naming("table", start, faults, most=3)] if faults else []
