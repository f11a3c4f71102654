"""Who or what was left out of a cohort. Each exclusion travels with the warning that names it."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

from asd_lightning.cohort.subjects import MOST_NAMES, PERSON, VISIT, Exclusion, Listed, naming
from asd_lightning.errors import Notice
from asd_lightning.text import counted

NEITHER = "neither class"
# A plugin's own warning says that something was left out, but not how much.
UNCOUNTED = Exclusion(None, None, "for a reason that the dataset gives in a warning", "data")


@dataclass(frozen=True)
class LeftOut(Listed):
    """A warning with the exclusions that it is about."""

    exclusions: tuple[Exclusion, ...]


class Somebody(Protocol):
    """A person, or one of their visits."""

    @property
    def id(self) -> str: ...

    @property
    def person(self) -> str: ...


def excluding(notice: Notice, exclusions: Iterable[Exclusion]) -> Notice:
    """Attach exclusions to a warning that has words of its own."""
    names = notice.names if isinstance(notice, Listed) else ()
    return LeftOut(notice.code, notice.message, names, tuple(exclusions))


def number_of(n: int, noun: str) -> str:
    """A count of people, or of the recordings, rows or files that an exclusion names."""
    return counted(n, noun, "people" if noun == PERSON else None)


def warning_about(
    exclusions: Sequence[Exclusion], why: str = "", cure: str = "", most: int = MOST_NAMES
) -> list[Notice]:
    """One warning for exclusions that share a reason; none if there are none.

    ``why`` may put that reason in more detail.
    """
    if not exclusions:
        return []
    first = exclusions[0]
    start = f"Left out {number_of(len(exclusions), first.noun)} {why or first.reason}"
    names = [each.title for each in exclusions]
    return [excluding(naming("excluded", start, names, cure, most), exclusions)]


def left_out(names: Sequence[str], why: str, noun: str = PERSON) -> list[Notice]:
    """Exclude these people, or these things of no known person, and give the warning."""
    if noun == PERSON:
        return warning_about([Exclusion(name, None, why) for name in names])
    return warning_about([Exclusion(None, name, why, noun) for name in names])


def lost(
    gone: Iterable[tuple[Somebody, str]], staying: Collection[str], cure: str = ""
) -> list[Notice]:
    """Exclude these subjects, each for its reason, with a warning for each reason.

    A visit counts as such if its person is among those ``staying``. Otherwise the person counts,
    once. The ``cure`` goes with those who are in no class.
    """
    found: dict[str, Exclusion] = {}
    for subject, why in gone:
        name, noun = (subject.id, VISIT) if subject.person in staying else (subject.person, PERSON)
        found.setdefault(name, Exclusion(name, None, why, noun))
    kinds = defaultdict(list)
    for exclusion in found.values():
        kinds[exclusion.reason, exclusion.noun].append(exclusion)
    return [
        notice
        for (why, _), own in kinds.items()
        for notice in warning_about(own, cure=cure if NEITHER in why else "")
    ]


def exclusions_in(notices: Iterable[Notice]) -> tuple[Exclusion, ...]:
    """All that these warnings say was left out."""
    found: list[Exclusion] = []
    for notice in notices:
        if isinstance(notice, LeftOut):
            found += notice.exclusions
        elif notice.code == "excluded":
            found.append(UNCOUNTED)
    return tuple(found)


def full_lists(notices: Iterable[Notice]) -> tuple[Listed, ...]:
    """The warnings whose message gives only the first of their names."""
    return tuple(
        Listed(each.code, each.message, each.names)
        for each in notices
        if isinstance(each, Listed) and each.names
    )
