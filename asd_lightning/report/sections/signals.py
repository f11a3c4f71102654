"""The figures of a cohort's EEG itself: spectra and traces."""

import math

import numpy as np
from matplotlib.collections import LineCollection

from asd_lightning.cohort.grouping import has_visits
from asd_lightning.cohort.previews.spectra import Spectra
from asd_lightning.cohort.previews.traces import Trace
from asd_lightning.report.document import Picture, Section
from asd_lightning.report.plots.canvas import (
    FAINT,
    INK,
    VERMILION,
    Canvas,
    class_label,
    class_look,
    class_margins,
    legend_above,
    shortened,
)
from asd_lightning.results.inspection import Inspection
from asd_lightning.text import counted

TRACE_WIDTH = 5.0  # inches
OVERLAP = 2.5  # the most rows that a trace may reach from its own


def spectrum(results: Inspection, spectra: Spectra, canvas: Canvas) -> Picture:
    """The median spectrum of each class, and the spread between its people."""
    assert results.info is not None
    grouping, visits = results.grouping, has_visits(results.subjects)
    unit = "dB" if results.preprocess.normalize else "dB re 1 µV²/Hz"
    axes = canvas.axes(
        "Frequency (Hz)", f"Power density ({unit})", margins=class_margins(len(grouping.names))
    )
    for own in spectra.classes[:: -1 if grouping.are_two_classes else 1]:
        colour, dash = class_look(own.label)
        name = class_label(grouping.names[own.label], own.people)
        axes.fill_between(spectra.frequencies, own.lower, own.upper, color=colour, alpha=0.2, lw=0)
        axes.plot(spectra.frequencies, own.median, ls=dash, color=colour, label=name)
    axes.set_xlim(0, spectra.frequencies[-1])
    legend_above(axes, columns=1)
    electrodes = counted(results.info.n_channels, "electrode")
    if spectra.electrodes < results.info.n_channels:
        electrodes = f"{spectra.electrodes} of the {electrodes}"
    caption = (
        f"A line is the median over {'visits' if visits else 'people'}, and its band holds the "
        f"middle half of them. Each {'visit' if visits else 'person'}'s spectrum is the mean of "
        f"{electrodes} and of up to "
        f"{counted(spectra.segments, 'segment')} of {spectra.seconds:.3g} s, after preprocessing."
    )
    return canvas.picture(axes, "spectrum", f"Power spectrum of each {grouping.by}", caption)


def traces_section(results: Inspection, canvas: Canvas) -> Section:
    """A typical recording beside the worst ones."""
    pictures = [_trace(results, index, canvas) for index in range(len(results.traces))]
    lead = (
        "The EEG after preprocessing, from recordings that fit would use. The first figure shows "
        "an ordinary part of a typical recording. The others show the worst recordings where they "
        "swing most. Even a clean cohort has a worst recording, so judge them by eye."
    )
    if results.preprocess.reject:
        lead += " A figure may show seconds that --preprocess.reject keeps from fit."
    return Section("Traces", lead, pictures, wide=True)


def _spacing(trace: Trace) -> float:
    """A round distance between rows, at which neighbours seldom cross."""
    values = np.array(trace.values)
    values -= np.median(values, axis=1, keepdims=True)
    least = max(6 * np.median(np.abs(values)), np.abs(values).max() / OVERLAP) or 1
    decade = 10.0 ** math.floor(math.log10(least))
    return next(decade * step for step in (1, 1.5, 2, 3, 5, 7.5, 10) if decade * step >= least)


def _trace(results: Inspection, index: int, canvas: Canvas) -> Picture:
    assert results.info is not None
    trace, sfreq = results.traces[index], results.info.sfreq
    own, usual = _spacing(trace), _spacing(results.traces[0])
    step = usual if usual / 5 <= own <= 2 * usual else own
    values = np.array(trace.values)
    n_rows, n = values.shape
    places = -np.arange(n_rows)
    lines = (values - np.median(values, axis=1, keepdims=True)) / step + places[:, None]
    size = (TRACE_WIDTH, 1.0 + 0.16 * max(n_rows, 6))
    axes = canvas.axes("Time (s)", size=size, margins=(0.6, 0.48, 0.36, 0.05))
    times = np.arange(n) / sfreq
    colours = [VERMILION if name in trace.faulty else INK for name in trace.channels]
    drawn = [np.column_stack([times, line]) for line in lines]
    axes.add_collection(LineCollection(drawn, colors=colours, linewidths=0.55), autolim=False)
    for join in trace.joins:
        axes.axvline(join, color=FAINT, lw=0.8, zorder=0)
    bottom = min(lines.min(), -n_rows) - 0.1
    axes.set(xlim=(0, n / sfreq), ylim=(bottom, max(lines.max(), 1) + 0.1), yticks=[])
    axes.spines.left.set_visible(False)
    beside = axes.get_yaxis_transform()
    for place, name, colour in zip(places.tolist(), trace.channels, colours, strict=True):
        label = shortened(name, 7) + ("*" if name in trace.faulty else "")
        axes.text(-0.02, place, label, ha="right", va="center", size=8, c=colour, transform=beside)
    scale = f"{step:g} {'SD' if results.preprocess.normalize else 'µV'}"
    low = places[-1] - 0.5
    axes.plot([1.02] * 2, [low, low + 1], color=INK, transform=beside, clip_on=False)
    axes.text(1.04, low, scale, rotation=90, va="bottom", size=8, transform=beside)

    label = (
        f"{results.score} {trace.label:g}" if results.score else results.classes[int(trace.label)]
    )
    source, name = f"{trace.subject} ({label})", trace.recording
    if name != trace.subject:
        source = f"{name.rpartition('/')[2]} of {source}"
    caption = [f"This is {source}, from {trace.start:.0f} s into its usable signal. {trace.reason}"]
    if step != usual:
        caption.append("The scale differs from that of the first figure.")
    if trace.faulty:
        caption.append("A star marks a faulty electrode.")
    if trace.joins:
        caption.append("Grey lines separate trials or stretches that were not adjacent.")
    if n_rows < results.info.n_channels:
        caption.append(f"It shows {n_rows} of the {results.info.n_channels} electrodes.")
    return canvas.picture(axes, f"trace-{index + 1}", trace.title, " ".join(caption))
