"""The user's rules for who is who, what their label is, and which recordings count."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from asd_lightning.cohort.classes import Choice, choose_classes, named_classes, other_questions
from asd_lightning.cohort.identity.identifiers import (
    identified,
    joined_notices,
    part_of,
    people_among,
    subject_key,
)
from asd_lightning.cohort.labels.expected import choices_for, renaming, spelt_for
from asd_lightning.cohort.labels.matching import (
    Case,
    Owned,
    Row,
    cases_of,
    classes_of,
    labelled_by_recordings,
    subjects_of,
)
from asd_lightning.cohort.labels.question import Question
from asd_lightning.cohort.labels.scores import scores_of
from asd_lightning.cohort.labels.selecting import selected
from asd_lightning.cohort.labels.visits import (
    by_visit,
    marked,
    narrowed,
    visit_notices,
    with_fixed_labels,
    without_visits,
)
from asd_lightning.cohort.subjects import Listing
from asd_lightning.cohort.tables.selection import Selection
from asd_lightning.errors import InputError, Notice
from asd_lightning.text import listed

UNLABELLED = "unlabelled"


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


def _renamed(
    pattern: str, rows: Sequence[Row], recordings: Sequence[Owned]
) -> tuple[list[Row], list[Owned]]:
    """Cut each identifier down to the part that is the person. One that does not match stays."""
    names = [*(row.subject for row in rows), *(subject for subject, _ in recordings)]
    if not any(part_of(name, pattern) for name in names):
        raise InputError(f"--data.person matches none of {listed([*dict.fromkeys(names)], 6)}.")
    return _as({name: part_of(name, pattern) or name for name in names}, rows, recordings)


def _as(
    people: Mapping[str, str], rows: Sequence[Row], recordings: Sequence[Owned]
) -> tuple[list[Row], list[Owned]]:
    """The rows and recordings, with these identifiers replaced by their people's."""
    person = {subject_key(name): own for name, own in people.items()}
    return (
        [replace(row, subject=person.get(subject_key(row.subject), row.subject)) for row in rows],
        [(person.get(subject_key(subject), subject), each) for subject, each in recordings],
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
        question: The classes if there are more than two, the score, and the visit.
    """

    negative: Choice
    positive: Choice
    selection: Selection
    person: str | None
    label_pattern: str | None
    expected: tuple[str, ...] | None = None
    labelled: bool = True
    noun: str = "recording"
    question: Question = field(default_factory=Question)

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
                rows, recordings, gone = selected(
                    self.selection, rows, recordings, column, self.noun, self.person
                )
                where, notices = f"{where} after --data.select", [*notices, *gone]
            cases, said = self._cases(rows, recordings, column)
            notices = [*notices, *said]
            listing = self._answered(cases, where, levels, column)
        except InputError as error:
            # A table that was read in the wrong way is the likeliest cause.
            doubts = [notice.message for notice in notices if notice.code == "table"]
            raise InputError(" ".join([str(error), *doubts])) from None
        notices = (*notices, *listing.notices, *visit_notices(listing.subjects, self.person))
        return identified(replace(listing, notices=notices), self.person)

    def _cases(
        self, rows: Sequence[Row], recordings: Sequence[Owned], column: str
    ) -> tuple[list[Case], list[Notice]]:
        """Gather the rows and recordings of each person, or of each visit."""
        visit, score, notices = self.question.visit, self.question.score, list[Notice]()
        if visit:
            rows, recordings, notices = marked(rows, recordings, self.question, column, self.noun)
        if self.person:
            rows, recordings = _renamed(self.person, rows, recordings)
        elif visit or score:  # two classes are joined later, and only where their labels agree
            labels = {name: "" for name, _ in recordings} | {r.subject: r.label for r in rows}
            people = people_among(labels, without_visits(recordings) if visit else {})
            rows, recordings = _as(people, rows, recordings)
            notices += joined_notices(people)
        cases = cases_of(rows if self.labelled else _everybody(rows, recordings), recordings)
        cases = by_visit(cases) if visit else [*map(narrowed, cases)] if score else cases
        own = visit or not any(row.label for row in rows)
        if own and column and self.labelled and not self.label_pattern:
            cases = [labelled_by_recordings(case, column) for case in cases]
        return with_fixed_labels(cases) if visit else cases, notices

    def _answered(
        self, cases: Sequence[Case], where: str, levels: Mapping[str, str], column: str
    ) -> Listing:
        """The cases that have a class or a score, with the warnings about that."""
        question, offer = self.question, ""
        asked = {column, question.score_column, *question.visit_columns} - {""}
        if question.score:
            answers, notices = scores_of(cases, question.score_column, where, levels)
            subjects, more = subjects_of(cases, answers, where, asked, self.noun)
            return Listing(tuple(subjects), (*notices, *more), (), score=question.score)
        labels = [row.label for case in cases for row in case.rows]
        classes: tuple[str, ...]
        if not self.labelled:
            class_of, classes = choose_classes(labels, where, UNLABELLED, None, {})
        elif question.classes and self.expected and self.expected[2:]:
            own, names = zip(*spelt_for(self.expected, question.classes, labels), strict=True)
            class_of, classes = named_classes(labels, where, names, levels, False)
            classes = tuple(name or spelt for name, spelt in zip(own, classes, strict=True))
            if not class_of:
                raise InputError(
                    f"Nobody in {where} has one of the run's classes, {listed(self.expected)}. The "
                    f"labels are {listed(sorted({*labels} - {''}), 8)}. "
                    + renaming(self.expected[0])
                )
        elif question.classes:
            class_of, classes = named_classes(labels, where, question.classes, levels, True)
        else:
            sides = self.negative, self.positive
            if self.expected:
                sides = choices_for(self.expected, sides, labels)
            elif None in sides and any(labels):
                in_table = column if where.startswith("column") else ""
                offer = other_questions(labels, levels, in_table, named=sides != (None, None))
            class_of, classes = choose_classes(labels, where, *sides, levels, offer)
        answers = classes_of(cases, class_of, len(classes), where)
        subjects, notices = subjects_of(cases, answers, where, asked, self.noun, offer)
        return Listing(tuple(subjects), tuple(notices), classes)
