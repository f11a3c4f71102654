"""Figures of training, and of the synthetic samples."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import BLUE, GREY, VERMILION, Canvas, legend_above, shortened
from asd_lightning.results.fold import FoldResult
from asd_lightning.samples import spread_evenly
from asd_lightning.target import Metric

MOST_FOLDS = 10
MOST_POINTS = 200
MOST_CURVES = 4
MOST_PAIRS = 600
ROOMY = (0.76, 0.48, 0.2, 0.25)  # for tick labels of unknown length
NAMES = {
    "kl": "KL divergence",
    "wasserstein": "Wasserstein distance",
}
SIDES = (("real", BLUE, "-"), ("synthetic", VERMILION, "--"))


def _lines(axes: Axes, lines: Sequence[Sequence[float]], label: str, held_out: bool) -> None:
    colour, dash = (VERMILION, "--") if held_out else (BLUE, "-")
    for index, line in enumerate(lines):
        measured = np.flatnonzero(~np.isnan(np.array(line, float)))
        shown = measured[spread_evenly(len(measured), MOST_POINTS, ends=True)]
        (drawn,) = axes.plot(shown + 1, np.array(line, float)[shown], color=colour, ls=dash, lw=1)
        drawn.set(alpha=0.8, marker="o" if len(shown) == 1 else "", label="" if index else label)
    axes.locator_params("x", integer=True, min_n_ticks=1)


def curves(canvas: Canvas, folds: Sequence[FoldResult], primary: Metric) -> Iterator[Picture]:
    """What each stage logged by epoch, with a line for each fold."""
    watched = f"val_{primary.name}"
    titles = NAMES | {watched: f"validation {primary.words}"}
    for stage, role in (("augmenter", "Generator"), ("classifier", "Classifier")):
        logged: dict[str, list[Sequence[float]]] = {}
        for fold in folds[:MOST_FOLDS]:
            for name, line in fold.curves.get(stage, {}).items():
                logged.setdefault(name, []).extend([line] if line else [])
        held = logged.pop("val_loss", []) if "loss" in logged else []
        names = sorted(logged, key=lambda name: (name != "loss", name != watched))
        for index, name in enumerate(names[:MOST_CURVES], 1):
            words = shortened(titles.get(name, name.replace("_", " ")), 30)
            axes = canvas.axes("Epoch", words[:1].upper() + words[1:], margins=ROOMY)
            _lines(axes, logged[name], "Training", held_out=name == watched)
            caption = "Each line is a fold." if len(logged[name]) > 1 else "The line is one fold."
            if len(folds) > MOST_FOLDS:
                caption = f"Each line is one of the first {MOST_FOLDS} folds."
            if name == "loss" and held:
                _lines(axes, held, "Validation", held_out=True)
                legend_above(axes)
                caption += " If only the training loss keeps falling, the model is overfitting."
            if name == watched:
                axes.axhline(primary.chance, color=GREY, ls=":", lw=0.9)
                axes.set_ylim(top=primary.limits[1] + 0.02)
                caption += f" The {primary.words} is over the validation samples."
                caption += " The dotted line is chance."
            yield canvas.picture(axes, f"training-{stage}-{index}", f"{role}: {words}", caption)


def _agreement(canvas: Canvas, real: np.ndarray, synthetic: np.ndarray, what: str) -> Axes:
    axes = canvas.axes(f"Real {what}", f"Synthetic {what}", margins=ROOMY)
    step = len(real) / MOST_PAIRS
    real, synthetic = (x[:: max(1, math.ceil(step))] for x in (real, synthetic))
    axes.plot(real, synthetic, "o", color=BLUE, ms=3, alpha=0.6, mew=0)
    limits = [*axes.get_xlim(), *axes.get_ylim()]
    both = (min(limits), max(limits))
    axes.plot(both, both, ":", color=GREY, lw=0.9)
    axes.set(xlim=both, ylim=both)
    return axes


def real_and_synthetic(canvas: Canvas, preview: Mapping[str, Any], fold: str) -> Iterator[Picture]:
    """Spectra and correlations of signals, or the mean and spread of features, in one fold."""
    arrays = {name: np.array(values, float) for name, values in preview.items()}
    ideal = f"The points come from {fold}. If the generator is faithful, they lie on the diagonal."
    if "frequencies" in arrays:
        axes = canvas.axes("Frequency (Hz)", "Power density (dB)")
        for side, colour, dash in SIDES:
            power = arrays[f"{side}_spectrum_db"]
            axes.plot(arrays["frequencies"], power, color=colour, ls=dash, label=side.title())
        legend_above(axes)
        caption = f"Each line is the mean over the channels and samples of {fold}."
        yield canvas.picture(axes, "synthetic-spectrum", "Spectrum", caption)
        pairs = np.triu_indices(len(arrays["real_correlation"]), 1)
        real, synthetic = (arrays[f"{side}_correlation"][pairs] for side, *_ in SIDES)
        if len(real):
            axes = _agreement(canvas, real, synthetic, "correlation")
            caption = f"Each point is a pair of channels. {ideal}"
            yield canvas.picture(axes, "synthetic-correlation", "Channel correlations", caption)
    for key, what in (("mean", "mean"), ("std", "standard deviation")):
        if f"real_{key}" in arrays:
            axes = _agreement(canvas, arrays[f"real_{key}"], arrays[f"synthetic_{key}"], what)
            caption = f"Each point is a feature. {ideal}"
            yield canvas.picture(axes, f"synthetic-{key}", f"Features' {what}", caption)
