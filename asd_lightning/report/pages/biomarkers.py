"""The report of ``biomarkers``."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from asd_lightning.cohort.grouping import counts_in_words, has_visits, n_people
from asd_lightning.report.document import Cell, Page, Section, Table, Tile
from asd_lightning.report.methods.biomarkers import biomarker_methods
from asd_lightning.report.plots.biomarkers import dots, forests, maps, spectra
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.sections.cohort import confounds_section
from asd_lightning.report.wording import cohort_name, number, p_value, with_interval
from asd_lightning.results.biomarkers import EFFECTS, MEASURES, WITHIN, BiomarkerResults, Effect
from asd_lightning.text import listed

POOR = 0.5  # a reliability below this is called poor


def biomarkers_page(results: BiomarkerResults, canvas: Canvas) -> Page:
    """The page of a cohort's measures."""
    tables = [effects_table(results, results.leading)]
    if len(results.effects) > len(results.leading):
        every = effects_table(results, results.effects)
        tables.append(replace(every, folded=f"All {len(results.effects):,} effects", note=""))
    confounds = confounds_section(results)
    lead = "Each row tries to predict the group or the score from one fact alone. An effect may "
    lead += "come from a fact that is flagged, unless it was adjusted for."
    sections = [
        Section("Effects", _how_to_read(results), [*forests(results, canvas)], tables, wide=True),
        Section(
            "Each person",
            "These are the clearest measures as they were found, before any adjustment.",
            [*dots(results, canvas)],
        ),
        Section(
            "On the scalp",
            "The maps describe where the clearest effects lie. No single electrode was tested.",
            [*maps(results, canvas)],
        ),
        Section("Spectra and their fits", pictures=[*spectra(results, canvas)]),
        _missing(results),
        replace(confounds, lead=lead) if results.confounds else confounds,
        biomarker_methods(results),
    ]
    title, said = cohort_name(results.settings["data"]), [*remarks(results)]
    return Page("Biomarkers", title, results.headline, said, [*_tiles(results)], sections)


def remarks(results: BiomarkerResults) -> Iterator[str]:
    """What qualifies the headline."""
    ranked, measures = results.ranked, {each.column: each for each in results.measures}
    clear = [effect for effect in ranked if effect.is_clear]
    if clear:
        first, unit = clear[0], measures[clear[0].measure].unit
        way = "higher" if first.difference > 0 else "lower"
        how = f"is {way} in {first.contrast.replace(' - ', ' than in ', 1)}"
        if not results.target.classes:
            how = f"is {way} at a higher {first.contrast}"
            unit = f"{unit} for each unit of that".strip()
        start = f"The clearest is {first.measure}, which" if ranked[1:] else "It"
        luck = " The clearest of many effects tends to be overestimated." * (len(ranked) > 5)
        yield f"{start} {how}: {f'{first.interval} {unit}'.strip()}.{luck}"
    elif ranked:
        yield "That does not show that there is no effect. The intervals say how large one may be."
    contrasts = Counter(effect.contrast for effect in ranked)
    if len(contrasts) > 1 and clear:
        found = Counter(effect.contrast for effect in clear)
        each = [f"{found[name]} of {n} for {name}" for name, n in contrasts.items()]
        yield f"The measures with an adjusted p under 0.05 are {listed(each, 10)}."
    within = [effect.is_clear for effect in results.effects if effect.contrast.endswith(WITHIN)]
    if clear and within and not any(within):
        yield "None was shown to follow the score within groups, so the diagnosis may explain it."
    if poor := [*{e.measure: None for e in clear if measures[e.measure].split_half < POOR}]:
        yield f"Of the clear measures, these have a reliability under {POOR}: {listed(poor, 4)}."


def _tiles(results: BiomarkerResults) -> Iterator[Tile]:
    subjects, ranked = results.subjects, results.ranked
    counts = ", ".join(counts_in_words(results.target, subjects))
    yield Tile("People", f"{n_people(subjects):,}", counts)
    clear = sum(effect.is_clear for effect in ranked)
    yield Tile("Clear effects", f"{clear:,} of {len(ranked):,}", "with an adjusted p under 0.05")
    halves = [m.split_half for m in results.measures if not np.isnan(m.split_half)]
    retests = [m.retest.value for m in results.measures if m.retest]
    if halves:
        yield Tile("Split-half reliability", number(np.median(halves)), "median of the measures")
    if retests:
        yield Tile("Test-retest ICC", number(np.median(retests)), "median; true change lowers it")


def _how_to_read(results: BiomarkerResults) -> str:
    what = "A difference is the first group minus the second, in the measure's unit."
    if not results.target.classes:
        what = "A slope is the change in the measure's unit for one unit of the score."
    return (
        f"{what} Each 95% interval and plain p holds for one measure that was chosen beforehand. "
        "Claim an effect only by its adjusted p, which allows for all that were tried."
    )


def effects_table(results: BiomarkerResults, effects: Sequence[Effect]) -> Table:
    """These effects, without the columns that would be empty or the same for all."""
    measures, are_groups = {m.column: m for m in results.measures}, bool(results.target.classes)
    columns: dict[str, list[Cell]] = defaultdict(list)
    for e in effects:
        own, adjusted = measures[e.measure], "" if e.reason else p_value(e.p_adjusted)
        cells: dict[str, Cell] = {
            "Measure": e.measure,
            "Contrast": e.contrast * (len(results.effects) > len(measures)),
            f"{'Difference' if are_groups else 'Slope'} [95%]": e.reason or e.interval,
            "Unit": own.unit,
            "Hedges' g" if are_groups else "Standardised": number(e.g, absent=""),
            "p": "" if e.reason else p_value(e.p),
            "Adjusted p": adjusted,
            "Visits" if has_visits(results.subjects) else "People": e.rows,
            "Split-half": number(own.split_half, absent=""),
            "Test-retest": with_interval(own.retest) if own.retest else "",
        }
        for title, cell in cells.items():
            columns[title].append(cell)
    kept = {title: cells for title, cells in columns.items() if any(c != "" for c in cells)}
    note = "These are the effects with the smallest adjusted p." * (
        len(results.ranked) > len(effects)
    )
    return Table([*kept], [*zip(*kept.values(), strict=True)], note, source=EFFECTS)


def _missing(results: BiomarkerResults) -> Section:
    """A row for the measures that the same people lack for the same reasons."""
    subjects, grouping, alike = results.subjects, results.grouping, defaultdict(list)
    for measure in results.measures:
        if any(reasons := tuple(s.missing.get(measure.column, "") for s in subjects)):
            alike[reasons].append(measure.column)
    if not alike:
        return Section("Missing values", paragraphs=["No value is missing."])
    sets, rows = grouping.numbers(subjects), list[list[Cell]]()
    for reasons, names in alike.items():
        gone = np.array(reasons) != ""
        counts = [f"{gone[sets == c].sum()} of {(sets == c).sum()}" for c, _ in grouping.shown]
        why = [f"{reason} ({n})" for reason, n in Counter(filter(None, reasons)).most_common()]
        rows.append([listed(names, 3), *counts, "; ".join(why)])
    header = ["Measures", *(name for _, name in grouping.shown), "Why"]
    each = "visits" if has_visits(subjects) else "people"
    lead = f"The table counts the {each} with no value. That measure's effect leaves them out."
    return Section("Missing values", lead, tables=[Table(header, rows, source=MEASURES)])
