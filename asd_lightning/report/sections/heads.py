"""The first columns of every table that has a row for each class or set."""

from collections.abc import Sequence

from asd_lightning.cohort.grouping import Described, Grouping, has_visits, n_people
from asd_lightning.target import Continuous, Target
from asd_lightning.text import span


def head_columns(grouping: Grouping, everybody: Sequence[Described], target: Target) -> list[str]:
    """Their headings. Visits are counted if there are any, and diagnoses show their scores."""
    score = [target.name] if isinstance(target, Continuous) and grouping.by == "group" else []
    return [grouping.by.capitalize(), "People", *["Visits"] * has_visits(everybody), *score]


def head_cells(
    grouping: Grouping, own: Sequence[Described], everybody: Sequence[Described]
) -> list[str]:
    """The cells of one set, after its name."""
    scores = [span((subject.label for subject in own), "g")] * (grouping.by == "group")
    return [f"{n_people(own):,}", *[f"{len(own):,}"] * has_visits(everybody), *scores]
