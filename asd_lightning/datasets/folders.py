"""A cohort with one folder for each class."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from asd_lightning.cohort.exclusions import left_out, warning_about
from asd_lightning.cohort.identity.identifiers import (
    AS_THEY_ARE,
    MOST_RUNS,
    names_nobody,
    part_of,
    person_in,
    subject_key,
)
from asd_lightning.cohort.labels.matching import ID_COLUMNS, Owned, Row, rows_of, without
from asd_lightning.cohort.labels.rules import check_pattern
from asd_lightning.cohort.subjects import Exclusion, Listing, Recording, naming
from asd_lightning.cohort.tables.paths import children, fits, recording_at, recordings_in
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.cohort.tables.summary_rows import without_summaries
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers.files import SUFFIXES, TEXT, stem_of, suffix_of
from asd_lightning.errors import InputError, Notice

_NOTES = ("readme", "license", "licence", "changes", "notes", "participants", "subjects")
_SESSION = re.compile(r"(?<![^\W\d_])(?:sess?|session|visit)[ _-]?0*(\d+)", re.IGNORECASE)
_TASKS = {
    name: re.compile(rf"(?<![^\W\d_])(?:{words})(?![^\W_])", re.IGNORECASE)
    for name, words in {
        "eyesopen": "eo|eyes?[ _-]?open(?:ed)?",
        "eyesclosed": "ec|eyes?[ _-]?closed?",
        "sleep": "sleep",
        "rest": "rest(?:ing)?(?:[ _-]?state)?",
        "task": "task",
    }.items()
}
_FILE_IS_PERSON = r"--data.person '([^/]+)\.\w+$'"


def _described(recording: Recording) -> Recording:
    """Add the session and the task that a path names in plain words, as in visit2/P01_EC.edf."""
    found = {"ses": session[1]} if (session := _SESSION.search(recording.name)) else {}
    if tasks := [name for name, words in _TASKS.items() if words.search(recording.name)]:
        found["task"] = tasks[0]
    return replace(recording, columns=found | dict(recording.columns))


def _lone(rows: Sequence[Row]) -> list[Notice]:
    """Warn where many files went to what may be a class or a site, as NYU_rec01 and so on do."""
    counts = Counter((row.label, row.subject) for row in rows)
    people = Counter(label for label, _ in counts)
    return [
        Notice(
            "identifiers",
            f"{'All ' * (people[label] == 1)}{n} recordings in {label} count as one person, "
            f"{subject}. If each file is a person, give {_FILE_IS_PERSON}.",
        )
        for (label, subject), n in counts.items()
        if n > MOST_RUNS
        and (people[label] == 1 or (people[label] <= MOST_RUNS and not re.search(r"\d", subject)))
    ]


def _are_classes(folders: Sequence[Path]) -> bool:
    """Whether the folders of a cohort without labels are groups, and not each one person."""
    names = [folder.name for folder in folders if any(recordings_in(folder))]
    return not all(re.search(r"\d", name) and not names_nobody(name, ()) for name in names) or (
        {*names} == {"0", "1"}
    )


class Folders(Labelled):
    """One folder for each class, holding a file or a folder for each person.

    Files named like ``sub-01_*``, ``p01_run2``, ``visit1_p01`` or ``S001R02`` belong to one person.

    Words in a path such as ``visit2``, ``EC`` and ``rest`` give the recording's ``ses`` and
    ``task``, so ``select='task=eyesclosed'`` works here too.

    Args:
        person: A regular expression whose first group identifies the person. It is searched for
            in the path below the class's folder. With null, the folder's or file's name is used.
        pattern: The pattern that the file names of recordings match, such as *.edf.
        numbered_apart: Treat the same name in two classes as two different people.
        participants: A table with a row for each person or visit, which gives their score and
            covariates.
    """

    listing_options = ("person", "pattern", "numbered_apart", "participants")

    def __init__(
        self,
        person: str | None = None,
        pattern: str = "*",
        numbered_apart: bool = False,
        participants: Path | None = None,
        **options: Any,
    ) -> None:
        check_pattern(person, "--data.person")
        # The pattern is applied to the path here, and what it gives is then taken as it is.
        super().__init__(person=AS_THEY_ARE if person else None, **options)
        self.person = person
        self.pattern = pattern
        self.numbered_apart = numbered_apart
        self.participants = None if participants is None else Path(participants).expanduser()

    def _subject(self, below: Path, classes: Sequence[str]) -> str:
        if self.person:
            return part_of(below.as_posix(), self.person)
        # A folder such as rest or ses-1 holds many people.
        names = [*below.parts[:-1], stem_of(below)]
        name = next((name for name in names if not names_nobody(name, classes)), names[0])
        bids = re.match(r"sub-[^_]+", name)
        return person_in(bids[0] if bids else name, classes)

    def _files(self, folder: Path) -> list[Path]:
        return [
            file
            for file in recordings_in(folder)
            if fits(file, self.pattern)
            and not (suffix_of(file) in TEXT and stem_of(file).lower() in _NOTES)
        ]

    def _without_recordings(self, folders: Sequence[Path], rows: Sequence[Row]) -> list[Notice]:
        """Name the files and folders that are named like people, but give no recording."""
        if self.person or self.pattern != "*":
            return []
        classes, unread = [folder.name for folder in folders], []
        people = {subject_key(row.subject.rpartition("/")[2]) for row in rows}
        forms = {re.sub(r"\d+", "0", name) for name in people}
        for folder in folders:
            for path in children(folder):
                name = subject_key(self._subject(Path(path.name), classes))
                if name not in people and re.sub(r"\d+", "0", name) in forms:
                    unread.append(f"{folder.name}/{path.name}")
        why = "named like people, but with no recording in a format that can be read"
        cure = "Unpack or convert them, or add their missing header files."
        return warning_about([Exclusion(None, name, why, "path") for name in unread], cure=cure)

    def _check_homes(self, rows: Sequence[Row], recordings: Sequence[Owned]) -> None:
        """Refuse a person, or a visit, that is in the folders of two classes."""
        visits = self.rules.question.visit_columns
        conditions = "" if visits else " If the folders are conditions, add --data.visit label."
        homes: dict[tuple[str | None, ...], str] = {}
        for row, (_, recording) in zip(rows, recordings, strict=True):
            key = subject_key(row.subject), *map(recording.columns.get, visits)
            if (other := homes.setdefault(key, row.label)) != row.label:
                if not self.person and not re.search(r"\d", row.subject):
                    raise InputError(
                        f"{row.subject} was taken for a person, but it is in both {other} and "
                        f"{row.label}, so it has two labels. If it names a site or a kind of "
                        f"recording, and each file is a person, give {_FILE_IS_PERSON}. If it "
                        "names two different people, add --data.numbered_apart true."
                    )
                raise InputError(
                    f"{row.subject} has two labels, being in both {other} and {row.label}. If each "
                    "class numbers its own people, add --data.numbered_apart true. If that is not "
                    f"the person's part of the name, give a pattern in --data.person.{conditions}"
                )

    def _described_people(self, found: Sequence[Row]) -> tuple[list[Row], list[Notice]]:
        """The rows of the table of participants, without any labels, which the folders give."""
        score = self.rules.question.score
        if self.participants is None:
            if score:
                raise InputError(
                    f"Folders hold no scores. Give a table with the columns subject and {score} "
                    "in --data.participants."
                )
            return [], []
        if not self.participants.is_file():
            raise InputError(f"{self.participants} is not a file. Check --data.participants.")
        sheet = read_sheet(self.participants, ID_COLUMNS, wanted=[score] if score else [])
        rows, notices = rows_of(without_summaries(sheet.in_order()), "")
        listed = {subject_key(row.subject) for row in rows}
        if lacking := sorted({r.subject for r in found if subject_key(r.subject) not in listed}):
            start = f"These people have no row in {self.participants.name}"
            notices.append(naming("table", start, lacking, "Write their names as the files do."))
        return [replace(row, columns=without(row.columns, "label")) for row in rows], notices

    def scan(self) -> Listing:
        root = self.folder()
        rows, recordings, unnamed = [], [], []
        # If the names give the labels, no folder stands for a class.
        folders = [path for path in children(root) if path.is_dir()]
        question = self.rules.question
        in_classes = (self.rules.labelled and not question.score) or _are_classes(folders)
        flat = bool(self.rules.label_pattern) or not in_classes
        folders = [root] if flat else folders
        classes = [] if flat else [folder.name for folder in folders]
        for folder in folders:
            for file in self._files(folder):
                recording = _described(recording_at(file, root))
                if subject := self._subject(Path(recording_at(file, folder).name), classes):
                    subject = f"{folder.name}/{subject}" if self.numbered_apart else subject
                    if question.visit and not flat:  # the folder may differ between visits
                        own = {**recording.columns, "label": folder.name}
                        recording = replace(recording, columns=own)
                    rows.append(Row(subject, "" if flat and question.score else folder.name))
                    recordings.append((subject, recording))
                else:
                    unnamed.append(recording.name)
        if not rows:
            raise InputError(
                f"{root} has no folder with recordings ({', '.join(SUFFIXES)}) that fit "
                "--data.pattern and --data.person. Give --data.root the folder that holds one "
                "folder for each class."
            )
        self._check_homes(rows, recordings)
        notices = left_out(unnamed, "that --data.person does not match", "recording")
        binary = set(SUFFIXES) - set(TEXT)
        loose = [p.name for p in children(root) if p.is_file() and suffix_of(p) in binary]
        notices += left_out([] if flat else loose, "outside the classes' folders", "recording")
        notices += self._without_recordings(folders, rows)
        notices += [] if self.person or flat else _lone(rows)
        about, doubts = self._described_people(rows)
        # A visit's label is that of its own folder.
        rows = [] if question.visit and not flat else rows
        return self.join([*rows, *about], recordings, "the folders' names", [*notices, *doubts])
