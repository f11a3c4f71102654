"""Match labels with recordings, and warn about everybody who is left out."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean

from asd_lightning.cohort.classes import Choice as Choice
from asd_lightning.cohort.classes import choose_classes, is_number
from asd_lightning.cohort.classes import label_key as label_key
from asd_lightning.cohort.identifiers import subject_key as subject_key
from asd_lightning.cohort.selection import ENTITIES
from asd_lightning.cohort.sheets import Sheet
from asd_lightning.cohort.subjects import Listing, Recording, Subject, naming
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.text import counted

ID_COLUMNS = ("subject", "participant_id", "subject_id", "participant", "subjectkey", "id")
_IDENTIFIER_COLUMN = re.compile(r"(^|_)(id|guid|key|name|path|file\d*|filename)$|^subjectkey")
_NUMBER_OR_DATE = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?|\d{4}-\d\d-\d\d.*")
_LABEL_COLUMN = re.compile(r"label|group|diagnos|class|pheno|dx|asd|autis|condition|target")


@dataclass(frozen=True)
class Row:
    """A person's label and other columns, from a table or from the name of a folder or file."""

    subject: str
    label: str
    columns: Mapping[str, str] = field(default_factory=dict)


def rows_of(sheet: Sheet, label: str) -> tuple[list[Row], list[Notice]]:
    """The rows of a table that have an identifier, and the warnings about the table."""
    rows, unnamed = [], []
    for line, cells in zip(sheet.lines, sheet.rows, strict=True):
        if cells[sheet.key]:
            own = without(cells, sheet.key, label)
            rows.append(Row(cells[sheet.key], cells.get(label, ""), own))
        else:
            unnamed.append(f"line {line}")
    nameless = left_out(unnamed, f"of {sheet.path.name} with no identifier", "row")
    return rows, [*sheet.notices, *nameless]


def without(cells: Mapping[str, str], *columns: str) -> dict[str, str]:
    """A row's cells, except those of the given columns."""
    return {name: cell for name, cell in cells.items() if name not in columns}


def left_out(names: Sequence[str], why: str, noun: str = "person") -> list[Notice]:
    """One warning that names all who were left out for this reason; none if nobody was."""
    number = counted(len(names), noun, "people" if noun == "person" else None)
    return [naming("excluded", f"Left out {number} {why}", names)] if names else []


def _is_identifying(name: str, values: Sequence[str]) -> bool:
    """Whether a column holds paths or identifiers, judged by its name and its filled cells."""
    if any(re.search(r"://|[\\/].*\.[A-Za-z]\w{1,4}$", value) for value in values):
        return True
    numeric = all(_NUMBER_OR_DATE.fullmatch(value) for value in values)
    unique = len(set(values)) == len(values) > 1
    return unique and (bool(_IDENTIFIER_COLUMN.search(name)) or (not numeric and len(values) > 8))


def _covariates(subjects: Sequence[tuple[int, Sequence[Row]]]) -> list[dict[str, str]]:
    """Each person's columns, except those that hold paths or identifiers or repeat the label."""
    tables: list[dict[str, str]] = [{} for _ in subjects]
    labels = [label_key(rows[0].label) for _, rows in subjects]
    for name in dict.fromkeys(name for _, rows in subjects for row in rows for name in row.columns):
        cells = [
            next((c for row in rows if not is_missing(c := row.columns.get(name, ""))), "")
            for _, rows in subjects
        ]
        values = [cell for cell in cells if cell]
        # A column that predicts the class may be a confound, such as the site, which must stay.
        # It counts as the label in other words only if its name suggests so.
        pairs = {(label, cell) for (label, _), cell in zip(subjects, cells, strict=True) if cell}
        reworded = _LABEL_COLUMN.search(name) and 1 < len(pairs) == len(set(values)) < 6
        copied = [label_key(cell) for cell in cells] == labels
        if not (copied or reworded or _is_identifying(name, values)):
            for table, cell in zip(tables, cells, strict=True):
                table[name] = cell
    return tables


def _of_recordings(recordings: Sequence[Recording]) -> dict[str, str]:
    """A person's columns from their recordings: the mean number, the first date, or all words."""
    columns = {}
    for name in dict.fromkeys(name for recording in recordings for name in recording.columns):
        given = (recording.columns.get(name, "") for recording in recordings)
        cells = [cell for cell in given if not is_missing(cell)]
        different = sorted(set(cells))
        if len(different) > 1 and all(map(is_number, cells)):
            different = [f"{fmean(map(float, cells)):.6g}"]
        elif all(map(_NUMBER_OR_DATE.fullmatch, cells)):
            different = different[:1]
        if different and name not in ENTITIES:
            columns[name] = " + ".join(different)
    return columns


def _neither(label: str, n_such: int) -> str:
    """Why a person is left out. Many such labels, as scores are, share one warning."""
    return f"labelled '{label}', which is neither class" if n_such <= 6 else "in neither class"


def match_labels(
    rows: Sequence[Row],
    recordings: Iterable[tuple[str, Recording]],
    where: str,
    notices: Sequence[Notice] = (),
    negative: Choice = None,
    positive: Choice = None,
    levels: Mapping[str, str] | None = None,
    label_column: str = "",
) -> Listing:
    """List the people who have both a recording and the label of one class.

    Args:
        rows: The labels. A person may have several rows, which must agree.
        recordings: Pairs of identifier and recording. An identifier's first spelling is kept.
        where: What messages call the source of the labels.
        notices: The warnings so far.
        negative: The labels of the negative class; ``None`` to recognise the usual words.
        positive: The same for the positive class.
        levels: The description of each code among the labels.
        label_column: The name of the column of labels, which is never a covariate.
    """
    written = (row.label for row in rows)
    class_of, classes = choose_classes(written, where, negative, positive, levels or {})
    names: dict[str, str] = {}
    own_recordings, own_rows = defaultdict(list), defaultdict(list)
    for subject, recording in recordings:
        names.setdefault(subject_key(subject), subject)
        own_recordings[subject_key(subject)].append(recording)
    for row in rows:
        names.setdefault(subject_key(row.subject), row.subject)
        own_rows[subject_key(row.subject)].append(row)
    others = {label_key(row.label) for row in rows} - class_of.keys()
    kept, reasons = [], defaultdict(list)
    for key, name in sorted(names.items(), key=lambda item: item[1]):
        given = {label_key(row.label): row.label for row in own_rows[key]}
        labels = {k: v for k, v in given.items() if k in class_of or not is_missing(k)}
        sides = {class_of.get(label) for label in labels}
        if len(sides) > 1 and own_recordings[key]:
            raise InputError(
                f"{name} has two labels in {where}: {' and '.join(map(repr, labels.values()))}."
                " Give each person one label, and different people different identifiers."
            )
        if not own_rows[key]:
            reasons[f"with no row in {where}"].append(name)
        elif not labels:
            reasons["with no label"].append(name)
        elif sides == {None}:
            reasons[_neither(min(labels.values()), len(others))].append(name)
        elif not own_recordings[key]:
            reasons["with no recording"].append(name)
        else:
            kept.append((key, int(1 in sides)))
            more = without(_of_recordings(own_recordings[key]), label_column)
            own_rows[key].append(replace(own_rows[key][0], columns=more))
    columns = _covariates([(label, own_rows[key]) for key, label in kept])
    subjects = [
        Subject(names[key], label, tuple(own_recordings[key]), table)
        for (key, label), table in zip(kept, columns, strict=True)
    ]
    excluded = [notice for why, ids in reasons.items() for notice in left_out(ids, why)]
    return Listing(tuple(subjects), (*notices, *excluded), classes)
