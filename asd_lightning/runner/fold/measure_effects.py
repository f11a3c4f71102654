"""How much each measure of a table moves a fitted classifier's answer."""

from dataclasses import replace

import numpy as np

from asd_lightning.classifiers.base import Classifier
from asd_lightning.samples import Samples, spread_evenly

ROWS = 2048  # shared among the measures, so that the cost grows slowly with their number
FEWEST_PEOPLE = 4


def measure_effects(model: Classifier, train: Samples) -> np.ndarray:
    """The mean change of the log odds when a measure alone rises by one standard deviation.

    For a logistic regression on standardised measures, these are its coefficients. With several
    classes there is a column for each, and for a score it is the change of the prediction.
    """
    spread = train.read()["x"].std(0, dtype=np.float64)
    rows = spread_evenly(len(train), max(FEWEST_PEOPLE, ROWS // len(spread)), ends=True)
    effects = []
    for measures in np.array_split(np.arange(len(spread)), len(spread) // 128 + 1):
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
