"""A cohort listed in a table."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from asd_lightning.cohort.exclusions import warning_about
from asd_lightning.cohort.labels.matching import ID_COLUMNS, Row, without
from asd_lightning.cohort.labels.table import read_labels
from asd_lightning.cohort.subjects import Exclusion, Listing, Recording, naming
from asd_lightning.cohort.tables.paths import children, locate, recording_at
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.eeg.readers.files import SUFFIXES, TEXT, suffix_of
from asd_lightning.errors import InputError, Notice

if TYPE_CHECKING:
    from mne.io import BaseRaw


def _unread(rows: Sequence[Row], column: str, folder: Path) -> list[Notice]:
    """Warn of further columns of recordings, as when each visit has a column of its own."""
    used = {suffix_of(Path(row.columns.get(column, ""))) for row in rows} & {*SUFFIXES}
    kinds = used | ({*SUFFIXES} - {*TEXT})
    others = dict.fromkeys(
        name
        for row in rows
        for name, cell in row.columns.items()
        if name != column
        and suffix_of(Path(cell)) in kinds
        and locate(cell, folder) not in (None, locate(row.columns.get(column, ""), folder))
    )
    start = f"Only the files in the column '{column}' are read, but these columns name files too"
    cure = "To use those as well, give each recording a row of its own."
    return [naming("table", start, [*others], cure)] if others else []


class Table(Labelled):
    """A CSV, TSV or xlsx table with a row for each recording: subject, label and path.

    Optional columns ``sfreq`` and ``unit`` give the rate and unit of files that do not state them.

    Args:
        root: The table's file. Paths in it are relative to its folder.
        label: The column of labels.
        subject: The column of identifiers; null for a usual name such as subject.
        path: The column of paths.
        sheet: The sheet of a workbook; null for the first that has the columns.
    """

    listing_options = ("label", "subject", "path", "sheet")

    def __init__(
        self,
        label: str = "label",
        subject: str | None = None,
        path: str = "path",
        sheet: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.label = label
        self.subject = subject
        self.path = path
        self.sheet = sheet

    def scan(self) -> Listing:
        if self.root is None or not self.root.is_file():
            state = "is a folder" if self.root and self.root.is_dir() else "does not exist"
            raise InputError(
                (f"{self.root} {state}. " if self.root else "")
                + "Give --data.root the table's file, with the columns subject, label and path."
            )
        keys = [self.subject] if self.subject else ID_COLUMNS
        beside = [path.name for path in children(self.root.parent)]
        table = read_labels(
            self.root,
            keys,
            self.label,
            self.rules,
            self.sheet,
            [self.path],
            beside,
            default="label",
        )
        column = table.sheet.find(self.path, "--data.path")
        rows, notices = table.rows, table.notices
        recordings, missing = [], []
        for row in rows:
            text = row.columns.get(column, "")
            if not text or (path := locate(text, self.root.parent)) is None:
                why = "whose file does not exist"
                missing.append(Exclusion(row.subject, text or "no path", why, "row"))
                continue
            own = {n: v for n in ("sfreq", "unit") if not is_missing(v := row.columns.get(n, ""))}
            columns = {table.column: row.label} if table.column else {}
            columns |= without(row.columns, column)
            recording = recording_at(path, self.root.parent)
            recording = replace(recording, details=own, columns={**recording.columns, **columns})
            recordings.append((row.subject, recording))
        notices += warning_about(missing)
        notices += _unread(rows, column, self.root.parent)
        rows = [replace(row, columns=without(row.columns, column)) for row in rows]
        return self.join(rows, recordings, table.where, notices, table.levels, table.column)

    def read(self, recording: Recording) -> "BaseRaw":
        reader = copy.copy(self)
        own = recording.details
        try:
            if "sfreq" in own:
                reader.sfreq = float(own["sfreq"].lower().removesuffix("hz"))
        except ValueError:
            raise InputError(
                f"its sfreq in the table is {own['sfreq']!r}. Give a number in hertz."
            ) from None
        if "unit" in own:
            reader.unit = own["unit"].replace("\u00b5", "u").replace("\u03bc", "u")
        return super(Table, reader).read(recording)
