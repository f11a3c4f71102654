"""A weighted vote of several pipelines."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier
from asd_lightning.evaluation.calibration import CURVES, Curve
from asd_lightning.evaluation.stacking import convex_weights
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS

BASELINES = ("logcov_logistic", "riemann", "bandpower_logistic")


class Ensemble(Classifier):
    """The weighted mean of the predictions that several pipelines give a person.

    The runner fits the members. This class only weighs them: a sample is one person, and ``x``
    holds each member's output for them: its log odds, its logit of each class, or its score.
    Learned weights are non-negative, sum to 1, and minimise the squared error in the inner folds.

    Args:
        members: Classifiers or presets, such as recommended,eegnet. Set a member's options as in
            --classifier.members.eegnet.classifier.epochs 10. In YAML, it may also map names of
            your choice to a 'classifier' and its 'features'. For a score, the default is
            kernel_stack,riemann,ridge. A member that is named twice is trained from two seeds, and
            the second is called NAME_2. A list replaces earlier members, and a mapping adds to
            them.
        weights: 'learned' calibrates and weighs the members by their predictions in inner folds of
            the training people, which costs five more fits of each. 'equal' takes the plain mean.
    """

    combines = True
    supported_targets = KINDS
    layouts = ("signal", "vector")
    reference = "Breiman, 1996, doi:10.1007/BF00117832"

    def __init__(
        self,
        info: DataInfo,
        members: Sequence[Any] | Mapping[str, Any] = BASELINES,
        weights: Literal["learned", "equal"] = "learned",
    ) -> None:
        super().__init__(info, patience=0)
        self.epochs = 0
        self.names = list(members)
        self.learns = weights == "learned"
        self.weights = nn.Buffer(torch.full([len(members)], 1 / len(members), dtype=torch.float64))
        self.curve = CURVES.get(info.target.kind)
        width = 1 + info.target.ideal([0]).size if self.curve else 0  # a slope and the intercepts
        self.curves = nn.Buffer(torch.zeros(len(members), width, dtype=torch.float64))

    def prepare(self, train: Samples) -> None:
        """Learn from the members' outputs for people whom they had not seen."""
        if not self.learns:
            return
        unseen = self._predictions(torch.from_numpy(train.read()["x"]))
        if self.curve:
            fitted = [self.curve.fit(member, train.label) for member in unseen]
            self.curves.copy_(
                torch.tensor([np.append(c.slope, c.intercept).tolist() for c in fitted])
            )
        ideal = self.info.target.ideal(train.label)
        self.weights.copy_(torch.from_numpy(convex_weights(self._votes(unseen), ideal)))

    def _predictions(self, x: Tensor) -> np.ndarray:
        """A row for each member."""
        return np.array([self.probability(member).numpy() for member in x.cpu().unbind(1)])

    def _votes(self, members: np.ndarray) -> np.ndarray:
        if not (self.learns and self.curve):
            return members
        curves: list[Curve] = [self.curve.of(numbers) for numbers in self.curves.tolist()]
        return np.array([curve(member) for curve, member in zip(curves, members, strict=True)])

    def forward(self, x: Tensor) -> Tensor:
        mean = np.tensordot(self.weights.cpu().numpy(), self._votes(self._predictions(x)), 1)
        return torch.from_numpy(self.info.target.linear(mean))

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        return {f"share:Members:{n}": w for n, w in zip(self.names, self.weights, strict=True)}
