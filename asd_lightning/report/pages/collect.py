"""The report of ``collect``."""

import math
from collections.abc import Sequence

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.report import summary
from asd_lightning.report.document import Page, Picture, Section, Table
from asd_lightning.report.plots.canvas import GREY, PALETTE, Canvas, legend_above, shortened
from asd_lightning.report.wording import number
from asd_lightning.results.collection import CollectionResults, Column
from asd_lightning.text import counted, listed

MARKERS = "os^Dv<>PXph*"
SPREAD = 0.025  # of the axis, over which the methods' points are set side by side


def collection_page(results: CollectionResults, canvas: Canvas) -> Page:
    """The page of many runs."""
    cohorts: dict[str, list[Column]] = {}
    for column in results.columns:
        cohorts.setdefault(column.cohort, []).append(column)
    pictures = [
        _curve(results, canvas, metric, columns, f"{metric}-{index}")
        for metric in results.shown
        for index, columns in enumerate(cohorts.values(), 1)
        if len(columns) > 1 and columns[0] in results.columns_with(metric)
    ]
    header, *differences = summary.paired(results)
    sections = [
        Section("Means over seeds", tables=_means(results)),
        Section("By the number of positive people", pictures=pictures, wide=True),
        Section(
            "Paired differences",
            summary.paired_note(results),
            tables=[Table(header, differences, source="differences.csv")],
        ),
        _runs(results),
    ]
    title = f"{counted(len(results.methods), 'method')} on {listed([*cohorts], 3)}"
    remarks = [summary.headline(results)]
    return Page("Collection", title, summary.findings(results), remarks, [], sections)


def _means(results: CollectionResults) -> list[Table]:
    """The chosen metrics, and then the others folded."""
    tables = []
    for name in dict.fromkeys([*results.shown, *results.metrics]):
        header, *rows = summary.means(results, name)
        title, is_shown = results.metrics[name].title, name in results.shown
        note = summary.means_note(results, name)
        numbers = range(1, len(header))
        header[0] = f"{title} by method"
        tables.append(Table(header, rows, note, "" if is_shown else title, "summary.csv", numbers))
    return tables


def _curve(
    results: CollectionResults, canvas: Canvas, name: str, columns: Sequence[Column], file: str
) -> Picture:
    """One metric on one cohort, against the number of positive people."""
    cells, metric = results.cells(name), results.metrics[name]
    columns = sorted(columns, key=lambda column: column.positives)
    present = [
        (index, method.name)
        for index, method in enumerate(results.methods)
        if any((method.name, column) in cells for column in columns)
    ]
    drawn = present[: len(MARKERS)]
    top = 0.12 + 0.15 * len(drawn)
    size, margins = (5.0, 2.9 + top), (0.65, 0.48, 0.2, top)
    axes = canvas.axes("Positive people in training", metric.title, size=size, margins=margins)
    reach = columns[-1].positives / columns[0].positives
    for place, (index, method) in enumerate(drawn):
        own = [(c.positives, cells[method, c]) for c in columns if (method, c) in cells]
        shift = reach ** (SPREAD * (2 * place + 1 - len(drawn)) / len(drawn))
        axes.errorbar(
            [positives * shift for positives, _ in own],
            [cell.mean for _, cell in own],
            [cell.sd for _, cell in own],
            color=PALETTE[index % len(PALETTE)],
            marker=MARKERS[index % len(MARKERS)],
            linestyle="--" if results.methods[index].marks else "-",
            ms=4.5,
            elinewidth=0.9,
            label=f" {shortened(method, 64)}",
        )
    if not math.isnan(metric.chance):
        axes.axhline(metric.chance, color=GREY, lw=0.8, linestyle=":")
    axes.set_xscale("log")
    labels = [str(c.positive_subjects or f"all ({c.positives:.0f})") for c in columns]
    axes.set_xticks([column.positives for column in columns], labels)
    axes.minorticks_off()
    legend_above(axes, 1)
    caption = (
        "Each point is a mean over seeds, and its bar is the SD over them. A single seed has no "
        "bar. The bars are no confidence intervals, so judge a gap by the paired differences."
    )
    if not math.isnan(metric.chance):
        caption += " The dotted line is chance."
    if len(present) > len(drawn):
        caption += f" Only the first {len(drawn)} of {len(present)} methods are shown."
    return canvas.picture(axes, file, f"{metric.title} on {columns[0].cohort}", caption)


def _figure(figure: Estimate) -> str:
    return number(figure.value, ".3f") if math.isnan(figure.low) else f"{figure}"


def _runs(results: CollectionResults) -> Section:
    rows = [
        [
            run.method,
            summary.column_title(results, run.cohort, run.positive_subjects),
            str(run.seed),
            *(_figure(run.metrics[name]) if name in run.metrics else "" for name in results.shown),
        ]
        for run in results.runs
    ]
    titles = [f"{results.metrics[name].title} [95%]" for name in results.shown]
    lead = (
        "Each run's own interval shows the uncertainty for new people. The file results.json has "
        "the folder of each run, and all settings of each method."
    )
    table = Table(["Method", "Cohort", "Seed", *titles], rows, folded=counted(len(rows), "run"))
    return Section("The runs", lead, tables=[table])
