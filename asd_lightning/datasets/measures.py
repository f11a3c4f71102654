"""A cohort that is a table of measures, with no recordings."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Self

from asd_lightning.cohort.assembly import Survey
from asd_lightning.cohort.classes import Choice, is_number, levels_of
from asd_lightning.cohort.exclusions import left_out
from asd_lightning.cohort.labels.matching import Row, without
from asd_lightning.cohort.labels.table import OR_SCORE
from asd_lightning.cohort.measures.cells import Faults
from asd_lightning.cohort.measures.columns import (
    check_key,
    choose_measures,
    long_form,
    needed_columns,
    same_series,
    varying,
    with_levels,
)
from asd_lightning.cohort.measures.people import survey_measures
from asd_lightning.cohort.measures.table import (
    KEYS,
    LIMITS,
    MeasureLines,
    people_of,
    without_file_parts,
)
from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.cohort.survey import Mapper
from asd_lightning.cohort.tables.paths import children
from asd_lightning.cohort.tables.selection import Select
from asd_lightning.cohort.tables.sheets import Sheet, read_sheet
from asd_lightning.cohort.tables.summary_rows import without_summaries
from asd_lightning.datasets.base import Labelled
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.options import resolve_options
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed

LABEL_COLUMNS = ("label", "group", "diagnosis", "dx", "class")
TABLES = (".csv", ".tsv", ".xlsx", ".xls", ".txt")


class Measures(Labelled):
    """A CSV, TSV or xlsx table of EEG measures for each person, with no recordings.

    Args:
        root: The table's file, or a folder that holds no other table.
        columns: The columns of measures, as names or patterns such as 'psd_*'. The other columns
            are covariates.
        label: The column of labels; null for a usual name such as group.
        subject: The column of identifiers or file names; null for a usual name such as subject.
        by: For a table in long form, the columns that say which measure a row holds. With null,
            usual names such as frequency and channel are found.
        participants: A second table, with a row of labels and covariates for each person.
        sheet: The sheet of a workbook; null for the first that has the columns.
        spectrum: Columns of log10 power, each with its frequency in its name, such as 'psd_*'.
            The aperiodic exponent, its offset and the alpha peak take their place as measures.
    """

    tabular = True
    _wanted: tuple[str, ...] = ()

    def __init__(
        self,
        root: Path | None = None,
        columns: tuple[str, ...] | None = None,
        label: str | None = None,
        subject: str | None = None,
        by: tuple[str, ...] | None = None,
        participants: Path | None = None,
        sheet: str | None = None,
        positive: Choice = None,
        negative: Choice = None,
        select: Select = None,
        person: str | None = None,
        label_pattern: str | None = None,
        classes: tuple[str, ...] | None = None,
        score: str | None = None,
        visit: str | None = None,
        spectrum: tuple[str, ...] | None = None,
    ) -> None:
        rules: dict[str, Any] = {"select": select, "person": person, "label_pattern": label_pattern}
        rules |= {"classes": classes, "score": score, "visit": visit}
        super().__init__(positive, negative, root=root, **rules)
        self._rules = replace(self._rules, noun="row of measures")
        self.columns = (columns,) if isinstance(columns, str) else columns
        self.spectrum = (spectrum,) if isinstance(spectrum, str) else spectrum
        self.label = label
        self.subject = subject
        self.by = (by,) if isinstance(by, str) else by
        self.participants = None if participants is None else Path(participants).expanduser()
        self.sheet = sheet

    def scan(self) -> Listing:
        return self._read()[0]

    def survey(self, settings: Preprocess, cache: Path, run: Mapper = map) -> Survey:
        """The people with their values. Nothing is preprocessed or cached."""
        return survey_measures(*self._read(), self._wanted, self.rules.labelled)

    def for_model(self, info: DataInfo, classes: tuple[str, ...] | None) -> Self:
        other = super().for_model(info, classes)
        other._wanted = info.measures
        return other

    @property
    def _patterns(self) -> list[str]:
        return [*(self.columns or ()), *(self.spectrum or ())]

    def _measures(
        self, sheet: Sheet, reserved: Mapping[str, str], by: Sequence[str]
    ) -> tuple[list[str], list[str], list[Notice]]:
        """The columns to read, those of them that are a spectrum, and the warnings."""
        is_ready = self._wanted and {*self._wanted} <= {*sheet.columns}
        if is_ready or not self.spectrum:
            if self._wanted:
                return needed_columns(sheet, self._wanted, by), [], []
            measures, notices = choose_measures(sheet, self.columns, reserved)
            return measures, [], notices
        spectrum, notices = choose_measures(sheet, self.spectrum, reserved, "--data.spectrum")
        others, more = [name for name in self._wanted if name in sheet.columns], list[Notice]()
        if self.columns and not self._wanted:
            others, more = choose_measures(sheet, self.columns, reserved)
        return [*dict.fromkeys([*spectrum, *others])], spectrum, [*notices, *more]

    def _file(self) -> Path:
        if self.root is None or not self.root.exists():
            cause = f"{self.root} does not exist. " if self.root else ""
            raise InputError(f"{cause}Give --data.root the file of the table of measures.")
        if self.root.is_file():
            return self.root
        second = self.participants and self.participants.resolve()
        files = (path for path in children(self.root) if path.resolve() != second)
        tables = [
            path for path in files if path.suffix.lower() in TABLES[:-1]
        ]  # text may be a note
        if len(tables) != 1:
            held = listed([path.name for path in tables]) or "no table"
            raise InputError(f"{self.root} holds {held}. Give --data.root the table's file.")
        return tables[0]

    def _table(self, keys: Sequence[str], wanted: Sequence[str]) -> Sheet:
        return read_sheet(
            self._file(), keys, "--data.subject", wanted=wanted, sheet=self.sheet, limits=LIMITS
        )

    def _sheets(self) -> list[Sheet]:
        """The table of measures, and then that of the participants if there is one."""
        keys = [self.subject] if self.subject else KEYS
        labels = [self.label] if self.label else LABEL_COLUMNS
        labels = [*labels, *filter(None, [self.rules.question.score, self.rules.question.visit])]
        wanted = [*labels, *self._patterns, *(self.by or ())]
        sheets = [self._table(keys, [*wanted, *self._wanted[:5]])]
        if not self.subject:
            check_key(sheets[0])
        if self.participants:
            if not self.participants.is_file():
                raise InputError(f"{self.participants} is not a file. Check --data.participants.")
            sheets.append(read_sheet(self.participants, [*keys, *KEYS], None, wanted=labels))
        return [without_summaries(each.in_order()) for each in sheets]

    def _label(self, sheets: Sequence[Sheet]) -> str:
        if self.rules.label_pattern:
            return ""
        present = {name for sheet in sheets for name in sheet.columns}
        names = [column_key(self.label)] if self.label else LABEL_COLUMNS
        question = self.rules.question
        found = [name for name in names if name in present and name != question.score_column]
        if not self.rules.labelled:
            return found[0] if found else ""
        if found[1:]:
            raise InputError(
                f"The labels could be in the columns {listed(found)}. Choose with --data.label."
            )
        if not question.needs(self.label or "", "", present):
            return found[0] if found else ""
        cure = "--data.label, or give the table that has it with --data.participants"
        cure += "" if question.score else f". {OR_SCORE}"
        return found[0] if found else sheets[-1].find(names[0], cure)

    def _read(self) -> tuple[Listing, MeasureLines]:
        sheets = self._sheets()
        sheet, label, faults = sheets[0], self._label(sheets), Faults()
        question = self.rules.question
        visits = [name for name in question.visit_columns if name in sheet.columns]
        asked = dict.fromkeys(visits, "the visits") | {question.score_column: "the score"}
        reserved = asked | {sheet.key: "the identifiers", label: "the labels"}
        by = [sheet.find(name, "--data.by") for name in self.by or ()]
        if both := [name for name in by if name in asked]:
            raise InputError(f"'{both[0]}' holds {asked[both[0]]}. Leave it out of --data.by.")
        by = by or long_form(sheet, [*reserved, *map(column_key, self._patterns)])
        sheet = sheets[0] = with_levels(sheet, by)
        reserved |= dict.fromkeys(by, "the names of the measures")
        measures, spectrum, notices = self._measures(sheet, reserved, by)
        lines = MeasureLines.of(
            {name: faults.read(name, [row[name] for row in sheet.rows]) for name in measures},
            [tuple(row[name] for name in by) for row in sheet.rows],
            spectrum,
        )
        taken = {sheet.key, label, *measures, *same_series(sheet.columns, measures)}
        others = [name for name in sheet.columns if name not in taken - asked.keys()]
        of_lines = [*by, *varying(sheet, others, visits)] if by else []
        tables = [_rows(sheet, others, label)]
        tables += [_rows(second, second.columns, label) for second in sheets[1:]]
        notices = [*(n for each in sheets for n in each.notices), *notices, *faults.notices()]
        return self._listing(sheets, tables, label, of_lines, notices), lines

    def _listing(
        self,
        sheets: Sequence[Sheet],
        tables: Sequence[Sequence[Row]],
        label: str,
        of_lines: Sequence[str],
        notices: Sequence[Notice],
    ) -> Listing:
        """List each line as a recording. The columns ``of_lines`` describe no person."""
        sheet, participants = sheets[0], [row for table in tables[1:] for row in table]
        person = people_of([row.subject for row in tables[0]], [r.subject for r in participants])
        recordings, nameless, rows = [], [], {}
        for i, (row, line) in enumerate(zip(tables[0], sheet.lines, strict=True)):
            if not (name := person[row.subject]):
                nameless.append(f"line {line}")
                continue
            cells = {**({label: row.label} if row.label else {}), **row.columns}
            recordings.append((name, Recording(f"line {line}", None, {"row": i}, cells)))
            own = without(row.columns, *of_lines)
            rows[name, row.label, *own.values()] = Row(name, row.label, own)
        labelled = next((each for each in reversed(sheets) if label in each.columns), sheet)
        coded = any(map(is_number, {row.get(label, "") for row in labelled.rows}))
        question = self.rules.question
        unnamed = not (self.positive or self.negative or question.classes or question.score)
        levels, doubts = levels_of(labelled.path, label, coded and unnamed) if label else ({}, [])
        doubts += left_out(nameless, f"of {sheet.path.name} with no identifier", "row")
        everybody = [*(row for row in participants if row.subject), *rows.values()]
        where = f"column '{label}' of {labelled.path.name}" if label else sheets[-1].path.name
        listing = self.join(everybody, recordings, where, [*notices, *doubts], levels, label)
        subjects = [replace(s, columns=without(s.columns, *of_lines)) for s in listing.subjects]
        return replace(listing, subjects=tuple(subjects))


class DataFrame(Measures):
    """A table of measures that was given from Python."""

    content = b""

    def _table(self, keys: Sequence[str], wanted: Sequence[str]) -> Sheet:
        name = Path("the DataFrame")
        return read_sheet(
            name, keys, "subject=", wanted=wanted, limits=LIMITS, content=self.content
        )


def from_measures(
    table: Any, columns: str | Sequence[str] | None = None, **options: Any
) -> Measures:
    """Make a cohort of a pandas ``DataFrame`` of measures, to give as ``data``.

    Args:
        table: A row for each person, or the long form. Its index gives the identifiers, unless a
            column does.
        columns: The columns of measures, as names or patterns such as ``"psd_*"``.
        options: The other options of ``--data measures``, such as ``label``.
    """
    if not hasattr(table, "to_csv") or not hasattr(table, "columns"):
        raise InputError(
            f"from_measures takes a pandas DataFrame, not a {type(table).__name__}. For a file, "
            "give data={'name': 'measures', 'root': FILE}."
        )
    named = any(table.index.names)
    keys = [column_key(options["subject"])] if options.get("subject") else KEYS
    if not named and not any(column_key(str(name)) in keys for name in table.columns):
        # Row numbers would count each row as a person, whoever it belongs to.
        named = table.index.inferred_type == "string"
        table = table.rename_axis("subject") if named else table
    given = resolve_options(DataFrame, {"columns": columns, **options}, "", "from_measures")
    dataset = DataFrame(**given)
    dataset.content = table.to_csv(index=named).encode()
    return dataset


def _rows(sheet: Sheet, columns: Sequence[str], label: str) -> list[Row]:
    """Every line of a table, with these columns as its covariates."""
    names = [name for name in columns if name not in (sheet.key, label)]
    plain = without_file_parts([row[sheet.key] for row in sheet.rows])
    return [
        Row(plain[row[sheet.key]], row.get(label, ""), {name: row[name] for name in names})
        for row in sheet.rows
    ]
