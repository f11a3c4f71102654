"""The figures of ``biomarkers``."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np
from matplotlib.axes import Axes

from asd_lightning.cohort.grouping import has_visits
from asd_lightning.eeg.electrodes.lobes import ALL
from asd_lightning.evaluation.columns import Column, is_age_column
from asd_lightning.report.document import Picture
from asd_lightning.report.plots.canvas import (
    BLUE,
    FAINT,
    GREY,
    INK,
    VERMILION,
    Canvas,
    class_label,
    class_look,
    class_margins,
    legend_above,
    shortened,
)
from asd_lightning.report.plots.head_plots import scalp_map
from asd_lightning.report.plots.score_plots import by_class
from asd_lightning.report.wording import p_value
from asd_lightning.results.biomarkers import BiomarkerResults, Curves, Effect
from asd_lightning.target import Continuous

MOST_ROWS = 20
MOST_DOT_PLOTS = 6
MOST_CONTRASTS = 6


def _scale(results: BiomarkerResults) -> str:
    return "Hedges' g" if results.target.classes else "SDs of the measure for one SD of the score"


def forests(results: BiomarkerResults, canvas: Canvas) -> Iterator[Picture]:
    """For each contrast, the measures of the whole scalp, and the clearest of any region."""
    whole = {measure.column for measure in results.measures if measure.region == ALL}
    ranked, order = results.ranked, [measure.column for measure in results.measures]
    contrasts = [*dict.fromkeys(e.contrast for e in results.effects if not e.reason)]
    for number, contrast in enumerate(contrasts[:MOST_CONTRASTS], 1):
        own = [effect for effect in ranked if effect.contrast == contrast]
        shown = {"every measure": own}
        if len(own) > MOST_ROWS:
            overall = [effect for effect in own if effect.measure in whole][:MOST_ROWS]
            shown = {"the whole scalp": overall, "the clearest": own[: max(len(overall), 13)]}
        for i, (title, effects) in enumerate(shown.items()):
            if not effects:
                continue
            effects = effects if i else sorted(effects, key=lambda e: order.index(e.measure))
            caption = "Lines are 95% intervals. A filled dot has an adjusted p under 0.05."
            axes = _forest(canvas, effects, _scale(results))
            yield canvas.picture(axes, f"forest-{number}-{i + 1}", f"{contrast}: {title}", caption)


def _forest(canvas: Canvas, effects: Sequence[Effect], scale: str) -> Axes:
    names = [shortened(effect.measure, 34) for effect in effects]
    margins = 0.25 + 0.066 * max(map(len, names)), 0.48, 0.3, 0.1
    axes = canvas.axes(scale, size=(5.4, 0.9 + 0.19 * len(names)), margins=margins)
    axes.axvline(0, color=GREY, lw=0.8)
    for row, e in enumerate(effects):
        colour, unit = (BLUE if e.is_clear else GREY), e.g / (e.difference or np.nan)
        axes.plot([unit * e.low, unit * e.high], [row, row], color=colour, lw=1.3)
        axes.plot(e.g, row, "o", color=colour, mfc=colour if e.is_clear else "white", ms=5)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params("y", length=0)
    return axes


def _across(results: BiomarkerResults) -> dict[str, np.ndarray]:
    """What each person's values are drawn against: the score if there is one, and the age."""
    found, subjects = {}, results.subjects
    if isinstance(results.target, Continuous):
        found[results.target.name] = np.array([subject.label for subject in subjects], float)
    for name in dict.fromkeys(name for s in subjects for name in s.columns if is_age_column(name)):
        ages = Column.read(name, [subject.columns.get(name, "") for subject in subjects]).numbers
        if ages is not None and not any(map(is_age_column, found)):
            found[name] = ages
    return found


def dots(results: BiomarkerResults, canvas: Canvas) -> Iterator[Picture]:
    """Each person's value of the clearest quantities, each in its clearest region."""
    subjects, grouping, across = results.subjects, results.grouping, _across(results)
    place = {measure.column: i for i, measure in enumerate(results.measures)}
    first: dict[str, Effect] = {}
    for effect in results.ranked:
        first.setdefault(results.measures[place[effect.measure]].name, effect)
    sets, each = grouping.numbers(subjects), "visit" if has_visits(subjects) else "person"
    for n, effect in enumerate([*first.values()][: MOST_DOT_PLOTS // max(len(across), 1)], 1):
        values = np.array([subject.values[place[effect.measure]] for subject in subjects])
        unit = results.measures[place[effect.measure]].unit or "Value"
        caption = f"Each mark is a {each}. For {effect.contrast}, the adjusted p is "
        caption += f"{p_value(effect.p_adjusted)}."
        if not across:
            known = np.isfinite(values)
            axes = by_class(canvas, unit, values[known], sets[known], grouping.names)
            yield canvas.picture(axes, f"people-{n}", effect.measure, caption)
        for i, (name, x) in enumerate(across.items(), 1):
            axes = _scatter(canvas, results, (shortened(name, 36), unit), x, values)
            lines = " Lines join a person's visits." * has_visits(subjects)
            yield canvas.picture(axes, f"people-{n}-{i}", effect.measure, caption + lines)


def _scatter(
    canvas: Canvas, results: BiomarkerResults, titles: tuple[str, str], x: np.ndarray, y: np.ndarray
) -> Axes:
    grouping, known = results.grouping, np.isfinite(x + y)
    sets, people = (
        grouping.numbers(results.subjects),
        np.array([s.person for s in results.subjects]),
    )
    top = 0.1 if grouping.by == "range" else class_margins(len(grouping.names))[3] + 0.05
    axes = canvas.axes(*titles, margins=(0.7, 0.48, 0.15, top))
    for person in np.unique(people[known]) if has_visits(results.subjects) else ():
        rows = np.flatnonzero(known & (people == person))
        axes.plot(*np.array(sorted(zip(x[rows], y[rows], strict=True))).T, color=FAINT, lw=0.7)
    if grouping.by == "range":
        axes.plot(x, y, "o", color=BLUE, ms=3.5, mew=0, alpha=0.8)
        return axes
    for number, name in grouping.shown:
        rows, colour = known & (sets == number), class_look(number)[0]
        label = class_label(name, int(rows.sum()))
        axes.plot(
            x[rows],
            y[rows],
            "oD^sv"[number % 5],
            ms=3.5,
            mew=0,
            label=label,
            color=colour,
            alpha=0.8,
        )
    box = {"frameon": True, "edgecolor": FAINT}  # or its marks would pass for people
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), borderaxespad=0.2, labelspacing=0.2, **box)
    return axes


def maps(results: BiomarkerResults, canvas: Canvas) -> Iterator[Picture]:
    """The standardised effect at each electrode, all on one scale."""
    info = results.info
    reach = max((abs(g) for each in results.maps for g in each.g if np.isfinite(g)), default=1)
    for number, each in enumerate(results.maps, 1):
        if (known := np.isfinite(each.g)).any():
            channels, places = (
                (*compress(info.channels, known),),
                (*compress(info.positions, known),),
            )
            own = replace(info, channels=channels, positions=places)
            axes, how = scalp_map(canvas, own, np.array(each.g)[known], reach)
            caption = f"The colour is the effect of {each.contrast}, in {_scale(results)}. {how}"
            yield canvas.picture(axes, f"scalp-{number}", each.name, caption)


def spectra(results: BiomarkerResults, canvas: Canvas) -> Iterator[Picture]:
    """Each set's mean spectrum with its line, and two people's with their whole fit."""
    if not results.spectra:
        return
    axes, names = (
        _spectral(canvas, results.spectra[0], len(results.spectra)),
        results.grouping.names,
    )
    for own in results.spectra:
        colour = class_look(names.index(own.title))[0]
        axes.plot(own.freqs, own.power, color=colour, label=f" {shortened(own.title, 28)}")
        axes.plot(own.freqs, own.aperiodic, "--", color=colour, lw=0.9)
    legend_above(axes, 1)
    caption = "Solid lines are mean log spectra. Dashed ones are the means of people's own lines."
    yield canvas.picture(axes, "spectra", "Mean spectra", caption)
    for own, which in zip(results.fits, ("median", "worst"), strict=True):
        axes = _spectral(canvas, own, 1)
        axes.plot(own.freqs, own.power, color=INK, lw=1.2, label="spectrum")
        axes.plot(own.freqs, own.model, color=VERMILION, lw=1.2, label="fit")
        axes.plot(own.freqs, own.aperiodic, "--", color=BLUE, lw=1, label="aperiodic")
        legend_above(axes)
        caption = f"Of all the spectra, that of {own.title} has the {which} fit."
        yield canvas.picture(axes, f"fit-{which}", f"The {which} fit", caption)


def _spectral(canvas: Canvas, curves: Curves, n_legends: int) -> Axes:
    axes = canvas.axes("Frequency (Hz)", "log10 power", margins=class_margins(n_legends))
    axes.set_xscale("log")
    ticks = [
        f for f in (0.5, 1, 2, 4, 8, 13, 20, 40, 80) if curves.freqs[0] <= f <= curves.freqs[-1]
    ]
    axes.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    axes.minorticks_off()
    return axes
