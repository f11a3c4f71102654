"""The metrics of a predicted score.

Only the MAE is a mean over rows. For the others, a row's credit is the figure plus the row's
influence on it, which is the delta method. The mean of the credits is then the figure itself, and
their spread gives its variance. Each function gives ``None`` where its metric is undefined.

R² is one minus the squared error over that of predicting each fold's training mean. Its interval is
symmetric in the logarithm of that ratio. Those of the two errors are symmetric in their logarithms,
and that of the correlation in Fisher's z.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.variance import Credits, fold_numbers

FEWEST_TO_CORRELATE = 3  # two people always correlate perfectly


def mae(rows: Scores) -> np.ndarray:
    """The mean absolute error."""
    return np.asarray(np.abs(rows.predicted - rows.label))


def rmse(rows: Scores) -> np.ndarray:
    """The root of the mean squared error."""
    squares = np.square(mae(rows))
    root = math.sqrt(squares.mean())
    return root / 2 + squares / (2 * root) if root else squares


def r2(rows: Scores) -> np.ndarray | None:
    """One minus the squared error over that of the rows' baseline."""
    if rows.baseline is None or not (plain := np.square(rows.baseline - rows.label)).any():
        return None
    squares = np.square(mae(rows))
    ratio = squares.mean() / plain.mean()
    return np.asarray(1 - ratio - (squares - ratio * plain) / plain.mean())


def r(rows: Scores) -> np.ndarray | None:
    """Pearson's correlation within one model's predictions. A constant prediction scores 0.

    Rows with different baselines come from different folds. Each fold's model leans to its own
    training mean, which is low where its test people are high. Pooled, that would give a negative
    correlation, so it is undefined for them, as it is under leave-one-out.
    """
    n = rows.subject_index.max() + 1
    pooled = rows.baseline is not None and np.ptp(rows.baseline) > 0
    if pooled or n < FEWEST_TO_CORRELATE or not rows.is_scorable:
        return None
    if not np.ptp(rows.predicted):
        return np.zeros(len(rows.label))
    x, y = ((each - each.mean()) / each.std() for each in (rows.predicted, rows.label))
    value = np.mean(x * y)
    # Among few people, the influences understate the variance.
    return np.asarray(value + (x * y - value * (x**2 + y**2) / 2) * math.sqrt(n / max(n - 3, 1)))


def averaged(
    credit_of: Callable[[Scores], np.ndarray | None], *, always_within: bool = False
) -> Callable[[Sequence[Scores], bool, bool], Credits | None]:
    """A metric over the rows of all folds at once, or else the mean of the folds' own figures."""

    def credits(folds: Sequence[Scores], by_pairs: bool, within: bool) -> Credits | None:
        sets = [[fold] for fold in folds] if within or always_within else [folds]
        found = [(own, c) for own in sets if (c := credit_of(Scores.join(own))) is not None]
        if not found:
            return None
        kept = [fold for own, _ in found for fold in own]
        weight = np.concatenate([np.full(len(c), 1 / len(c) / len(found)) for _, c in found])
        credit = np.concatenate([c for _, c in found])
        return Credits(Scores.join(kept), fold_numbers(kept), weight, credit)

    return credits
