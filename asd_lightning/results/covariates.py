"""What a run found out about its covariates."""

from dataclasses import dataclass

from asd_lightning.evaluation.matching import Balance
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.text import listed


@dataclass(frozen=True)
class CovariateStudy:
    """Whether the EEG adds anything to the covariates. Each estimate is an AUROC.

    Attributes:
        names: The covariates.
        read_as: How each was read: as a quantity, or as which categories.
        adjusted: Those that were regressed out of the features.
        matched: The model's, once the classes are weighted to be alike in the covariates.
            ``None`` if they overlap too little for that.
        matched_pairs: About how many pairs of people that matching is worth.
        unadjusted: The same pipeline's, with nothing regressed out.
        shuffled: The same pipeline's, on features that were shuffled between people.
        balance: How the classes differ in the covariates.
        matched_within: The column of ``--cv.column``, if people were matched within its values.
        splines: Whether the matching used splines of each quantity, and not only its square.
        suspect: The covariates that hold values which lie apart from the rest.
    """

    names: list[str]
    read_as: list[str]
    adjusted: list[str]
    matched: Estimate | None
    matched_pairs: int
    unadjusted: Estimate | None
    shuffled: Estimate | None
    balance: list[Balance]
    matched_within: str | None = None
    splines: bool = False
    suspect: tuple[str, ...] = ()

    @property
    def matched_on(self) -> str:
        """What matched people are alike in, in words."""
        return listed([*self.names, *filter(None, [self.matched_within])])
