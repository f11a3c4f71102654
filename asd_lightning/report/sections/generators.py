"""The audits of a comparison's generators, side by side."""

import math
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from asd_lightning.evaluation.synthetic.figures import AUDIT
from asd_lightning.report.document import Picture, Section, Table
from asd_lightning.report.plots.canvas import BLUE, FAINT, GREY, INK, Canvas, shortened
from asd_lightning.report.tables import GENERATORS_NOTE, generators
from asd_lightning.results.comparison import ComparisonResults, Variant
from asd_lightning.target import Target

MOST_DRAWN = 12
PANELS = {
    "real_vs_synthetic_auroc": "Told from real (AUROC)",
    "tstr_auroc": "Trained on alone (AUROC)",
    "coverage": "Coverage",
    "person_spread": "Spread between people",
    "near_copy_share": "Share of near copies",
    "distribution_distance": "Energy distance",
}
# In inches: the room for the names, a panel's width, the gap between two, and a panel's labels.
NAMES, PANEL, GAP, LABELS = 1.9, 1.7, 0.25, 0.62


def generators_section(results: ComparisonResults, canvas: Canvas) -> Section:
    """The section, which is empty if no generator was audited."""
    if not results.audited:
        return Section("Generators")
    header, *rows = generators(results)
    lead = (
        "This section shows how closely each variant's synthetic samples resemble the real "
        "training samples. The ranking above shows whether they helped the classifier."
    )
    table = Table(
        header, rows, GENERATORS_NOTE + pairs_note(results.target), source="generators.csv"
    )
    return Section("Generators", lead, _pictures(canvas, results.audited), [table], wide=True)


def pairs_note(target: Target) -> str:
    """What the note of an audit's table has to add for three or more classes."""
    note = " The two AUROCs after training are means over the pairs of classes."
    return note if target.pairs else ""


def _pictures(canvas: Canvas, variants: Sequence[Variant]) -> list[Picture]:
    shown = variants[:MOST_DRAWN]
    names = [name for name in PANELS if any(name in v.synthetic_quality for v in shown)]
    if not names:
        return []
    tall = 0.22 * len(shown) + 0.05
    size = NAMES + 2 * (PANEL + GAP), math.ceil(len(names) / 2) * (tall + LABELS) + 0.1
    whole = canvas.axes(size=size, margins=(0, 0, 0, 0))
    whole.set_axis_off()
    figure = whole.figure
    assert isinstance(figure, Figure)
    width, height = figure.get_size_inches()
    for index, name in enumerate(names):
        row, column = divmod(index, 2)
        left, bottom = NAMES + column * (PANEL + GAP), size[1] - 0.3 - tall - row * (tall + LABELS)
        axes = figure.add_axes((left / width, bottom / height, PANEL / width, tall / height))
        _panel(axes, name, shown)
        labels = ["" if column else shortened(variant.marked, 30) for variant in shown]
        axes.set_yticks(range(len(shown)), labels, size=8)
    caption = (
        "A dot is a variant's synthetic samples, and a ring is real people whom its generator "
        "never saw. The dotted line is the ideal."
    )
    if "tstr_auroc" in names:
        caption += " For the AUROC after training on the samples alone, higher is better."
    if len(shown) < len(variants):
        caption += f" Only the first {len(shown)} of {len(variants)} variants are shown."
    return [canvas.picture(whole, "generators", "Quality of the generators", caption)]


def _panel(axes: Axes, name: str, variants: Sequence[Variant]) -> None:
    rows = range(len(variants))
    made, real = (
        [variant.synthetic_quality.get(key, math.nan) for variant in variants]
        for key in (name, f"{name}_real")
    )
    axes.hlines(rows, 0, 1, color=FAINT, lw=0.5, zorder=0, transform=axes.get_yaxis_transform())
    if (ideal := AUDIT[name].ideal) is not None:
        axes.axvline(ideal, color=INK, ls=":", lw=0.9)
    axes.plot(real, rows, "o", color=GREY, mfc="none", ms=7.5)
    axes.plot(made, rows, "o", color=BLUE, ms=4.5)
    # A scale that starts at 0 keeps a small gap from looking large.
    low, high = axes.get_xlim()
    low, high = min(low, 0), max(high, 1)
    room = 0.05 * (high - low)
    axes.set(xlim=(low - room, high + room), ylim=(len(variants) - 0.4, -0.6))
    axes.set_title(PANELS[name], size=8.5, loc="left")
    axes.locator_params("x", nbins=4)
    axes.tick_params("y", length=0)
    axes.spines.left.set_visible(False)
