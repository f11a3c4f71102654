"""The columns that describe a person, from their rows and their recordings."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from asd_lightning.cohort.classes import is_number, label_key
from asd_lightning.cohort.selection import ENTITIES
from asd_lightning.cohort.subjects import Listing, Recording, naming
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import category_key
from asd_lightning.evaluation.groups import is_family_column

_IDENTIFIER_COLUMN = re.compile(r"(^|_)(id|guid|key|name|path|file\d*|filename)$|^subjectkey")
_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
_LABEL_COLUMN = re.compile(r"label|group|diagnos|class|pheno|dx|asd|autis|condition|target")
# A number with a unit or a second number, as in "7y 3m", "85 months" and "7;3".
_WITH_UNIT = re.compile(
    r"\d+([.,]\d+)?( ?(y|yrs?|years?|mos?|mths?|months?|m|%)(?![a-z]).*|;\d+)", re.I
)
FEWEST_NUMBERS = 6  # no more different numbers than these may be categories


def _is_identifying(name: str, values: Sequence[str]) -> bool:
    """Whether a column holds paths or identifiers, judged by its name and its filled cells."""
    if any(re.search(r"://|[\\/].*\.[A-Za-z]\w{1,4}$", value) for value in values):
        return True
    if is_family_column(name):  # --cv.groups may ask for it, even if nobody is related
        return False
    numeric = all(_NUMBER_OR_DATE.fullmatch(value) for value in values)
    unique = len(set(values)) == len(values) > 1
    return unique and (bool(_IDENTIFIER_COLUMN.search(name)) or (not numeric and len(values) > 8))


def _strays(cells: Sequence[str]) -> list[str]:
    """The few cells, such as "about 7", that keep a column from being one of numbers."""
    given = [cell for cell in cells if cell and cell.lower() != "none"]
    words = [cell for cell in given if not is_number(cell)]
    measured = len(set(given) - set(words)) > FEWEST_NUMBERS and 5 * len(words) <= len(given)
    return [*dict.fromkeys(words)] if measured else []


def _has_units(values: Sequence[str]) -> bool:
    """Whether a column is a quantity that is written with its unit, and so cannot be read."""
    with_unit = [*filter(_WITH_UNIT.fullmatch, values)]
    return len(set(values)) > FEWEST_NUMBERS and 2 * len(with_unit) > len(values)


def covariates(
    rows: Sequence[Sequence[Mapping[str, str]]], labels: Sequence[str], classes: Sequence[int]
) -> tuple[list[dict[str, str]], list[Notice]]:
    """Each person's columns, except those that hold paths or identifiers or repeat the label.

    Args:
        rows: For each person, their rows. The first cell that is filled counts.
        labels: Their labels as written.
        classes: Their classes.
    """
    tables: list[dict[str, str]] = [{} for _ in rows]
    keys, ignored, wordy = [*map(label_key, labels)], [], []
    for name in dict.fromkeys(name for own in rows for row in own for name in row):
        cells = [
            next((c for row in own if not is_missing(c := row.get(name, ""))), "") for own in rows
        ]
        names_things = _IDENTIFIER_COLUMN.search(name) or is_family_column(name)
        if strays := [] if names_things else _strays(cells):
            cells = ["" if cell in strays else cell for cell in cells]
        values = [cell for cell in cells if cell]
        if not names_things and _has_units(values):
            wordy.append(f"{name} (such as '{next(filter(_WITH_UNIT.fullmatch, values))[:30]}')")
        # A column that predicts the class may be a confound, such as the site, which must stay.
        # It counts as the label in other words only if its name suggests so.
        pairs = {(label, cell) for label, cell in zip(classes, cells, strict=True) if cell}
        reworded = _LABEL_COLUMN.search(name) and 1 < len(pairs) == len(set(values)) < 6
        copied = [label_key(cell) for cell in cells] == keys
        if not (copied or reworded or _is_identifying(name, values)):
            ignored += [f"'{cell[:30]}' in {name}" for cell in strays]
            for table, cell in zip(tables, cells, strict=True):
                table[name] = cell
    start = "These cells count as missing, since the rest of their column holds numbers"
    notices = [naming("table", start, ignored, most=6)] if ignored else []
    if wordy:
        start = "These columns are not read as quantities, so a confound in them goes unnoticed"
        notices.append(naming("table", start, wordy, "Write plain numbers, in one unit.", most=6))
    return tables, notices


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


def of_recordings(recordings: Sequence[Recording]) -> dict[str, str]:
    """A person's columns from their recordings: the mean number, the first date, or all words."""
    columns = {}
    for name in dict.fromkeys(name for recording in recordings for name in recording.columns):
        given = (recording.columns.get(name, "") for recording in recordings)
        cells = [cell for cell in given if not is_missing(cell)]
        different = sorted({category_key(name, cell): cell for cell in cells[::-1]}.values())
        if len(different) > 1 and all(map(is_number, cells)):
            different = [f"{fmean(map(float, cells)):.6g}"]
        elif all(map(_NUMBER_OR_DATE.fullmatch, cells)):
            different = different[:1]
        if different and name not in ENTITIES:
            columns[name] = " + ".join(different)
    return columns
