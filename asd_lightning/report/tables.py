"""A comparison's ranking and differences as CSV, Markdown and LaTeX."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asd_lightning.errors import DISCLAIMER
from asd_lightning.evaluation.metrics import columns
from asd_lightning.report.wording import number, p_value
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.storage import jsonable, write_table, write_text

DIFFERENCE_COLUMNS = (
    *("first", "second", "metric", "value", "low", "high"),
    *("p", "p_adjusted", "significant", "leaky", "detectable"),
)
_LATEX = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}"}


def ranking(results: ComparisonResults) -> list[list[str]]:
    """The ranked table as text, its header first."""
    places, compared = results.places, results.target.compared
    header = [
        "Rank",
        "Variant",
        *(each.title for each in compared),
        "Window accuracy",
        "CPU seconds",
    ]
    rows = [
        [
            places[variant.name],
            f"SHUFFLED {variant.name}" if variant.settings.cv.shuffle_labels else variant.name,
            *(f"{variant.metrics[each.name]}" for each in compared),
            f"{variant.window_metrics.accuracy.value:.3f}" if variant.scores_windows else "n/a",
            f"{variant.cpu_seconds:.0f}",
        ]
        for variant in results.finished
    ]
    if results.cohort.info.measures or not any(v.scores_windows for v in results.finished):
        column = header.index("Window accuracy")
        for row in (header, *rows):
            del row[column]
    if any(variant.permutation_test for variant in results.finished):
        header.append("Permutation p")
        for row, variant in zip(rows, results.finished, strict=True):
            row.append(p_value(variant.permutation_test.p) if variant.permutation_test else "")
    failed = [["failed", variant.name, *[""] * (len(header) - 2)] for variant in results.failed]
    return [header, *rows, *failed]


def ranking_note(results: ComparisonResults) -> str:
    """What the words in the ranked table mean."""
    said = []
    if "tied" in results.places.values():
        said.append("A variant is 'tied' if no test found it worse than another.")
    if len({variant.scores_windows for variant in results.finished}) > 1:
        said.append("A variant that scores each person as a whole has no window accuracy.")
    return " ".join(said)


def paired(results: ComparisonResults) -> list[list[str]]:
    """The paired differences as text, their header first."""
    header = ["First", "Second", "Metric", "Difference", "Adjusted p", "Detectable gap"]
    return [header] + [
        [
            row.first,
            row.second,
            results.target.metric(row.metric).title + (" (LEAKY)" if row.leaky else ""),
            f"{row:+}",
            p_value(row.p_adjusted),
            number(row.detectable),
        ]
        for row in results.differences
    ]


def write_tables(folder: Path, results: ComparisonResults) -> None:
    """Write ``comparison.csv``, ``.md`` and ``.tex``, and ``differences.csv``."""
    codes = ", ".join(sorted({warning.code for warning in results.warnings}))
    said = ["Per person, with 95% intervals.", ranking_note(results)]
    caption = " ".join(filter(None, [*said, codes and f"Warnings: {codes}.", DISCLAIMER]))
    tables = [table for table in (ranking(results), paired(results)) if len(table) > 1]
    findings = [*results.conclusions, results.verdict.headline]
    words = "\n".join(f"- {_markdown_cell(sentence)}" for sentence in findings)
    write_text(
        folder / "comparison.md", "\n\n".join([words, *map(markdown, tables), caption]) + "\n"
    )
    write_text(folder / "comparison.tex", "\n".join(latex(table, caption) for table in tables))
    rows: list[dict[str, Any]] = [
        {"rank": v.rank, "name": v.name, "leaky": v.leaky, **columns(v.metrics)}
        | {"cpu_seconds": v.cpu_seconds, "error": None, "warnings": " ".join(v.warnings)}
        for v in results.finished
    ]
    rows += [{"name": variant.name, "error": variant.error} for variant in results.failed]
    write_table(
        folder / "comparison.csv", [*rows[0]], [map(r.get, rows[0]) for r in jsonable(rows)]
    )
    differences = [map(row.get, DIFFERENCE_COLUMNS) for row in jsonable(results.differences)]
    write_table(folder / "differences.csv", DIFFERENCE_COLUMNS, differences)


def markdown(table: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    lines = [f"| {' | '.join(map(_markdown_cell, row))} |" for row in table]
    return "\n".join([lines[0], "|" + "---|" * len(table[0]), *lines[1:]])


def _markdown_cell(text: str) -> str:
    return re.sub(r"([|<*\\])", r"\\\1", text)


def latex(table: Sequence[Sequence[str]], caption: str) -> str:
    """A table whose first row is its header, as a float that needs no package."""

    def escaped(text: str) -> str:
        return re.sub(r"[\\~^<>|&%$#_{}]", lambda m: _LATEX.get(m[0], "\\" + m[0]), text)

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in table)
    lines = [r"\begin{table}", r"\centering", rf"\caption{{{escaped(caption)}}}"]
    lines += [rf"\begin{{tabular}}{{{'l' * len(table[0])}}}", r"\hline", header, r"\hline", *rows]
    return "\n".join([*lines, r"\hline", r"\end{tabular}", r"\end{table}", ""])
