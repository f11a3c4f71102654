"""The results of ``curve``, and the sentences that they support."""

from dataclasses import dataclass

from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.results.refits import RefitResults


@dataclass(frozen=True)
class Point(Estimate):
    """The primary metric with this many training ``people``, on average over the folds."""

    people: int


@dataclass(frozen=True, kw_only=True)
class CurveResults(RefitResults):
    """The ``results.json`` of ``curve``.

    Attributes:
        points: From the fewest training people to all of them.
        draws: How often each fold's smaller training sets were drawn.
        rise: What all training people gain over ``rise_from``, which is nearest to half of them.
        width: The wanted distance between the ends of the primary metric's 95% interval.
        people_needed: The size of a cohort that would give it, if the figure stayed as it is.
    """

    tables = ("curve.csv",)
    page = "curve"

    command: str = "curve"
    points: list[Point]
    draws: int
    rise: Estimate
    rise_from: int
    width: float
    people_needed: int

    @property
    def headline(self) -> str:
        metric, guess, most = self.target.primary.words, self.target.guess, self.points[-1].people
        step = f"from {self.rise_from} to {most} training people, the {metric} changed by"
        step += f" {self.rise:+}"
        if not self.beats_guessing:
            shape = f"may be flat at {guess}, since it is not shown to beat that"
            # On pure noise, an R² rises towards zero, because more people overfit less.
            if self.rise.low > 0 and self.whole.value > self.target.primary.chance:
                shape = f"rises, but is not shown to beat {guess}"
            return (
                f"The curve {shape}. With all {most} training people the {metric} was "
                f"{self.whole}, and {step}."
            )
        if self.rise.low > 0:
            return f"The curve still rises: {step}, to {self.whole}."
        return (
            f"No further rise is shown: {step}, to {self.whole}. A gain of up to "
            f"{max(self.rise.high, 0):.2f} over that step cannot be ruled out."
        )

    @property
    def table(self) -> list[list[str]]:
        """The points as text, below a header."""
        header = ["Training people", f"{self.target.primary.title} [95%]"]
        return [header, *([f"{point.people:,}", f"{point}"] for point in self.points)]

    @property
    def remarks(self) -> list[str]:
        return [self.precision, *super().remarks]

    @property
    def precision(self) -> str:
        """How many people a narrower interval needs."""
        now = f"With {self.n_people:,} people, the 95% interval is "
        return (
            f"{now}{self.whole.high - self.whole.low:.2f} wide. A cohort of about "
            f"{self.people_needed:,} people would give a width of {self.width:g}, if they were "
            f"like these, were split in the same way, and the {self.target.primary.words} stayed "
            "as it is."
        )
