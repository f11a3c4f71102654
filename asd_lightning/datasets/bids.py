"""A cohort in the Brain Imaging Data Structure."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from asd_lightning.cohort.labels import ID_COLUMNS, Row, rows_of, subject_key, without
from asd_lightning.cohort.paths import children, locate, recording_at, recordings_in
from asd_lightning.cohort.sheets import read_sheet
from asd_lightning.cohort.sidecars import apply_sidecars, entities, sidecars
from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers.files import NATIVE, stem_of
from asd_lightning.errors import InputError, Notice

if TYPE_CHECKING:
    from mne.io import BaseRaw

_PARTICIPANT = ("participant_id", *ID_COLUMNS)


def _entity_key(value: str, entity: str) -> str:
    text = str(value).casefold().removeprefix(f"{entity}-")
    return text.lstrip("0") if text.isdigit() else text


def _chosen(files: list[Path], entity: str, flag: str, wanted: Sequence[str] | None) -> list[Path]:
    if not wanted:
        return files
    wanted = [wanted] if isinstance(wanted, str) else wanted
    values = {file: entities(file).get(entity) for file in files}
    present = {_entity_key(value, entity): value for value in values.values() if value}
    if absent := [value for value in wanted if _entity_key(value, entity) not in present]:
        found = ", ".join(sorted(present.values())) or "none"
        raise InputError(f"No recording has {flag} {absent[0]}. The cohort has: {found}.")
    keys = {_entity_key(value, entity) for value in wanted}
    return [file for file, value in values.items() if value and _entity_key(value, entity) in keys]


class Bids(Labelled):
    """An EEG-BIDS folder, labelled by participants.tsv or by another table.

    Args:
        label: The column of labels.
        labels: A table of labels to use in place of participants.tsv.
        subject: That table's column of identifiers; null for a usual name such as participant_id.
        task: The tasks to use; needed when there are several.
        session: The sessions to use; null for all.
        run: The runs to use; null for all.
    """

    listing_options: ClassVar[tuple[str, ...]] = (
        "label",
        "labels",
        "subject",
        "task",
        "session",
        "run",
    )

    def __init__(
        self,
        label: str = "group",
        labels: Path | None = None,
        subject: str | None = None,
        task: tuple[str, ...] | None = None,
        session: tuple[str, ...] | None = None,
        run: tuple[str, ...] | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.label = label
        self.labels = labels
        self.subject = subject
        self.task = task
        self.session = session
        self.run = run

    def _recordings(self, root: Path) -> list[Path]:
        folders = [p for p in children(root) if p.name.startswith("sub-") and p.is_dir()]
        files = [
            file
            for folder in folders
            for file in recordings_in(folder, NATIVE)
            if stem_of(file).lower().endswith("_eeg") and entities(file).get("split", "01") == "01"
        ]
        if not files:
            raise self.absent(
                f"{root} holds no EEG recording such as sub-01/eeg/sub-01_task-rest_eeg.edf. "
                "Give --data.root the folder that holds the sub-* folders."
            )
        files = _chosen(files, "task", "--data.task", self.task)
        files = _chosen(files, "ses", "--data.session", self.session)
        files = _chosen(files, "run", "--data.run", self.run)
        tasks = Counter(entities(file).get("task", "none") for file in files)
        if len(tasks) > 1 and not self.task:
            found = ", ".join(f"{task} ({n})" for task, n in sorted(tasks.items()))
            raise InputError(f"{root} holds several tasks: {found}. Choose with --data.task.")
        return files

    def _rows(self, root: Path) -> tuple[list[Row], list[Notice], str]:
        participants = locate("participants.tsv", root)
        table = Path(self.labels) if self.labels else participants
        if table is None:
            raise InputError(
                f"{root} has no participants.tsv. Give a table of labels with --data.labels."
            )
        keys = [self.subject] if self.subject else _PARTICIPANT
        sheet = read_sheet(table, keys, "--data.subject")
        label = sheet.find(self.label, "--data.label")
        rows, notices = rows_of(sheet, label)
        if self.labels and participants:
            more = read_sheet(participants, _PARTICIPANT)
            about = {subject_key(row[more.key]): without(row, more.key, label) for row in more.rows}
            rows = [
                replace(row, columns={**about.get(subject_key(row.subject), {}), **row.columns})
                for row in rows
            ]
        return rows, notices, f"column '{label}' of {table.name}"

    def scan(self) -> Listing:
        root = self.folder()
        files = self._recordings(root)
        rows, notices, where = self._rows(root)
        recordings = [(file.relative_to(root).parts[0], recording_at(file, root)) for file in files]
        return self.join(rows, recordings, where, notices)

    def load(self, path: Path) -> "BaseRaw":
        return apply_sidecars(super().load(path), path)

    def files(self, recording: Recording) -> list[Path]:
        assert recording.path is not None
        return [*super().files(recording), *sidecars(recording.path).values()]
