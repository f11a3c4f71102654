"""Name the one person or visit whose prediction accounts for much of a score's error."""

from collections.abc import Iterator, Sequence

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.metrics import metric
from asd_lightning.evaluation.scores import Scores

FEWEST = 10
SHARE = 0.25  # of the squared error
FARTHEST = 6  # times the root mean squared error of the others


def wild_prediction(folds: Sequence[Scores]) -> Iterator[Notice]:
    """Warn if one error is far beyond the rest, and give the primary metric without it."""
    rows = Scores.join(folds)
    if rows.target.classes or len(names := np.unique(rows.subject)) < FEWEST:
        return
    squares = np.square(rows.predicted - rows.label)
    each = np.bincount(rows.subject_index, squares) / np.bincount(rows.subject_index)
    worst = int(each.argmax())
    if not each[worst] > max(SHARE * each.sum(), FARTHEST**2 * np.delete(each, worst).mean()):
        return
    own, primary = rows.subject_index == worst, rows.target.primary
    yield Notice(
        "wild_prediction",
        f"{names[worst]} alone gives {each[worst] / each.sum():.0%} of the squared error, with a "
        f"score of {rows.label[own][0]:g} and a prediction of {rows.predicted[own].mean():.3g}. "
        f"Pooled over the others, the {primary.words} is "
        f"{metric([rows.take(~own)], primary.name):z.2f}. Check that score, and that recording or "
        "row. Leave it out only for a reason that does not depend on this result.",
    )
