"""Everybody's measures, from recordings, from a table of spectra or from a table of measures."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from asd_lightning.cohort.measures.spectra import SPECTRAL_FEATURES, SPECTRUM
from asd_lightning.cohort.subjects import Cohort, PreparedRecording, PreparedSubject
from asd_lightning.config.resolved import Plugin
from asd_lightning.errors import InputError
from asd_lightning.evaluation.reliability import split_half
from asd_lightning.features.person import Measure, Measured, Missing
from asd_lightning.registry import load
from asd_lightning.results.biomarkers import CLEAN_SECONDS, Biomarker
from asd_lightning.runner.session import Session
from asd_lightning.samples import DataInfo, WindowRows

EMPTY = Missing("not in the table")


@dataclass(frozen=True, eq=False)
class Panel:
    """The measures of a cohort.

    Attributes:
        people: What was measured in each subject, by all features together.
        info: What the features were built for.
    """

    measures: list[Biomarker]
    people: list[Measured]
    info: DataInfo

    @property
    def values(self) -> np.ndarray:
        """Subjects by measures. They have the precision in which a table of them is read back."""
        return np.array([own.row for own in self.people], np.float32).astype(float)


def with_clean_seconds(cohort: Cohort) -> Cohort:
    """The cohort with a covariate for how much signal each subject's measures rest on."""
    if (info := cohort.info).tabular:
        return cohort

    def seconds(subject: PreparedSubject) -> dict[str, str]:
        steps = (np.diff(r.windows.starts, append=np.inf) for r in subject.recordings)
        samples = sum(np.minimum(own, info.n_times).sum() for own in steps)
        return {CLEAN_SECONDS: f"{samples / info.sfreq:.1f}"}

    subjects = (replace(s, columns=seconds(s) | dict(s.columns)) for s in cohort.subjects)
    return replace(cohort, subjects=tuple(subjects))


def measure(session: Session, features: Plugin | None, cohort: Cohort) -> Panel:
    """Measure every subject."""
    if not features:
        return _of_table(cohort, cohort.info.measures)
    if cohort.info.tabular:
        return _of_spectra(features, cohort)
    features.build(cohort.info)  # refuses bad options, and two measures of one name
    return _together([_of_recordings(session, part, cohort) for part in features.each])


def _biomarker(measure: Measure) -> Biomarker:
    return Biomarker(measure.column, measure.name, measure.unit, measure.region, measure.band)


def _together(panels: Sequence[Panel]) -> Panel:
    people = [
        Measured(
            {key: value for part in own for key, value in part.values.items()},
            {key: value for part in own for key, value in part.electrodes.items()},
            next((part.spectra for part in own if part.spectra), {}),
        )
        for own in zip(*(panel.people for panel in panels), strict=True)
    ]
    return Panel([each for panel in panels for each in panel.measures], people, panels[0].info)


def _of_table(cohort: Cohort, names: Sequence[str]) -> Panel:
    people = []
    for subject in cohort.subjects:
        row = subject.recordings[0].windows[np.arange(1)][0].tolist()
        own = dict(zip(cohort.info.measures, row, strict=True))
        people.append(Measured({n: EMPTY if np.isnan(own[n]) else own[n] for n in names}))
    return Panel([Biomarker(name, name) for name in names], people, cohort.info)


def _of_spectra(features: Plugin, cohort: Cohort) -> Panel:
    """The table's own spectral measures lack the user's options, the reasons and the fits."""
    spectra = [subject.recordings[0].details[SPECTRUM] for subject in cohort.subjects]
    freqs, panels = spectra[0][0], []
    for part in features.each:
        if part.options.get("regions"):
            raise InputError("A table of spectra has no electrodes, so leave out the regions.")
        built = part.cls.for_spectra(freqs, **part.options)
        people = [built.describe_spectrum(*own) for own in spectra]
        panels.append(Panel([*map(_biomarker, built.measures())], people, built.info))
    usual = (load("features", name).for_spectra(freqs) for name in SPECTRAL_FEATURES)
    derived = {each.column for built in usual for each in built.measures()}
    others = [name for name in cohort.info.measures if name not in derived]
    return _together([*panels, _of_table(cohort, others)])


def _of_recordings(session: Session, features: Plugin, cohort: Cohort) -> Panel:
    people = session.measure(features, cohort, details=True)
    measures = [*map(_biomarker, features.build(cohort.info).measures())]
    pairs = [pair for subject in cohort.subjects if (pair := _halves(subject, cohort.info.n_times))]
    if pairs:
        halves = replace(cohort, subjects=tuple(half for pair in pairs for half in pair))
        measured = session.measure(features, halves, where="in halves")
        rows = np.array([own.row for own in measured]).T
        measures = [
            replace(each, split_half=split_half(own[::2], own[1::2]))
            for each, own in zip(measures, rows, strict=True)
        ]
    return Panel(measures, people, cohort.info)


def _halves(subject: PreparedSubject, n_times: int) -> list[PreparedSubject]:
    """The subject with the first half of each recording, and with the second; none if too short.

    Alternate windows would agree more, but only because neighbours share a state of alertness.
    """
    first, second = list[PreparedRecording](), list[PreparedRecording]()
    for recording in subject.recordings:
        windows = recording.windows
        assert isinstance(windows, WindowRows)
        starts = windows.starts
        middle = np.median(starts) + n_times / 2
        early = starts[starts <= max(middle - n_times, starts[0])]
        if len(late := starts[starts >= early[-1] + n_times]):
            for half, own in ((first, early), (second, late)):
                half.append(replace(recording, windows=replace(windows, starts=own)))
    return [replace(subject, recordings=tuple(half)) for half in (first, second) if half]
