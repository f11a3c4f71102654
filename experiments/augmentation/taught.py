"""Synthetic people whom a linear model labels, so that a network can learn what it knows."""

import torch
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale
from torch import Tensor

from asd_lightning import DataInfo
from asd_lightning.augmenters.diffusion.people import People
from asd_lightning.augmenters.gaussian import Gaussian


class TaughtPeople(People):
    """Draws from one Gaussian over both classes. A person's side of the teacher is their class."""

    def draw(self, n: int, label: int, number: int | None = None) -> Tensor:
        middle = self.means.mean(0)
        codes = self.means[self.label] + self.deviations - middle
        if not hasattr(self, "scores"):
            x, y = scale(codes.flatten(1).cpu().double().numpy()), self.label.cpu().numpy()
            scores = LogisticRegression(class_weight="balanced").fit(x, y).decision_function(x)
            self.scores = torch.tensor(scores - (scores[y == 0].mean() + scores[y == 1].mean()) / 2)
        share = 1 / (2 * self.label.bincount()[self.label])
        weights = torch.randn(n, len(codes), device=self.device) * share.sqrt()
        # The teacher is linear, so the mirror image of a person is of the other class.
        side = (weights @ self.scores.to(weights)).sign()[:, None] * (2 * label - 1)
        return torch.matrix_exp((middle + torch.tensordot(side * weights, codes, 1)) / 2)


class Taught(Gaussian):
    """Gaussian signals of new people, whom logistic regression on log-covariances labels."""

    levels = ("signal",)

    def __init__(self, info: DataInfo) -> None:
        super().__init__(info)
        self.people = TaughtPeople(novelty=1.0)
