"""Logistic regression, on its own and behind three baselines."""

from typing import Any, ClassVar

from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from asd_lightning.classifiers.classical import SklearnClassifier
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo


class Logistic(SklearnClassifier):
    """Logistic regression on standardised features. It is multinomial for several classes.

    Args:
        c: Inverse strength of the penalty on the squared weights.
    """

    supported_targets: ClassVar[tuple[str, ...]] = ("binary", "multiclass")

    def __init__(self, info: DataInfo, c: Positive = 1.0, **options: Any) -> None:
        super().__init__(info, **options)
        self.c = c

    def build(self) -> Pipeline:
        return make_pipeline(StandardScaler(), LogisticRegression(C=self.c, max_iter=2000))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        kind = "multinomial logistic" if info.target.pairs else "logistic"
        return f"an L2-penalised {kind} regression (C = {options.c:g}) on standardised features"
