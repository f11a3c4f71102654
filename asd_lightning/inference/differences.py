"""How another cohort's recordings differ from those that a model was fitted on.

Only the run's own preprocessing is applied to them. So another reference, unit, gain or spectrum is
warned of, and is not corrected unless the run's ``--preprocess`` options do that.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from asd_lightning.cohort.measures.summary import unlike_table
from asd_lightning.cohort.survey import Entry
from asd_lightning.eeg.electrodes.montage import Montage, match
from asd_lightning.eeg.references import differ
from asd_lightning.errors import Notice
from asd_lightning.evaluation.novelty import profile, unlike
from asd_lightning.inference.other_cohort import OtherCohort
from asd_lightning.results.run import RunResults
from asd_lightning.text import counted, listed, span

ODD_LEVEL = 6.0  # decibels between the cohorts' medians: twice the amplitude
ODD_SHAPE = 3.0


def differences(run: RunResults, other: OtherCohort) -> tuple[list[str], list[Notice]]:
    """Sentences on each difference, and warnings with a cure for those that may mislead."""
    entries = [entry for entry in other.survey.entries if not entry.problem]
    pooled = [*_pooled(run, other)]
    if not entries:  # a table of measures
        known = run.cohort.measures
        return [], [*(unlike_table(other.cohort.subjects, known) if known else ()), *pooled]
    checks = (_events, _rates, _electrodes, _references, _spectra, _mains)
    found = [item for check in checks for item in check(run, other, entries)]
    notices = [Notice(code, f"{fact} {cure}") for code, fact, cure in found if cure]
    return [fact for _, fact, _ in found], [*notices, *pooled]


def _pooled(run: RunResults, other: OtherCohort) -> Iterator[Notice]:
    """A model of single visits must not be given a person's visits as one without a word."""
    several = [s.id for s in other.cohort.subjects if not s.visit and s.recordings[1:]]
    if run.cohort.has_visits and several:
        yield Notice(
            "pooled",
            "The run scored each visit by itself, but here all the data of a person give one "
            f"prediction. That joins several recordings or rows for {listed(several, 6)}. If those "
            "are of different visits, name their column with --data.visit.",
        )


Found = Iterator[tuple[str, str, str]]  # a code, a fact, and a cure if it calls for a warning


def _events(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    own, its = _part_used(other.data), _part_used(run.settings.data)
    if own.casefold() != its.casefold():
        fact = f"The model was fitted on {its}, and was given {own}."
        yield "events", fact, "Check that they mean the same, or choose others with --data.event."


def _part_used(data: Mapping[str, Any]) -> str:
    if not (events := data.get("event")):
        return "whole recordings"
    names = sorted([events] if isinstance(events, str) else events, key=str.casefold)
    which = f"each event {' or '.join(map(repr, names))}"
    if data.get("tmin") is not None:
        return f"a window around {which}"
    seconds = data.get("event_seconds")
    return f"the {seconds:g} s after {which}" if seconds else f"the stretch after {which}"


def _rates(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    own = {entry.state.facts.sfreq for entry in entries}
    known = {r.sfreq for subject in run.cohort.subjects for r in subject.recordings}
    if not own <= known:
        fact = (
            f"The recordings were made at {span(own, 'g')} Hz and the training recordings at "
            f"{span(known, 'g')} Hz. All were brought to {other.preprocess.sfreq:g} Hz."
        )
        yield "resampled", fact, "If the files state no rate, check --data.sfreq."


def _electrodes(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    target = Montage.of(run.cohort.info.channels, run.cohort.info.positions)
    stand_ins: dict[str, None] = {}
    unused: dict[str, None] = {}
    for source in dict.fromkeys(entry.state.montage for entry in entries):
        rows = match(source, target)
        pairs = [(source.names[j], target.names[i]) for i, j in enumerate(rows) if j is not None]
        stand_ins |= {f"{own} for {its}": None for own, its in pairs if own != its}
        unused |= {name: None for j, name in enumerate(source.names) if j not in rows}
    said = []
    if stand_ins:
        said.append(
            f"Missing electrodes were replaced by the nearest ones: {listed([*stand_ins], 24)}."
        )
    if made := Counter(name for entry in entries for name in entry.interpolated):
        some = sum(bool(entry.interpolated) for entry in entries)
        said.append(
            f"{listed([*made], 24)} had to be interpolated in {counted(some, 'recording')}."
        )
    if unused:
        said.append(f"The model does not take {listed([*unused])}.")
    if said:
        fact = f"The recordings were mapped to the model's {len(target.names)} electrodes."
        # A run that chose some of its own cap's electrodes leaves the others out here too.
        expected = run.settings.preprocess.channels and not (stand_ins or made)
        cure = "" if expected else "Another cap can change the scores."
        yield "channels", " ".join([fact, *said]), cure


def _references(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    known = {r.reference for subject in run.cohort.subjects for r in subject.recordings}
    own = [entry.outcome.apparent_reference for entry in entries]
    referenced = other.preprocess.reference
    if odd := [name for name in own if all(differ(name, each) for each in known)]:
        fact = (
            f"The reference of {len(odd)} of {counted(len(own), 'recording')} is "
            f"{' or '.join(sorted(map(str, set(odd))))}, and that of the training recordings is "
            f"{' or '.join(sorted(map(str, known)))}."
        )
        cure = "Do not trust their scores. Fit the run again with --preprocess.reference average."
        yield "reference", fact, cure
    elif referenced:
        yield "reference", f"Both cohorts were referenced to {listed(referenced)}.", ""
    else:
        stated = {entry.outcome.reference for entry in entries}
        if None in stated or stated != known:
            fact = "The files do not show whether both cohorts have the same reference."
            yield "reference", fact, ""


def _spectra(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    known = np.array([r.profile for subject in run.cohort.subjects for r in subject.recordings])
    owned = [(s.id, r) for s in other.cohort.subjects for r in s.recordings]
    own = np.array([profile(recording.windows, run.cohort.info) for _, recording in owned])
    gap = np.median(own, axis=0) - np.median(known, axis=0)
    if shifted := abs(gap.mean()) > ODD_LEVEL:
        ratio = np.format_float_positional(10 ** (gap.mean() / 20), 2, fractional=False, trim="-")
        fact = f"The usual amplitude is {ratio} times that of the training recordings."
        cure = (
            "Check the unit of both cohorts (--data.unit). If the gain is unknown, fit the run "
            "again with --preprocess.normalize recording. Until then, do not trust the scores."
        )
        yield "unlike_training", fact, cure
    if gap.std() > ODD_SHAPE:
        fact = f"The usual spectrum differs in shape by {gap.std():.0f} dB from the training one."
        yield "unlike_training", fact, "The device, its filters, the task or the age may differ."
    elif not shifted:
        odd = [name for (name, _), each in zip(owned, own, strict=True) if unlike(each, known)]
        if odd := [*dict.fromkeys(odd)]:
            fact = (
                f"The amplitude or the spectrum of {counted(len(odd), 'person', 'people')} lies "
                "well outside those of the training recordings."
            )
            yield "unlike_training", fact, f"Do not trust the scores of {listed(odd)}."


def _mains(run: RunResults, other: OtherCohort, entries: list[Entry]) -> Found:
    own, its = other.preprocess.notch, run.settings.preprocess.notch
    if own != its:
        at = [f"at {notch:g} Hz" if notch else "off" for notch in (own, its)]
        yield "notch", f"The notch filter was {at[0]}, and in training it was {at[1]}.", ""
