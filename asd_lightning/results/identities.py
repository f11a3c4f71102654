"""What a run stores of each person, so that they are known again in another cohort."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Identity:
    """One of a run's people.

    Attributes:
        group: Their value of the column of ``--cv.groups``.
        columns: Their filled cells in the columns that give a sex, a site or a family.
    """

    group: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
