"""A table of labels, with what its sidecar says about them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from asd_lightning.cohort.classes import is_number, levels_of
from asd_lightning.cohort.labels.matching import Row, rows_of
from asd_lightning.cohort.labels.rules import Rules
from asd_lightning.cohort.tables.sheets import Sheet, read_sheet
from asd_lightning.cohort.tables.summary_rows import without_summaries
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import column_key

FROM_IDENTIFIER = r"--data.label_pattern, such as '([a-z]+)\d' for sub-pd3 and sub-hc1"
OR_SCORE = "To predict a number instead, name its column in --data.score"


@dataclass(frozen=True)
class LabelTable:
    """The rows of a table of labels.

    Attributes:
        column: The column of labels; empty if they come from the identifiers, or there are none.
        levels: The description of each code in that column.
    """

    sheet: Sheet
    column: str
    rows: list[Row]
    levels: Mapping[str, str]
    notices: list[Notice]

    @property
    def where(self) -> str:
        """What messages call the source of the labels."""
        if not self.column:
            return self.sheet.path.name
        return f"column '{self.column}' of {self.sheet.path.name}"


def read_labels(
    path: Path,
    keys: Sequence[str],
    label: str,
    rules: Rules,
    sheet: str | None = None,
    wanted: Sequence[str] = (),
    hints: Sequence[str] = (),
    *,
    default: str = "",
    elsewhere: Collection[str] = (),
) -> LabelTable:
    """Read a table with the column ``label``. Most other arguments are :func:`read_sheet`'s.

    The table may lack that column if the recordings have it, as one of the columns ``elsewhere``.
    With a score, nothing need have it if ``label`` is only the dataset's ``default``.
    """
    question = rules.question
    choices = [rules.positive, rules.negative, question.classes]
    wanted = [*wanted, *filter(None, [question.score, question.visit])]
    words = [str(w) for c in choices for w in (c if isinstance(c, tuple | list) else [c])]
    found = read_sheet(
        path, keys, "--data.subject", wanted=[label, *wanted], sheet=sheet, hints=[*words, *hints]
    )
    found = without_summaries(found.in_order())
    column, levels, doubts = "", dict[str, str](), list[Notice]()
    if not rules.labelled:  # a column of labels may still serve --data.select
        column = column_key(label) if column_key(label) in found.columns else ""
    elif rules.label_pattern or not question.needs(label, default, [*found.columns, *elsewhere]):
        pass
    elif column_key(label) in {*elsewhere} - {*found.columns}:
        column = column_key(label)
    else:
        cure = f"--data.label, or take the labels from the identifiers with {FROM_IDENTIFIER}"
        column = found.find(label, "--data.label" if question.score else f"{cure}. {OR_SCORE}")
        coded = any(is_number(row[column]) for row in found.rows)
        levels, doubts = levels_of(path, column, coded and not (any(choices) or question.score))
    rows, notices = rows_of(found, column)
    return LabelTable(found, column, rows, levels, [*notices, *doubts])
