"""Tell a person's visits apart, and give each one its own rows and recordings.

A visit that lacks a sex, a site or a family takes that of the person's other visits. So does a
visit with no label, if nobody's label changes. A score is never taken from another visit.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from asd_lightning.cohort.classes import label_key
from asd_lightning.cohort.exclusions import warning_about
from asd_lightning.cohort.identity.identifiers import LASTING, given_in, subject_key
from asd_lightning.cohort.labels.matching import Case, Owned, Row, without
from asd_lightning.cohort.labels.question import SESSION, Question
from asd_lightning.cohort.subjects import Exclusion, Recording, Subject
from asd_lightning.cohort.tables.selection import value_key
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice, suggest
from asd_lightning.evaluation.columns import is_family_column
from asd_lightning.text import listed

MARK = " visit"  # holds the visit among a row's columns; no column's name starts with a space
_OCCASIONS = (SESSION, ("task",), ("visit",), ("run",))


def describes(row: Row, recording: Recording) -> bool:
    """Whether a row may be about a recording, since they name no different sessions or tasks."""
    for names in _OCCASIONS:
        first, second = (
            {value_key(cells.get(name, ""), names[0]) for name in names} - {""}
            for cells in (row.columns, recording.columns)
        )
        if first and second and first.isdisjoint(second):
            return False
    return True


def _cell(cells: Mapping[str, str], names: Sequence[str]) -> str | None:
    """The visit in these cells: empty if it is missing, and ``None`` if they have no column."""
    given = [cells[name] for name in names if name in cells]
    return next((cell for cell in given if not is_missing(cell)), "") if given else None


def marked(
    rows: Sequence[Row], recordings: Sequence[Owned], question: Question, label: str, noun: str
) -> tuple[list[Row], list[Owned], list[Notice]]:
    """Note the visit of each recording, and of each row that names one, in a single spelling.

    A recording with no visit is left out. ``label`` is the name of the column of labels.
    """
    names, spelling = question.visit_columns, dict[str, str]()
    kind = SESSION[0] if names[0] in SESSION else names[0]

    def spelt(cell: str) -> str:
        plain = re.sub(r"^(\d+)\.0+$", r"\1", cell)  # pandas writes 1.0 in a column with gaps
        return cell and spelling.setdefault(value_key(cell, kind), plain)

    cells = (({label: row.label} if row.label else {}) | dict(row.columns) for row in rows)
    of_rows = [_cell(own, names) for own in cells]
    own_rows = defaultdict(list)
    for row, cell in zip(rows, of_rows, strict=True):
        if cell:
            own_rows[subject_key(row.subject)].append((row, cell))
    kept, unknown = [], []
    for subject, recording in recordings:
        if (cell := _cell(recording.columns, names)) is None:
            own = own_rows[subject_key(subject)]
            cell, *others = sorted({spelt(c) for r, c in own if describes(r, recording)}) or [""]
            if others:
                raise InputError(
                    f"{subject} has rows for the visits {listed([cell, *others], 6)}, and nothing "
                    f"says to which of them {recording.name} belongs. Give --data.visit something "
                    "that tells the recordings apart, such as the session in their names."
                )
        if cell:
            columns = {**recording.columns, MARK: spelt(cell)}
            kept.append((subject, replace(recording, columns=columns)))
        else:
            why = "with no visit"
            unknown.append(Exclusion(subject, recording.name, why, noun.split()[0]))
    if recordings and not kept:
        known = {name for row in rows for name in row.columns}
        known |= {name for _, recording in recordings for name in recording.columns}
        raise InputError(
            f"--data.visit names '{question.visit}', for which no {noun} has a value. "
            + suggest(names[0], {*known, label} - {"", *names})
        )
    rows = [
        row if cell is None else replace(row, columns={**row.columns, MARK: spelt(cell)})
        for row, cell in zip(rows, of_rows, strict=True)
    ]
    return rows, kept, warning_about(unknown, f"with no value of {names[0]}")


def without_visits(recordings: Sequence[Owned]) -> dict[str, str]:
    """Each identifier without the name of its visit, if each visit has one, as P01_pre has."""
    visits = defaultdict(set)
    for subject, recording in recordings:
        visits[subject].add(recording.columns[MARK])
    if any(len(own) > 1 for own in visits.values()):
        return {}
    shortened = {}
    for subject, (visit,) in visits.items():
        word = re.escape(visit)
        short = re.sub(rf"(?i)[\W_]+{word}$|^{word}[\W_]+", "", subject, count=1)
        shortened[subject] = short if re.search(r"[^\W_]", short) else subject
    return shortened


def by_visit(people: Sequence[Case]) -> list[Case]:
    """A case for each visit of these people."""
    return [visit for person in people for visit in _visits(person)]


def _visits(person: Case) -> Iterator[Case]:
    """A row that names no visit holds for all. So do the sex, the site and the family."""
    if not person.recordings:
        yield person
        return
    cells = [row.columns for row in person.rows]
    columns = dict.fromkeys(name for own in cells for name in own)
    lasting = [
        Row(person.person, "", {name: cell})
        for name in columns
        for given in [given_in(cells, name) if name in LASTING or is_family_column(name) else []]
        for cell in (given if len(given) == 1 or is_family_column(name) else [])
    ]
    for visit in sorted({own.get(MARK, "") for own in person.cells} - {""}):
        recordings = [each for each in person.recordings if each.columns[MARK] == visit]
        rows = [
            replace(row, columns=without(row.columns, MARK))
            for row in person.rows
            if row.columns.get(MARK, visit) == visit
        ]
        recordings = [replace(r, columns=without(r.columns, MARK)) for r in recordings]
        case = narrowed(Case(person.person, tuple(rows), tuple(recordings), visit))
        # A site may change between visits, so only a visit that gives none takes the others'.
        has = {name for own in case.cells for name, cell in own.items() if not is_missing(cell)}
        more = [
            row for row in lasting if not has & {*row.columns} or is_family_column(*row.columns)
        ]
        yield replace(case, rows=(*case.rows, *more))


def with_fixed_labels(visits: Sequence[Case]) -> list[Case]:
    """If nobody's label changes, give it to their visits that have none.

    A table often states a diagnosis in a person's first row only.
    """
    labels: dict[str, dict[str, str]] = defaultdict(dict)
    for visit in visits:
        labels[visit.person] |= {label_key(label): label for label in visit.labels}
    if any(len(own) > 1 for own in labels.values()):
        return [*visits]
    return [
        replace(v, rows=(*v.rows, *(Row(v.person, own) for own in labels[v.person].values())))
        if not v.labels
        else v
        for v in visits
    ]


def visit_notices(subjects: Sequence[Subject], pattern: str | None) -> list[Notice]:
    """Warn if there are different visits but nobody has two, since identifiers may hide that."""
    if len({s.visit for s in subjects}) < 2 or len({s.person for s in subjects}) < len(subjects):
        return []
    message = (
        "Nobody has more than one visit. If one person's visits have different identifiers, they "
        "count as different people, and the scores are too high. Give them one identifier"
        + ("." if pattern else ", or give the person's part of it in --data.person.")
    )
    return [Notice("identifiers", message)]


def narrowed(case: Case) -> Case:
    """A case without the rows that are about sessions or tasks which it does not hold."""
    if not case.recordings:
        return case
    rows = [row for row in case.rows if any(describes(row, each) for each in case.recordings)]
    return replace(case, rows=tuple(rows))
