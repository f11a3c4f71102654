"""What a fitted model uses, measured on training samples for the report."""

from typing import Any

import numpy as np
import torch
from scipy.cluster.hierarchy import cut_tree, ward

from asd_lightning.batches import Batches
from asd_lightning.features.base import Input
from asd_lightning.runner.fold.measure_effects import measure_effects
from asd_lightning.runner.fold.pipeline import Pipeline
from asd_lightning.samples import DataInfo, Samples, spread_evenly

SENSITIVITY = "Sensitivity to each electrode"
SAMPLES = 64
BATCH_BYTES = 128 * 2**20
WINDOWS = 512  # shared among the electrodes, so that the cost does not grow with the cap
GROUP = 4  # windows that stand for a person, if the model takes whole people
FEWEST = 4  # samples, each of which is predicted again for every patch of electrodes


@torch.no_grad()
def explain(pipeline: Pipeline, train: Samples, windows: Samples) -> dict[str, Any]:
    """The classifier's own account of itself, and the sensitivity to each electrode."""
    model = pipeline.classifier.eval()
    n = min(SAMPLES, max(BATCH_BYTES // train.row_bytes, 1))
    batch = next(iter(Batches(train.take(spread_evenly(len(train), n, ends=True)), n)))
    own = model.explain({name: tensor.to(model.device) for name, tensor in batch.items()})
    found = {name: value.float().cpu().numpy() for name, value in own.items()}
    if not (model.info.tabular or pipeline.reads_stretches):
        group = GROUP if pipeline.per_subject else 1
        patches = _patches(model.info, max(2, WINDOWS // (FEWEST * group)))
        found[f"scalp:{SENSITIVITY}"] = _sensitivity(pipeline, windows, group, patches)
        if len(patches) < model.info.n_channels:
            found[f"patches:{SENSITIVITY}"] = np.array(len(patches))
    if named := named_measures(pipeline):
        columns = np.array([*named.values()])
        found["measures:Effect of each measure"] = measure_effects(model, train, columns)
    return {name: np.round(value.astype(float), 5).tolist() for name, value in found.items()}


def named_measures(pipeline: Pipeline) -> dict[str, int]:
    """The inputs of the classifier that have names, each with its place."""
    model, inputs = pipeline.classifier, pipeline.features.named_inputs()
    if model.info.tabular and not inputs:  # a user's own features of a table
        inputs = [Input(name, name) for name in model.info.measures]
    if model.combines or model.info.shape != (len(inputs),):
        return {}
    return {each.name: place for place, each in enumerate(inputs) if not each.numbered}


def _patches(info: DataInfo, most: int) -> list[np.ndarray]:
    """The electrodes in at most so many sets of neighbours. One of unknown place stays alone."""
    patch = np.arange(info.n_channels)
    placed = [i for i, place in enumerate(info.positions) if place is not None]
    if len(placed) > most:
        tree = ward([info.positions[i] for i in placed])
        patch[placed] = info.n_channels + cut_tree(tree, most).ravel()
    return [np.flatnonzero(patch == each) for each in np.unique(patch)]


def _sensitivity(
    pipeline: Pipeline, windows: Samples, group: int, patches: list[np.ndarray]
) -> np.ndarray:
    """The mean change of the log odds, or score, when a patch is mixed with another window's.

    The electrodes of a patch share its change equally.
    """
    n_channels = windows.arrays["x"].shape[1]
    most = max(FEWEST, WINDOWS // (n_channels * group))
    starts = spread_evenly(max(1, len(windows) - group + 1), most, ends=True)
    x = windows.arrays["x"][(starts[:, None] + np.arange(group)).ravel() % len(windows)]
    other = np.roll(x, len(x) // 2, axis=0)

    def log_odds(x: np.ndarray) -> np.ndarray:
        subjects = np.split(x, len(starts)) if group > 1 else [x]
        sets = [pipeline.samples_of(subject) for subject in subjects]
        return pipeline.classifier.info.target.linear(pipeline.predict(Samples.join(sets)), 1e-6)

    before, change = log_odds(x), np.empty(n_channels)
    for patch in patches:
        mixed = x.copy()
        mixed[:, patch] = 0.8 * x[:, patch] + 0.6 * other[:, patch]  # of equal power
        change[patch] = np.abs(log_odds(mixed) - before).mean() / len(patch)
    return change
