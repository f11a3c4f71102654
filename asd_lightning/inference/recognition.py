"""Tell whether new recordings are among those that a stored model was fitted on."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from asd_lightning.cohort.identity.excerpts import source_among
from asd_lightning.cohort.identity.identifiers import (
    AS_THEY_ARE,
    namesakes_among,
    person_in,
    subject_key,
)
from asd_lightning.cohort.labels.expected import contradicts
from asd_lightning.cohort.measures.likeness import matches
from asd_lightning.cohort.measures.summary import kept_values, values_of
from asd_lightning.cohort.subjects import Cohort
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import column_key
from asd_lightning.evaluation.novelty import BANDS, profile
from asd_lightning.inference.origin import Origin, namesakes_are_alike
from asd_lightning.results.cohort import CohortSummary
from asd_lightning.runner.summary.identities import differing
from asd_lightning.samples import Rows
from asd_lightning.text import counted, listed

SAME_SPECTRUM = 0.05  # decibels, in every band


@dataclass(frozen=True)
class Recognised:
    """The people of another cohort whom a run's models have seen.

    Attributes:
        people: Each of them, with their name in the run.
        by_identifier: Those of them whose data are new, and who are known by their identifier.
        doubts: Warnings about people who count as new, but may not be.
    """

    people: dict[str, str]
    by_identifier: list[str]
    doubts: list[Notice]


def by_person(cohort: Cohort, found: Mapping[str, str]) -> dict[str, str]:
    """What was found of some subjects, once for each person."""
    return {s.person: found[s.id] for s in cohort.subjects if s.id in found}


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
    kept, values = kept_values(cohort.measures)
    if not kept:
        return []
    people = [i for i, subject in enumerate(cohort.subjects) if subject.subject in among]
    known = values[people].astype(np.float32)
    return [
        (other.subjects[m.row].id, cohort.subjects[people[m.known]].subject, m.is_copy)
        for m in matches(values_of(other.subjects)[:, kept], known.astype(float))
    ]


def recognise(other: Cohort, origin: Origin, *, labelled: bool, numbered_apart: bool) -> Recognised:
    """Find the people of another cohort who trained or validated the models.

    They share their data, or they have one identifier in cohorts that are numbered as one. Whoever
    was seen at one visit is known at all of them.

    Args:
        other: That cohort.
        origin: Where it was read from.
        labelled: Whether its labels mean anything.
        numbered_apart: Whether the user said that its identifiers are not the run's.
    """
    cohort, among = origin.run.cohort, {*origin.run.people}
    like = _like_rows(other, cohort, among)[::-1]
    copies, seen = {name: source for name, source, is_copy in like if is_copy}, {}
    for subject in other.subjects:
        sources = (source_of(r.signature, r.windows, cohort, among) for r in subject.recordings)
        if source := next(filter(None, sources), copies.get(subject.id)):
            seen[subject.id] = source
    names = {} if numbered_apart else _namesakes(other, origin)
    again = {name: own for name, own in names.items() if own in among and name not in seen}
    if again and not (origin.is_the_runs or namesakes_are_alike(other, cohort, names)):
        again = {}
    differ = _contradictions(other, origin, again, labelled)
    again = {name: own for name, own in again.items() if name not in differ}
    known = {s.person: own for s in other.subjects if (own := seen.get(s.id) or again.get(s.id))}
    seen = {s.id: known[s.person] for s in other.subjects if s.person in known} | seen | again
    differ = {name: what for name, what in differ.items() if name not in seen}
    told = seen.keys() | differ.keys()
    new = {} if numbered_apart else {s.person: None for s in other.subjects if s.id not in told}
    namesakes = namesakes_among(new, [s.person for s in cohort.subjects if s.subject in among])
    alike = {name: own for name, own, _ in like if name not in seen}
    doubts = _doubts(namesakes, by_person(other, differ), by_person(other, alike))
    return Recognised(seen, [*by_person(other, again)], [*doubts])


def _namesakes(other: Cohort, origin: Origin) -> dict[str, str]:
    """The subjects whose person has a namesake in the run, each with a subject of that namesake."""
    among = {*origin.run.people}
    seen_last = sorted(origin.run.cohort.subjects, key=lambda s: s.subject in among)
    subjects = {s.person: s.subject for s in seen_last}
    found = _same_names([*subjects], [s.person for s in other.subjects], origin)
    return {s.id: subjects[found[s.person]] for s in other.subjects if s.person in found}


def _same_names(then: list[str], now: list[str], origin: Origin) -> dict[str, str]:
    """The identifiers that are among the run's, apart from a session or a visit in the name."""
    run = origin.run
    known = {subject_key(name): name for name in then}
    found = {name: known[key] for name in now if (key := subject_key(name)) in known}
    if AS_THEY_ARE in (run.data.get("person"), origin.config.data.options.get("person")):
        return found
    bare = {name: subject_key(person_in(name, run.cohort.classes)) for name in (*then, *now)}
    # What several of the run's people share is a site's name or a study's, and no person's.
    counts = Counter(bare[name] for name in then)
    known = {bare[name]: name for name in then if counts[bare[name]] == 1}
    return {name: known[bare[name]] for name in now if bare[name] in known} | found


def _contradictions(
    other: Cohort, origin: Origin, names: Mapping[str, str], labelled: bool
) -> dict[str, str]:
    """Those who cannot be the namesake that ``names`` gives them, each with what differs."""
    if not names:
        return {}
    run, found = origin.run, {}
    has_visits = run.cohort.has_visits or any(subject.visit for subject in other.subjects)
    labelled = labelled and not (run.shuffled or has_visits)  # each visit has a label of its own
    labelled = labelled and bool(run.cohort.classes and other.classes)
    labels = {subject.subject: subject.label for subject in run.cohort.subjects}
    if run.identities is not None:
        rows: Mapping[str, Mapping[str, str]] = {n: i.columns for n, i in run.identities.items()}
    else:
        rows = {s.id: s.columns for s in origin.earlier} if origin.is_the_runs else {}
    options = run.data, origin.config.data.options
    same_column = len({column_key(each.get("label") or "") for each in options}) == 1
    for subject in (subject for subject in other.subjects if subject.id in names):
        own, name = names[subject.id], other.classes[int(subject.label)] if labelled else ""
        if labelled and contradicts(name, run.cohort.classes, int(labels[own]), same_column):
            found[subject.id] = "label"
        elif column := differing(rows.get(own, {}), subject.columns):
            found[subject.id] = column
    return found


def _doubts(
    namesakes: list[str], differ: Mapping[str, str], alike: Mapping[str, str]
) -> Iterator[Notice]:
    """Warn of those who count as new, but have a training person's identifier or like values."""
    if differ:
        said = [f"{name} ({what})" for name, what in differ.items()]
        yield Notice(
            "identifiers",
            f"The run's cohort shares an identifier with {counted(len(said), 'person', 'people')} "
            f"of this one whose label, sex or site differs: {listed(said, 8)}. They count as new "
            "people. If they are the same people, correct the table or leave them out with "
            "--data.select.",
        )
    if namesakes:
        yield Notice(
            "identifiers",
            "The run's cohort shares an identifier with "
            f"{counted(len(namesakes), 'person', 'people')} of this one, but their data differ: "
            f"{listed(namesakes, 8)}. They count as new people, since cohorts often use the same "
            "numbers. If these are other sessions of the same people, their scores are too good: "
            "leave them out with --data.select. If they are not, give --numbered_apart true.",
        )
    if alike:
        said = sorted(f"{name} (like {own})" for name, own in alike.items())
        yield Notice(
            "identifiers",
            f"The values of {counted(len(said), 'person', 'people')} in this cohort are closer "
            f"to a training person's than chance would explain: {listed(said, 8)}. They count as "
            "new people. If they are the same people with measures that were computed anew, their "
            "scores are too good: leave them out with --data.select.",
        )
