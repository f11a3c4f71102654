"""How much each measure moves a fitted classifier's answer."""

from dataclasses import replace

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.samples import CHUNK_BYTES, Samples, spread_evenly

ROWS = 2048  # shared among the measures, so that the cost grows slowly with their number
FEWEST_PEOPLE = 4


def measure_effects(
    model: Classifier, train: Samples, columns: np.ndarray | None = None
) -> np.ndarray:
    """The mean change of the log odds when a measure alone rises by one standard deviation.

    For a logistic regression on standardised measures, these are its coefficients. With several
    classes there is a column for each, and for a score it is the change of the prediction.
    ``columns`` says where in ``x`` the measures are; by default it holds nothing else.
    """
    spread = train.read()["x"].std(0, dtype=np.float64)
    columns = np.arange(len(spread)) if columns is None else columns
    rows = spread_evenly(len(train), max(FEWEST_PEOPLE, ROWS // len(columns)), ends=True)
    effects = []
    most = min(128, max(1, CHUNK_BYTES // (len(rows) * train.row_bytes)))
    for measures in np.array_split(columns, -(-len(columns) // most)):
        people = train.take(np.tile(rows, len(measures))).loaded()
        moved = np.repeat(measures, len(rows))
        log_odds = []
        for step in (-0.5, 0.5):
            x = people.read()["x"]
            x[np.arange(len(x)), moved] += step * spread[moved]
            shifted = replace(people, arrays={**people.arrays, "x": x}).unlabelled()
            log_odds.append(model.info.target.linear(model.predict(shifted, len(x)), 1e-12))
        change = log_odds[1] - log_odds[0]
        effects.append(change.reshape(len(measures), len(rows), *change.shape[1:]).mean(1))
    return np.concatenate(effects)
