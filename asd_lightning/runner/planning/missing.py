"""Warnings about measures that could not be had for some people."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from asd_lightning.cohort.exclusions import number_of
from asd_lightning.cohort.measures.checks import gaps
from asd_lightning.cohort.subjects import PERSON, VISIT, Cohort
from asd_lightning.config.resolved import Plugin
from asd_lightning.errors import InputError, Notice
from asd_lightning.features.base import Reasons
from asd_lightning.text import listed


def check_measured(features: Plugin, cohort: Cohort, reasons: Sequence[Reasons]) -> None:
    """Refuse features of which nobody has any value."""
    only_measures = all(part.cls.reads_stretches for part in features.each)
    if only_measures and not any(None in own.values() for own in reasons):
        raise InputError(
            f"Every measure of the features {features.name} is missing for everybody. "
            f"{_why([*reasons[0]], reasons, _noun(cohort))} Choose other --features, or give "
            "these the signal that they need."
        )


def missing_notices(cohort: Cohort, reasons: Sequence[Reasons]) -> Iterator[Notice]:
    """Count the missing values, say why they are, and warn if they go with what is predicted.

    Args:
        cohort: The people.
        reasons: Those of each of its subjects.
    """
    noun = _noun(cohort)
    lost = [name for name in reasons[0] if all(own[name] is not None for own in reasons)]
    if lost:
        yield Notice(
            "missing",
            f"These measures are missing for everybody, so no model reads them: {listed(lost, 6)}. "
            f"{_why(lost, reasons, noun)}",
        )
    names = [name for name in reasons[0] if name not in lost]
    values = np.array([[0 if own[name] is None else np.nan for name in names] for own in reasons])
    label = np.array([subject.label for subject in cohort.subjects])
    people = [subject.person for subject in cohort.subjects]
    for notice in gaps(names, values, label, cohort.target, noun, people):
        why = f" {_why(names, reasons, noun)}" if notice.code == "missing" else ""
        yield Notice(notice.code, notice.message + why)


def _noun(cohort: Cohort) -> str:
    return VISIT if cohort.subjects[0].visit else PERSON


def _why(names: Sequence[str], reasons: Sequence[Reasons], noun: str) -> str:
    whom = defaultdict(set)
    for subject, own in enumerate(reasons):
        for why in filter(None, map(own.get, names)):
            whom[why].add(subject)
    commonest = sorted(whom, key=lambda why: -len(whom[why]))[:6]
    return f"Why: {'; '.join(f'{why} ({number_of(len(whom[why]), noun)})' for why in commonest)}."
