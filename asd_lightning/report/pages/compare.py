"""The report of ``compare``."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.ranking import Difference, in_words, title_of
from asd_lightning.report.document import Cell, Flag, Page, Picture, Section, Table, stacked
from asd_lightning.report.methods import methods
from asd_lightning.report.plots.canvas import (
    ALARM,
    BLUE,
    FAINT,
    INK,
    PALETTE,
    WIDTH,
    Canvas,
    shortened,
)
from asd_lightning.report.plots.score_plots import roc_of_variants
from asd_lightning.report.sections.appraisal import screening_table
from asd_lightning.report.sections.classes import variants_pairs
from asd_lightning.report.sections.cohort import cohort_section, confounds_section
from asd_lightning.report.sections.covariates import variants_section
from asd_lightning.report.sections.generators import generators_section
from asd_lightning.report.sections.scores import baselines_section
from asd_lightning.report.sections.visits import variants_visits
from asd_lightning.report.sections.windows import window_confusion
from asd_lightning.report.tables import SPREAD_NOTE, over_folds, ranking, ranking_note
from asd_lightning.report.wording import cohort_name, number, p_value, with_interval
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.predictions import read_predictions
from asd_lightning.target import Metric
from asd_lightning.text import counted

MOST_INTERVALS = 20
LABEL = 58  # characters that fit across a figure


class ForestRow(NamedTuple):
    """A row of a forest plot. The parts of its label get a line each if they do not fit on one."""

    label: Sequence[str]
    estimate: Estimate
    leaky: bool
    filled: bool = True


def compare_page(folder: Path, results: ComparisonResults, canvas: Canvas) -> Page:
    """The page of several pipelines."""
    finished, best = results.finished, results.finished[0]
    windows_of = ""
    if any(variant.settings.preprocess != best.settings.preprocess for variant in finished):
        windows_of = f"The variants are preprocessed differently. These windows are {best.name}'s."
    marked = {variant.marked: variant for variant in finished}
    sections = [
        _ranking(folder, results, canvas),
        _differences(results, canvas),
        Section("Each pair of classes", tables=variants_pairs(marked)),
        baselines_section(marked),
        variants_visits(marked),
        generators_section(results, canvas),
        variants_section(results),
        confounds_section(results),
        cohort_section(results.cohort, best.settings.preprocess, windows_of),
        methods(results, {v.name: v for v in finished}),
    ]
    name = cohort_name(best.settings.data)
    title = f"{counted(len(results.variants), 'pipeline')} on {name}"
    sentence, *rest = _ranking_in_words(results)
    worth = results.verdict.headline
    # The first conclusion is worded anew, since older files word it as a ranking.
    remarks = [" ".join(rest), *results.conclusions[1:], worth]
    if len(finished) == 1:
        sentence, remarks = worth, []
    return Page("Comparison", title, sentence, [*filter(None, remarks)], [], sections)


def _ranking_in_words(results: ComparisonResults) -> list[str]:
    best = results.finished[0]
    joined = {best.name}
    for _ in range(2):  # the others may be tested against a baseline only
        pairs = ({test.first, test.second} for test in results.differences)
        joined |= {name for pair in pairs if pair & joined for name in pair}
    rivals = [v for v in results.finished if v.name in joined or v.rank]
    primary = results.target.primary
    scores = {v.name: float(np.nan_to_num(v.primary.value, nan=primary.limits[0])) for v in rivals}
    titles = {v.name: title_of(v.name, v.leaky, v.settings.cv.shuffle_labels) for v in rivals}
    return in_words(primary, scores, titles, results.differences, len(results.finished))


def _forest(canvas: Canvas, title: str, rows: Sequence[ForestRow], null: float) -> Axes:
    """An interval under each label. Leaky rows are red squares."""
    rows = [row for row in rows if not np.isnan(row.estimate.value)][:MOST_INTERVALS]
    labels = [
        [" ".join(row.label)]
        if len(" ".join(row.label)) <= LABEL
        else [shortened(part, LABEL) for part in row.label]
        for row in rows
    ]
    places = np.cumsum([0.24 + 0.14 * len(lines) for lines in labels])  # inches from the top
    height = max(places.max(initial=0), 0.7) + 0.15
    axes = canvas.axes(title, size=(WIDTH, height + 0.5), margins=(0.15, 0.48, 0.15, 0.02))
    # The line of no effect is drawn beside each interval only, so that it crosses no label.
    axes.vlines([null] * len(places), places - 0.075, places + 0.085, color=INK, lw=0.9)
    axes.vlines(null, places.max(initial=0), height, color=INK, lw=0.9)
    across = axes.get_yaxis_transform()
    # A faint line leads from each label to its interval.
    axes.hlines(places, 0, 1, color=FAINT, lw=0.5, zorder=0, transform=across)
    for y, lines, row in zip(places, labels, rows, strict=True):
        colour, marker = (ALARM, "s") if row.leaky else (BLUE, "o")
        for above, line in enumerate(reversed(lines)):
            axes.text(0, y - 0.115 - 0.14 * above, line, transform=across, size=7.5)
        axes.plot([row.estimate.low, row.estimate.high], [y, y], color=colour)
        face = colour if row.filled else "white"
        axes.plot(row.estimate.value, y, marker, color=colour, ms=5, mfc=face)
    axes.set(ylim=(height, 0), yticks=[])
    axes.spines.left.set_visible(False)
    return axes


def _first(shown: int, n: int) -> str:
    return f" Only the first {shown} of {n:,} are shown." if n > shown else ""


def _ranking(folder: Path, results: ComparisonResults, canvas: Canvas) -> Section:
    finished, guess = results.finished, results.target.guess
    pictures: list[Picture] = []
    for each in results.target.compared:
        metric, title = each.name, each.title
        rows = [ForestRow([v.marked], v.metrics[metric], v.leaky) for v in finished]
        axes = _forest(canvas, title, rows, each.chance)
        if np.isfinite(each.limits[1]):
            axes.set_xlim(right=each.limits[1] + 0.01)
        caption = "Each dot is a variant's result, with its 95% interval."
        caption += " Lower is better." if each.lower_is_better else f" The ticks mark {guess}."
        caption += _first(MOST_INTERVALS, len(rows))
        pictures.append(canvas.picture(axes, f"ranking-{metric}", title, caption))
    predictions = {
        v.marked: read_predictions(folder / v.folder, pooled=v.settings.cv.folds == "loo")
        for v in finished[: len(PALETTE)]
        if "roc" in results.target.panels and (folder / v.folder / "predictions.csv").exists()
    }
    if predictions:
        caption = "Each curve is the mean over a variant's folds." + _first(
            len(predictions), len(finished)
        )
        pictures.append(roc_of_variants(canvas, predictions, caption))
    header, *ranks = ranking(results)
    table = [[Flag(rank) if rank in ("LEAKY", "failed") else rank, *rest] for rank, *rest in ranks]
    lead = (
        f"The variants are in the order of their {results.target.primary.words}. The order alone "
        "shows no real difference, and the highest of many figures tends to be too high."
    )
    how = "For the whole report of one variant, run: asd-lightning report RUN/variants/NAME"
    note = f"{ranking_note(results)} {how}".strip()
    tables = [Table(header, table, note), *window_confusion({v.marked: v for v in finished})]
    screened = (v for v in finished if v.settings.cv.prevalence)
    tables += stacked({v.marked: screening_table(v.appraisal) for v in screened})
    if results.has_spread:
        rows_over_folds = [
            [v.marked, *(over_folds(v.metrics.known.get(m.name)) for m in results.tabled)]
            for v in finished
        ]
        titles = ["Variant", *(each.title for each in results.tabled)]
        tables.append(Table(titles, rows_over_folds, SPREAD_NOTE, "Mean ± SD over folds"))
    return Section("Ranking", lead, pictures, tables)


def _differences(results: ComparisonResults, canvas: Canvas) -> Section:
    pictures, tables = [], []
    names = {v.name: v.marked for v in results.finished}
    for each in results.target.compared:
        metric, words = each.name, each.words
        own = [row for row in results.differences if row.metric == metric]
        if not own:
            continue
        rows = [
            ForestRow(
                [names[r.first], f"\N{MINUS SIGN} {r.second}"],
                r,
                r.leaky,
                r.significant,
            )
            for r in own
        ]
        axes = _forest(canvas, f"Difference in {words}", rows, 0)
        caption = (
            "The ticks mark zero. A dot is filled if the adjusted p is under 0.05. The 95% "
            "intervals are not adjusted, so one may exclude zero although its dot is hollow."
        )
        caption += _first(MOST_INTERVALS, len(rows))
        pictures.append(
            canvas.picture(axes, f"differences-{metric}", f"Difference in {words}", caption)
        )
        cells: list[list[Cell]] = [
            [
                row.first,
                row.second,
                with_interval(row, "+.3f"),
                p_value(row.p_adjusted),
                number(row.detectable),
                Flag(f"LEAKY: {_verdict(row, each)}") if row.leaky else _verdict(row, each),
            ]
            for row in own
        ]
        header = ["First", "Second", f"Difference in {words}", "Adjusted p", "Detectable gap"]
        header.append("Verdict")
        is_open = each == results.target.primary and len(own) <= MOST_INTERVALS
        folded = "" if is_open else f"Differences in {words}"
        tables.append(Table(header, cells, folded=folded, source="differences.csv"))
    lead = (
        "Each difference is the first variant minus the second, on the same people and folds. "
        "'No measurable difference' does not prove that there is none. The detectable gap is the "
        "smallest true difference that this study would find four times in five."
    )
    return Section("Paired differences", lead, pictures, tables)


def _verdict(row: Difference, metric: Metric) -> str:
    if not row.significant:
        return "no measurable difference"
    return f"the {'first' if metric.merit(row.value) > 0 else 'second'} is better"
