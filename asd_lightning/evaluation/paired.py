"""Whether two pipelines that were tested on the same folds really differ.

The difference is taken person by person, and gets a t-test with the variance of :mod:`variance`.
Unless the folds are sites, that is raised by ``REPEAT_MARGIN`` with repeats, a margin that we chose
by simulation. If the folds differ more than their people explain, their own variance is used
instead. The detectable gap is optimistic, because pipelines that really differ also disagree on
more people, which adds noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from asd_lightning.evaluation.crediting import credits_of
from asd_lightning.evaluation.groups import Groups
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores, rankable
from asd_lightning.evaluation.statistics import t_quantile, two_sided_p
from asd_lightning.evaluation.variance import Variance, satterthwaite

LEVEL = 0.05
POWER = 0.8
# Two equally good pipelines still differ a little once trained on one cohort. In a single split the
# noise of splitting covers that. Repeats remove the noise, so they need this margin of variance.
REPEAT_MARGIN = 1.15


@dataclass(frozen=True)
class PairedTest:
    """A t-test of the first pipeline's figure minus the second's, on ``n_subjects`` people.

    ``widest`` is the largest difference that the metric allows. ``unit`` is what one person's
    answer is worth: 1 for a share, and the size of the error for an error.
    """

    value: float
    error: float
    df: float
    n_subjects: float
    widest: float = 1.0
    unit: float = 1.0

    @property
    def p(self) -> float:
        """The two-sided p-value."""
        return two_sided_p(self.df, self.value / self.error)

    @property
    def interval(self) -> tuple[float, float]:
        """The ends of the 95% interval."""
        half = t_quantile(self.df, 1 - LEVEL / 2) * self.error
        return max(-self.widest, self.value - half), min(self.widest, self.value + half)

    @property
    def estimate(self) -> Estimate:
        """The difference with its interval."""
        return Estimate(self.value, *self.interval)

    def detectable(self, n_tests: int = 1) -> float:
        """The least true gap that could be found four times in five, among ``n_tests`` tests."""
        errors = t_quantile(self.df, 1 - LEVEL / 2 / n_tests) + t_quantile(self.df, POWER)
        # Pipelines that agree on everybody show no variance. With a true gap they would disagree,
        # and the variance would be at least about the gap over the number of people.
        return min(self.widest, max(errors * self.error, errors**2 * self.unit / self.n_subjects))


def paired_test(
    first: Sequence[Scores],
    second: Sequence[Scores],
    metric: str,
    n_trained: float,
    *,
    sites: bool = False,
    groups: Groups | None = None,
) -> PairedTest | None:
    """Test a difference in one of the target's metrics; ``None`` if it is undefined.

    Args:
        first: One pipeline's test people, fold by fold.
        second: The other's, with the same rows in the same order.
        metric: Its name.
        n_trained: How many people trained each fold's models.
        sites: The folds are fixed groups such as sites, so their differences are not chance.
            Each is then scored on its own.
        groups: The group of each person who has one. The test then counts groups.
    """
    if sites and not (first := rankable(first)):
        return None
    a = credits_of(first, metric, within=sites, groups=groups)
    b = credits_of(rankable(second) if sites else second, metric, within=sites)
    if a is None or b is None:
        return None
    gain = a.minus(b)
    # No difference is known to better than one person.
    lowest, highest = gain.limits
    unit = 1.0 if math.isfinite(highest) else (a.value + b.value) / 2 or 1.0
    least = Variance(unit**2 * gain.effective_subjects() ** -2, max(1, gain.unit.max()))
    parts = [max(gain.variance(n_trained), least, key=lambda variance: variance.value)]
    if not sites:
        if np.bincount(gain.rows.subject_index).max() > 1:
            parts = [Variance(REPEAT_MARGIN * parts[0].value, parts[0].df)]
        # A network can train well in one fold and badly in the next, which no one person shows.
        folds = gain.variance_between_folds()
        parts.append(Variance(max(0.0, folds.value - parts[0].value), folds.df))
    error = math.sqrt(sum(part.value for part in parts))
    df, n = satterthwaite(parts), gain.effective_subjects()
    return PairedTest(round(gain.value, 14), error, df, n, highest - lowest, unit)
