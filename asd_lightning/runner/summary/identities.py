"""What tells a run's people, and their relatives, in another cohort."""

import re
from collections.abc import Mapping

from asd_lightning.cohort.classes import is_number
from asd_lightning.evaluation.columns import (
    JOINED,
    category_key,
    column_key,
    is_family_column,
    names_in,
)
from asd_lightning.evaluation.covariates.encoding import Row, cell
from asd_lightning.results.identities import Identity
from asd_lightning.runner.planning.plan import Plan

_LASTING = re.compile(r"(.*_)?(sex|gender|site|cent(er|re))(_?(id|no|code|name|at_birth))?")


def identities_of(plan: Plan) -> dict[str, Identity]:
    """What a run stores of each of its people."""
    groups, by = plan.groups or {}, column_key(plan.config.cv.groups or "")
    return {
        subject.id: Identity(
            groups.get(subject.id),
            {
                name: JOINED.join(values)
                for name in (*subject.columns, *filter(None, [by]))
                if _is_lasting(name) or is_family_column(name) or column_key(name) == by
                if (values := names_in(subject, name))
            },
        )
        for subject in plan.cohort.subjects
    }


def _is_lasting(name: str) -> bool:
    return bool(_LASTING.fullmatch(column_key(name)))


def values_in(row: Row, name: str) -> list[str]:
    """A person's values of a column. They have several if their rows disagree."""
    return [*filter(None, cell(row, name).split(JOINED))]


def differing(then: Mapping[str, str], now: Mapping[str, str]) -> str | None:
    """The column of sex or site which shows that two rows are not one person's, if there is one."""
    for name in filter(_is_lasting, then):
        first, second = ({category_key(name, v) for v in values_in(r, name)} for r in (then, now))
        # A table may have been recoded, and 1 says nothing against M.
        same_coding = len({*map(is_number, first | second)}) == 1
        if first and second and same_coding and first.isdisjoint(second):
            return name
    return None
