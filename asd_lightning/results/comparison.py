"""The results of ``compare``."""

from dataclasses import dataclass

from asd_lightning.evaluation.verdict import Difference
from asd_lightning.results.run import Experiment, Scored


@dataclass(frozen=True, kw_only=True)
class Variant(Scored):
    """A pipeline of a comparison that finished.

    Attributes:
        rank: Its place by AUROC; ``None`` if it was tested otherwise than those with a rank.
        folder: Its own run folder, within the comparison's.
        warnings: The codes of its warnings.
    """

    rank: int | None
    name: str
    folder: str
    leaky: bool
    error: None = None
    warnings: list[str]


@dataclass(frozen=True)
class FailedVariant:
    """A pipeline that gave no result. It was ``refused`` if the cause lay in the input."""

    name: str
    error: str
    refused: bool


@dataclass(frozen=True, kw_only=True)
class ComparisonResults(Experiment):
    """The ``results.json`` of a comparison. The variants are in the order of their rank."""

    conclusions: list[str]
    variants: list[Variant | FailedVariant]
    baseline: str | None
    differences: list[Difference]

    @property
    def finished(self) -> list[Variant]:
        """The variants that have figures."""
        return [variant for variant in self.variants if isinstance(variant, Variant)]

    @property
    def failed(self) -> list[FailedVariant]:
        """The variants that have none."""
        return [variant for variant in self.variants if isinstance(variant, FailedVariant)]
