"""From a listing of a table's lines to people with one value for each measure."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from asd_lightning.cohort.assembly import Survey, unlearnable
from asd_lightning.cohort.covariates import checked
from asd_lightning.cohort.exclusions import excluding, exclusions_in, full_lists, lost, number_of
from asd_lightning.cohort.measures.checks import copies, disguises, gaps
from asd_lightning.cohort.measures.columns import absent_measures
from asd_lightning.cohort.measures.likeness import compared, matches
from asd_lightning.cohort.measures.spectra import SPECTRUM, measured_spectra, spectra_among
from asd_lightning.cohort.measures.table import MeasureLines
from asd_lightning.cohort.pooling import pooled
from asd_lightning.cohort.subjects import (
    PERSON,
    VISIT,
    Listing,
    PreparedRecording,
    PreparedSubject,
    Subject,
    TableRow,
    naming,
)
from asd_lightning.errors import InputError, Notice
from asd_lightning.samples import DataInfo
from asd_lightning.storage import digest
from asd_lightning.text import listed

FEWEST_TO_IDENTIFY = 3
FEW = 5  # so few people may all lack a measure by chance
AVERAGED = (
    "If the rows hold different measures, --data.by must name every column that says which. "
    "If only some rows should count, --data.select must tell them from the others."
)
BY_VISIT = "If they are visits or conditions, --data.visit scores each by itself."
ALIKE = (
    "Nobody was left out for this. If they are one person, the scores are too high: give them one "
    "identifier. If they are twins, they must share a value in the column of --cv.groups."
)


def _signature(name: str, row: np.ndarray) -> str:
    """Identifies a person's values in any table. Values that two may share need the name too."""
    fractions = np.count_nonzero(np.isfinite(row) & (row != row.round(1)))
    return digest(row.astype(np.float32), name if fractions < FEWEST_TO_IDENTIFY else "")


def _prepared(subject: Subject, row: np.ndarray, details: dict[str, Any]) -> PreparedSubject:
    key, values = _signature(subject.id, row), TableRow(row[None].astype(np.float32))
    traits = {"seconds": 0.0, "sfreq": 0.0}
    recording = PreparedRecording(subject.id, key, key, values, traits, details)
    return subject.prepared([recording])


def _without_copies(
    subjects: Sequence[Subject], values: np.ndarray
) -> tuple[set[int], list[Notice]]:
    """Who goes for being a copy: all but the first, or all if their labels differ."""
    people = [subject.person for subject in subjects]
    close, same = matches(compared(values), people=people), DisjointSet(range(len(values)))
    exact = [(group[0], other) for group in copies(values) for other in group[1:]]
    for pair in [*exact, *((match.row, match.known) for match in close if match.is_copy)]:
        same.merge(*pair)
    gone, said, notices = set[int](), [], []
    for group in sorted(sorted(group) for group in same.subsets() if len(group) > 1):
        agree = len({subjects[i].label for i in group}) == 1
        gone.update(group[1:] if agree else group)
        if len({people[i] for i in group}) > 1:  # their other visits may be one person's too
            twice = {people[i] for i in group} - ({people[group[0]]} if agree else set())
            gone.update(i for i, person in enumerate(people) if person in twice)
        fate = "the first is kept" if agree else "all are left out, as their labels differ"
        said.append(f"{listed([subjects[i].id for i in group], 6)} ({fate})")
    if said:
        which = "visits" if subjects[0].visit else "people"
        start = f"These {which} have the same values, apart from rounding or a few changes"
        why = "whose values were also listed under another identifier"
        staying = {person for i, person in enumerate(people) if i not in gone}
        copied = exclusions_in(lost([(subjects[i], why) for i in sorted(gone)], staying))
        notices.append(excluding(naming("duplicate", start, said, most=8), copied))
    pairs = [sorted((m.row, m.known)) for m in close if not gone & {m.row, m.known}]
    if alike := [*dict.fromkeys(f"{people[i]} and {people[j]}" for i, j in pairs)]:
        start = "These people's values are far more alike than those of the others"
        notices.append(naming("identifiers", start, alike, ALIKE, most=8))
    return gone, notices


def _in_order(wanted: Sequence[str], names: Sequence[str], values: np.ndarray) -> np.ndarray:
    filled = np.isfinite(values).any(0) | (len(values) <= FEW)
    place = {name: i for i, name in enumerate(names) if filled[i]}
    if absent := [name for name in wanted if name not in place]:
        raise absent_measures(absent, [*place])
    return values[:, [place[name] for name in wanted]]


def survey_measures(
    listing: Listing,
    lines: MeasureLines,
    wanted: Sequence[str] = (),
    labelled: bool = True,
) -> Survey:
    """The people of a listing whose recordings are lines of a table, and what is wrong.

    Args:
        listing: The people.
        lines: The table's values.
        wanted: The measures of a stored model that is to score them, in its order.
        labelled: Whether their labels mean anything. If not, no copy is left out.
    """
    listing = checked(listing)
    subjects, notices = sorted(listing.subjects, key=lambda s: s.id), [*listing.notices]
    if not subjects:
        reasons = "".join(f" {notice.message[:600]}" for notice in notices)
        what = "score" if listing.score else "label"
        raise InputError(f"Nobody has both a {what} and measures.{reasons}")
    own = [[recording.details["row"] for recording in s.recordings] for s in subjects]
    names, values, repeats = lines.gathered(own)
    if wanted and not lines.spectrum:
        names, values = [*wanted], _in_order(wanted, names, values)
    if several := [s.id for s, n in zip(subjects, repeats, strict=True) if n > 1]:
        count = number_of(len(several), VISIT if subjects[0].visit else PERSON)
        start = f"Each measure was averaged over up to {max(repeats)} rows of {count}"
        cure = AVERAGED if subjects[0].visit else f"{AVERAGED} {BY_VISIT}"
        notices.append(naming("pooled", start, several, cure, most=5))
    if several or subjects[0].visit:
        rows = [(subject, row) for subject in subjects for row in subject.recordings]
        notices += pooled(rows, listing, "rows")[1]

    empty = np.isnan(values).all(1)
    staying = {subject.person for subject in compress(subjects, ~empty)}
    notices += lost([(s, "with no value") for s in compress(subjects, empty)], staying)
    gone, repeated = _without_copies(subjects, values) if labelled else (set(), [])
    notices += repeated
    kept = [i for i in np.flatnonzero(~empty) if i not in gone]
    subjects, values = [subjects[i] for i in kept], values[kept]
    if not subjects:
        raise InputError("The columns of measures hold no number for anybody who has a label.")
    details: list[dict[str, Any]] = [{"rows": repeats[i]} for i in kept]
    if lines.spectrum:
        freqs, powers, names, values = spectra_among(names, values, lines.spectrum)
        details = [own | {SPECTRUM: (freqs, p)} for own, p in zip(details, powers, strict=True)]
        found, numbers = measured_spectra(freqs, powers)
        if twice := [name for name in names if name in found]:
            raise InputError(
                f"--data.spectrum gives {twice[0]}, and --data.columns names such a column too. "
                "Rename that column, or leave it out."
            )
        names, values = [*found, *names], np.hstack([numbers, values])
        if wanted:
            names, values = [*wanted], _in_order(wanted, names, values)
    filled = np.isfinite(values).any(0) | bool(wanted)
    if blank := [name for name, some in zip(names, filled, strict=True) if not some]:
        notices.append(
            naming("table", "These measures are empty, and were not used", blank, most=8)
        )
    names, values = [*compress(names, filled)], values[:, filled]

    label, refusal = np.array([subject.label for subject in subjects]), None
    target = listing.target
    try:
        if (why := unlearnable(target, label.tolist())) and not wanted:
            raise InputError(why)
        people, diagnoses = [s.person for s in subjects], [s.diagnosis for s in subjects]
        noun = VISIT if subjects[0].visit else PERSON
        notices += gaps(names, values, label, target, noun, people)
        notices += [] if wanted else disguises(names, values, label, target, diagnoses, people)
    except InputError as error:
        refusal = str(error)
    return Survey(
        entries=(),
        subjects=tuple(map(_prepared, subjects, values, details)),
        info=replace(DataInfo.of_measures(names), target=listing.target),
        target=listing.target,
        notices=tuple(Notice(notice.code, notice.message) for notice in notices),
        refusal=refusal,
        full_lists=full_lists(notices),
        exclusions=exclusions_in(notices),
    )
