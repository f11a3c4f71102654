"""Groups of people who belong together, such as families: who is in which, and what to warn of.

Somebody with an empty cell is a group of their own. If a person's rows name different families,
those are one group. If the cells name other people of the cohort, each person is kept with those
whom they name. Bare numbers are read in that way only if the named people's own cells agree.
"""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import (
    KIN,
    column_key,
    column_values,
    differing_cells,
    is_family_column,
    names_in,
    number_of,
)
from asd_lightning.evaluation.strays import CODES
from asd_lightning.target import BINARY, Target
from asd_lightning.text import counted, listed

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

# Maps a subject to the name of their group. Whoever is not listed is a group of their own.
Groups = Mapping[str, str]
# Maps a visit to its person. Whoever is not listed is a person of their own.
People = Mapping[str, str] | None

_ANSWERS = {"0", "1", "yes", "no", "y", "n", "true", "false", "mz", "dz"}
FEW_GROUPS = 10
ANSWERED = 0.75  # of those who are named by a bare number, the share who must confirm it


def spelling_key(name: str) -> tuple[str, ...]:
    """A name without its case, accents, punctuation and leading zeros. ``F-01`` equals ``f1``."""
    letters = unicodedata.normalize("NFKD", re.sub(r"^(\d+)[.,]0+$", r"\1", name.strip()))
    plain = re.sub("[\u0300-\u036f]", "", letters).casefold()
    plain = re.sub(r"(?<=\D)[\W_]+(?=\D)", "", plain)
    words = [str(int(w)) if w.isdecimal() else w for w in re.findall(r"\d+|[^\W\d_]+", plain)]
    return tuple(words) or (name,)


def _is_blank(cell: str) -> bool:
    return is_missing(cell) or cell.strip().lower() in ("none", "unknown")


def _spellings(cells: Sequence[str]) -> dict[tuple[str, ...], list[str]]:
    """The cells that stand for each group."""
    found = defaultdict(list)
    for cell in cells:
        if not _is_blank(cell):
            found[spelling_key(cell)].append(cell)
    return found


def named_people(ids: Sequence[str], cells: Sequence[Sequence[str]]) -> list[tuple[str, str]]:
    """Pairs of a person and somebody whom they name, if a column holds relatives' identifiers.

    ``cells`` are each person's cells in that column.
    """
    people = defaultdict(list)
    for person in ids:
        people[_person_key(person)].append(person)
    named = {
        person: {
            other
            for cell in own
            if not _is_blank(cell)
            for part in {cell, *re.split(r"\s*[;,|+/&]\s*|\s+and\s+", cell), *cell.split()}
            if not (part.isdecimal() and re.search(r"[^\W\d]", cell.replace(" and ", " ")))
            for other in people.get(_person_key(part), ())
        }
        for person, own in zip(ids, cells, strict=True)
    }
    pairs = [(person, other) for person in ids for other in sorted(named[person] - {person})]
    if not all("".join(_person_key(other)).isdecimal() for _, other in pairs):
        return pairs
    # Family 7 need have nothing to do with person 7, so bare numbers must bear each other out.
    given = [cell for own in cells for cell in set(own) if not _is_blank(cell)]
    silent = {p for p, own in zip(ids, cells, strict=True) if all(map(_is_blank, own))}
    silent = silent if len(set(given)) == len(given) else set()
    answered = sum(other in silent or bool(named[other] & {one, other}) for one, other in pairs)
    return pairs if answered > ANSWERED * len(pairs) else []


def _person_key(name: str) -> tuple[str, ...]:
    return spelling_key(re.sub(r"(?i)^sub-", "", name.strip()))


def _own_cells(subjects: Sequence["PreparedSubject"], column: str) -> list[tuple[str, ...]]:
    """Each person's cell, or all their cells if their rows disagree."""
    cells = [names_in(subject, column) for subject in subjects]
    if not any(cells):
        column_values(subjects, column, "--cv.groups")  # refuses a column that is not there
    return [own or ("",) for own in cells]


def _named_groups(subjects: Sequence["PreparedSubject"], column: str) -> dict[str, list[str]]:
    """The groups that a column puts each subject in, by their own cells or by a relative's."""
    ids, cells = [subject.id for subject in subjects], _own_cells(subjects, column)
    if not (spellings := _spellings([cell for own in cells for cell in own])):
        raise InputError(
            f"The column '{column}' is empty for everybody. Fill it in, or leave --cv.groups out."
        )
    names = {cell: min(same) for same in spellings.values() for cell in same}
    values = {p: [names[c] for c in own if c in names] for p, own in zip(ids, cells, strict=True)}
    for person, other in named_people(ids, cells):
        values[other].append(values[person][0])
    return values


def groups_of(subjects: Sequence["PreparedSubject"], column: str | None) -> dict[str, str] | None:
    """The group of each subject who has one; ``None`` if nobody has.

    Subjects are joined if they are one person's visits, if any of their rows share a value of
    ``column``, or if one's cell names the other.
    """
    values = _named_groups(subjects, column) if column else {}
    visited = {s.person: f"person {s.person}" for s in subjects if s.person != s.id}
    for subject in subjects:
        if subject.person in visited:
            values.setdefault(subject.id, []).append(visited[subject.person])
    if not values:
        return None
    from scipy.cluster.hierarchy import DisjointSet  # drawing a report does without SciPy

    joined = DisjointSet(value for own in values.values() for value in own)
    for own in values.values():
        for value in own[1:]:
            joined.merge(own[0], value)
    people = set(visited.values())  # a group is called after one of them only if it is no family
    least = {value: min(same - people or same) for same in joined.subsets() for value in same}
    return {subject: least[own[0]] for subject, own in values.items() if own}


def numbered(names: Sequence[str] | np.ndarray, groups: Groups | None) -> np.ndarray:
    """The number of each of these people's group, from 0 and without gaps."""
    people, index = np.unique(names, return_inverse=True)
    if not groups:
        return index
    first: dict[str, int] = {}
    eldest = [first.setdefault(groups[p], i) if p in groups else i for i, p in enumerate(people)]
    return np.unique(eldest, return_inverse=True)[1][index]


def people_among(names: Iterable[str], person_of: People) -> int:
    """How many different people these subjects are."""
    return len({(person_of or {}).get(name, name) for name in names})


def groups_by_class(group: np.ndarray, label: np.ndarray, target: Target = BINARY) -> list[int]:
    """How many groups hold a row of each class. For a score, that is one count of all groups."""
    own = target.class_of(label)
    return [len(np.unique(group[own == c])) for c in range(target.n_outputs)]


def group_notices(
    subjects: Sequence["PreparedSubject"], column: str, can_hold_out: bool = False
) -> list[Notice]:
    """Say who was joined, what became of blank cells, and if the groups are few or of no use.

    ``can_hold_out`` says whether ``--cv.column`` would take this column instead.
    """
    ids, cells = [subject.id for subject in subjects], _own_cells(subjects, column)
    groups, messages = groups_of(subjects, column) or {}, []
    named, people = _named_groups(subjects, column), dict.fromkeys(s.person for s in subjects)
    placed = {subject.person for subject in subjects if named[subject.id]}
    spellings = _spellings([cell for own in cells for cell in own])
    if pairs := named_people(ids, cells):
        said = [*dict.fromkeys(" with ".join(sorted(pair)) for pair in pairs)]
        messages.append(
            f"The cells of '{column}' name other people of the cohort, so each person is kept "
            f"with those whom they name: {listed(said, 4)}."
        )
    if blank := [person for person in people if person not in placed]:
        messages.append(
            f"The column '{column}' is empty for {counted(len(blank), 'person', 'people')}: "
            f"{listed(blank, 6)}. These people are treated as unrelated to anybody. If they have "
            "relatives in the cohort, fill the column in."
        )
    sizes = Counter({s.person: groups[s.id] for s in subjects if s.id in groups}.values())
    largest = sizes.most_common(2)
    if number_of(largest[0][0]) in CODES and largest[0][1] > 2 * largest[-1][1]:
        messages.append(
            f"{largest[0][1]} people have {largest[0][0]} in '{column}', and count as one group. "
            "If that is a code for a missing value, empty those cells."
        )
    variants = [sorted(set(same)) for same in spellings.values() if len(set(same)) > 1]
    if variants:
        merged = listed([" = ".join(map(repr, same)) for same in variants], 6)
        messages.append(
            f"These values of '{column}' differ only in how they are written, and count as one "
            f"group: {merged}. If they are different groups, rename them."
        )
    if (n := int(numbered(ids, groups).max()) + 1) < FEW_GROUPS:
        cure = " To hold out one site at a time, use --cv.column instead." if can_hold_out else ""
        messages.append(
            f"The column '{column}' makes only {counted(n, 'group')}. The intervals treat each "
            f"group as one observation, so they are wide and approximate.{cure}"
        )
    notices = [Notice("groups", message) for message in messages]
    if n == len(people) > 1:
        message = (
            f"The column '{column}' groups nobody, because no two people share a value. Any "
            "relatives therefore count as unrelated, and can be on both sides of a split. If the "
            "cohort holds relatives, give all members of a family the same value."
        )
        notices.append(Notice("groups_of_one", message))
    outcome = "The groups that one person's rows name count as one group."
    return [*notices, *_disagreement(subjects, column, outcome)]


def disagreement_notices(
    subjects: Sequence["PreparedSubject"], used: Sequence[str]
) -> list[Notice]:
    """Name the people whose rows disagree in any of these columns."""
    outcome = (
        "Each of them gets the mean of a quantity, the earliest date, or all their categories as "
        "one new category."
    )
    names = {column_key(name): name for name in used}.values()
    return [notice for name in names for notice in _disagreement(subjects, name, outcome)]


def _disagreement(subjects: Sequence["PreparedSubject"], column: str, outcome: str) -> list[Notice]:
    said = [
        f"{s.id} ({', '.join(own[:4])})" for s in subjects if (own := differing_cells(s, column))
    ]
    n = len({s.person for s in subjects if differing_cells(s, column)})
    message = (
        f"The rows of {counted(n, 'person', 'people')} disagree in '{column}': "
        f"{listed(said, 4)}. {outcome} If that is wrong, give each person one value."
    )
    return [Notice("rows_disagree", message)] if said else []


def keep_together(column: str) -> str:
    """The usual cure for a column of families that is not used."""
    return f"Keep them together with --cv.groups {column if ' ' not in column else repr(column)}."


def unused_family_notices(
    subjects: Sequence["PreparedSubject"],
    used: Sequence[str | None] = (),
    cure: Callable[[str], str] = keep_together,
) -> list[Notice]:
    """Warn of each column that seems to name families, unless ``used`` keeps those together."""
    kept = [numbered([s.id for s in subjects], groups_of(subjects, name)) for name in {None, *used}]
    notices = []
    for name in dict.fromkeys(name for subject in subjects for name in subject.columns):
        kin = is_family_column(name)
        given = (
            _own_cells(subjects, name) if kin else [(s.columns.get(name, ""),) for s in subjects]
        )
        held = {(s.person, own): own for s, own in zip(subjects, given, strict=True)}
        cells = [cell for own in held.values() for cell in own]  # a person's visits count once
        if not (_looks_like_families(name, cells) or (kin and _names_others(subjects, name))):
            continue
        family = numbered([s.id for s in subjects], groups_of(subjects, name))
        if any(len({*zip(family, other, strict=True)}) == family.max() + 1 for other in kept):
            continue
        members = dict(zip((s.person for s in subjects), family, strict=True))
        shared = [n for n in Counter(members.values()).values() if n > 1]
        message = (
            f"The column '{name}' seems to name families: {sum(shared)} people share "
            f"{counted(len(shared), 'value')}. Relatives have similar EEG, so a model that is "
            "trained on one and tested on another can score well by recognising the family. "
            f"{cure(name)}"
        )
        notices.append(Notice("relatives", message))
    return notices


def _names_others(subjects: Sequence["PreparedSubject"], name: str) -> bool:
    cells = _own_cells(subjects, name)
    different = {cell.lower() for own in cells for cell in own}
    return not different <= _ANSWERS and bool(named_people([s.id for s in subjects], cells))


def _looks_like_families(name: str, cells: Sequence[str]) -> bool:
    """Whether a few people share each of many values, and the name or the values suggest kin."""
    spellings = _spellings(cells)
    sizes = [len(same) for same in spellings.values()]
    if max(sizes, default=0) < 2:
        return False
    if is_family_column(name):
        # A column such as 'twin' may only say whether a person is one.
        return bool(np.median(sizes) <= 6) and not {*map("".join, spellings)} <= _ANSWERS
    kin = re.compile(rf"{KIN}|f")
    return (
        len(sizes) >= 5
        and bool(np.median(sizes) <= 4)
        and all(len(key) == 2 and kin.fullmatch(key[0]) and key[1].isdecimal() for key in spellings)
    )
