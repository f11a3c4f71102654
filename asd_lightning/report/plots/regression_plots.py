"""Figures of a predicted score. Each mark is a person or a visit, so none may go to W&B."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import (
    GREY,
    WIDTH,
    Canvas,
    class_label,
    class_look,
    legend_above,
    shortened,
)
from asd_lightning.report.plots.score_plots import MOST_DOTS

MARKERS = "oDs^vP"
Sets = Sequence[tuple[str, np.ndarray]]  # the name of each diagnosis, and which rows have it


def _scatter(canvas: Canvas, x: np.ndarray, y: np.ndarray, sets: Sets, *titles: str) -> Axes:
    above = 0.17 * len(sets)
    axes = canvas.axes(*titles, size=(WIDTH, 2.8 + above), margins=(0.7, 0.48, 0.15, 0.1 + above))
    if len(x) > MOST_DOTS and not sets:
        axes.hexbin(x, y, gridsize=30, cmap="Blues", mincnt=1, vmin=0, lw=0)
        return axes
    for k, (name, own) in enumerate(sets or [("", np.ones(len(x), bool))]):
        colour, label = class_look(k)[0], class_label(name, int(own.sum()))
        marker, size = MARKERS[k % len(MARKERS)], 4.5 if len(x) < 150 else 2.5
        axes.plot(x[own], y[own], marker, color=colour, ms=size, mew=0, alpha=0.75, label=label)
    if sets:
        legend_above(axes, columns=1)
    return axes


def predicted(canvas: Canvas, rows: Scores, sets: Sets, score: str, marks: str) -> Picture:
    """Predictions against true scores. ``marks`` is a sentence on what a mark is."""
    name = shortened(score, 24)
    axes = _scatter(canvas, rows.label, rows.predicted, sets, f"True {name}", f"Predicted {name}")
    limits = [*axes.get_xlim(), *axes.get_ylim()]
    both = min(limits), max(limits)
    axes.plot(both, both, ":", color=GREY, lw=0.9)
    axes.set(xlim=both, ylim=both)
    caption = f"{marks} Perfect predictions would lie on the diagonal."
    if sets:
        caption += " If the marks rise only from one group to the next, that is the diagnosis."
    return canvas.picture(axes, "predicted", "Predicted against true", caption)


def residuals(canvas: Canvas, rows: Scores, sets: Sets, score: str, marks: str) -> Picture:
    """Errors against predictions. Against true scores, even a sound model would show a trend."""
    titles = f"Predicted {shortened(score, 24)}", "True \N{MINUS SIGN} predicted"
    axes = _scatter(canvas, rows.predicted, rows.label - rows.predicted, sets, *titles)
    axes.axhline(0, color=GREY, ls=":", lw=0.9)
    caption = (
        f"{marks} The marks should scatter evenly around the line. A residual is no measure of a "
        "person: every model errs towards the mean, so residuals follow the true score."
    )
    return canvas.picture(axes, "residuals", "Residuals", caption)
