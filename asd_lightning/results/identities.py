"""What a run stores of each person, so that they are known again in another cohort."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Identity:
    """One of a run's people. ``group`` is their value of the column of ``--cv.groups``."""

    group: str | None = None
