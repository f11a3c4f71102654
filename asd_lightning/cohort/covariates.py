"""The columns that describe a person. Every dataset's pass through here."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import compress

from asd_lightning.cohort.classes import label_key
from asd_lightning.cohort.identity.identifiers import identified
from asd_lightning.cohort.subjects import Listing, Subject, naming
from asd_lightning.cohort.tables.merging import Cells, merged
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import (
    MOST_CODES,
    Column,
    category_key,
    is_family_column,
    is_key_column,
    names_in,
    names_things,
)
from asd_lightning.evaluation.groups import named_people
from asd_lightning.text import counted, listed

_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
_PATH = re.compile(r"://|[\\/].*\.[A-Za-z]\w{1,4}$")
_LABEL_COLUMN = re.compile(r"label|group|diagnos|class|pheno|dx|asd|autis|condition|target")
# A number with a unit or a second number, as in "7y 3m", "85 months" and "7;3".
_WITH_UNIT = re.compile(
    r"\d+([.,]\d+)?( ?(y|yrs?|years?|mos?|mths?|months?|m|%)(?![a-z]).*|;\d+)", re.I
)
ADJUSTING = "adjusting or matching for this column may fail"
MOST_WARNINGS = 6  # further columns with suspect values share one warning


def _is_identifying(name: str, values: Sequence[str]) -> bool:
    """Whether a column holds paths or identifiers, judged by its name and its filled cells."""
    if any(map(_PATH.search, values)):
        return True
    if is_family_column(name):  # --cv.groups may ask for it, even if nobody is related
        return False
    numeric = all(_NUMBER_OR_DATE.fullmatch(value) for value in values)
    unique = len(set(values)) == len(values) > 1
    return unique and (is_key_column(name) or (not numeric and len(values) > 8))


def _has_units(values: Sequence[str]) -> bool:
    """Whether a column is a quantity that is written with its unit, and so cannot be read."""
    with_unit = [*filter(_WITH_UNIT.fullmatch, values)]
    return len(set(values)) > MOST_CODES and 2 * len(with_unit) > len(values)


def _decoded(people: Sequence[Cells]) -> tuple[list[Cells], list[Column]]:
    """Everybody's cells without those that hold no value, and the columns of all their rows."""
    columns = [
        Column.read(name, [cell for own in people for cell in own.get(name, ())])
        for name in dict.fromkeys(name for own in people for name in own)
    ]
    given = {column.name: set(column.cells) - {""} for column in columns}
    decoded: list[Cells] = [
        {
            name: [cell.strip() for cell in own.get(name, ()) if cell.strip() in values]
            for name, values in given.items()
        }
        for own in people
    ]
    return decoded, columns


def _unread(cells: Cells, columns: Sequence[Column]) -> dict[str, tuple[str, ...]]:
    """Those of a person's cells that were read as missing."""
    found = {c.name: c.unread.keys() & map(str.strip, cells.get(c.name, ())) for c in columns}
    return {name: tuple(sorted(own)) for name, own in found.items() if own}


def _unread_notices(columns: Sequence[Column]) -> list[Notice]:
    said = [
        f"'{cell[:30]}' in {column.name} ({counted(n, 'cell')})"
        for column in columns
        for cell, n in sorted(column.unread.items(), key=lambda item: (-item[1], item[0]))
    ]
    start = (
        "These cells count as missing, since they are words in a column of numbers, or usual "
        "codes for a missing value that lie far from the other numbers"
    )
    cure = (
        "If a code such as 999 is a real quantity, change it slightly, as in 999.001. A held-out "
        "site or a group of relatives keeps such a name."
    )
    coded = any(_NUMBER_OR_DATE.fullmatch(cell) for column in columns for cell in column.unread)
    return [naming("table", start, said, cure if coded else "", most=12)] if said else []


def _group(subject: Subject) -> int | str | None:
    """Their class, or beside a score their diagnosis."""
    return subject.diagnosis if isinstance(subject.label, float) else subject.label


def _describes(name: str, subjects: Sequence[Subject], labels: Sequence[str]) -> bool:
    """Whether a column says something of people, other than their label or who they are."""
    cells = [subject.columns[name] for subject in subjects]
    owned = dict.fromkeys((s.person, cell) for s, cell in zip(subjects, cells, strict=True))
    values = [cell for _, cell in owned if cell]
    # A column that predicts the class may be a confound, such as the site, which must stay.
    # It counts as the label in other words only if its name suggests so.
    pairs = {(_group(s), cell) for s, cell in zip(subjects, cells, strict=True) if cell}
    reworded = _LABEL_COLUMN.search(name) and 1 < len(pairs) == len(set(values)) < 6
    reworded = reworded and {group for group, _ in pairs} != {None}
    if reworded or [*map(label_key, cells)] == labels:
        return False
    if not _is_identifying(name, values):
        return True
    paths = any(map(_PATH.search, values))
    return not paths and bool(named_people([p for p, _ in owned], [[c] for _, c in owned]))


def _holds_identifiers(column: Column) -> bool:
    values = [cell for cell in column.cells if cell]
    return _is_identifying(column.name, [*set(values)]) and not any(map(_PATH.search, values))


def _with_only(subject: Subject, names: Collection[str], identifiers: Collection[str]) -> Subject:
    """A person with only these columns. ``--cv.groups`` can still ask for the ``identifiers``."""
    unread = {name: own for name, own in subject.unread.items() if name in names}
    return replace(
        subject,
        columns={name: cell for name, cell in subject.columns.items() if name in names},
        differing={name: own for name, own in subject.differing.items() if name in names},
        unread=unread | {name: names_in(subject, name) for name in identifiers},
    )


def with_covariates(
    subjects: Sequence[Subject], cells: Sequence[Cells], labels: Sequence[str]
) -> tuple[list[Subject], list[Notice]]:
    """Give people their columns, except those that hold paths or identifiers or repeat the label.

    Args:
        subjects: The people.
        cells: Each one's cells, from all their rows.
        labels: Their labels, or their scores, as written.
    """
    people, columns = _decoded(cells)
    subjects = [
        replace(subject, columns=values, differing=differing, unread=_unread(own, columns))
        for subject, own, (values, differing) in zip(
            subjects, cells, map(merged, people), strict=True
        )
    ]
    keys = [*map(label_key, labels)]
    kept = {c.name: c for c in columns if _describes(c.name, subjects, keys)}
    notices = _unread_notices([*kept.values()])
    if wordy := [
        f"{c.name} (such as '{next(filter(_WITH_UNIT.fullmatch, c.cells))[:30]}')"
        for c in columns
        if not names_things(c.name) and _has_units([cell for cell in c.cells if cell])
    ]:
        start = "These columns are not read as quantities, so a confound in them goes unnoticed"
        notices.append(naming("table", start, wordy, "Write plain numbers, in one unit.", most=6))
    identifiers = [c.name for c in columns if c.name not in kept and _holds_identifiers(c)]
    return [_with_only(subject, kept, identifiers) for subject in subjects], notices


def checked(listing: Listing) -> Listing:
    """Any dataset's listing, with its people told apart and its columns read and checked."""
    cells = [{name: [str(cell)] for name, cell in s.columns.items()} for s in listing.subjects]
    people, columns = _decoded(cells)
    subjects = [
        replace(s, columns=merged(own)[0], unread={**_unread(written, columns), **s.unread})
        for s, written, own in zip(listing.subjects, cells, people, strict=True)
    ]
    notices = (*listing.notices, *_unread_notices(columns))
    listing = in_one_spelling(
        identified(replace(listing, subjects=tuple(subjects), notices=notices))
    )
    # A cell that all of a person's visits share counts once.
    owned = {
        c.name: {(s.person, s.columns[c.name]): None for s in listing.subjects} for c in columns
    }
    columns = [Column.read(name, [cell for _, cell in own]) for name, own in owned.items()]
    owners = {name: [person for person, _ in own] for name, own in owned.items()}
    return replace(listing, notices=(*listing.notices, *_suspect_notices(columns, owners)))


def _in_short(values: Sequence[str], numeric: bool) -> str:
    if numeric and len(values) > 4:
        return f"values from {values[0]} to {values[-1]}"
    return listed([value[:30] if numeric else repr(value[:30]) for value in values], 4)


def _suspect_notices(
    columns: Sequence[Column], owners: Mapping[str, Sequence[str]]
) -> list[Notice]:
    doubtful = [column for column in columns if column.suspect.any()]
    notices = [suspect_notice(c, owners[c.name]) for c in doubtful[:MOST_WARNINGS]]
    if rest := [
        f"{c.name} ({_in_short(c.suspect_values, c.numbers is not None)})"
        for c in doubtful[MOST_WARNINGS:]
    ]:
        start = "These columns also hold values that lie apart from the rest"
        notices.append(naming("suspect_values", start, rest))
    return notices


def suspect_notice(column: Column, owners: Iterable[str], harm: str = ADJUSTING) -> Notice:
    """The warning about suspect values, which may do this ``harm``. Each cell has an owner."""
    numeric, people = column.numbers is not None, len({*compress(owners, column.suspect)})
    held = (
        f"The column '{column.name}' holds {_in_short(column.suspect_values, numeric)} for "
        f"{counted(people, 'person', 'people')}"
    )
    others = _in_short(column.usual_values, numeric)
    if numeric:
        message = (
            f"{held}, far from the others, who have {others}. That may be another unit, as years "
            "among months are, a code for a missing value, or a typing error. The values are used "
            f"as they are, so {harm}. Write it in one unit, and empty the cells of missing values."
        )
    else:
        message = (
            f"{held}, while the others have {others}. Numbers and words may be two codings of "
            "the same thing, but each counts as a category of its own. Write the column in one way."
        )
    return Notice("suspect_values", message)


def in_one_spelling(listing: Listing) -> Listing:
    """Write each category as most people's cells do, so that Leeds and leeds are one site.

    Families are left alone, since ``--cv.groups`` joins their spellings and names them.
    """
    usual: dict[tuple[str, str], str] = {}
    cells = Counter(item for subject in listing.subjects for item in subject.columns.items())
    spelt = {
        (name, cell): usual.setdefault((name, category_key(name, cell)), cell)
        for (name, cell), _ in cells.most_common()
        if not is_family_column(name)
    }
    subjects = [
        replace(s, columns={name: spelt.get((name, c), c) for name, c in s.columns.items()})
        for s in listing.subjects
    ]
    return replace(listing, subjects=tuple(subjects))
