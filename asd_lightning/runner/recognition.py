"""Tell whether new recordings are among those that a stored model was fitted on."""

from collections.abc import Collection, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from asd_lightning.cohort.excerpts import source_among
from asd_lightning.cohort.identifiers import namesakes_among, subject_key
from asd_lightning.cohort.measure_likeness import matches
from asd_lightning.cohort.measure_summary import values_of
from asd_lightning.cohort.selection import Selection
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.errors import Notice
from asd_lightning.evaluation.novelty import BANDS, profile
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.results.run import RunResults
from asd_lightning.samples import Rows
from asd_lightning.text import counted, listed

SAME_SPECTRUM = 0.05  # decibels, in every band
# What tells one person's recordings apart, as an option of a dataset or a key of --data.select.
_OCCASIONS = (
    *("ses", "session", "visit", "time", "timepoint", "time_point", "wave", "day", "run"),
    *("task", "condition", "eyes", "medication", "acq", "desc", "event", "pattern", "variable"),
)
_NAMING = ("name", "sheet", "subject", "person", "numbered_apart")  # these decide who is who


def source_of(
    signature: str, windows: Rows, cohort: CohortSummary, among: Collection[str]
) -> str | None:
    """Which of the people ``among`` a run's cohort this signal is from, under any name."""
    known = [(s.subject, r) for s in cohort.subjects if s.subject in among for r in s.recordings]
    found = [subject for subject, recording in known if recording.signature == signature]
    if not found and any(recording.profile for _, recording in known):
        own = profile(windows, cohort.info)
        found = [subject for subject, recording in known if _same(own - recording.profile)]
    if not found:
        excerpts = [recording.excerpts for _, recording in known]
        found = [known[index][0] for index in source_among(excerpts, windows, cohort.info)]
    return next(iter(found), None)


def _same(gaps: np.ndarray) -> bool:
    """Another format or rate changes the signature and not the spectrum. A unit only shifts it."""
    if len(gaps) == BANDS:  # fewer figures might agree in shape by chance
        gaps = min(gaps, gaps - gaps.mean(), key=lambda each: np.abs(each).max())
    return len(gaps) > BANDS / 2 and bool(np.abs(gaps).max() < SAME_SPECTRUM)


def _like_rows(
    other: Cohort, cohort: CohortSummary, among: Collection[str]
) -> list[tuple[str, str, bool]]:
    """People of another table, whose values in the run they resemble, and whether as a copy."""
    kept = [i for i, measure in enumerate(cohort.measures) if measure.values]
    if not kept:
        return []
    people = [i for i, subject in enumerate(cohort.subjects) if subject.subject in among]
    known = np.array([cohort.measures[i].values for i in kept], np.float32).T[people]
    return [
        (other.subjects[m.row].id, cohort.subjects[people[m.known]].subject, m.is_copy)
        for m in matches(values_of(other.subjects)[:, kept], known.astype(float))
    ]


def _is_other_occasion(then: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Whether two datasets' options read one folder or table, and choose other visits or tasks.

    Any other selection may choose a site or a study that numbers its own people.
    """
    roots = [Path(each["root"]).resolve() for each in (then, now) if each.get("root")]
    if len(roots) < 2 or roots[0] != roots[1] or any(then.get(k) != now.get(k) for k in _NAMING):
        return False
    first, second = (Selection(each.get("select")) for each in (then, now))
    differ = first.text != second.text or any(then.get(k) != now.get(k) for k in _OCCASIONS)
    return differ and first.apart_from(_OCCASIONS) == second.apart_from(_OCCASIONS)


def seen_people(
    other: Cohort, data: Mapping[str, Any], run: RunResults, among: Collection[str]
) -> dict[str, str]:
    """The people of another cohort who are ``among`` a run's, each with their name in the run.

    They share their data, or they have one identifier in the same cohort. ``data`` holds the
    options of the other cohort's dataset.
    """
    cohort = run.cohort
    like = reversed(_like_rows(other, cohort, among))
    copies, found = {name: source for name, source, is_copy in like if is_copy}, {}
    if _is_other_occasion(run.settings.data, data):
        names = {subject_key(name): name for name in among}
        copies |= {s.id: names[key] for s in other.subjects if (key := subject_key(s.id)) in names}
    for subject in other.subjects:
        sources = (source_of(r.signature, r.windows, cohort, among) for r in subject.recordings)
        if source := next(filter(None, sources), copies.get(subject.id)):
            found[subject.id] = source
    return found


def perhaps_seen(
    other: Cohort, cohort: CohortSummary, among: Collection[str], seen: Mapping[str, str]
) -> Iterator[Notice]:
    """Warn of those who count as new, but have a training person's identifier or like values."""
    if same := namesakes_among((s.id for s in other.subjects if s.id not in seen), among):
        yield Notice(
            "identifiers",
            f"The run's cohort shares an identifier with {counted(len(same), 'person', 'people')} "
            f"of this one, but their data differ: {listed(same, 8)}. They count as new people, "
            "since cohorts often use the same numbers. If these are other sessions of the same "
            "people, their scores are too good: leave them out with --data.select.",
        )
    like = _like_rows(other, cohort, among)
    if alike := {name: f"{name} (like {own})" for name, own, _ in like[::-1] if name not in seen}:
        yield Notice(
            "identifiers",
            f"The values of {counted(len(alike), 'person', 'people')} in this cohort are closer "
            "to a training person's than chance would explain: "
            f"{listed(sorted(alike.values()), 8)}. They count as new people. If they are the same "
            "people with measures that were computed anew, their scores are too good: leave them "
            "out with --data.select.",
        )
