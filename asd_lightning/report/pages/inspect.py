"""The report of ``inspect``."""

from collections.abc import Iterator

import numpy as np

from asd_lightning.report.document import Cell, Flag, Page, Picture, Section, Table, Tile
from asd_lightning.report.plots.canvas import Canvas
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
from asd_lightning.text import counted, listed, span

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
    labels = [subject.label for subject in results.subjects]
    flagged = [found.name for found in results.confounds if found.flagged]
    verdict = (
        "The command fit would refuse it as it is" if results.refusal else "It is ready for fit"
    )
    if flagged:
        verdict += (
            f", {'and' if results.refusal else 'but'} {listed(flagged, 4)} can predict the class"
        )
    headline = (
        f"The cohort holds {counted(len(labels), 'person', 'people')}: "
        f"{listed(results.target.counts_in_words(labels))}. {verdict}."
    )
    remarks = [results.refusal] if results.refusal else []
    tiles, sections = _of_table(results) if results.measures else _of_recordings(results, canvas)
    return Page("Inspection", cohort_name(results.data), headline, remarks, tiles, sections)


def _of_table(results: Inspection) -> tuple[list[Tile], list[Section]]:
    tables = [
        people_table(results.target, [subject.label for subject in results.subjects]),
        Table(["Setting", "Value"], setting_rows({"data": results.data}), folded="All settings"),
    ]
    names = [measure.name for measure in results.measures]
    return [*inspected_tiles(results)], [
        Section("Cohort", measures_in_words(names), tables=tables),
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
    tiles = [
        Tile("People", f"{len(subjects):,}", f"{sum(s.windows > 0 for s in subjects):,} usable"),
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
            results.target, subjects, [(recording.label, recording) for recording in recordings]
        ),
        _recordings(results),
        Table(["Setting", "Value"], settings, folded="All settings"),
    ]
    lead = (
        "If the classes differ in one of these properties, a model can learn that in place of the "
        "condition."
    )
    windows = f"{windows_in_words(info, preprocess)} {OTHER_WINDOWS}" if info else ""
    sections = [
        Section("Cohort", windows, tables=tables, paragraphs=results.pooled),
        characteristics_section(results),
        _spectrum_and_electrodes(results, canvas),
        traces_section(results, canvas),
        *evoked_sections(results, canvas),
        confounds_section(results, SOURCE),
        Section("Recordings by class", lead, [*_traits(results, canvas)]),
    ]
    return tiles, sections


def _spectrum_and_electrodes(results: Inspection, canvas: Canvas) -> Section:
    faults = electrode_faults(results)
    pictures = [fault_map(results, faults, canvas)] if results.info else []
    lead = "This folder holds no spectra and no traces. Run inspect again to get them."
    if results.spectra:
        pictures.insert(0, spectrum(results, results.spectra, canvas))
        lead = (
            "The spectra include everybody. If you choose bands by where the classes differ here, "
            "a later fit will look better than it is."
        )
    elif results.traces or not results.info:
        lead = ""
    return Section("Spectrum and electrodes", lead, pictures, [fault_table(results, faults)])


def _traits(results: Inspection, canvas: Canvas) -> Iterator[Picture]:
    for trait, (title, unit, factor) in TRAITS.items():
        every = factor * np.array([getattr(r, trait) for r in results.recordings], float)
        known = np.isfinite(every)
        values = every[known]
        # A signal touches its own extremes for a sample or two without clipping.
        negligible = trait == "clipped" and values.max(initial=0) < LEAST_CLIPPED
        if len(set(values.round(6))) > 1 and not negligible:
            label = np.array([r.label for r in results.recordings])[known]
            axes = by_class(canvas, f"{title} ({unit})", values, label, results.classes)
            caption = (
                "Each mark is a recording."
                if len(values) <= MOST_DOTS
                else "The histograms show the recordings of each class."
            )
            yield canvas.picture(axes, f"recordings-{trait}", title, caption)


def _fault(recording: InspectedRecording) -> Cell:
    if recording.problem:
        return Flag(f"left out: {recording.problem}"[:400])
    faults = {"interpolated": recording.interpolated, "clipping": recording.clipping_channels}
    return "; ".join(f"{word} {listed(names, 5)}" for word, names in faults.items() if names)


def _recordings(results: Inspection) -> Table:
    rows: list[list[Cell]] = [
        [
            recording.subject,
            results.classes[recording.label],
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
    header = ["Person", "Class", "Recording", "Hz", "Seconds", "µV", "Channels", "Windows"]
    folded = "Each recording, those with faults first"
    return Table([*header, "Faults"], rows, folded=folded, source=SOURCE)
