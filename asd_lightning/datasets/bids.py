"""A cohort in the Brain Imaging Data Structure."""

from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from asd_lightning.cohort.identity.identifiers import subject_key
from asd_lightning.cohort.labels.bids import describe, homes, participants_tables
from asd_lightning.cohort.labels.matching import ID_COLUMNS, without
from asd_lightning.cohort.labels.phenotype import Phenotype
from asd_lightning.cohort.labels.table import FROM_IDENTIFIER, LabelTable, read_labels
from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.cohort.tables.paths import children, recording_at, recordings_in
from asd_lightning.cohort.tables.sheets import read_sheet
from asd_lightning.cohort.tables.sidecars import apply_sidecars, entities, sidecars
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.readers.files import NATIVE, stem_of
from asd_lightning.errors import InputError
from asd_lightning.evaluation.columns import column_key
from asd_lightning.text import listed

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
        found = ", ".join(sorted(present.values())[:20]) or "none"
        raise InputError(f"No recording has {flag} {absent[0]}. The cohort has: {found}.")
    keys = {_entity_key(value, entity) for value in wanted}
    return [file for file, value in values.items() if value and _entity_key(value, entity) in keys]


class Bids(Labelled):
    """An EEG-BIDS folder, labelled by participants.tsv or by another table.

    Args:
        label: The column of labels. It may also be one of sessions.tsv or scans.tsv, or an entity
            such as task.
        labels: A table of labels to use in place of participants.tsv.
        subject: That table's column of identifiers; null for a usual name such as participant_id.
        task: The tasks to use; needed when there are several.
        session: The sessions to use; null for all.
        run: The runs to use; null for all.
        sheet: The sheet of a workbook of labels; null for the first that has the columns.
    """

    listing_options: ClassVar[tuple[str, ...]] = (
        "label",
        "labels",
        "subject",
        "task",
        "session",
        "run",
        "sheet",
    )

    def __init__(
        self,
        label: str = "group",
        labels: Path | None = None,
        subject: str | None = None,
        task: tuple[str, ...] | None = None,
        session: tuple[str, ...] | None = None,
        run: tuple[str, ...] | None = None,
        sheet: str | None = None,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        self.label = label
        self.labels = labels
        self.subject = subject
        self.task = task
        self.session = session
        self.run = run
        self.sheet = sheet

    def _recordings(self, root: Path) -> list[Path]:
        folders = [p for p in children(root) if p.name.startswith("sub-") and p.is_dir()]
        files = [
            file
            for folder in folders
            for file in recordings_in(folder, NATIVE)
            if stem_of(file).lower().endswith("_eeg") and entities(file).get("split", "01") == "01"
        ]
        if not files:
            inner = [p.name for p in children(root) if p.is_dir() and any(p.glob("sub-*"))]
            other = (
                ". If it is not in BIDS form, use --data folders for a folder of each class, or "
                "--data table for a table that lists the files."
            )
            raise self.absent(
                f"{root} holds no EEG recording such as sub-01/eeg/sub-01_task-rest_eeg.edf. "
                "Give --data.root the folder that holds the sub-* folders"
                + (f", as {listed(inner)} below it may." if inner and not folders else other)
            )
        files = _chosen(files, "task", "--data.task", self.task)
        files = _chosen(files, "ses", "--data.session", self.session)
        return _chosen(files, "run", "--data.run", self.run)

    def _check_tasks(self, recordings: Sequence[Recording]) -> None:
        tasks = Counter(recording.columns.get("task", "none") for recording in recordings)
        visits = self.rules.question.visit_columns
        if len(tasks) > 1 and not (
            self.task or self.rules.selection.names("task") or "task" in visits
        ):
            found = ", ".join(f"{task} ({n})" for task, n in sorted(tasks.items()))
            each = "" if visits else " To score each task by itself, add --data.visit task."
            raise InputError(
                f"{self.root} holds several tasks: {found}. Choose with --data.task.{each}"
            )

    def _labels(self, root: Path, described: Collection[str]) -> LabelTable | None:
        """The table of labels, with the columns of every participants.tsv added to its rows.

        The columns that are ``described`` for the recordings may give the label instead.
        """
        tables = participants_tables(root)
        if not (tables or self.labels):
            own = self.rules.question.score or column_key(self.label) in described
            if own or self.rules.label_pattern or not self.rules.labelled:
                return None
            raise InputError(
                f"{root} has no participants.tsv. Give a table of labels with --data.labels, or "
                f"take them from the identifiers with {FROM_IDENTIFIER}."
            )
        keys = [self.subject] if self.subject else _PARTICIPANT
        others = (
            [read_sheet(path, _PARTICIPANT).in_order() for path in tables]
            if self.labels or tables[1:]
            else []
        )
        labelled = (sheet.path for sheet in others if column_key(self.label) in sheet.columns)
        path = Path(self.labels or next(labelled, tables[0]))
        table = read_labels(
            path, keys, self.label, self.rules, self.sheet, default="group", elsewhere=described
        )
        rows = table.rows
        for more in (sheet for sheet in others if sheet.path != path):
            about = defaultdict(list)
            for r in more.rows:
                about[subject_key(r[more.key])].append(without(r, more.key, table.column))
            rows = [
                replace(row, columns={**own, **row.columns})
                for row in rows
                for own in about.get(subject_key(row.subject), [{}])
            ]
        return replace(table, rows=rows)

    def scan(self) -> Listing:
        root = self.folder()
        files = self._recordings(root)
        described, notices = describe(root, files)
        others = [*participants_tables(root), *map(Path, filter(None, [self.labels]))]
        scores = Phenotype.read(homes(root), others, {name for own in described for name in own})
        described = [
            scores.of(file.relative_to(root).parts[0], own.get("ses", "")) | own
            for file, own in zip(files, described, strict=True)
        ]
        notices += scores.notices
        recordings = [
            (file.relative_to(root).parts[0], replace(recording_at(file, root), columns=columns))
            for file, columns in zip(files, described, strict=True)
        ]
        if not self.rules.selection:
            self._check_tasks([recording for _, recording in recordings])
        known = {name for columns in described for name in columns}
        if table := self._labels(root, known):
            notices = [*table.notices, *notices]
            levels = table.levels or scores.levels(table.column)
            listing = self.join(table.rows, recordings, table.where, notices, levels, table.column)
        else:
            column = column_key(self.label) if column_key(self.label) in known else "label"
            where = "the identifiers" if self.rules.label_pattern else "the recordings' tables"
            listing = self.join([], recordings, where, notices, scores.levels(column), column)
        self._check_tasks([each for subject in listing.subjects for each in subject.recordings])
        return listing

    def load(self, path: Path) -> "BaseRaw":
        return apply_sidecars(super().load(path), path)

    def files(self, recording: Recording) -> list[Path]:
        assert recording.path is not None
        return [*super().files(recording), *sidecars(recording.path).values()]
