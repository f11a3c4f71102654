"""What a report says of a table of measures, in place of its windows and electrodes."""

from collections.abc import Iterator, Sequence

import numpy as np

from asd_lightning.cohort.grouping import Described, Grouping, has_visits, n_people
from asd_lightning.report.document import Bar, Cell, Picture, Section, Table, Tile
from asd_lightning.report.plots.canvas import BLUE, GREY, INK, VERMILION, WIDTH, Canvas, shortened
from asd_lightning.report.sections.heads import head_cells, head_columns
from asd_lightning.report.wording import number
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.fold import FoldResult
from asd_lightning.results.inspection import Inspection
from asd_lightning.target import Binary, Target
from asd_lightning.text import counted, listed

EFFECTS = "measures:Effect of each measure"
MOST_BARS = 12


def measures_in_words(names: Sequence[str]) -> str:
    """What the table holds."""
    return f"The table holds {counted(len(names), 'measure')}: {listed(names, 12)}."


def people_table(target: Target, grouping: Grouping, subjects: Sequence[Described]) -> Table:
    """The size of each class or set."""
    rows: list[list[Cell]] = [
        [name, *head_cells(grouping, [s for s in subjects if grouping.number(s) == c], subjects)]
        for c, name in grouping.shown
    ]
    return Table(head_columns(grouping, subjects, target), rows)


def measures_method(cohort: CohortSummary) -> Iterator[str]:
    """The sentences of the Methods on a table. A cohort of recordings has none."""
    if names := cohort.info.measures:
        each = "visit" if has_visits(cohort.subjects) else "person"
        yield f"Each {each} had {counted(len(names), 'measure')} ({listed(names, 5)})."
    if cohort.measures:
        missing = sum(measure.missing for measure in cohort.measures)
        n_values = len(names) * len(cohort.subjects)
        yield f"Of the {n_values:,} values, {f'{missing:,}' if missing else 'none'} were missing."


def effects_section(canvas: Canvas, folds: Sequence[FoldResult], target: Target) -> Section:
    """Which measures move the models' answers most, and whether the folds agree."""
    title = "Which measures matter"
    usable = [
        dict(zip(fold.measures or fold.inputs.measures, own, strict=True))
        for fold in folds
        if (own := np.array(fold.explanation.get(EFFECTS, ()), float)).size
        and np.isfinite(own).all()
    ]
    if not usable:
        return Section(title)
    # A fold has no measure that all its training people lack, and so it has no effect there.
    none = {name: np.zeros_like(effect) for own in usable for name, effect in own.items()}
    names, effects = [*none], np.array([[*(none | own).values()] for own in usable])
    views: list[tuple[np.ndarray, Sequence[str]]]
    # What rises with the effect, and what a negative and a positive effect favour.
    if target.pairs:
        what = "a class's log probability, relative to the mean over the classes,"
        views = [(effects[..., c], ("the others", name)) for c, name in target.shown]
    elif target.classes:
        what, views = f"the log odds of {target.classes[1]}", [(effects, target.classes)]
    else:
        what, views = "the predicted score", [(effects, ("a lower score", "a higher score"))]
    lead = (
        f"An effect is the change in {what} when one measure rises by a "
        "standard deviation and the others stay the same. It describes the model, and is not a "
        "finding about the brain. Correlated measures share their effect, and can even get "
        "opposite signs."
    )
    pictures, tables = [], []
    for i, (own, sides) in enumerate(views):
        order = np.argsort(-np.abs(own.mean(0)), kind="stable")
        ranked = [names[k] for k in order], own[:, order], sides
        suffix, of = (f"-{i}", f" for {sides[1]}") if target.pairs else ("", "")
        pictures.append(_effects(canvas, *ranked, f"measure-effects{suffix}", of))
        tables.append(_effect_table(*ranked, of))
    return Section(title, lead, pictures, tables)


def _effect_table(
    names: Sequence[str], effects: np.ndarray, sides: Sequence[str], of: str
) -> Table:
    mean = effects.mean(0)
    agreeing = (np.sign(effects) == np.sign(mean)).sum(0)
    rows: list[list[Cell]] = [
        [
            name,
            f"{mean[i]:+.2f}",
            f"{effects[:, i].min():+.2f} to {effects[:, i].max():+.2f}",
            sides[int(mean[i] > 0)] if mean[i] else "neither",
            f"{agreeing[i]} of {len(effects)}",
        ]
        for i, name in enumerate(names)
    ]
    header = ["Measure", "Effect", "Range over folds", "Higher values favour", "Folds that agree"]
    return Table(header, rows, folded=f"Each measure{of}", source="each fold's fold.json")


def _effects(
    canvas: Canvas,
    names: Sequence[str],
    effects: np.ndarray,
    classes: Sequence[str],
    file: str,
    of: str,
) -> Picture:
    shown = effects[:, :MOST_BARS]
    labels = [shortened(name, 24) for name in names[:MOST_BARS]]
    margins = (0.25 + 0.068 * max(map(len, labels)), 0.48, 0.2, 0.1)
    axes = canvas.axes("Effect", size=(WIDTH, 0.9 + 0.2 * len(labels)), margins=margins)
    places, mean = np.arange(len(labels)), shown.mean(0)
    axes.barh(places, mean, 0.6, color=[VERMILION if value > 0 else BLUE for value in mean])
    axes.hlines(places, shown.min(0), shown.max(0), color=INK, lw=0.9)
    axes.axvline(0, color=GREY, lw=0.9)
    axes.set_yticks(places, labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
    axes.tick_params("y", length=0)
    caption = (
        f"Bars to the right favour {classes[1]}, and bars to the left {classes[0]}. A bar is the "
        f"mean of {counted(len(effects), 'fold')}, and its line shows their range."
    )
    if len(names) > MOST_BARS:
        caption += f" These are the {MOST_BARS} largest of {len(names):,}."
    return canvas.picture(axes, file, f"The largest effects{of}", caption)


def inspected_tiles(results: Inspection) -> Iterator[Tile]:
    """The size of a table, and its gaps."""
    people, measures = len(results.subjects), results.measures
    missing = sum(measure.missing for measure in measures)
    visits = counted(people, "visit") if has_visits(results.subjects) else ""
    yield Tile("People", f"{n_people(results.subjects):,}", visits)
    yield Tile("Measures", f"{len(measures):,}")
    yield Tile("Missing values", f"{missing:,}", f"{missing / (people * len(measures)):.1%} of all")


def inspected_measures(results: Inspection, source: str) -> Section:
    """Each measure by class, and how well it alone tells the classes apart or follows the score."""
    target, rows = results.target, list[list[Cell]]()
    sets = results.grouping.shown
    if results.score:
        title, lead = "Correlation", f"The correlation is Spearman's, with {results.score}."
    elif isinstance(target, Binary):
        title = "AUROC"
        lead = (
            f"An AUROC above 0.5 means that the measure is higher in the class {target.positive}."
        )
    else:
        title = "Mean AUROC"
        lead = (
            "The AUROC is averaged over the pairs of classes. Each pair is taken in its better "
            "direction, so even a useless measure is a little above 0.5."
        )
    for measure in results.measures:
        figure = measure.auroc if measure.correlation is None else measure.correlation
        bar = "" if np.isnan(measure.auroc) else Bar(figure, figure, figure)
        medians = [number(measure.medians[c], ".4g") for c, _ in sets]
        extent = f"{measure.low:.4g} to {measure.high:.4g}"
        rows.append([measure.name, *medians, extent, measure.missing, number(figure), bar])
    lead += (
        " These figures use everybody. Choosing measures by them would make a later fit look "
        "better than it is."
    )
    header = ["Measure", *(f"Median, {name}" for _, name in sets), "Range", "Missing", title, ""]
    folded = "Each measure" if len(rows) > MOST_BARS else ""
    return Section("Measures", lead, tables=[Table(header, rows, folded=folded, source=source)])
