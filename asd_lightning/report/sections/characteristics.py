"""The first table of a paper: age, sex and the other columns of the subject table, by class."""

import math
from dataclasses import replace
from pathlib import Path

from asd_lightning.cohort.characteristics import Characteristics, Row, described
from asd_lightning.cohort.exclusions import number_of
from asd_lightning.cohort.grouping import has_visits
from asd_lightning.cohort.subjects import PERSON, VISIT
from asd_lightning.report.document import Section, Table
from asd_lightning.results.inspection import CHARACTERISTICS, InspectedSubject, Inspection
from asd_lightning.storage import jsonable, write_table

TITLE = "Who took part"


def _described(results: Inspection) -> list[InspectedSubject]:
    """The people whom a paper would report: those who can be used, if anybody can."""
    return [subject for subject in results.subjects if subject.windows] or results.subjects


def characteristics(results: Inspection) -> list[Row]:
    """The rows of the table, with age and sex first."""
    return described(results.target, results.grouping, _described(results))


def _names(results: Inspection) -> list[str]:
    return [name for _, name in results.grouping.shown]


def characteristics_table(results: Inspection) -> Table:
    """The table of ``inspect``."""
    found = Characteristics.of(results.target, _described(results), results.grouping)
    return replace(described_table(found, has_visits(results.subjects)), source=CHARACTERISTICS)


def described_table(found: Characteristics, visits: bool) -> Table:
    """The table as it is shown."""
    grouping = found.grouping
    header = ["Characteristic", "", *(name for _, name in grouping.shown), "All", "Std. difference"]
    gap = "gap between the classes"
    if not grouping.are_two_classes:
        gap = f"{'largest ' * (len(grouping.names) > 2)}gap between two columns"
    note = (
        "Percentages are of the people who have a value. Where values are missing, a row counts "
        f"them. The standardised difference is the {gap}, in standard deviations. "
    )
    if visits:
        note += "What changes between a person's visits is counted for each visit. "
    note += f"The command inspect writes these figures to {CHARACTERISTICS}."
    return Table(header, found.rows, note, right=tuple(range(2, len(header))))


def characteristics_section(results: Inspection) -> Section:
    """The table, or what it would need."""
    table = characteristics_table(results)
    if len(table.rows) == 1 + has_visits(results.subjects):
        lack = "The subject table has no column to describe people by, such as age or sex."
        return Section(TITLE, paragraphs=[lack])
    lead = f"The columns of the subject table, by {results.grouping.by}."
    if left_out := len(results.subjects) - len(_described(results)):
        gone = number_of(left_out, VISIT if has_visits(results.subjects) else PERSON)
        lead += f" It leaves out {gone} with no usable recording."
    return Section(TITLE, lead, tables=[table])


def write_characteristics(folder: Path, results: Inspection) -> None:
    """Write the table as CSV, with one number in each cell."""
    lines = []
    for row in characteristics(results):
        category = row.level if "percent" in row.figures else ""
        for index, (statistic, figures) in enumerate(row.figures.items()):
            numbers = [*figures, math.nan if index else row.difference]
            rounded = [float(f"{n:.6g}") if isinstance(n, float) else n for n in numbers]
            lines.append([row.column, category, statistic, *rounded])
    header = ["characteristic", "category", "statistic", *_names(results), "all"]
    write_table(folder / CHARACTERISTICS, [*header, "standardised_difference"], jsonable(lines))
