"""The report of ``explain``."""

from collections.abc import Iterator, Sequence

import numpy as np

from asd_lightning.report.document import Page, Picture, Section, Table
from asd_lightning.report.plots.canvas import BLUE, GREY, Canvas, shortened
from asd_lightning.report.plots.head_plots import region_map
from asd_lightning.report.wording import cohort_name, p_value, with_interval
from asd_lightning.results.importance import KINDS, ExplanationResults, Importance
from asd_lightning.text import counted, listed

MOST_DRAWN = 20
LEADS = {
    "band": "A band can carry the effect and yet cost nothing to lose, if another carries it too.",
    "region": "Neighbouring electrodes stand in for each other, so read the loss beside the figure "
    "of each region alone. A place on the scalp does not locate a source in the brain.",
    "measure": "Measures that go together stand in for each other, so read the loss beside the "
    "figure of each measure alone.",
}


def explanation_page(results: ExplanationResults, canvas: Canvas) -> Page:
    """The page of what a run's result rests on."""
    sections = [
        Section(
            f"By {kind}",
            LEADS[kind],
            [*_pictures(results, parts, canvas)],
            [_table(results, parts)],
        )
        for kind in KINDS
        if (parts := results.of_kind(kind))
    ]
    sections.append(Section("Methods", paragraphs=[" ".join(_methods(results))]))
    title = f"{results.title} on {cohort_name(results.data)}"
    return Page("Explanation", title, results.headline, results.remarks, [], sections)


def _table(results: ExplanationResults, parts: Sequence[Importance]) -> Table:
    title = results.target.primary.title
    header = [
        parts[0].kind.capitalize(),
        f"{title} lost without it",
        "Adjusted p",
        f"{title} alone",
    ]
    rows = [
        [
            _label(results, p),
            with_interval(p.drop, "+z.3f"),
            p_value(p.p_adjusted),
            with_interval(p.alone),
        ]
        for p in parts
    ]
    note = "The intervals are 95% ones for each part by itself. The p-values allow for all parts."
    folded = counted(len(rows), "measure") if len(rows) > MOST_DRAWN else ""
    return Table(header, rows, note, folded, "importance.csv")


def _label(results: ExplanationResults, part: Importance) -> str:
    if part.kind == "band":
        return "{}, {:g}-{:g} Hz".format(part.name, *results.bands[part.name])
    if part.kind == "region":
        return f"{part.name} ({len(results.regions[part.name])})"
    return part.name


def _pictures(
    results: ExplanationResults, parts: Sequence[Importance], canvas: Canvas
) -> Iterator[Picture]:
    kind, metric, more = parts[0].kind, results.target.primary, ""
    if kind == "band":
        parts = sorted(parts, key=lambda part: results.bands[part.name])
    elif len(parts) > MOST_DRAWN:
        more = f" Only the {MOST_DRAWN} with the largest loss are shown, of {len(parts)}."
        parts = parts[:MOST_DRAWN]
    if kind == "region":
        drops = {
            p.name: (results.regions[p.name], p.drop.value, results.beats_guessing and p.is_needed)
            for p in parts
        }
        axes, view = region_map(canvas, results.info, drops)
        caption = f"The {metric.words} that is lost without each region. A star marks a loss "
        caption += f"that holds after allowing for all parts. {view}"
        yield canvas.picture(axes, "region-map", "On the scalp", caption)
    labels = [shortened(_label(results, part), 24) for part in parts]
    size, left = (
        (3.5, 0.9 + 0.3 * min(len(parts), 6) + 0.08 * len(parts)),
        0.25 + 0.066 * max(map(len, labels)),
    )
    for name, title, axis, null in (
        ("drop", f"Without each {kind}", f"{metric.title} lost", 0.0),
        ("alone", f"Each {kind} alone", metric.title, metric.chance),
    ):
        axes = canvas.axes(axis, size=size, margins=(left, 0.48, 0.15, 0.1))
        for row, part in enumerate(parts):
            figure = getattr(part, name)
            holds = results.beats_guessing and (part.is_needed if name == "drop" else part.suffices)
            axes.plot([figure.low, figure.high], [row, row], color=BLUE, lw=1.2)
            axes.plot(figure.value, row, "o", color=BLUE, mfc=BLUE if holds else "white", ms=5.5)
        axes.axvline(null, color=GREY, lw=0.8, linestyle=":")
        caption = "Lines are 95% intervals. A filled dot holds after allowing for all parts."
        if name == "alone":
            axes.axvline(results.whole.value, color=GREY, lw=0.8, linestyle="--")
            caption += f" The dotted line is {results.target.guess}, and the dashed one the whole."
        axes.set_yticks(np.arange(len(parts)), labels)
        axes.set_ylim(len(parts) - 0.4, -0.6)
        yield canvas.picture(axes, f"{kind}-{name}", title, caption + more)


def _methods(results: ExplanationResults) -> Iterator[str]:
    kinds = [kind for kind in KINDS if results.of_kind(kind)]
    yield (
        f"The whole pipeline was fitted again on the run's {counted(results.n_folds, 'fold')}, "
        f"without each {listed(kinds)}, and with each of them alone."
    )
    if {*kinds} - {"measure"}:
        yield (
            "What was removed from the preprocessed signal was replaced by independent Gaussian "
            "noise with the cohort's median spectrum, in training and test people alike. Cleaning "
            "and the choice of windows were not repeated."
        )
    if "region" in kinds:
        regions = [f"{name} ({', '.join(own)})" for name, own in results.regions.items()]
        yield (
            f"The regions were {listed(regions)}. Interpolated electrodes were made again from "
            "those that remained. If the reference lay partly in what was removed, the remaining "
            "electrodes were referenced to their own average."
        )
    if "measure" in kinds:
        yield "A removed measure was set to one value for everybody, in all its regions."
    yield (
        "Each loss is a paired difference on the test people, and its p-value was adjusted by "
        f"Holm's method over all {len(results.importance)} parts. A part alone counts as better "
        f"than {results.target.guess} only after Bonferroni's allowance for that number."
    )
