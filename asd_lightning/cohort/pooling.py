"""Which sessions, tasks and variants of recordings are pooled, and whether the classes differ."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from asd_lightning.cohort.classes import is_number, label_key
from asd_lightning.cohort.identity.identifiers import could_be_one
from asd_lightning.cohort.subjects import Recording, Subject, naming
from asd_lightning.cohort.tables.selection import ENTITIES
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import Notice
from asd_lightning.evaluation.columns import category_key
from asd_lightning.target import Target
from asd_lightning.text import counted, listed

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


def _different_people(used: Sequence[tuple[Subject, Recording]]) -> list[Notice]:
    """Warn if the rows of one identifier cannot well be one person's."""
    rows = defaultdict(list)
    for subject, recording in used:
        rows[subject.id].append(recording.columns)
    mixed = [name for name, own in rows.items() if not could_be_one(own)]
    start = "These identifiers count as one person each, but their rows differ in sex or site"
    cure = "If they are different people, give each their own identifier."
    return [naming("identifiers", start, mixed, cure, most=8)] if mixed else []


def pooled(
    used: Sequence[tuple[Subject, Recording]], target: Target, noun: str = "recordings"
) -> tuple[list[str], list[Notice]]:
    """A sentence on each thing that is pooled, and a warning for each that differs by class."""
    labels = {subject.id: subject.label for subject, _ in used}
    sizes = target.counts([*labels.values()])
    notes, notices = [], _different_people(used)
    for key in dict.fromkeys(key for _, recording in used for key in recording.columns):
        values, spelling = defaultdict(set), dict[str, str]()
        for subject, recording in used:
            cell = recording.columns.get(key, "")
            value = spelling.setdefault(category_key(key, cell), label_key(cell))
            values[subject.id].add("n/a" if is_missing(cell) else value)
        if not _is_kind(key, values):
            continue
        counts = Counter((value, labels[name]) for name, own in values.items() for value in own)
        people = Counter(value for own in values.values() for value in own)
        kinds = [
            f"{value} ({counted(people[value], 'person', 'people')})" for value in sorted(people)
        ]
        notes.append(
            f"Recordings are pooled over {key}: {listed(kinds, 8)}. A condition on {key} in "
            "--data.select keeps only some of them."
        )
        uneven = [
            f"{key}={value} in "
            + " and ".join(f"{counts[value, i]} of {sizes[i]} '{name}'" for i, name in target.shown)
            for value in sorted(people)
            if sizes.all()
            and np.ptp([counts[value, i] / sizes[i] for i in target.labels]) >= UNEVEN
        ]
        if uneven:
            more = f"; and {len(uneven) - 4} more" if len(uneven) > 4 else ""
            shared = {
                value: min(counts[value, i] for i in target.labels) for value in sorted(people)
            }
            best = max(shared, key=shared.__getitem__)
            cure = f"The classes share no value of {key}, so no selection can mend that."
            if shared[best]:
                cure = f"To compare like with like, select only {key}={best} in --data.select."
            message = (
                f"The classes differ in the {noun} that are pooled: {'; '.join(uneven[:4])}"
                f"{more}. A model may detect that instead of the condition. {cure}"
            )
            notices.append(Notice("pooled", message))
    return notes, notices
