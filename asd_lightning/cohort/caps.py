"""The column ``cap``: which set of electrodes each person was recorded with.

It describes the electrodes that each file came with, before any were mapped or interpolated. Files
with different systems of names have different caps. A person who was recorded with two caps has
both names.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from asd_lightning.cohort.subjects import Subject
from asd_lightning.cohort.survey import Entry
from asd_lightning.evaluation.columns import CAP, JOINED, column_key

Electrodes = frozenset[str]
Worn = tuple[str, Electrodes]  # a system of names, such as 10-05, and the electrodes in a file

FEW = 2  # so many electrodes more or fewer never make another cap
MANY_PEOPLE = 5  # so many do not lose the very same electrodes by chance
LEAST_KEPT = 0.6  # of a cap, once its bad channels are dropped; 19 of 32 is another cap


def _likeness(first: Electrodes, second: Electrodes) -> float:
    """The share of the larger set that both have."""
    return len(first & second) / max(len(first), len(second))


def _differ_little(first: Electrodes, second: Electrodes) -> bool:
    return len(first ^ second) <= max(FEW, len(first | second) / 10) and bool(first & second)


def _caps(people: Counter[Electrodes]) -> list[list[Electrodes]]:
    """Sort the sets of one system into caps, given how many people have each set."""
    caps: list[list[Electrodes]] = []
    others = []
    for own in sorted(people, key=lambda own: (-people[own], -len(own), sorted(own))):
        if people[own] >= MANY_PEOPLE and not any(_differ_little(own, cap[0]) for cap in caps):
            caps.append([own])
        else:
            others.append(own)
    for own in sorted(others, key=len, reverse=True):
        # The union restores a cap of which nobody has every electrode.
        likeness = [max(_likeness(own, c[0]), _likeness(own, c[0].union(*c))) for c in caps]
        best = caps[likeness.index(max(likeness))] if caps else None
        if best and (max(likeness) >= LEAST_KEPT or _differ_little(own, best[0])):
            best.append(own)
        else:
            caps.append([own])
    return caps


def cap_names(worn: Iterable[Worn]) -> dict[Worn, str]:
    """The name of the cap that each set belongs to. ``worn`` has each person's sets once."""
    systems: dict[str, Counter[Electrodes]] = defaultdict(Counter)
    for system, electrodes in worn:
        systems[system][electrodes] += 1
    names, taken = dict[Worn, str](), Counter[str]()
    for system, people in systems.items():
        for cap in _caps(people):
            name = f"{system} ({len(cap[0].union(*cap))} electrodes)"
            taken[name] += 1
            name += f" no. {taken[name]}" if taken[name] > 1 else ""
            names |= {(system, electrodes): name for electrodes in cap}
    return names


def _has_own(subject: Subject) -> bool:
    return CAP in map(column_key, (*subject.columns, *subject.unread))


def note_caps(entries: Sequence[Entry]) -> None:
    """Give the entries' people the column, unless their table has one of that name."""
    if any(_has_own(entry.subject) for entry in entries):
        return
    worn: dict[str, set[Worn]] = defaultdict(set)
    for entry in entries:
        if not entry.problem:
            electrodes = frozenset(name.casefold() for name in entry.state.facts.channels)
            worn[entry.subject.id].add((entry.state.montage.cap, electrodes))
    names = cap_names(each for own in worn.values() for each in own)
    for entry in entries:
        subject = entry.subject
        own = tuple(sorted({names[each] for each in worn[subject.id]}))
        entry.subject = replace(
            subject,
            columns={**subject.columns, CAP: JOINED.join(own)},
            differing={**subject.differing, **({CAP: own} if own[1:] else {})},
        )
