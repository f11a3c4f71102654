"""What the results of ``explain`` and ``curve`` share."""

from dataclasses import dataclass
from typing import Any, ClassVar

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.results.run import Document
from asd_lightning.storage import Number
from asd_lightning.target import Target

VISIBLE = 0.005  # a smaller difference between two figures is lost in rounding


@dataclass(frozen=True, kw_only=True)
class RefitResults(Document):
    """A study of a stored run. It carries that run's warnings, since they hold for it too.

    Attributes:
        title: The run's pipeline.
        data: The run's settings of its dataset.
        run_headline: What the run's own report says first.
        run_figure: The run's own primary metric.
        whole: The primary metric of the refit from which nothing was taken.
    """

    files: ClassVar[tuple[str, ...]] = ("refits",)

    title: str
    data: dict[str, Any]
    target: Target
    run_headline: str
    run_figure: Number
    n_people: int
    n_folds: int
    whole: Estimate

    @property
    def beats_guessing(self) -> bool:
        """Whether the interval of the whole pipeline excludes chance."""
        return self.whole.low > self.target.primary.chance

    @property
    def headline(self) -> str:
        """What the study shows."""
        raise NotImplementedError

    @property
    def remarks(self) -> list[str]:
        """What a reader should know beside the headline."""
        said = [f"The run itself says: {self.run_headline}"]
        is_same = all(warning.code != "refit_differs" for warning in self.warnings)
        if is_same and abs(self.run_figure - self.whole.value) >= VISIBLE:
            said.append("That figure differs from the one here because refits are not calibrated.")
        return said
