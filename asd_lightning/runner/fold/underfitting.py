"""Warn of a network that has not yet fitted its own training samples."""

import numpy as np
import torch

from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import Notice
from asd_lightning.model import defines
from asd_lightning.samples import Samples, spread_by_class

MOST_SAMPLES = 256  # of each class
# An effect that gives two equal classes an AUROC of 0.8 explains about a quarter of the variance.
FITTED = {"auroc": 0.8, "r2": 0.25}


def underfitted(classifier: Classifier, train: Samples, cure: str) -> list[Notice]:
    """The warning, if a trained classifier does poorly on what it was trained on."""
    if defines(type(classifier), "predict"):  # it may adapt to its samples, or need other arrays
        return []
    target = classifier.info.target
    some = train.take(spread_by_class(target.class_of(train.label), MOST_SAMPLES))
    device = classifier.device
    with torch.random.fork_rng(devices=[device] if device.type == "cuda" else []):
        predicted = torch.from_numpy(np.asarray(classifier.predict(some.unlabelled())))
    if not predicted.isfinite().all():  # predicting the test people explains that
        return []
    metric, figure = target.primary, float(target.score(predicted, torch.from_numpy(some.label)))
    if not figure < FITTED[metric.name]:
        return []
    message = (
        f"The classifier's {metric.words} on its own training "
        f"samples is only {figure:.2f}. It may need more training, so its result is no fair test "
        f"of it or of an augmenter. {cure} If that changes nothing, single samples hold little "
        "that it can learn."
    )
    return [Notice("underfitted", message)]
