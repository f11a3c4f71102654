"""P-values, and their adjustment for several tests.

SciPy is imported only when it is needed, because reading results and drawing reports do without it.
"""

from collections.abc import Sequence

import numpy as np


def t_quantile(df: float, share: float) -> float:
    """The value below which this share of Student's distribution lies."""
    from scipy.special import stdtrit

    return float(stdtrit(df, share))


def two_sided_p(df: float, t: float) -> float:
    """The p-value of a t statistic."""
    from scipy.special import stdtr

    return float(2 * stdtr(df, -abs(t)))


def holm(p_values: Sequence[float]) -> list[float]:
    """P-values adjusted so that the chance of any false claim among them stays at their level."""
    order = np.argsort(p_values)
    scaled = np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(scaled).clip(max=1)
    return [float(p) for p in adjusted]


def permutation_p(observed: float, null: Sequence[float]) -> float:
    """The p-value of a permutation test, which counts the observed labels as one permutation."""
    return (1 + sum(value >= observed - 1e-9 for value in null)) / (1 + len(null))
