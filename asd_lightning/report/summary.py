"""A collection's means and differences as CSV, Markdown and LaTeX."""

import math
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from asd_lightning.errors import DISCLAIMER
from asd_lightning.report.latex import latex
from asd_lightning.report.tables import markdown
from asd_lightning.report.wording import number, p_value
from asd_lightning.results.collection import CollectionResults, Column, Summary
from asd_lightning.storage import jsonable, write_table, write_text
from asd_lightning.target import Metric
from asd_lightning.text import counted, listed, span

SUMMARY_COLUMNS = ("method", "cohort", "positive_subjects", "metric", "mean", "sd", "runs")
CONTRAST_COLUMNS = (
    *("cohort", "positive_subjects", "first", "second", "metric", "value", "low", "high"),
    *("p", "p_adjusted", "significant", "detectable", "runs"),
)
# These warnings are spelled out, because a table travels without its report.
_SPELLED_OUT = ("leaky_split", "shuffled", "tuned_on_cohort", "simulated", "run_warnings")


def headline(results: CollectionResults) -> str:
    """What went into the table."""
    said = (
        f"The table holds {counted(len(results.runs), 'run')} of "
        f"{counted(len(results.methods), 'method')}, in {counted(len(results.columns), 'column')}."
    )
    if results.repeated:
        said += f" It does not count {counted(len(results.repeated), 'repeated run')}."
    return said


def column_title(results: CollectionResults, cohort: str, size: int | None) -> str:
    """A cohort, with its number of positive people if any column limits that."""
    has_positives = any(column.positives for column in results.columns if column.cohort == cohort)
    if not (has_positives and any(column.positive_subjects for column in results.columns)):
        return cohort
    return f"{cohort}, {size or 'all'} positive"


def means(results: CollectionResults, metric: str) -> list[list[str]]:
    """One metric's table as text, its header first."""
    cells, columns = results.cells(metric), results.columns_with(metric)
    usual = _usual_seeds([*cells.values()])

    def text(method: str, column: Column) -> str:
        if (cell := cells.get((method, column))) is None:
            return "not run"
        said = number(cell.mean, ".3f") + ("" if math.isnan(cell.sd) else f" ± {cell.sd:.3f}")
        return f"{said} ({_seeds(cell.seeds)})" if cell.runs and cell.seeds != usual else said

    titles = [column_title(results, c.cohort, c.positive_subjects) for c in columns]
    names = [m.name for m in results.methods if any((m.name, c) in cells for c in columns)]
    rows = [[name, *(text(name, column) for column in columns)] for name in names]
    return [["Method", *titles], *rows]


def means_note(results: CollectionResults, metric: str) -> str:
    """What a cell of that table is, and how each cohort was tested."""
    cells = [cell for cell in results.cells(metric).values() if cell.runs]
    columns, shown, usual = (
        results.columns_with(metric),
        results.metrics[metric],
        _usual_seeds(cells),
    )
    title = f"{shown.title} per {' or '.join(sorted({_unit(column) for column in columns}))}"
    but = ", unless a cell names others" if any(cell.seeds != usual for cell in cells) else ""
    said = [f"{title}, from {_seeds(usual)}{but}." if cells else f"{title}."]
    if shown.lower_is_better:
        said.append("It is in the unit of each score, and lower is better.")
    if any(c.target.pairs and c.target.primary.name == metric for c in columns):
        said.append("With three or more classes, it is the mean over their pairs.")
    if any(cell.runs > 1 for cell in cells):
        said.append(
            "A cell gives the mean ± SD over its seeds. All seeds test the same cohort, so the SD "
            "shows the effect of splitting and training, and not the uncertainty for new people."
        )
    if any(cell.runs == 1 for cell in cells):
        said.append("A single seed gives that run's own figure, with no SD.")
    designs: dict[tuple[str, str], list[int]] = {}
    adapted: dict[str, str] = {}
    for column in columns:
        cohort = column.cohort.removesuffix(f" ({column.design})")
        designs.setdefault((cohort, column.design), []).extend(column.people)
        if column.adapted:
            adapted[cohort] = f"{cohort} had {column.adapted}"
    tested = [f"{cohort}, {span(n)} people, {design}" for (cohort, design), n in designs.items()]
    said.append(f"Tested on: {'; '.join(tested)}.")
    if adapted:
        said.append(f"Some settings differ between the cohorts: {'; '.join(adapted.values())}.")
    if any(column.positive_subjects for column in columns):
        said.append("A column counts the positive people in each fold's training and validation.")
    return " ".join(said)


def paired(results: CollectionResults) -> list[list[str]]:
    """The paired differences as text, their header first. It is kept narrow enough to print."""
    header = ["Cohort", "First", "Second", "Metric", "Difference", "Adjusted p", "Detectable gap"]
    header.append("Seeds")
    rows = [
        [
            column_title(results, row.cohort, row.positive_subjects),
            row.first,
            row.second,
            results.metrics[row.metric].title,
            f"{row:+}",
            p_value(row.p_adjusted),
            number(row.detectable),
            str(len(row.seeds)),
        ]
        for row in results.differences
    ]
    columns = {title: cells for title, *cells in zip(header, *rows, strict=True)}
    titles = {"First": "Method"} if results.baseline else {}
    if results.baseline:
        del columns["Second"]
    if len({*columns["Metric"]}) == 1:
        titles["Difference"] = f"{columns.pop('Metric')[0]} difference"
    kept = ([titles.get(title, title), *cells] for title, cells in columns.items())
    return [[*row] for row in zip(*kept, strict=True)]


def paired_note(results: CollectionResults) -> str:
    """How the differences were tested."""
    what = "the first method minus the second"
    if results.baseline:
        what = f"the method minus {results.baseline}"
    has_errors = any(results.metrics[row.metric].lower_is_better for row in results.differences)
    sign = " In an error, a negative difference is a gain." if has_errors else ""
    return (
        f"Each difference is {what}, with its unadjusted 95% interval.{sign} It rests on the seeds "
        "for which both had the same folds and labels. Seeds count as repeats, and not as new "
        "people. Holm's adjustment covers all tests of a metric in this table. The detectable gap "
        "is the least true difference that a test would find four times in five."
    )


def findings(results: CollectionResults) -> str:
    """What the tests of the primary metrics come to."""
    names = dict.fromkeys(column.target.primary.name for column in results.columns)
    said = filter(None, (_findings_in(results, results.metrics[name]) for name in names))
    return " ".join(said) or "No two methods were tested against each other."


def _findings_in(results: CollectionResults, primary: Metric) -> str:
    tests = [row for row in results.differences if row.metric == primary.name]
    wins = [row if row.value > 0 else row.turned() for row in tests if row.significant]
    if not tests:
        return ""
    among = f"in {primary.words}, allowing for {counted(len(tests), 'paired test')}"
    if not wins:
        gaps = span((row.detectable for row in tests), ".2f")
        return (
            f"No difference is measurable {among}. These runs could reliably find only a true gap "
            f"of about {gaps} or more."
        )
    said = [
        f"{row.first} beats {row.second} on "
        f"{column_title(results, row.cohort, row.positive_subjects)}"
        for row in wins
    ]
    return f"These differences are measurable {among}: {'; '.join(said)}."


def write_summary(folder: Path, results: CollectionResults) -> None:
    """Write ``summary.csv``, ``.md`` and ``.tex``, and ``differences.csv``."""
    marks = [w.message for w in results.warnings if w.code in _SPELLED_OUT]
    codes = [w.code for w in results.warnings if w.code not in _SPELLED_OUT]
    ending = [*marks, *([f"Warnings: {', '.join(codes)}."] if codes else []), DISCLAIMER]
    # Each table, its note, and how many of its columns say what a row is.
    tables: list[tuple[list[list[str]], str, int | None]] = [
        (means(results, name), means_note(results, name), 1) for name in results.shown
    ]
    if results.differences:
        tables.append((paired(results), paired_note(results), None))
    captioned = [(table, " ".join([note, *ending]), keys) for table, note, keys in tables]
    pages = [f"{markdown(table)}\n\n{caption}\n" for table, caption, _ in captioned]
    write_text(folder / "summary.md", "\n".join(pages))
    write_text(folder / "summary.tex", "\n".join(latex(*each) for each in captioned))
    rows = [map(row.get, SUMMARY_COLUMNS) for row in jsonable(results.summary)]
    write_table(folder / "summary.csv", SUMMARY_COLUMNS, rows)
    tests = [row | {"runs": len(row["seeds"])} for row in jsonable(results.differences)]
    rows = [map(row.get, CONTRAST_COLUMNS) for row in tests]
    write_table(folder / "differences.csv", CONTRAST_COLUMNS, rows)


def _unit(column: Column) -> str:
    return "visit" if column.by_visit else "person"


def _usual_seeds(cells: Sequence[Summary]) -> list[int]:
    counts = Counter(tuple(cell.seeds) for cell in cells if cell.runs)
    return [*max(counts, key=lambda seeds: (counts[seeds], len(seeds)), default=())]


def _seeds(seeds: Sequence[int]) -> str:
    return f"seed{'s' * (len(seeds) > 1)} {listed([*map(str, seeds)], len(seeds))}"
