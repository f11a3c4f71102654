"""Keep the rows and recordings that meet ``--data.select``."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

from asd_lightning.cohort.exclusions import warning_about
from asd_lightning.cohort.identity.identifiers import (
    LASTING,
    given_in,
    part_of,
    person_in,
    subject_key,
)
from asd_lightning.cohort.labels.matching import (
    Owned,
    Row,
)
from asd_lightning.cohort.subjects import Exclusion
from asd_lightning.cohort.tables.merging import gathered, merged
from asd_lightning.cohort.tables.selection import Selection
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import is_family_column


def _lasting(rows: Sequence[Row], label: str) -> dict[str, dict[str, str]]:
    """Each person's label, sex, site and family, if their rows agree. Often one row has them."""
    cells = defaultdict(list)
    for row in rows:
        cells[subject_key(row.subject)].append({label: row.label, **row.columns})
    families = {name for row in rows for name in row.columns if is_family_column(name)}
    names = [label, *LASTING, *families]
    return {
        key: {name: one[0] for name in names if len(one := given_in(own, name)) == 1}
        for key, own in cells.items()
    }


def _filled(cells: Mapping[str, str], known: Mapping[str, str]) -> dict[str, str]:
    return {name: known.get(name, c) if is_missing(c) else c for name, c in cells.items()}


def selected(
    selection: Selection,
    rows: Sequence[Row],
    recordings: Sequence[Owned],
    label: str,
    noun: str,
    pattern: str | None,
) -> tuple[list[Row], list[Owned], list[Notice]]:
    """The rows and recordings that meet a selection, and a warning about the people who do not.

    ``label`` is the name of the column of labels, and ``noun`` what messages call a recording.
    ``pattern`` is that of ``--data.person``.
    """
    own_rows = defaultdict(list)
    for row in rows:
        own_rows[subject_key(row.subject)].append({label: row.label, **row.columns})
    about = defaultdict(dict, {key: merged(gathered(own))[0] for key, own in own_rows.items()})
    lasting = defaultdict(dict, _lasting(rows, label))
    described = [
        dict.fromkeys(("sub", "participant_id"), subject_key(subject))
        | about[subject_key(subject)]
        | _filled(recording.columns, lasting[subject_key(subject)])
        for subject, recording in recordings
    ]
    met = selection.kept(described, noun)
    kept = [*compress(recordings, met)]
    unsaid = []
    with suppress(InputError):  # nothing is missing any more, as in site=n/a
        owners = (about[subject_key(subject)] for subject, _ in recordings)
        would = selection.kept([*map(_filled, described, owners)], noun)
        unsaid = [r.name for i, (_, r) in enumerate(recordings) if would[i] and not met[i]]
    wanted = defaultdict(list)
    for subject, recording in kept:
        wanted[subject_key(subject)].append(recording.columns)
    # Somebody with an identifier for each visit is not left out while one of those stays.
    person = {
        name: (part_of(name, pattern) or name) if pattern else person_in(name)
        for name in dict(recordings)
    }
    staying = {subject_key(person[name]) for name, _ in kept}
    gone = {key: own for own in person.values() if (key := subject_key(own)) not in staying}

    def stays(row: Row) -> bool:
        """Where a table has a row for each recording, the row goes with its recording."""
        own = wanted.get(subject_key(row.subject), [])
        cells = ({label: row.label} if row.label else {}) | {**row.columns}  # a score needs none
        by_row = [columns for columns in own if columns.keys() >= cells.keys()]
        return bool(own) and (not by_row or any(cells.items() <= c.items() for c in by_row))

    recorded = {subject_key(subject) for subject, _ in recordings}
    rows = [row for row in rows if stays(row) or subject_key(row.subject) not in recorded]
    rows = [
        replace(row, label=row.label or own.get(label, ""), columns=_filled(row.columns, own))
        for row in rows
        for own in [lasting[subject_key(row.subject)]]
    ]
    why = f"with no {noun} that meets --data.select {selection.text}"
    people = [Exclusion(name, None, "outside the selection") for name in gone.values()]
    notices = warning_about(people, why)
    notices += warning_about(
        [Exclusion(None, name, "with no value to select by", noun.split()[0]) for name in unsaid],
        f"whose own cell for --data.select {selection.text} is empty",
        "If the person's other row holds for them too, fill in those cells.",
        most=5,
    )
    return rows, kept, notices
