"""The results of ``explain``, and the sentences that they support."""

from dataclasses import dataclass, field
from typing import get_args

from asd_lightning.config.refits import Kind
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.paired import LEVEL
from asd_lightning.results.refits import RefitResults
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number
from asd_lightning.text import listed

KINDS: tuple[Kind, ...] = get_args(Kind)
MOST_NAMED = 4


@dataclass(frozen=True)
class Importance:
    """What one band, region or measure means to a pipeline.

    Attributes:
        drop: What the primary metric loses without it.
        p_adjusted: The p-value of that loss, after Holm's adjustment over all parts.
        alone: The primary metric with nothing else.
        suffices: Whether that beats guessing, after Bonferroni's allowance for all parts.
    """

    kind: Kind
    name: str
    drop: Estimate
    p_adjusted: Number
    alone: Estimate
    suffices: bool

    @property
    def words(self) -> str:
        """What a sentence calls it."""
        return self.name if self.kind == "measure" else f"the {self.name} {self.kind}"

    @property
    def is_needed(self) -> bool:
        """Whether the pipeline is shown to be worse without it."""
        return self.p_adjusted < LEVEL and self.drop.value > 0


@dataclass(frozen=True, kw_only=True)
class ExplanationResults(RefitResults):
    """The ``results.json`` of ``explain``.

    Attributes:
        importance: Each kind's parts, with the largest drop first.
        info: Describes the run's windows.
        bands: The edges of each band, in hertz.
        regions: The electrodes of each region.
        reads_covariates: Whether the model also gets covariates, so that no part is ever alone.
    """

    tables = ("importance.csv", "signals")
    page = "explain"

    command: str = "explain"
    importance: list[Importance]
    info: DataInfo
    bands: dict[str, tuple[float, float]] = field(default_factory=dict)
    regions: dict[str, list[str]] = field(default_factory=dict)
    reads_covariates: bool = False

    def of_kind(self, kind: Kind) -> list[Importance]:
        """The parts of one kind."""
        return [part for part in self.importance if part.kind == kind]

    @property
    def headline(self) -> str:
        metric, guess = self.target.primary.words, self.target.guess
        whole = f"{self.title} scored {metric} {self.whole} on unseen people"
        if not self.beats_guessing:
            return f"{whole}. That is not shown to beat {guess}, so there is no result to explain."
        by_drop = sorted(self.importance, key=lambda part: -part.drop.value)
        by_alone = sorted(self.importance, key=lambda part: -part.alone.value)
        *others, last = dict.fromkeys(part.kind for part in self.importance)
        kinds = " or ".join(filter(None, [", ".join(others), last]))
        losses = [f"{p.drop} without {p.words}" for p in by_drop if p.is_needed]
        alone = [f"{p.words} ({p.alone.value:.2f})" for p in by_alone if p.suffices]
        needs = f"No single {kinds} is shown to be needed."
        if losses:
            needs = f"It lost {listed(losses, MOST_NAMED)}."
        enough = f"No single {kinds} is shown to beat {guess} alone."
        if alone:
            each = "each of these parts" if alone[1:] else "this part"
            enough = f"With nothing else, {each} beat {guess}: {listed(alone, MOST_NAMED)}."
        if self.reads_covariates:
            enough = "The model also reads covariates, which may give a part its figure alone."
        return f"{whole}. {needs} {enough}"

    @property
    def remarks(self) -> list[str]:
        placed = {name for own in self.regions.values() for name in own}
        others = [name for name in self.info.channels if name not in placed]
        said = []
        if others and self.of_kind("region"):
            names = listed(others, 8)
            said.append(f"These electrodes lie in no region, so they were not tested: {names}.")
        if self.info.tmin is not None and self.of_kind("band"):
            said.append(
                "A short trial cannot keep bands apart, so part of a removed rhythm stays in the "
                "other bands. Do not conclude from one band's figure that the effect lies in it."
            )
        return [*said, *super().remarks]

    @property
    def table(self) -> list[list[str]]:
        """The parts as text, below a header."""
        title = self.target.primary.title
        header = ["Kind", "Name", f"{title} lost without it [95%]", "Adjusted p", "Alone [95%]"]
        rows = (
            [p.kind, p.name, f"{p.drop:+}", f"{p.p_adjusted:.2g}", f"{p.alone}"]
            for p in self.importance
        )
        return [header, *rows]
