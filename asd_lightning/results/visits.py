"""What a run found out about visits at which each person's label is the same."""

from dataclasses import dataclass

from asd_lightning.evaluation.covariates.subgroups import Subgroup
from asd_lightning.evaluation.metrics import Estimate


@dataclass(frozen=True)
class VisitStudy:
    """Whether a result holds from one visit to the next.

    Attributes:
        each: The figures of each visit that enough people made.
        returned: How many of the tested people have two visits or more.
        icc: The test-retest reliability of their predictions; ``None`` if it cannot be estimated.
    """

    each: list[Subgroup]
    returned: int
    icc: Estimate | None
