"""The Sheffield cohort of autistic and control adults."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from asd_lightning.cohort.exclusions import excluding
from asd_lightning.cohort.identity.identifiers import part_of, subject_key
from asd_lightning.cohort.labels.matching import ID_COLUMNS, Row, rows_of
from asd_lightning.cohort.labels.rules import check_pattern
from asd_lightning.cohort.subjects import Exclusion, Listing, naming
from asd_lightning.cohort.tables.paths import recording_at, recordings_in
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.cohort.tables.summary_rows import without_summaries
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers import opening
from asd_lightning.eeg.readers.files import stem_of
from asd_lightning.errors import InputError, Notice


def _setname(path: Path) -> str:
    from pymatreader import read_mat

    with opening(path) as file:
        stored = read_mat(file, variable_names=["EEG", "setname"])
        name = stored.get("EEG", stored).get("setname")
    return name.strip() if isinstance(name, str) else ""


def _person(identifier: str) -> str:
    return subject_key(identifier).removesuffix(".set").removesuffix(".fdt")


class Sheffield(Labelled):
    """Sheffield: 28 autistic and 28 control adults at rest, in EEGLAB files.
    This loader is untested on the real files.

    The label is in each file's set name, ASD<n> or P<n>. The files' order does not give it.

    Nine controls' files have BioSemi-128 names, and are matched by their coordinates. The files
    hold no ages or sexes.

    Args:
        label: A regular expression that is searched for in the set name. Group 1 is the label.
        participants: A table with a row for each person, and columns such as age and sex. It names
            people by their file, such as 1Abby_Resting, or by its set name, such as ASD1.
        subject: That table's column of identifiers; null for a usual name such as subject or id.
    """

    reference = "Milne et al., doi:10.15131/shef.data.16840351"
    how_to_obtain = (
        "The Sheffield cohort is open: download it from https://doi.org/10.15131/shef.data.16840351"
        " and unpack its .set and .fdt files into one folder."
    )
    listing_options = ("label", "participants", "subject")
    # Its authors removed up to 17 of the 64 channels, and cleaning may find more.
    preprocess_defaults = {"max_interpolated": 0.4}

    def __init__(
        self,
        label: str = r"^([A-Za-z]+)[ _-]?\d",
        participants: Path | None = None,
        subject: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.label = label
        self.participants = participants
        self.subject = subject
        check_pattern(label, "--data.label")

    def scan(self) -> Listing:
        root = self.folder()
        if not (files := recordings_in(root, [".set"])):
            raise self.absent(f"{root} holds no file such as 1Abby_Resting.set.")
        rows, recordings, notices = [], [], []
        setnames = {}
        for file in files:
            try:
                setnames[stem_of(file)] = _setname(file)
            except InputError as error:
                if not self.skip_unusable:
                    cure = "To go on without it, add --data.skip_unusable true."
                    raise InputError(f"{error} {cure}") from None
                cause = str(error).removeprefix(f"{file}: ")
                gone = Exclusion(stem_of(file), None, "whose file could not be read")
                notices.append(
                    excluding(Notice("excluded", f"Left out {file.name}: {cause}"), [gone])
                )
                continue
            label = part_of(setnames[stem_of(file)], self.label)
            rows.append(Row(stem_of(file), self.reworded(label, "p")))
            recordings.append((stem_of(file), recording_at(file, root)))
        if self.participants:
            rows, doubts = self._described(rows, setnames, Path(self.participants).expanduser())
            notices += doubts
        return self.join(rows, recordings, "the files' set names", notices)

    def _described(
        self, people: list[Row], setnames: Mapping[str, str], table: Path
    ) -> tuple[list[Row], list[Notice]]:
        """The people with their rows of the table. Whoever has none stays, with a warning."""
        sheet = read_sheet(table, [self.subject] if self.subject else ID_COLUMNS, "--data.subject")
        rows, notices = rows_of(without_summaries(sheet.in_order()), "")
        owners = defaultdict(set)
        for stem, setname in setnames.items():
            owners[_person(stem)].add(stem)
            owners[_person(setname)].add(stem)
        own_rows, strays = defaultdict(list), []
        for row in rows:
            if len(found := owners[_person(row.subject)]) == 1:
                own_rows[min(found)].append(row)
            else:
                strays.append(row.subject)
        stem, setname = next(iter(setnames.items()), ("1Abby_Resting", "ASD1"))
        # A bare number might count the files, or the people of one class.
        cure = f"Name each person by their file, such as {stem}, or set name, such as {setname}."
        if not own_rows:
            raise InputError(f"The column '{sheet.key}' of {table.name} names nobody here. {cure}")
        if strays:
            start = f"These rows of {table.name} name no single file, and are not used"
            notices.append(naming("table", start, strays, cure))
        if lacking := [person.subject for person in people if person.subject not in own_rows]:
            start = f"These people have no row in {table.name}, so their columns are empty"
            notices.append(naming("table", start, lacking))
        return [
            replace(person, columns=row.columns)
            for person in people
            for row in own_rows.get(person.subject, [person])
        ], notices
