"""Match labels with recordings, and warn about everybody who is left out."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from asd_lightning.cohort.classes import Choice, choose_classes, label_key
from asd_lightning.cohort.covariates import with_covariates
from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.subjects import Listing, Recording, Subject
from asd_lightning.cohort.tables.merging import Cells, gathered
from asd_lightning.cohort.tables.selection import ENTITIES
from asd_lightning.cohort.tables.sheets import Sheet
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import is_family_column

ID_COLUMNS = ("subject", "participant_id", "subject_id", "participant", "subjectkey", "id")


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


def _neither(label: str, n_such: int) -> str:
    """Why a person is left out. Many such labels, as scores are, share one warning."""
    return f"labelled '{label}', which is neither class" if n_such <= 6 else "in neither class"


def _cells_of(recordings: Sequence[Recording], rows: Sequence[Row]) -> Cells:
    """A person's cells, from their rows and their recordings.

    What a table of sessions says, such as the age at that visit, replaces what the subject table
    says. A family is the exception, since a person belongs to every family that is named.
    """
    cells = gathered(row.columns for row in rows)
    for name, own in gathered(recording.columns for recording in recordings).items():
        written = cells.get(name, [])
        if name not in ENTITIES and not set(own) <= set(written):
            cells[name] = [*written, *own] if is_family_column(name) else own
    return cells


def match_labels(
    rows: Sequence[Row],
    recordings: Iterable[tuple[str, Recording]],
    where: str,
    notices: Sequence[Notice] = (),
    negative: Choice = None,
    positive: Choice = None,
    levels: Mapping[str, str] | None = None,
    label_column: str = "",
    noun: str = "recording",
) -> Listing:
    """List the people who have both a recording and the label of one class.

    Args:
        rows: The labels. A person may have several rows, which must agree.
        recordings: Pairs of identifier and recording. An identifier's usual spelling is kept.
        where: What messages call the source of the labels.
        notices: The warnings so far.
        negative: The labels of the negative class; ``None`` to recognise the usual words.
        positive: The same for the positive class.
        levels: The description of each code among the labels.
        label_column: The name of the column of labels, which is never a covariate.
        noun: What messages call a recording.
    """
    written = (row.label for row in rows)
    class_of, classes = choose_classes(written, where, negative, positive, levels or {})
    names, spellings = dict[str, str](), Counter[str]()
    own_recordings, own_rows = defaultdict(list), defaultdict(list)
    for subject, recording in recordings:
        spellings[subject] += 1
        own_recordings[subject_key(subject)].append(recording)
    for subject, _ in spellings.most_common():
        names.setdefault(subject_key(subject), subject)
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
            reasons[f"with no {noun}"].append(name)
        else:
            kept.append((key, int(1 in sides), min(labels.values())))
            own_recordings[key] = [
                replace(each, columns=without(each.columns, label_column))
                for each in own_recordings[key]
            ]
    subjects, strays = with_covariates(
        [Subject(names[key], side, tuple(own_recordings[key])) for key, side, _ in kept],
        [_cells_of(own_recordings[key], own_rows[key]) for key, _, _ in kept],
        [label for _, _, label in kept],
    )
    excluded = [notice for why, ids in reasons.items() for notice in left_out(ids, why)]
    return Listing(tuple(subjects), (*notices, *excluded, *strays), classes)
