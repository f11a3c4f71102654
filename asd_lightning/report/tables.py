"""A comparison's ranking, differences and generators as CSV, Markdown and LaTeX."""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asd_lightning.errors import DISCLAIMER
from asd_lightning.evaluation.metrics import Figure, columns
from asd_lightning.evaluation.synthetic.figures import AUDIT
from asd_lightning.report.latex import latex
from asd_lightning.report.wording import number, p_value
from asd_lightning.results.comparison import ComparisonResults, Variant
from asd_lightning.storage import delete, jsonable, write_table, write_text
from asd_lightning.target import Metric

DIFFERENCE_COLUMNS = (
    *("first", "second", "metric", "value", "low", "high"),
    *("p", "p_adjusted", "significant", "leaky", "detectable"),
)
SPREAD_NOTE = (
    "The ± gives the mean and the standard deviation of the folds' own figures, and is no "
    "interval. That mean can differ from a figure that pools the people of all folds."
)
GENERATORS_NOTE = (
    "Each figure is the mean over the folds. In brackets is what real samples score in the same "
    "test. Compare two generators only if they made the same signals or the same features."
)


def ranking(
    results: ComparisonResults,
    metrics: Sequence[Metric] = (),
    *,
    spread: str = "",
    brief: bool = False,
) -> list[list[str]]:
    """The ranked table as text, its header first.

    Args:
        results: The comparison.
        metrics: Its columns, if they are not the comparison's own choice.
        spread: Add the mean ± SD over folds to each interval, with this between them.
        brief: Leave out the seconds, and the window accuracy unless a variant splits by window.
    """
    places, compared = results.places, metrics or results.tabled

    def cell(variant: Variant, metric: Metric) -> str:
        figure = variant.metrics[metric.name]
        if spread and not math.isnan(figure.mean):
            return f"{figure}{spread}{over_folds(figure)}"
        return f"{figure}"

    def by_window(variant: Variant) -> bool:
        return variant.scores_windows and "accuracy" in variant.window_metrics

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
            *(cell(variant, each) for each in compared),
            f"{variant.window_metrics.accuracy.value:.3f}" if by_window(variant) else "n/a",
            f"{variant.cpu_seconds:.0f}",
        ]
        for variant in results.finished
    ]
    unwanted = ["CPU seconds"] * brief
    windows = any(by_window(v) and (v.leaky or not brief) for v in results.finished)
    if results.cohort.info.tabular or not windows:
        unwanted.append("Window accuracy")
    for column in map(header.index, unwanted):
        for row in (header, *rows):
            del row[column]
    if any(variant.permutation_test for variant in results.finished):
        header.append("Permutation p")
        for row, variant in zip(rows, results.finished, strict=True):
            row.append(p_value(variant.permutation_test.p) if variant.permutation_test else "")
    failed = [["failed", variant.name, *[""] * (len(header) - 2)] for variant in results.failed]
    return [header, *rows, *failed]


def over_folds(figure: Figure | None) -> str:
    """A figure as most papers give it: the mean ± SD over folds."""
    if figure is None or math.isnan(figure.mean):
        return "n/a"
    form = figure.form(".3f")
    return f"{figure.mean:z{form}} ± {figure.sd:{form}}"


def generators(results: ComparisonResults) -> list[list[str]]:
    """The audit with a column for each variant that has one, its header first."""

    def cell(quality: dict[str, float], name: str) -> str:
        if name not in quality:
            return "n/a"
        real = quality.get(f"{name}_real")
        return f"{quality[name]:z.2f}" + ("" if real is None else f" ({real:z.2f})")

    audited = results.audited
    made = [
        "signals" if v.pipeline.level == "signal" else v.pipeline.features.name for v in audited
    ]
    rows = [
        [figure.title, figure.ideal_in_words, *(cell(v.synthetic_quality, name) for v in audited)]
        for name, figure in AUDIT.items()
        if any(name in variant.synthetic_quality for variant in audited)
    ]
    return [["Audit", "Ideal", *(v.marked for v in audited)], ["What it made", "", *made], *rows]


def ranking_note(results: ComparisonResults, *, brief: bool = False) -> str:
    """What the words in the ranked table mean."""
    said = []
    if "tied" in results.places.values():
        said.append("A variant is 'tied' if no test found it worse than another.")
    if not brief and len({variant.scores_windows for variant in results.finished}) > 1:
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
    """Write the files of ``ComparisonResults.tables``."""
    codes = ", ".join(sorted({warning.code for warning in results.warnings}))
    marks = [codes and f"Warnings: {codes}.", DISCLAIMER]
    unit = "visit" if results.cohort.has_visits else "person"
    said = [f"Per {unit}, with 95% intervals.", ranking_note(results)]
    if results.has_spread:
        said.insert(1, SPREAD_NOTE)
    caption = " ".join(filter(None, [*said, *marks]))
    findings = [*results.conclusions, results.verdict.headline]
    words = "\n".join(f"- {_markdown_cell(sentence)}" for sentence in findings)
    parts = [words, markdown(ranking(results, spread="; "))]
    # The metrics get a float of their own, which is the one that a paper takes.
    stacked, end = ranking(results, spread="\n"), 2 + len(results.tabled)
    floats = [latex([row[:end] for row in stacked], caption, keys=2)]
    about = ["Further figures of the same variants.", *marks]
    rest = [[*row[:2], *row[end:]] for row in stacked]
    floats.append(latex(rest, " ".join(filter(None, about)), keys=2))
    if results.differences:
        parts.append(markdown(paired(results)))
        about = ["The first variant minus the second, with 95% intervals.", *marks]
        floats.append(latex(paired(results), " ".join(filter(None, about)), keys=3))
    write_text(folder / "comparison.md", "\n\n".join([*parts, caption]) + "\n")
    write_text(folder / "comparison.tex", "\n".join(floats))
    _write_generators(folder, results, " ".join(filter(None, [GENERATORS_NOTE, *marks])))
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


def _write_generators(folder: Path, results: ComparisonResults, caption: str) -> None:
    if not results.audited:
        for suffix in ("csv", "md", "tex"):  # of a variant that has since been taken out
            delete(folder / f"generators.{suffix}")
        return
    table = generators(results)
    write_text(folder / "generators.md", f"{markdown(table)}\n\n{caption}\n")
    write_text(folder / "generators.tex", latex(table, caption, keys=2))
    names = [name + suffix for name in AUDIT for suffix in ("", "_real")]
    names = [name for name in names if any(name in v.synthetic_quality for v in results.audited)]
    rows = [
        [v.name, v.leaky, v.pipeline.level, *map(v.synthetic_quality.get, names)]
        for v in results.audited
    ]
    write_table(folder / "generators.csv", ["name", "leaky", "level", *names], rows)


def markdown(table: Sequence[Sequence[str]]) -> str:
    """A table whose first row is its header."""
    lines = [f"| {' | '.join(map(_markdown_cell, row))} |" for row in table]
    return "\n".join([lines[0], "|" + "---|" * len(table[0]), *lines[1:]])


def _markdown_cell(text: str) -> str:
    return re.sub(r"([|<*\\])", r"\\\1", text)
