"""The base class of the NIMH Data Archive cohorts, whose EEG is in MATLAB variables."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.labels.matching import Row
from asd_lightning.cohort.labels.table import read_labels
from asd_lightning.cohort.subjects import Listing
from asd_lightning.cohort.tables.paths import fits, recording_at, walk
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers import opening
from asd_lightning.eeg.readers.files import suffix_of
from asd_lightning.errors import InputError
from asd_lightning.options import NonNegative

if TYPE_CHECKING:
    from mne.io import BaseRaw

_GUID = re.compile(r"NDAR(_INV)?[A-Z0-9]{8}", re.IGNORECASE)
_COVARIATES = ("interview_age", "sex", "site", "visit")


def access(collection: int) -> str:
    """Instructions for obtaining a collection."""
    return (
        f"Apply for access to collection {collection} of the NIMH Data Archive (nda.nih.gov), and "
        "download a package with eeg_sub_files01 and ndar_subject01 into one folder."
    )


class Nda(Labelled):
    """A package of the NIMH Data Archive. All visits with one subject key belong to one person.

    Args:
        label: The column of labels.
        labels: The table of labels; null for ndar_subject01.txt below root.
        manifest: The table that gives each file's person; null for eeg_sub_files01.txt below
            root. For a file that it does not list, the subject key in the path is used.
        subject: The column of identifiers in both tables.
        pattern: The pattern that the file names of recordings match.
        sheet: The sheet of a workbook of labels; null for the first that has the columns.
        onset: For files of trials, the seconds from the start of each trial to its stimulus. Each
            trial then has an event called "trial".
    """

    listing_options = ("label", "labels", "manifest", "subject", "pattern", "sheet")

    def __init__(
        self,
        label: str = "phenotype",
        labels: Path | None = None,
        manifest: Path | None = None,
        subject: str = "subjectkey",
        pattern: str = "*.mat",
        sheet: str | None = None,
        onset: NonNegative | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.label = label
        self.labels = labels
        self.manifest = manifest
        self.subject = subject
        self.pattern = pattern
        self.sheet = sheet
        self.onset = onset

    @property
    def _columns(self) -> tuple[str, ...]:
        """The columns to keep. NDA's tables have a hundred, many of which restate the diagnosis."""
        question = self.rules.question
        return *_COVARIATES, question.score_column, *question.visit_columns

    def _visits(self, manifest: Path | None) -> dict[str, list[tuple[str, Row]]]:
        """Map each file name in the manifest to the full paths and rows that list it."""
        visits: dict[str, list[tuple[str, Row]]] = {}
        if manifest is None:
            return visits
        sheet = read_sheet(Path(manifest), [self.subject], "--data.subject").in_order()
        for cells in (cells for cells in sheet.rows if cells[sheet.key]):
            row = Row(cells[sheet.key], "", {n: cells[n] for n in self._columns if n in cells})
            for column in (name for name in sheet.columns if re.fullmatch(r"data_file\d", name)):
                address = cells[column].replace("\\", "/").casefold()
                visits.setdefault(PurePosixPath(address).name, []).append((address, row))
        return visits

    def _visit(
        self, name: str, listed: Sequence[tuple[str, Row]], subjects: set[str]
    ) -> Row | None:
        """Find a file's person, in the manifest or else by a subject key in its path.

        Several people may have a file of one name, so ever more of the path is compared with the
        manifest, from its end, until one person is left.
        """
        parts = name.casefold().split("/")
        for n in range(1, len(parts) + 1):
            rows = [row for address, row in listed if address.split("/")[-n:] == parts[-n:]]
            if len({row.subject for row in rows}) == 1:
                return rows[0]
        if guid := _GUID.search(name):
            return Row(guid[0].upper(), "")
        starts = (re.split(r"[_.]", part)[0] for part in name.split("/"))
        return next((Row(start, "") for start in starts if subject_key(start) in subjects), None)

    def scan(self) -> Listing:
        root = self.folder()
        everything = list(walk(root))
        files = [file for file in everything if fits(file, self.pattern)]
        if not files:
            raise self.absent(f"{root} holds no file like {self.pattern} (--data.pattern).")
        by_name = {file.name.lower(): file for file in everything}
        if not (labels := self.labels or by_name.get("ndar_subject01.txt")):
            raise InputError(
                f"{root} holds no ndar_subject01.txt. Give the table of labels with --data.labels."
            )
        table = read_labels(
            Path(labels), [self.subject], self.label, self.rules, self.sheet, default="phenotype"
        )
        rows, notices = table.rows, table.notices
        subjects = {subject_key(row.subject) for row in rows}
        visits = self._visits(self.manifest or by_name.get("eeg_sub_files01.txt"))

        recordings, strays = [], []
        at_recording: dict[str, Mapping[str, str]] = {}
        for recording in (recording_at(file, root) for file in files):
            listed = visits.get(PurePosixPath(recording.name.casefold()).name, [])
            if visit := self._visit(recording.name, listed, subjects):
                recordings.append((visit.subject, replace(recording, columns=visit.columns)))
                if not (self.rules.question.visit or self.rules.question.score):
                    at_recording.setdefault(subject_key(visit.subject), visit.columns)
            else:
                strays.append(recording.name)
        notices += left_out(strays, "that no table assigns to a person", "file")
        for i, row in enumerate(rows):
            own = {n: v for n, v in row.columns.items() if self.labels or n in self._columns}
            visit_columns = at_recording.get(subject_key(row.subject), {})
            rows[i] = replace(row, columns=own | {n: v for n, v in visit_columns.items() if v})
        return self.join(rows, recordings, table.where, notices, table.levels, table.column)

    def blocks(self, variables: Mapping[str, Any]) -> list[np.ndarray]:
        """The unbroken pieces of a file, each channels by samples."""
        raise NotImplementedError

    def default_names(self, n: int) -> list[str]:
        """The names of a file's ``n`` channels."""
        raise NotImplementedError

    def load(self, path: Path) -> "BaseRaw":
        from asd_lightning.eeg.readers import arrays

        if suffix_of(path) != ".mat":
            return super().load(path)
        with opening(path) as file:
            variables = arrays.load_mat(file)
            blocks = self.blocks(variables)
            if (sfreq := arrays.stated_rate(variables) or self.sfreq) is None:
                raise InputError("it has no samplingRate. Give the rate with --data.sfreq.")
            counts = sorted({len(block) for block in blocks})
            names = arrays.expand(self.channels) or self.default_names(counts[0])
            if counts != [len(names)]:
                raise InputError(
                    f"it has {' and '.join(map(str, counts))} channels, and {len(names)} are "
                    "named. Name them all with --data.channels."
                )
            raw = arrays.as_raw(blocks, sfreq, names, self.unit)
            if self.event or self.onset is not None:
                self._mark_trials(raw, np.array([block.shape[1] for block in blocks]) / sfreq)
            return raw

    def _mark_trials(self, raw: "BaseRaw", lengths: np.ndarray) -> None:
        if self.onset is None or self.onset >= lengths.min():
            raise InputError(
                f"its trials last {lengths.min():g} s, and it does not say where in them the "
                "stimulus is. Give the seconds from a trial's start with --data.onset, and "
                "--data.event trial."
            )
        onsets = np.cumsum(lengths) - lengths + self.onset
        raw.annotations.append(onsets, lengths - self.onset, ["trial"] * len(lengths))


def lacking(wanted: str, variables: Mapping[str, Any]) -> InputError:
    """The error for a file without the variable that holds the signal."""
    kinds = dict.fromkeys(re.sub(r"\d+$", "", name) for name in variables)
    return InputError(
        f"it has no signal named {wanted}, only {', '.join(kinds)}. Choose with --data.variable, "
        "or leave such files out with --data.pattern."
    )
