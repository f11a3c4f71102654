"""Find copies among synthetic samples, by their distance to every training sample."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from asd_lightning.evaluation.synthetic.descriptors import (
    Description,
    sketch,
    spread_rows,
    squared_distances,
    unit_rows,
)
from asd_lightning.samples import DataInfo, Samples

SEARCH_WIDTH = 2048
MAX_QUERIES = 512
# Smoothing alone brings a new sample to 0.71 of the usual distance, so a copy must lie nearer.
COPY_RADIUS = 0.6
ROUNDING = 0.01


def _views(x: np.ndarray, real: Description, info: DataInfo, seed: int) -> list[np.ndarray]:
    """The forms in which samples are compared, scaled so that a typical row has length one.

    Signals are compared in two forms, and both ignore gain. One is the waveform. The other is the
    amplitude spectrum, which a shift in time, a change of sign or new phases do not alter.
    """
    if info.layout == "signal":
        waves = unit_rows(x)
        views = [waves, unit_rows(np.sqrt(np.abs(fft.rfft(waves))))]
    else:
        views = [real.standardize(x.reshape(len(x), -1))]
    return [sketch(view, SEARCH_WIDTH, seed) / view.shape[1] ** 0.5 for view in views]


def nearest_training(
    train: Samples, queries: Sequence[Samples], real: Description, info: DataInfo, seed: int
) -> list[np.ndarray]:
    """For each set, the distances to the nearest training sample, as (views, samples)."""
    sets = [spread_rows(samples, info.target) for samples in queries]
    sets = [s.take(np.arange(0, len(s), -(-len(s) // MAX_QUERIES))) for s in sets]
    parts = [_views(c.read()["x"], real, info, seed) for s in sets for c in s.chunks()]
    asked = [np.concatenate(view) for view in zip(*parts, strict=True)]
    nearest = np.full((len(asked), len(asked[0])), np.inf)
    for chunk in train.only("x").chunks():
        views = _views(np.asarray(chunk.arrays["x"]), real, info, seed)
        for best, query, view in zip(nearest, asked, views, strict=True):
            for start in range(0, len(view), 4096):
                block = squared_distances(query, view[start : start + 4096])
                np.minimum(best, block.min(1), out=best)
    return np.split(np.sqrt(nearest), np.cumsum([len(s) for s in sets])[:-1], axis=1)


def near_copy_share(distances: np.ndarray, unseen: np.ndarray | None) -> float:
    """The share of samples that are near copies of a training sample, in any view.

    A near copy is closer than ``COPY_RADIUS`` times the median distance of unseen real samples.
    Without unseen samples, it must equal a training sample up to rounding.
    """
    radius = 0.0 if unseen is None else COPY_RADIUS * np.median(unseen, axis=1, keepdims=True)
    return float((distances < np.maximum(radius, ROUNDING)).any(0).mean())
