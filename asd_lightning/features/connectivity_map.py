"""A person's functional connectivity over time, as one image."""

from typing import Any

import numpy as np

from asd_lightning.features.base import Features
from asd_lightning.features.plv import channel_pairs
from asd_lightning.options import Count, Whole
from asd_lightning.samples import Arrays, DataInfo, Samples
from asd_lightning.target import KINDS


class ConnectivityMap(Features):
    """Pearson correlations of the most telling channel pairs in each trial: (pairs, trials).

    A trial is a window, and a sample is a person. The correlations are scaled to lie from 0 to 1.
    That scaling and the choice of pairs are fitted on a fold's training people.

    Args:
        pairs: Largest number of pairs to keep, ranked by the ANOVA F of people's mean correlations,
            or for a score by the F of a regression on them.
        trials: Columns of the map. A person with fewer windows has theirs repeated.
        skip: Windows to skip at the start. Fewer are skipped if the map could not be filled.
    """

    layout = "map"
    per_subject = True
    supported_targets = KINDS
    preprocess = {"window": 2.0}
    reference = "Xu et al., 2024, doi:10.1016/j.cmpb.2024.108196"

    def __init__(
        self, info: DataInfo, pairs: Count = 400, trials: Count = 40, skip: Whole = 10
    ) -> None:
        super().__init__(info)
        self.all_pairs = channel_pairs(info)
        self.pairs = pairs
        self.trials = trials
        self.skip = skip

    def extract(self, windows: np.ndarray) -> Arrays:
        unit = windows - windows.mean(-1, keepdims=True)
        unit /= np.sqrt(np.einsum("nct,nct->nc", unit, unit)).clip(1e-12)[..., None]
        correlation = (unit @ unit.swapaxes(1, 2)).reshape(len(windows), -1)
        return {"x": correlation.take(self.all_pairs, axis=1)}

    def pool(self, arrays: Arrays) -> Arrays:
        n = len(arrays["x"])
        first = min(self.skip, max(n - self.trials, 0))
        trials = (first + np.arange(self.trials)) % n
        return {"x": np.ascontiguousarray(arrays["x"][trials].T[None])}

    def fit(self, train: Samples) -> None:
        from sklearn.feature_selection import f_classif, f_regression

        test = f_classif if self.info.target.classes else f_regression
        parts = []
        for chunk in train.chunks():
            x = np.asarray(chunk.arrays["x"], np.float64)
            parts.append(np.stack([x.mean(-1), x.min(-1), x.max(-1)]))
        mean, low, high = np.concatenate(parts, axis=1)
        varies = np.ptp(mean, axis=0) > 1e-6
        score = np.zeros(len(varies))
        if varies.any():
            with np.errstate(divide="ignore", invalid="ignore"):
                score[varies] = np.nan_to_num(test(mean[:, varies], train.label)[0])
        kept = np.sort(np.argsort(-score, kind="stable")[: self.pairs])
        limits = np.array([low[:, kept].min(), high[:, kept].max()], np.float32)
        self.state = {"pairs": kept, "range": limits}

    def transform(self, arrays: Arrays) -> Arrays:
        low, high = self.state["range"]
        return {"x": (arrays["x"].take(self.state["pairs"], axis=1) - low) / max(high - low, 1e-6)}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        skipped = f"Up to {options.skip} windows were skipped at the start. " * (options.skip > 0)
        test = "ANOVA" if info.target.classes else "regression"
        return (
            f"maps of the Pearson correlations between channels in {options.trials} windows of "
            f"each person, after [cite]. {skipped}A person with too few windows had theirs "
            f"repeated. At most {options.pairs} channel pairs were kept, by the {test} F of the "
            "training people's mean correlations"
        )
