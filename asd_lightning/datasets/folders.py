"""A cohort with one folder for each class."""

import re
from pathlib import Path
from typing import Any

from asd_lightning.cohort.labels import Row, left_out, subject_key
from asd_lightning.cohort.paths import children, fits, recording_at, recordings_in
from asd_lightning.cohort.subjects import Listing
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers.files import SUFFIXES, TEXT, stem_of, suffix_of
from asd_lightning.errors import InputError, Notice

_REPEAT = re.compile(
    r"[\s_.-]+(run|ses|session|visit|task|trial|block|part|rec)[\s_-]*\w*\d.*", re.I
)
_NOTES = ("readme", "license", "licence", "changes", "notes", "participants", "subjects")


class Folders(Labelled):
    """One folder for each class, holding a file or a folder for each person.

    Files named like ``sub-01_*``, ``p01_run2`` or ``p01_visit1`` belong to one person.

    Args:
        person: A regular expression whose first group identifies the person. It is searched for
            in the path below the class's folder. With null, the folder's or file's name is used.
        pattern: The pattern that the file names of recordings match, such as *.edf.
        numbered_apart: Treat the same name in two classes as two different people.
    """

    listing_options = ("person", "pattern", "numbered_apart")

    def __init__(
        self,
        person: str | None = None,
        pattern: str = "*",
        numbered_apart: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.person = person
        self.pattern = pattern
        self.numbered_apart = numbered_apart
        try:
            re.compile(person or "")
        except re.error as error:
            raise InputError(f"--data.person is not a regular expression: {error}.") from None

    def _subject(self, below: Path) -> str | None:
        if self.person:
            found = re.search(self.person, below.as_posix())
            return found and found[min(1, found.re.groups)]
        if len(below.parts) > 1:
            return below.parts[0]
        bids = re.match(r"sub-[^_]+", stem_of(below))
        return bids[0] if bids else _REPEAT.sub("", stem_of(below))

    def _files(self, folder: Path) -> list[Path]:
        return [
            file
            for file in recordings_in(folder)
            if fits(file, self.pattern)
            and not (suffix_of(file) in TEXT and stem_of(file).lower() in _NOTES)
        ]

    def scan(self) -> Listing:
        root = self.folder()
        rows, recordings, unnamed = [], [], []
        for folder in (path for path in children(root) if path.is_dir()):
            for file in self._files(folder):
                recording = recording_at(file, root)
                if subject := self._subject(Path(recording.name).relative_to(folder.name)):
                    subject = f"{folder.name}/{subject}" if self.numbered_apart else subject
                    rows.append(Row(subject, folder.name))
                    recordings.append((subject, recording))
                else:
                    unnamed.append(recording.name)
        if not rows:
            raise InputError(
                f"{root} has no folder with recordings ({', '.join(SUFFIXES)}) that fit "
                "--data.pattern and --data.person. Give --data.root the folder that holds one "
                "folder for each class."
            )
        homes: dict[str, str] = {}
        for row in rows:
            if (other := homes.setdefault(subject_key(row.subject), row.label)) != row.label:
                raise InputError(
                    f"{row.subject} has two labels, being in both {other} and {row.label}. If each "
                    "class numbers its own people, add --data.numbered_apart true."
                )
        notices = left_out(unnamed, "that --data.person does not match", "recording")
        binary = set(SUFFIXES) - set(TEXT)
        loose = [p.name for p in children(root) if p.is_file() and suffix_of(p) in binary]
        notices += left_out(loose, "outside the classes' folders", "recording")
        notices += self._lookalikes(rows)
        return self.join(rows, recordings, "the folders' names", notices)

    def _lookalikes(self, rows: list[Row]) -> list[Notice]:
        """Warn of names such as p01_a and p01_b: one person could end up in train and test."""
        stems: dict[str, set[str]] = {}
        for row in rows if not self.person else ():
            if found := re.match(r"(.*?\d+)(?:[\s_.(-]|[A-Za-z]$)", row.subject):
                stems.setdefault(found[1], set()).add(row.subject)
        groups = [" and ".join(sorted(names)[:3]) for names in stems.values() if len(names) > 1]
        if not groups:
            return []
        message = (
            f"These count as different people, although their names begin alike: "
            f"{'; '.join(groups[:5])}. If they are one person, give a pattern in --data.person."
        )
        return [Notice("identifiers", message)]
