"""The report of ``inspect``."""

from collections.abc import Iterator

import numpy as np

from asd_lightning.cohort.grouping import counts_in_words, has_visits, head_count, n_people
from asd_lightning.report.document import Cell, Flag, Page, Picture, Section, Table, Tile
from asd_lightning.report.plots.canvas import BLUE, Canvas
from asd_lightning.report.plots.score_plots import MOST_DOTS, by_class
from asd_lightning.report.sections.characteristics import characteristics_section
from asd_lightning.report.sections.cohort import class_table, confounds_section
from asd_lightning.report.sections.electrode_faults import electrode_faults, fault_map, fault_table
from asd_lightning.report.sections.evoked import evoked_sections
from asd_lightning.report.sections.measures import (
    inspected_measures,
    inspected_tiles,
    measures_in_words,
    people_table,
)
from asd_lightning.report.sections.signals import spectrum, traces_section
from asd_lightning.report.wording import OTHER_WINDOWS, cohort_name, setting_rows, windows_in_words
from asd_lightning.results.inspection import InspectedRecording, Inspection
from asd_lightning.text import listed, span

SOURCE = "cohort.json"
LEAST_CLIPPED = 0.1  # percent
TRAITS = {
    "seconds": ("Recording length", "s", 1),
    "amplitude_uv": ("Amplitude", "µV", 1),
    "mains_power": ("Mains power", "dB", 1),
    "clipped": ("Samples clipped", "%", 100),
    "rejected": ("Windows rejected", "%", 100),
    "sfreq": ("Sampling rate", "Hz", 1),
}


def inspect_page(results: Inspection, canvas: Canvas) -> Page:
    """The page of a cohort."""
    flagged = [found.name for found in results.confounds if found.flagged]
    verdict = (
        "The command fit would refuse it as it is" if results.refusal else "It is ready for fit"
    )
    if flagged:
        what = results.score or "the class"
        verdict += (
            f", {'and' if results.refusal else 'but'} {listed(flagged, 4)} can predict {what}"
        )
    headline = (
        f"The cohort holds {head_count(results.subjects)}: "
        f"{listed(counts_in_words(results.target, results.subjects))}. {verdict}."
    )
    remarks = [results.refusal] if results.refusal else []
    tiles, sections = (_of_table if results.measures else _of_recordings)(results, canvas)
    return Page("Inspection", cohort_name(results.data), headline, remarks, tiles, sections)


def _of_table(results: Inspection, canvas: Canvas) -> tuple[list[Tile], list[Section]]:
    tables = [
        people_table(results.target, results.grouping, results.subjects),
        Table(["Setting", "Value"], setting_rows({"data": results.data}), folded="All settings"),
    ]
    names = [measure.name for measure in results.measures]
    return [*inspected_tiles(results)], [
        Section("Cohort", measures_in_words(names), tables=tables),
        *_scores(results, canvas),
        characteristics_section(results),
        confounds_section(results, SOURCE),
        inspected_measures(results, SOURCE),
    ]


def _of_recordings(results: Inspection, canvas: Canvas) -> tuple[list[Tile], list[Section]]:
    subjects, recordings = results.subjects, results.recordings
    info, preprocess = results.info, results.preprocess
    cut = f"of {preprocess.window:.4g} s"
    if not (info and info.tmin is not None):
        cut += f", one every {preprocess.stride or preprocess.window:.4g} s"
    usable = [subject for subject in subjects if subject.windows]
    tiles = [
        Tile("People", f"{n_people(subjects):,}", f"{n_people(usable):,} usable"),
        *[Tile("Visits", f"{len(subjects):,}", f"{len(usable):,} usable")] * has_visits(subjects),
        Tile(
            "Recordings",
            f"{len(recordings):,}",
            f"{sum(not r.problem for r in recordings):,} usable",
        ),
        Tile("Windows", f"{sum(s.windows for s in subjects):,}", cut),
        Tile("Electrodes", str(info.n_channels if info else 0), f"at {preprocess.sfreq:g} Hz"),
    ]
    settings = setting_rows({"data": results.data, "preprocess": preprocess})
    tables = [
        class_table(
            results.target, results.grouping, subjects, [(r.subject, r) for r in recordings]
        ),
        _recordings(results),
        Table(["Setting", "Value"], settings, folded="All settings"),
    ]
    lead = (
        "If the classes differ in one of these properties, a model can learn that in place of the "
        "condition."
    )
    if results.score:
        lead = (
            f"If one of these properties follows {results.score}, a model can learn that instead."
        )
    windows = f"{windows_in_words(info, preprocess)} {OTHER_WINDOWS}" if info else ""
    sections = [
        Section("Cohort", windows, tables=tables, paragraphs=results.pooled),
        *_scores(results, canvas),
        characteristics_section(results),
        _spectrum_and_electrodes(results, canvas),
        traces_section(results, canvas),
        *evoked_sections(results, canvas),
        confounds_section(results, SOURCE),
        Section(f"Recordings by {results.score or 'class'}", lead, [*_traits(results, canvas)]),
    ]
    return tiles, sections


def _scores(results: Inspection, canvas: Canvas) -> Iterator[Section]:
    """How the score is spread, within each diagnosis if there are any."""
    if not results.score:
        return
    grouping, scores = results.grouping, np.array([s.label for s in results.subjects], float)
    unit = "visit" if has_visits(results.subjects) else "person"
    lead = "The tables and figures below divide the cohort into thirds of the score."
    if grouping.by == "group":
        numbers = grouping.numbers(results.subjects)
        axes = by_class(canvas, results.score, scores, numbers, grouping.names)
        caption = f"Each mark is a {unit}." if len(scores) <= MOST_DOTS else "Each row is a group."
        lead = (
            "If the groups differ in the score, a model can predict it just by telling them apart. "
            "The tables and figures below go by these groups."
        )
    else:
        axes = canvas.axes(results.score, "Visits" if unit == "visit" else "People")
        axes.hist(scores, "sturges", color=BLUE, edgecolor="white")
        axes.locator_params("y", integer=True)
        caption = f"Each {unit} counts once."
    yield Section(
        "Score", lead, [canvas.picture(axes, "score", "How the score is spread", caption)]
    )


def _spectrum_and_electrodes(results: Inspection, canvas: Canvas) -> Section:
    faults = electrode_faults(results)
    pictures = [fault_map(results, faults, canvas)] if results.info else []
    lead = "This folder holds no spectra and no traces. Run inspect again to get them."
    if results.spectra:
        pictures.insert(0, spectrum(results, results.spectra, canvas))
        lead = (
            "The spectra include everybody. If you choose bands by where the lines differ here, "
            "a later fit will look better than it is."
        )
    elif results.traces or not results.info:
        lead = ""
    return Section("Spectrum and electrodes", lead, pictures, [fault_table(results, faults)])


def _traits(results: Inspection, canvas: Canvas) -> Iterator[Picture]:
    grouping = results.grouping
    numbers = {subject.subject: grouping.number(subject) for subject in results.subjects}
    for trait, (title, unit, factor) in TRAITS.items():
        every = factor * np.array([getattr(r, trait) for r in results.recordings], float)
        known = np.isfinite(every)
        values = every[known]
        # A signal touches its own extremes for a sample or two without clipping.
        negligible = trait == "clipped" and values.max(initial=0) < LEAST_CLIPPED
        if len(set(values.round(6))) > 1 and not negligible:
            label = np.array([numbers[r.subject] for r in results.recordings])[known]
            axes = by_class(canvas, f"{title} ({unit})", values, label, grouping.names)
            caption = (
                "Each mark is a recording."
                if len(values) <= MOST_DOTS
                else f"The histograms show the recordings of each {grouping.by}."
            )
            yield canvas.picture(axes, f"recordings-{trait}", title, caption)


def _fault(recording: InspectedRecording) -> Cell:
    if recording.problem:
        return Flag(f"left out: {recording.problem}"[:400])
    faults = {"interpolated": recording.interpolated, "clipping": recording.clipping_channels}
    return "; ".join(f"{word} {listed(names, 5)}" for word, names in faults.items() if names)


def _recordings(results: Inspection) -> Table:
    subjects, visits = {s.subject: s for s in results.subjects}, has_visits(results.subjects)
    rows: list[list[Cell]] = [
        [
            subjects[recording.subject].person,
            *[subjects[recording.subject].visit or ""] * visits,
            f"{recording.label:g}" if results.score else results.classes[int(recording.label)],
            recording.name.rpartition("/")[2],
            span([recording.sfreq], "g"),
            span([recording.seconds], ".1f"),
            span([recording.amplitude_uv], ".3g"),
            recording.n_channels,
            recording.windows,
            _fault(recording),
        ]
        for recording in sorted(results.recordings, key=lambda r: (not r.problem, not _fault(r)))
    ]
    header = ["Person", *["Visit"] * visits, results.score or "Class"]
    header += ["Recording", "Hz", "Seconds", "µV", "Channels", "Windows"]
    folded = "Each recording, those with faults first"
    return Table([*header, "Faults"], rows, folded=folded, source=SOURCE)
