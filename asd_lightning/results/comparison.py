"""The results of ``compare``."""

import math
from dataclasses import dataclass

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.ranking import Difference
from asd_lightning.results.run import Experiment, Scored
from asd_lightning.results.verdict import Verdict
from asd_lightning.target import Metric, Target

ROSTER = "variants/roster.json"
USUAL_METRICS = 4  # a target lists those that matter most first


@dataclass(frozen=True, kw_only=True)
class Variant(Scored):
    """A pipeline of a comparison that finished.

    Attributes:
        rank: Its place by the primary metric; ``None`` if it was tested otherwise than the rest.
        folder: Its own run folder, within the comparison's.
        warnings: The codes of its warnings.
        per_window: Whether its classifier scored each window; ``None`` in an older file.
    """

    rank: int | None
    name: str
    folder: str
    leaky: bool
    error: None = None
    warnings: list[str]
    per_window: bool | None = None

    @property
    def marked(self) -> str:
        """Its name, after what is wrong with its figures."""
        name = f"SHUFFLED {self.name}" if self.settings.cv.shuffle_labels else self.name
        return f"LEAKY {name}" if self.leaky else name

    @property
    def scores_windows(self) -> bool:
        """Whether ``window_metrics`` count windows. Otherwise they repeat the people's figures."""
        if self.per_window is None:
            windows = self.window_metrics[self.target.primary.name]
            return self.leaky or f"{windows}" != f"{self.primary}"
        return self.per_window


@dataclass(frozen=True)
class FailedVariant:
    """A pipeline that gave no result. It was ``refused`` if the cause lay in the input."""

    name: str
    error: str
    refused: bool


@dataclass(frozen=True, kw_only=True)
class ComparisonResults(Experiment):
    """The ``results.json`` of a comparison. The variants are in the order of their rank.

    Attributes:
        variants: The pipelines. Each that finished is a :class:`.Variant`.
        differences: The tests between pairs of them, each with its ``p_adjusted``.
        conclusions: What those tests show, in sentences.
        table_metrics: The metrics that ``--metrics`` chose for its tables, if any.
    """

    files = ("variants",)
    tables = (
        *("comparison.csv", "comparison.md", "comparison.tex", "differences.csv"),
        *("generators.csv", "generators.md", "generators.tex"),
    )
    drafts = (ROSTER,)
    page = "compare"

    command: str = "compare"
    conclusions: list[str]
    variants: list[Variant | FailedVariant]
    baseline: str | None
    differences: list[Difference]
    table_metrics: tuple[str, ...] = ()

    @property
    def tabled(self) -> list[Metric]:
        """The metrics that its tables show."""
        chosen = [*map(self.target.metric, self.table_metrics)]
        return chosen or [*self.target.metrics[:USUAL_METRICS]]

    @property
    def has_spread(self) -> bool:
        """Whether any variant has a mean and an SD over folds."""
        primary = self.target.primary.name
        return any(not math.isnan(variant.metrics[primary].mean) for variant in self.finished)

    @property
    def audited(self) -> list[Variant]:
        """The variants whose generator was audited."""
        return [variant for variant in self.finished if variant.synthetic_quality]

    @property
    def finished(self) -> list[Variant]:
        """The variants that have figures."""
        return [variant for variant in self.variants if isinstance(variant, Variant)]

    @property
    def target(self) -> Target:
        """What was predicted."""
        return self.cohort.target

    @property
    def primary(self) -> Estimate:
        """The first variant's figure in the metric by which they are ranked."""
        return self.finished[0].primary

    @property
    def verdict(self) -> Verdict:
        """What the first variant shows, with allowance for its rivals."""
        return self.verdict_on(self.finished[0])

    def is_partly(self, code: str) -> bool:
        return any(code not in variant.warnings for variant in self.finished)

    def verdict_on(self, variant: Variant) -> Verdict:
        """What one of the variants shows, with allowance for its rivals."""
        return variant.evidence(variant.name, self, variant.warnings).verdict()

    @property
    def places(self) -> dict[str, str]:
        """Each finished variant's rank as it is shown.

        If no test found several variants worse than any other, they are all "tied".
        """
        primary = self.target.primary.name
        tests = [test for test in self.differences if test.metric == primary and test.significant]
        beaten = {test.second if test.value > 0 else test.first for test in tests}
        top = [v.name for v in self.finished if v.rank and v.name not in beaten]
        places = {v.name: "LEAKY" if v.leaky else str(v.rank or "unranked") for v in self.finished}
        return places | dict.fromkeys(top if len(top) > 1 else (), "tied")

    @property
    def failed(self) -> list[FailedVariant]:
        """The variants that ended with an error."""
        return [variant for variant in self.variants if isinstance(variant, FailedVariant)]
