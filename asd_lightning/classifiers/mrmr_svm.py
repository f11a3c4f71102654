"""Minimum-redundancy maximum-relevance selection, then a linear support vector machine."""

from math import prod
from typing import Any

import numpy as np
import torch
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from torch import nn

from asd_lightning.classifiers.classical import SklearnClassifier
from asd_lightning.options import Count, Positive
from asd_lightning.samples import DataInfo, Samples


def mrmr(x: np.ndarray, label: np.ndarray, n: int) -> list[int]:
    """Greedily choose ``n`` columns by ANOVA F divided by mean |correlation| with those chosen."""
    columns = x - x.mean(0, dtype=np.float64)
    columns /= np.linalg.norm(columns, axis=0).clip(1e-12)
    members = label == np.unique(label)[:, None]
    explained = (np.square(members @ columns) / members.sum(1, keepdims=True)).sum(0)
    relevance = explained / (1 - explained).clip(1e-12)  # F, up to a constant
    chosen = [int(relevance.argmax())]
    redundancy = np.zeros(len(relevance))
    while len(chosen) < n:
        redundancy += np.abs(columns[:, chosen[-1]] @ columns)
        quotient = relevance / redundancy.clip(1e-3)
        quotient[chosen] = -1
        chosen.append(int(quotient.argmax()))
    return chosen


class MrmrSvm(SklearnClassifier):
    """A linear SVM on the relative band powers that mRMR selects.

    Args:
        selected: Largest number of features to select.
        c: Penalty on samples inside the margin.
    """

    features = "band_power"
    feature_options = {"relative": True, "log": False}
    supported_targets = ("binary", "multiclass")
    reference = "Kang et al., 2020, as described in doi:10.56294/sctconf2024958"

    def __init__(
        self, info: DataInfo, selected: Count = 32, c: Positive = 0.1, **options: Any
    ) -> None:
        super().__init__(info, **options)
        self.c = c
        self.columns = nn.Buffer(torch.arange(min(selected, prod(info.shape))))

    def prepare(self, train: Samples) -> None:
        x = train.only("x").read()["x"].reshape(len(train), -1)
        self.columns.copy_(torch.tensor(mrmr(x, train.label, len(self.columns))))
        super().prepare(train)

    def vectors(self, x: np.ndarray) -> np.ndarray:
        return super().vectors(x)[:, self.columns.cpu().numpy()]

    def build(self) -> Pipeline:
        return make_pipeline(StandardScaler(), SVC(kernel="linear", C=self.c))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        how = "softmax of its votes" if info.target.pairs else "sigmoid of its margin"
        return (
            f"a linear support vector machine (C = {options.c:g}) on up to {options.selected} "
            "standardised features, which were chosen for maximum relevance and minimum "
            "redundancy. It was built from a second-hand description [cite]. A sample's "
            f"probability was the {how}"
        )
