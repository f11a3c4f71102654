"""Match labels with recordings, and warn about everybody who is left out."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

from asd_lightning.cohort.classes import label_key
from asd_lightning.cohort.covariates import with_covariates
from asd_lightning.cohort.exclusions import NEITHER, left_out, lost
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.subjects import Recording, Subject, visit_id
from asd_lightning.cohort.tables.merging import Cells, gathered
from asd_lightning.cohort.tables.selection import ENTITIES
from asd_lightning.cohort.tables.sheets import Sheet
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import is_family_column
from asd_lightning.target import Label
from asd_lightning.text import listed

ID_COLUMNS = ("subject", "participant_id", "subject_id", "participant", "subjectkey", "id")
_VISITS = ("visit", "session", "timepoint", "wave", "condition", "ses", "task")
Owned = tuple[str, Recording]  # a recording, after its person's identifier


@dataclass(frozen=True)
class Row:
    """A person's label and other columns, from a table or from the name of a folder or file."""

    subject: str
    label: str
    columns: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    """What is to get one prediction: a person or one of their visits, with all that is known."""

    person: str
    rows: tuple[Row, ...]
    recordings: tuple[Recording, ...]
    visit: str | None = None

    @property
    def id(self) -> str:
        """The identifier of its subject."""
        return visit_id(self.person, self.visit) if self.visit else self.person

    @property
    def cells(self) -> list[Mapping[str, str]]:
        """The columns of each of its rows and recordings."""
        return [*(row.columns for row in self.rows), *(each.columns for each in self.recordings)]

    @property
    def labels(self) -> list[str]:
        """Its rows' labels, without those that are missing."""
        return [row.label for row in self.rows if not is_missing(label_key(row.label))]


@dataclass(frozen=True)
class Answer:
    """A case's class or score, how that was written, and beside a score its diagnosis."""

    label: Label
    written: str
    diagnosis: str | None = None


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


def _in_no_class(label: str, n_such: int, n_classes: int) -> str:
    """Why a person is left out. Many such labels, as scores are, share one warning."""
    none = NEITHER if n_classes == 2 else "none of the classes"
    return f"labelled '{label}', which is {none}" if n_such <= 6 else f"in {none}"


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


def cases_of(rows: Sequence[Row], recordings: Iterable[Owned]) -> list[Case]:
    """Each person's rows and recordings, in order. An identifier's usual spelling is kept."""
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
    return [
        Case(name, tuple(own_rows[key]), tuple(own_recordings[key]))
        for key, name in sorted(names.items(), key=lambda item: item[1])
    ]


def labelled_by_recordings(case: Case, column: str) -> Case:
    """A case whose labels are those of its recordings, as a task's are, if they have any."""
    given = (recording.columns.get(column, "") for recording in case.recordings)
    if not (own := [Row(case.person, label) for label in given if not is_missing(label)]):
        return case
    return replace(case, rows=(*(replace(row, label="") for row in case.rows), *own))


def disagreement(case: Case, noun: str, where: str, cells: Sequence[str]) -> InputError:
    """Make the error for a person or a visit that has several labels or scores."""
    many = f"two {noun}s" if len(cells) == 2 else f"{len(cells)} {noun}s"
    found = f"has {many} {where}: {listed([*map(repr, cells)], 6)}."
    if case.visit:
        return InputError(
            f"The visit {case.visit} of {case.person} {found} Give each visit one {noun}, and "
            "different people different identifiers."
        )
    rows = [each.columns for each in (case.recordings if case.recordings[1:] else case.rows)]
    telling = [name for name in _VISITS if len({row.get(name) for row in rows}) > 1]
    how = f"add --data.visit {telling[0]}" if telling else "name their column in --data.visit"
    return InputError(
        f"{case.person} {found} If these are of different visits or conditions, {how}, which "
        f"scores each by itself. Otherwise give each person one {noun}, and different people "
        "different identifiers."
    )


def classes_of(
    cases: Sequence[Case], class_of: Mapping[str, int], n_classes: int, where: str
) -> list[Answer | str]:
    """Each case's class, or else why it is left out. ``where`` names the source of the labels."""
    others = {label_key(row.label) for case in cases for row in case.rows} - class_of.keys()
    answers: list[Answer | str] = []
    for case in cases:
        given = {label_key(row.label): row.label for row in case.rows}
        labels = {k: v for k, v in given.items() if k in class_of or not is_missing(k)}
        sides = {class_of.get(label) for label in labels}
        if len(sides) > 1 and case.recordings:
            raise disagreement(case, "label", f"in {where}", [*labels.values()])
        if not labels:
            answers.append("with no label")
        elif sides == {None}:
            answers.append(_in_no_class(min(labels.values()), len(others), n_classes))
        else:
            answers.append(Answer(max(side or 0 for side in sides), min(labels.values())))
    return answers


def subjects_of(
    cases: Sequence[Case],
    answers: Sequence[Answer | str],
    where: str,
    asked: Collection[str],
    noun: str,
    offer: str = "",
) -> tuple[list[Subject], list[Notice]]:
    """The cases that have both an answer and a recording, and warnings about the others.

    Args:
        cases: The people, or their visits.
        answers: For each one its answer, or why it has none.
        where: What messages call the source of the labels.
        asked: The columns of the label, the score and the visit, which are never covariates.
        noun: What messages call a recording.
        offer: What to add to the warning about those who are in neither of two classes.
    """
    subjects, cells, written, gone = [], [], [], []
    for case, answer in zip(cases, answers, strict=True):
        if isinstance(answer, str):
            gone.append((case, answer if case.rows else f"with no row in {where}"))
        elif not case.recordings:
            gone.append((case, f"with no {noun}"))
        else:
            own = [replace(each, columns=without(each.columns, *asked)) for each in case.recordings]
            rows = [replace(row, columns=without(row.columns, *asked)) for row in case.rows]
            person = case.person if case.visit else None
            subject = Subject(case.id, answer.label, tuple(own), diagnosis=answer.diagnosis)
            subjects.append(replace(subject, visit_of=person, visit=case.visit))
            cells.append(_cells_of(own, rows))
            written.append(answer.written)
    subjects, strays = with_covariates(subjects, cells, written)
    return subjects, [*lost(gone, {subject.person for subject in subjects}, offer), *strays]
