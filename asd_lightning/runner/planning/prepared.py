"""A cohort that is ready to be split, with all that a run's results will say of it."""

from dataclasses import dataclass
from functools import cached_property

from asd_lightning.cohort.subjects import Cohort
from asd_lightning.evaluation.covariates.confounds import Confound, audit_confounds
from asd_lightning.results.cohort import CohortSummary


@dataclass(frozen=True, eq=False)
class Prepared:
    """People and their windows. The rest describes them, so that no summary reads a signal.

    Attributes:
        has_gaps: Whether a table of measures has missing values.
        seed: The seed of the search for confounds.
        groups: The column whose groups that search keeps whole.
    """

    cohort: Cohort
    summary: CohortSummary
    has_gaps: bool
    seed: int
    groups: str | None

    @cached_property
    def confounds(self) -> list[Confound]:
        """What else predicts the labels. Most of a sweep's cohorts are never asked."""
        return audit_confounds(self.cohort.subjects, self.seed, self.groups, self.cohort.target)
