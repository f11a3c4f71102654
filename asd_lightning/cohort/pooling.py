"""Which sessions, tasks and variants of recordings are pooled, and whether the classes differ."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from asd_lightning.cohort.classes import is_number, label_key
from asd_lightning.cohort.identity.identifiers import could_be_one
from asd_lightning.cohort.subjects import Listing, Recording, Subject, naming
from asd_lightning.cohort.tables.selection import ENTITIES, value_key
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import category_key
from asd_lightning.text import counted, listed

Used = Sequence[tuple[Subject, Recording]]
UNEVEN = 0.25  # the difference between the classes in the share of people who have a value
MOST_VALUES = 6
_KINDS = {*ENTITIES, *ENTITIES.values(), "visit"} - {"description", "recording"}
_IGNORED = ("sub", "subject", "run", "split", "sfreq", "unit")


def _is_kind(key: str, values: dict[str, set[str]]) -> bool:
    """Whether a key tells kinds of recording apart, given each person's values."""
    every = set().union(*values.values())
    if key in _IGNORED or len(every) < 2:
        return False
    varies = any(len(own - {"n/a"}) > 1 for own in values.values())
    few = len(every) <= (2 if any(map(is_number, every)) else MOST_VALUES)
    return key in _KINDS or (varies and few and len(every) < sum(map(len, values.values())))


def _different_people(used: Used) -> list[Notice]:
    """Warn if the rows of one identifier cannot well be one person's."""
    rows = defaultdict(list)
    for subject, recording in used:
        rows[subject.person].append(recording.columns)
    mixed = [name for name, own in rows.items() if not could_be_one(own)]
    start = "These identifiers count as one person each, but their rows differ in sex or site"
    cure = "If they are different people, give each their own identifier."
    return [naming("identifiers", start, mixed, cure, most=8)] if mixed else []


def _values(used: Used, key: str) -> dict[str, set[str]]:
    """Each subject's values of a key, in one spelling."""
    values, spelling = defaultdict(set), dict[str, str]()
    for subject, recording in used:
        cell = recording.columns.get(key, "")
        value = spelling.setdefault(category_key(key, cell), label_key(cell))
        values[subject.id].add("n/a" if is_missing(cell) else value)
    return values


def _restates_visit(values: Mapping[str, set[str]], subjects: Mapping[str, Subject]) -> bool:
    """Whether the name of a visit decides the value, which is then not pooled."""
    pairs = {(subjects[name].visit, value) for name, own in values.items() for value in own}
    return len(pairs) == len({visit for visit, _ in pairs})


def pooled(
    used: Used, listing: Listing, noun: str = "recordings"
) -> tuple[list[str], list[Notice]]:
    """A sentence on each thing that is pooled, and a warning for each that differs by class."""
    subjects = {subject.id: subject for subject, _ in used}
    groups = {name: listing.group_of(subject) for name, subject in subjects.items()}
    order = [name for _, name in listing.target.shown] or sorted({*groups.values()} - {""})
    notes, notices, seen = [], _different_people(used), list[dict[str, set[str]]]()
    for key in dict.fromkeys(key for _, recording in used for key in recording.columns):
        values = _values(used, key)
        if not _is_kind(key, values) or _restates_visit(values, subjects):
            continue
        # A table's column and the files' names may say the same, as ses-1 and 1.
        if (plain := {n: {value_key(v, key) for v in own} for n, own in values.items()}) in seen:
            continue
        seen += [plain] if key in _KINDS else []
        people = Counter(v for _, v in {(subjects[n].person, v) for n in values for v in values[n]})
        kinds = [
            f"{value} ({counted(people[value], 'person', 'people')})" for value in sorted(people)
        ]
        apart = any(len(own) > 1 for own in values.values()) and not used[0][0].visit_of
        notes.append(
            f"{noun.capitalize()} are pooled over {key}: {listed(kinds, 8)}. A condition on {key} "
            "in --data.select keeps only some of them."
            + (f" With --data.visit {key}, each is scored by itself." if apart else "")
        )
        notices += _uneven(key, values, groups, order, noun)
    return notes, notices


def _uneven(
    key: str,
    values: Mapping[str, set[str]],
    groups: Mapping[str, str],
    order: Sequence[str],
    noun: str,
) -> list[Notice]:
    """Warn if the ``groups`` of the subjects, named in this ``order``, differ in their values."""
    sizes = Counter(groups.values())
    if not order or not all(sizes[name] for name in order):
        return []
    counts = Counter((value, groups[name]) for name, own in values.items() for value in own)
    every = sorted({value for value, _ in counts})
    uneven = [
        f"{key}={value} in "
        + " and ".join(f"{counts[value, name]} of {sizes[name]} '{name}'" for name in order)
        for value in every
        if np.ptp([counts[value, name] / sizes[name] for name in order]) >= UNEVEN
    ]
    if not uneven:
        return []
    more = f"; and {len(uneven) - 4} more" if len(uneven) > 4 else ""
    shared = {value: min(counts[value, name] for name in order) for value in every}
    best = max(shared, key=shared.__getitem__)
    cure = f"The classes share no value of {key}, so no selection can mend that."
    if shared[best]:
        cure = f"To compare like with like, select only {key}={best} in --data.select."
    message = (
        f"The classes differ in the {noun} that are pooled: {'; '.join(uneven[:4])}"
        f"{more}. A model may detect that instead of the condition. {cure}"
    )
    return [Notice("pooled", message)]
