"""Find the relatives of a stored model's training people in another cohort."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from asd_lightning.cohort.subjects import Cohort, PreparedSubject, Subject
from asd_lightning.errors import InputError, Notice
from asd_lightning.evaluation.columns import JOINED, column_key, names_in
from asd_lightning.evaluation.covariates.encoding import Row, cell
from asd_lightning.evaluation.groups import groups_of, unused_family_notices
from asd_lightning.inference.origin import Origin
from asd_lightning.inference.recognition import by_person
from asd_lightning.runner.summary.identities import values_in
from asd_lightning.text import counted, listed

Values = Mapping[str, Sequence[str]]  # each person's values of a column
APART = "If each cohort numbers its own families, give --numbered_apart true."


@dataclass(frozen=True)
class Relatives:
    """The relatives of a run's people in another cohort.

    Attributes:
        people: Those who are to be left out, each with a relative's name in the run.
        suspected: Those who only seem to be relatives, and stay.
        unknown: Whether they could not be looked for, although groups were named.
    """

    people: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    suspected: list[str] = field(default_factory=list)
    unknown: bool = False


def has_column(subjects: Sequence[PreparedSubject], name: str) -> bool:
    """Whether anybody has a value in this column."""
    return any(names_in(subject, name) for subject in subjects)


def relatives_in(
    other: Cohort, origin: Origin, seen: Mapping[str, str], by: str | None, numbered_apart: bool
) -> Relatives:
    """The people of another cohort who share a group with somebody whom the models have seen.

    Args:
        other: That cohort.
        origin: Where it was read from.
        seen: Those of its people whom the models have seen, each with their name in the run.
        by: The column of groups that was named for it. The run's own column comes first.
        numbered_apart: Whether its groups are other groups than the run's of the same name.
    """
    own = origin.run.groups
    if not (column := own or by or _family_column(other, origin, seen)):
        return Relatives()
    now = _values_now(other, origin, column)
    if by and not any(now.values()):
        now = _values_now(other, origin, by)
    then = {} if numbered_apart else _values_then(origin, column)
    # Whoever was recognised by their data brings the family that this cohort gives them.
    people = _related(now, then, seen)
    persons = by_person(other, people)
    people = {s.id: persons[s.person] for s in other.subjects if s.person in persons}
    # Without groups of its own, the run never said that this column's values name its families.
    if people and not own and not (by and origin.is_the_runs):
        return Relatives({}, [_suspected([*persons], column, bool(by), numbered_apart)], [*people])
    if people:
        of = {subject.subject: subject.person for subject in origin.run.cohort.subjects}
        names = [f"{name} (of {of.get(own, own)})" for name, own in persons.items()]
        message = (
            f"By the column '{column}', this cohort holds {counted(len(names), 'relative')} of "
            f"the training people: {listed(names, 20)}. A model can score well by recognising a "
            "family, so they are left out of the figures. predictions.csv marks each of them."
        )
        message = message if numbered_apart else f"{message} {APART}"
        return Relatives(people, [Notice("relatives", message)])
    if not (own or by):
        return Relatives(notices=_ungrouped(other, seen))
    if numbered_apart or (any(now.values()) and any(then.values())):
        return Relatives()
    if not any(now.values()):
        cause = f"The run kept the groups of '{column}' together, but this cohort has none."
        cure = "Add that column, or name the one that holds them with --cv.groups."
    else:
        cause = f"The run did not store its people's values of '{column}'."
        cure = "Fit it again with that column as its groups, or leave relatives out yourself."
    message = (
        f"{cause} Relatives of the training people could not be looked for, and any that there "
        f"are make the figures too good. {cure} If the cohorts are known to be unrelated, give "
        "--numbered_apart true."
    )
    return Relatives(notices=[Notice("relatives", message)], unknown=True)


def _values_now(other: Cohort, origin: Origin, column: str) -> Values:
    if has_column(other.subjects, column):
        return {subject.id: names_in(subject, column) for subject in other.subjects}
    # The column may be filled in only on rows that were not selected.
    whole = {subject.id: _listed_values(subject, column) for subject in origin.everybody}
    return {subject.id: whole.get(subject.id, ()) for subject in other.subjects}


def _listed_values(subject: Subject, column: str) -> Sequence[str]:
    """A listed person's values, also of a column that only the rows of their recordings keep."""
    if column_key(column) in map(column_key, (*subject.columns, *subject.unread)):
        return names_in(subject, column)
    return [value for each in subject.recordings for value in values_in(each.columns, column)]


def _values_then(origin: Origin, column: str) -> Values:
    """The training people's values: as the run stored them, or else from its own table."""
    run, people = origin.run, {*origin.run.people}
    stored = {
        name: values_in(each.columns, column) or [*filter(None, [each.group])]
        for name, each in (run.identities or {}).items()
        if name in people
    }
    if any(stored.values()) or not origin.is_the_runs:
        return stored
    return {s.id: _listed_values(s, column) for s in origin.earlier if s.id in people}


def _related(now: Values, then: Values, seen: Mapping[str, str]) -> dict[str, str]:
    """Those who would be in a group with a seen person if the two cohorts were one."""
    # A namesake who is new must not pass for the person whom the run knows by that name.
    ids = {name: f"new {name}" if name in then and seen.get(name) != name else name for name in now}
    cells = {name: [*values] for name, values in then.items()}
    for name, values in now.items():
        cells.setdefault(ids[name], []).extend(values)
    people = [
        PreparedSubject(name, 0, {"group": JOINED.join(values)}, (), {"group": tuple(values)})
        for name, values in cells.items()
    ]
    try:
        groups = groups_of(people, "group") or {}
    except InputError:  # nobody has a value
        return {}
    known = {**{ids[name]: own for name, own in seen.items()}, **{name: name for name in then}}
    trained = {groups[name]: known[name] for name in sorted(known, reverse=True) if name in groups}
    return {
        name: trained[group]
        for name in now
        if name not in seen and (group := groups.get(ids[name])) in trained
    }


def _family_column(other: Cohort, origin: Origin, seen: Mapping[str, str]) -> str | None:
    """The column that seems to name families once the training people are counted too."""
    stored = origin.run.identities or {}
    rows: dict[str, Row] = {name: identity.columns for name, identity in stored.items()}
    new = (subject for subject in other.subjects if subject.id not in seen)
    rows |= {f"new {s.id}" if s.id in rows else s.id: s.columns for s in new}
    for column in dict.fromkeys(name for subject in other.subjects for name in subject.columns):
        if unused_family_notices(
            [PreparedSubject(name, 0, {column: cell(r, column)}, ()) for name, r in rows.items()]
        ):
            return column
    return None


def _suspected(people: Sequence[str], column: str, is_named: bool, numbered_apart: bool) -> Notice:
    cure = "fit the run again with that column as its groups"
    message = (
        f"The column '{column}' gives a training person's family for "
        f"{counted(len(people), 'person', 'people')}: {listed(people, 8)}. They are still in the "
        "figures, which may therefore be too good. If they are relatives, "
        f"{cure if is_named else 'name that column with --cv.groups'}."
    )
    return Notice("relatives", message if numbered_apart else f"{message} {APART}")


def _ungrouped(other: Cohort, gone: Collection[str]) -> list[Notice]:
    if not unused_family_notices([s for s in other.subjects if s.id not in gone]):
        return []
    message = (
        "A column seems to name families. The intervals count relatives as independent people, so "
        "they may be too narrow. Name that column with --cv.groups."
    )
    return [Notice("relatives", message)]
