"""The sets in which a cohort is described, and how its people and visits are counted."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.target import Continuous, Label, Target
from asd_lightning.text import counted, of_class, span

MOST_DIAGNOSES = 6
NO_LABEL, OTHERS = "no label", "others"


class Described(Protocol):
    """A subject, in any of the forms in which it is listed or stored."""

    @property
    def person(self) -> str: ...

    @property
    def visit(self) -> str | None: ...

    @property
    def label(self) -> Label: ...

    @property
    def diagnosis(self) -> str | None: ...


@dataclass(frozen=True)
class Grouping:
    """The classes. For a score they are the diagnoses, or without those the thirds of the score.

    Attributes:
        by: What a heading calls such a set.
        names: The name of each set.
        cuts: The highest score of each third but the last.
    """

    by: Literal["class", "group", "range"]
    names: tuple[str, ...]
    cuts: tuple[float, ...] = ()

    @classmethod
    def of(cls, target: Target, subjects: Sequence[Described]) -> "Grouping":
        """The sets of these subjects."""
        if not isinstance(target, Continuous):
            return cls("class", target.classes)
        sizes = Counter(subject.diagnosis or NO_LABEL for subject in subjects)
        if len(sizes) > 1:
            most = MOST_DIAGNOSES - (len(sizes) > MOST_DIAGNOSES)
            names = sorted(name for name, _ in sizes.most_common(most))
            return cls("group", (*names, *[OTHERS] * (len(sizes) > most)))
        scores = np.array([subject.label for subject in subjects] or [np.nan], float)
        cuts = np.unique(np.quantile(scores, [1 / 3, 2 / 3], method="lower"))
        cuts = cuts[cuts < scores.max()]
        third = np.searchsorted(cuts, scores)
        ranges = (span(scores[third == k].tolist(), "g") for k in range(len(cuts) + 1))
        return cls("range", tuple(f"{target.name} {own}" for own in ranges), tuple(cuts.tolist()))

    @property
    def are_two_classes(self) -> bool:
        """Whether the sets are a negative and a positive class."""
        return self.by == "class" and len(self.names) == 2

    @property
    def shown(self) -> list[tuple[int, str]]:
        """Each set's number and name, in the order of tables and sentences."""
        return [*enumerate(self.names)][:: -1 if self.are_two_classes else 1]

    def number(self, subject: Described) -> int:
        """The set that a subject belongs to."""
        if self.by == "range":
            return int(np.searchsorted(self.cuts, subject.label))
        if self.by == "group":
            name = subject.diagnosis or NO_LABEL
            return self.names.index(name) if name in self.names else len(self.names) - 1
        return int(subject.label)

    def numbers(self, subjects: Iterable[Described]) -> np.ndarray:
        """The set of each of these."""
        return np.array([self.number(subject) for subject in subjects], int)


def has_visits(subjects: Iterable[Described]) -> bool:
    """Whether these are visits, each of which is scored by itself."""
    return any(subject.visit for subject in subjects)


def diagnoses_of(subjects: Sequence[PreparedSubject]) -> dict[str, str]:
    """Beside a score, the diagnosis of each subject who has one; none if all are alike in that.

    Many tables leave the cell of a control empty, so having none is a difference too.
    """
    differ = len({s.diagnosis or "" for s in subjects}) > 1
    return {s.id: s.diagnosis for s in subjects if s.diagnosis and differ}


def n_people(subjects: Iterable[Described]) -> int:
    """How many different people these subjects are."""
    return len({subject.person for subject in subjects})


def head_count(subjects: Sequence[Described]) -> str:
    """As in "42 people", or "42 people with 67 visits"."""
    n = n_people(subjects)
    visits = f" with {counted(len(subjects), 'visit')}" if has_visits(subjects) else ""
    return f"{n:,} {'person' if n == 1 else 'people'}{visits}"


def counts_in_words(target: Target, subjects: Sequence[Described]) -> list[str]:
    """The size of each class or the range of the score, as in "3 autistic (7 visits)"."""
    if not (target.classes and has_visits(subjects)):
        return target.counts_in_words([subject.label for subject in subjects])
    classes = [(name, [s for s in subjects if s.label == label]) for label, name in target.shown]
    return [f"{of_class(n_people(own), n)} ({counted(len(own), 'visit')})" for n, own in classes]
