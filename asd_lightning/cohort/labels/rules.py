"""The user's rules for who is who, what their label is, and which recordings count."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import compress

from asd_lightning.cohort.classes import Choice
from asd_lightning.cohort.exclusions import warning_about
from asd_lightning.cohort.identity.identifiers import (
    LASTING,
    given_in,
    identified,
    person_in,
    subject_key,
)
from asd_lightning.cohort.labels.expected import choices_for
from asd_lightning.cohort.labels.matching import Row, match_labels
from asd_lightning.cohort.subjects import Exclusion, Listing, Recording
from asd_lightning.cohort.tables.merging import gathered, merged
from asd_lightning.cohort.tables.selection import Selection
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import is_family_column
from asd_lightning.text import listed

Owned = tuple[str, Recording]  # a recording, after its person's identifier
UNLABELLED = "unlabelled"


def part_of(text: str, pattern: str) -> str:
    """What a pattern's first group matches, or the whole pattern if it has none; else ``""``."""
    found = re.search(pattern, text)
    return (found[min(1, found.re.groups)] or "") if found else ""


def check_pattern(pattern: str | None, flag: str) -> None:
    """Refuse an option that is not a regular expression."""
    try:
        re.compile(pattern or "")
    except re.error as error:
        raise InputError(f"{flag} is not a regular expression: {error}.") from None


def _labelled_by(pattern: str, rows: Sequence[Row], recordings: Sequence[Owned]) -> list[Row]:
    """Rows whose labels are a part of the identifier, for people with no row too."""
    spelling = {subject_key(subject): subject for subject, _ in recordings}
    rowless = spelling.keys() - {subject_key(row.subject) for row in rows}
    rows = [
        replace(row, label=part_of(spelling.get(subject_key(row.subject), row.subject), pattern))
        for row in (*rows, *(Row(spelling[key], "") for key in sorted(rowless)))
    ]
    if not any(row.label for row in rows):
        raise InputError(
            f"--data.label_pattern matches none of {listed([row.subject for row in rows], 6)}. "
            r"For sub-pd3 and sub-hc1 it would be '([a-z]+)\d'."
        )
    return rows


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


def _selected(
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
        by_row = [columns for columns in own if columns.keys() >= {label, *row.columns}]
        cells = {label: row.label, **row.columns}.items()
        return bool(own) and (not by_row or any(cells <= c.items() for c in by_row))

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


def _renamed(
    pattern: str, rows: Sequence[Row], recordings: Sequence[Owned]
) -> tuple[list[Row], list[Owned]]:
    """Cut each identifier down to the part that is the person. One that does not match stays."""
    names = [*(row.subject for row in rows), *(subject for subject, _ in recordings)]
    if not any(part_of(name, pattern) for name in names):
        raise InputError(f"--data.person matches none of {listed([*dict.fromkeys(names)], 6)}.")
    person = {subject_key(name): part_of(name, pattern) or name for name in names}
    return (
        [replace(row, subject=person[subject_key(row.subject)]) for row in rows],
        [(person[subject_key(subject)], recording) for subject, recording in recordings],
    )


def _everybody(rows: Sequence[Row], recordings: Sequence[Owned]) -> list[Row]:
    """Rows that put all who have a recording into one class, with any columns that they have."""
    own = [*rows, *(Row(subject, "") for subject, _ in recordings)]
    return [replace(row, label=UNLABELLED) for row in own]


@dataclass(frozen=True)
class Rules:
    """The options of :class:`asd_lightning.datasets.base.Labelled`.

    Attributes:
        expected: The classes of a stored model that is to score the cohort.
        labelled: Whether labels are needed. Without them, everybody is listed in the first class.
        noun: What messages call a recording.
    """

    negative: Choice
    positive: Choice
    selection: Selection
    person: str | None
    label_pattern: str | None
    expected: tuple[str, str] | None = None
    labelled: bool = True
    noun: str = "recording"

    def listing(
        self,
        rows: Sequence[Row],
        recordings: Sequence[Owned],
        where: str,
        notices: Sequence[Notice],
        levels: Mapping[str, str],
        column: str,
    ) -> Listing:
        """Apply the rules, and match labels with recordings. ``column`` is that of the labels."""
        try:
            if self.label_pattern:
                rows, where = _labelled_by(self.label_pattern, rows, recordings), "the identifiers"
            if self.selection and recordings:
                rows, recordings, gone = _selected(
                    self.selection, rows, recordings, column, self.noun, self.person
                )
                where, notices = f"{where} after --data.select", [*notices, *gone]
            if self.person:
                rows, recordings = _renamed(self.person, rows, recordings)
            classes = self.negative, self.positive
            if not self.labelled:
                rows, classes, levels = _everybody(rows, recordings), (UNLABELLED, None), {}
            elif self.expected:
                classes = choices_for(self.expected, classes, [row.label for row in rows])
            listing = match_labels(
                rows, recordings, where, notices, *classes, levels, column, self.noun
            )
        except InputError as error:
            # A table that was read in the wrong way is the likeliest cause.
            doubts = [notice.message for notice in notices if notice.code == "table"]
            raise InputError(" ".join([str(error), *doubts])) from None
        return identified(listing, self.person)
