"""A cohort as a run's results describe it."""

import numpy as np

from asd_lightning.cohort.characteristics import Characteristics
from asd_lightning.cohort.identity.excerpts import excerpts_of
from asd_lightning.cohort.measures.summary import summarise_measures
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.config.resolve import Plugin
from asd_lightning.evaluation.novelty import profile
from asd_lightning.results.cohort import CohortSummary, RecordingSummary, SubjectSummary


def has_gaps(cohort: Cohort) -> bool:
    """Whether it is a table of measures with missing values."""
    rows = (row for each in cohort.subjects for row in each.recordings if cohort.info.tabular)
    return any(np.isnan(row.windows[np.arange(1)]).any() for row in rows)


def cohort_summary(cohort: Cohort, data: Plugin) -> CohortSummary:
    """Who took part, with what is needed to recognise their recordings."""
    subjects = []
    for subject in cohort.subjects:
        recordings = [
            RecordingSummary(
                signature=recording.signature,
                seconds=recording.traits["seconds"],
                sfreq=recording.traits["sfreq"],
                profile=profile(recording.windows, cohort.info).round(2).tolist(),
                options=data.options_among(recording.details),
                reference=recording.traits.get("apparent_reference"),
                excerpts=excerpts_of(recording.windows, cohort.info),
            )
            for recording in subject.recordings
        ]
        own = subject.id, subject.label, subject.n_windows, recordings
        subjects.append(
            SubjectSummary(
                *own, person=subject.person, visit=subject.visit, diagnosis=subject.diagnosis
            )
        )
    measures = summarise_measures(cohort.subjects, cohort.info)
    table = Characteristics.of(cohort.target, cohort.subjects)
    return CohortSummary(
        cohort.classes, cohort.info, subjects, measures, cohort.exclusions, cohort.notes, table
    )
