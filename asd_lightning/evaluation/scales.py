"""The scales on which the interval of a figure is symmetric, by the figure's limits.

A share is not here, because it gets Wilson's interval.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

SHARE = (0.0, 1.0)
WIDEST = 50.0  # keeps an end finite, and lies beyond any that tells a reader anything


@dataclass(frozen=True)
class Scale:
    """A rising function from a figure's range onto all numbers, its inverse and its derivative."""

    onto: Callable[[float], float]
    back: Callable[[float], float]
    slope: Callable[[float], float]

    def ends(self, value: float, half: float) -> tuple[float, float]:
        """The figures that lie ``half`` below and above this one on the scale."""
        middle, half = self.onto(value), min(half, WIDEST)
        return self.back(middle - half), self.back(middle + half)


SCALES = {
    # R² is taken as the logarithm of the ratio of two squared errors.
    (-math.inf, 1.0): Scale(
        lambda x: -math.log1p(-x), lambda y: -math.expm1(-y), lambda x: 1 / (1 - x)
    ),
    (0.0, math.inf): Scale(math.log, math.exp, lambda x: 1 / x),
    (-1.0, 1.0): Scale(math.atanh, math.tanh, lambda x: 1 / (1 - x**2)),  # Fisher's z
}
