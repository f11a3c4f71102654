"""Figures of the test people's predictions."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from asd_lightning.evaluation.calibration import reliability
from asd_lightning.evaluation.classes import confusion_of, confusion_of_subjects
from asd_lightning.evaluation.crediting import pair_credits, pair_views
from asd_lightning.evaluation.metrics import wilson
from asd_lightning.evaluation.roc import BAND_RATES, RATES, Band, roc_curves
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import (
    BLUE,
    FAINT,
    GREY,
    INK,
    PALETTE,
    VERMILION,
    WIDTH,
    Canvas,
    class_label,
    class_look,
    legend_above,
    shortened,
)
from asd_lightning.report.plots.predictions import SubjectScores
from asd_lightning.report.wording import number
from asd_lightning.results.run import PermutationTest
from asd_lightning.target import Metric

MOST_DOTS = 400
MOST_CURVES = 25
DASHES = ("-", "--", "-.", (0, (1, 1)), (0, (5, 1, 1, 1, 1, 1)), (0, (7, 2)))
ROC_AXES = ("1 \N{MINUS SIGN} specificity", "Sensitivity")


def _unit_square(axes: Axes) -> Axes:
    axes.plot([0, 1], [0, 1], ":", color=GREY, lw=0.9)
    axes.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    return axes


def _from_origin(curve: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.append(0, RATES), np.append(0, curve)


def roc(
    canvas: Canvas, folds: Sequence[Scores], auroc: float, sets: str, band: Band | None
) -> Picture:
    """The ROC curve of each fold, or of whatever else ``sets`` names, and their mean."""
    axes, curves = _unit_square(canvas.axes(*ROC_AXES)), roc_curves(folds)
    caption = "The dotted diagonal is chance."
    if band:
        axes.fill_between(BAND_RATES, band.low, band.high, color=BLUE, alpha=0.15, lw=0)
        caption = f"The band holds a 95% interval for each specificity. {caption}"
    if len(curves) > 1:
        mean = f"The blue curve is the mean of {len(curves)} {sets}."
        caption = f"{mean} Grey curves are single {sets}. {caption}"
        for curve in curves[:MOST_CURVES]:
            axes.plot(*_from_origin(curve), color=FAINT, lw=0.8)
    if len(curves):
        axes.plot(*_from_origin(curves.mean(0)), color=BLUE, lw=2)
    axes.text(1, 0.03, f"AUROC {number(auroc)}", ha="right", weight="bold")
    return canvas.picture(axes, "roc", "ROC curve", caption)


def _named_curves(canvas: Canvas, curves: Mapping[str, np.ndarray]) -> Axes:
    """At most as many ROC curves as there are colours, each the mean of its rows."""
    below = 0.17 * len(curves) + 0.1
    size, margins = (WIDTH, 2.9 + below), (0.6, 0.48 + below, 0.15, 0.15)
    axes, lines = _unit_square(canvas.axes(*ROC_AXES, size=size, margins=margins)), {}
    for (name, own), colour, dash in zip(curves.items(), PALETTE, DASHES, strict=False):
        if len(own):
            lines[name] = axes.plot(*_from_origin(own.mean(0)), color=colour, ls=dash)[0]
    labels = [f" {shortened(name, 52)}" for name in lines]  # a leading _ would hide the entry
    axes.figure.legend(
        list(lines.values()), labels, loc="lower left", handlelength=2.6, fontsize=7.5
    )
    return axes


def roc_of_variants(
    canvas: Canvas, variants: Mapping[str, Sequence[Scores]], caption: str
) -> Picture:
    """The mean ROC curve of each variant."""
    axes = _named_curves(canvas, {name: roc_curves(folds) for name, folds in variants.items()})
    return canvas.picture(axes, "roc", "ROC curves", caption)


def roc_by_pair(canvas: Canvas, folds: Sequence[Scores]) -> Picture:
    """The ROC curve of each pair of classes, or of the hardest if there are many."""
    folds, target = rankable(folds), folds[0].target
    areas = {pair: pair_credits(folds, pair).value for pair in target.pairs}
    curves = {
        f"{target.classes[a]} and {target.classes[b]} ({areas[a, b]:.2f})": np.concatenate(
            [roc_curves(view) for view in pair_views(folds, (b, a))]
        )
        for a, b in sorted(sorted(areas, key=areas.__getitem__)[: len(PALETTE)])
    }
    caption = (
        "Each curve holds the people of two classes, and its area is their AUROC, in brackets. The "
        "sensitivity is for the class that is named first. The dotted diagonal is chance."
    )
    if len(curves) < len(areas):
        caption += f" These are the {len(curves)} hardest of {len(areas)} pairs."
    return canvas.picture(_named_curves(canvas, curves), "roc", "ROC curve of each pair", caption)


def confusion(canvas: Canvas, rows: Scores, caption: str) -> Picture:
    """True against predicted classes, with each person or visit once."""
    labels, names = zip(*rows.target.shown, strict=True)
    counts, tests, n = confusion_of_subjects([rows]), confusion_of([rows]), len(labels)
    names = tuple(shortened(name, 17) for name in names)
    room = 0.062 * max(map(len, names)) * (n > 2)  # more names than two do not fit side by side
    margins = (0.5 + room, 0.48 + 0.6 * room, 0.15, 0.25)
    axes = canvas.axes("Predicted", "True class", size=(WIDTH, 2.9 + 0.2 * room), margins=margins)
    for true, predicted in np.ndindex(n, n):
        share = tests[true][predicted] / max(sum(tests[true]), 1)
        colour, ink = colormaps["Blues"](0.05 + 0.85 * share), "white" if share > 0.62 else INK
        x, y = labels.index(predicted), labels.index(true)
        axes.add_patch(Rectangle((x - 0.5, y - 0.5), 1, 1, fc=colour, ec="white", lw=2))
        count, size = f"{counts[true][predicted]:,}", max(32 / n, 6)
        axes.text(x, y + 0.15 * (n > 4), count, ha="center", size=size, weight="bold", color=ink)
        if n <= 4:
            axes.text(x, y + 0.09 * n, f"{share:.0%}", ha="center", color=ink, size=11.5 - n)
    if room:
        axes.set_xticks(range(n), names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(n), names)
        axes.xaxis.set_label_coords(0.5, 1.1)
    else:
        axes.set_xticks(range(n), names)
        axes.set_yticks(range(n), names, rotation=90, va="center")
    axes.set(xlim=(-0.5, n - 0.5), ylim=(n - 0.5, -0.5), frame_on=False)
    axes.tick_params(length=0)
    if len(set(rows.subject)) < len(rows.subject):
        caption += " Everybody counts once: the counts are averaged over their tests, and rounded."
    return canvas.picture(axes, "confusion", "Confusion matrix", caption)


def calibration(canvas: Canvas, subjects: Scores, units: str, note: str, worth: float) -> Picture:
    """The share of a class in groups of similar probability. Two classes need only one line.

    Each row is ``worth`` that many independent people. With 0, no error bars are drawn.
    """
    target = subjects.target
    names = target.classes if target.pairs else target.classes[1:]
    above = 0.17 * len(names) * bool(target.pairs)
    axes = canvas.axes(
        "Mean predicted probability",
        "Share in that class" if target.pairs else f"Share {shortened(names[0], 24)}",
        size=(WIDTH, 2.9 + 0.6 * above),
        margins=(0.6, 0.48, 0.15, max(0.25, 0.05 + above)),
    )
    columns = (np.atleast_2d(x.T) for x in (subjects.probability, target.ideal(subjects.label)))
    for k, (name, probability, truth) in enumerate(zip(names, *columns, strict=True)):
        said, found, sizes = reliability(probability, truth)
        (colour, dash), label = class_look(k), class_label(name, int(truth.sum()))
        axes.plot(said, found, marker="oDs^vP"[k % 6], ls=dash, color=colour, ms=5, label=label)
        if worth:
            bars = [*map(wilson, found, worth * sizes)]
            ends = [bar.low for bar in bars], [bar.high for bar in bars]
            axes.vlines(said, *ends, color=colour, lw=1, alpha=0.5)
    if target.pairs:
        legend_above(axes, columns=1)
    caption = (
        f"Each point is a group of about {sizes.mean():,.0f} {units} with similar probabilities. "
        f"{'Its bar is a 95% interval. ' * bool(worth)}"
        f"If the probabilities are accurate, the points lie on the diagonal. {note}"
    )
    return canvas.picture(_unit_square(axes), "calibration", "Calibration", caption)


def by_class(
    canvas: Canvas,
    title: str,
    values: np.ndarray,
    label: np.ndarray,
    classes: Sequence[str],
    hollow: np.ndarray | None = None,
) -> Axes:
    """A row of dots for each class, or of bars where there are too many for dots."""
    size = (WIDTH, max(2.9, 0.6 + 0.6 * len(classes)))
    axes = canvas.axes(title, size=size, margins=(0.2, 0.48, 0.2, 0.1))
    hollow = np.zeros(len(label), bool) if hollow is None else hollow
    edges = np.histogram_bin_edges(values, 40)
    for c in range(len(classes)):
        colour, marker = class_look(c)[0], "oD"[c % 2]
        own = np.flatnonzero(label == c)
        name = f"{shortened(classes[c], 32)} ({len(own):,})"
        place = axes.get_yaxis_transform()
        axes.text(0, c + 0.4, name, color=colour, weight="bold", size=8, transform=place)
        if len(values) > MOST_DOTS:
            counts = np.histogram(values[own], edges)[0]
            top = c - 0.35 + 0.68 * counts / counts.max(initial=1)
            axes.stairs(top, edges, baseline=c - 0.35, fill=True, color=colour)
            continue
        own = own[np.argsort(values[own], kind="stable")]
        # Steps of the golden ratio keep neighbours apart, without chance.
        y = c + 0.6 * ((0.5 + 0.618034 * np.arange(len(own))) % 1 - 0.5)
        for rows, face in ((~hollow[own], colour), (hollow[own], "white")):
            dot = (4.5 if len(values) < 150 else 3) - 0.6 * (c % 2)
            axes.plot(values[own][rows], y[rows], marker, color=colour, mfc=face, ms=dot)
    axes.set(ylim=(-0.45, len(classes) - 0.45), yticks=[])
    axes.spines.left.set_visible(False)
    return axes


def scores(
    canvas: Canvas,
    subjects: SubjectScores,
    classes: Sequence[str],
    threshold: float,
    whose: str = "the folds' median",
    unit: str = "person",
) -> Picture:
    """Each person's probability, and the threshold of ``whose``."""
    title = f"Predicted probability of {shortened(classes[1], 24)}"
    wrong = 2 * subjects.right <= subjects.tests
    axes = by_class(canvas, title, subjects.probability, subjects.label, classes, wrong)
    axes.vlines([threshold] * 2, [-0.45, 0.62], [0.35, 1.35], color=GREY, ls="--", lw=0.9)
    axes.set_xlim(-0.03, 1.03)
    caption = (
        f"Each mark is a {unit}'s mean probability. It is hollow if at least half of the tests "
        "were wrong."
    )
    if len(subjects.label) > MOST_DOTS:
        caption = "The histograms show the probabilities in each true class."
    elif subjects.tests.max() == 1:
        caption = f"Each mark is a {unit}. It is hollow if the answer was wrong."
    caption += f" The dashed line is {whose} threshold."
    across = (subjects.probability >= threshold) != subjects.label
    if len(subjects.label) <= MOST_DOTS and (across != wrong).any():
        caption += (
            " Each fold classified people by its own threshold, so the line does not separate "
            "the hollow marks from the filled ones exactly."
        )
    return canvas.picture(axes, "scores", f"Each {unit}'s score", caption)


def permutations(canvas: Canvas, test: PermutationTest, metric: Metric) -> Picture:
    """The run's figure among those of shuffled labels."""
    axes, (lowest, highest) = canvas.axes(metric.title, "Refits"), metric.limits
    if np.isinf(lowest):
        lowest = np.nanmin([*test.null, test.observed, metric.chance]) - 0.05
    counts, edges = np.histogram(test.null, 40, (lowest, highest))
    axes.stairs(counts, edges, fill=True, color=FAINT, label="Shuffled labels")
    axes.axvline(test.observed, color=VERMILION, lw=2, label="This run")
    axes.set_xlim(lowest, highest + 0.02)
    axes.locator_params("y", integer=True)
    legend_above(axes)
    caption = "The grey bars show what the whole pipeline scores when the labels are shuffled."
    return canvas.picture(axes, "permutations", "Permutation test", caption)
