"""Ridge regression, whose penalty is chosen by leaving out each training person or family."""

from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.evaluation.groups import numbered
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS

# As shares of the standardised features' total sum of squares: from almost none to almost all.
PENALTIES = np.logspace(-6, 1, 29)


class Ridge(Classifier):
    """Ridge regression on standardised features, with its penalty chosen on the training people.

    It is fitted to each person's mean features, so everybody counts once, and the noise of single
    windows does not shrink its weights. For classes, it regresses on an indicator of each.

    Args:
        alpha: The penalty on the squared weights. With null, it is the one that best predicts each
            training person, or each group of --cv.groups, from all the others.
    """

    features = "band_power"
    supported_targets = KINDS
    reference = "Hoerl and Kennard, 1970, doi:10.1080/00401706.1970.10488634"

    def __init__(self, info: DataInfo, alpha: Positive | None = None) -> None:
        super().__init__(info, patience=0)
        self.epochs = 0
        self.alpha = alpha
        n_inputs, n_outputs = prod(info.shape), info.target.n_outputs
        self.centre = nn.Buffer(torch.zeros(n_inputs, dtype=torch.float64))
        self.weight = nn.Buffer(torch.zeros(n_inputs, n_outputs, dtype=torch.float64))
        self.bias = nn.Buffer(torch.zeros(n_outputs, dtype=torch.float64))
        self.penalty = nn.Buffer(torch.zeros((), dtype=torch.float64))

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        target = self.info.target
        x, label, group = _mean_rows(train)
        y = np.eye(target.n_classes)[label] if target.classes else label[:, None].astype(float)
        # A feature that varies only by rounding must not be blown up.
        scale = np.where(x.std(0) > 1e-6 * np.abs(x).max(0), x.std(0), np.inf)
        weight, penalty = fit_ridge((x - x.mean(0)) / scale, y - y.mean(0), group, self.alpha)
        weight, bias = weight / scale[:, None], y.mean(0)
        if target.classes:
            # To first order, the logarithm of a class's share changes by its change over the share.
            shares = target.counts(train.label).clip(1) / len(train)
            weight, bias = weight / bias.clip(1e-12), np.log(shares)
        self.centre.copy_(torch.from_numpy(x.mean(0)))
        self.weight.copy_(torch.from_numpy(weight))
        self.bias.copy_(torch.from_numpy(bias))
        self.penalty.fill_(penalty)

    def forward(self, x: Tensor) -> Tensor:
        return (x.flatten(1).to(self.weight.dtype) - self.centre) @ self.weight + self.bias

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        of = " of an indicator of each class" if info.target.classes else ""
        penalty = "the penalty that best predicted each training person or group from the others"
        if options.alpha:
            penalty = f"a penalty of {options.alpha:g}"
        return (
            f"a ridge regression [cite]{of} on each person's standardised mean features, with "
            f"{penalty}"
        )


def _mean_rows(train: Samples) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The mean features, the label and the group of each subject.

    Their synthetic samples make a second row. A sample whose subject is unknown is a row alone.
    """
    group = subject = np.arange(len(train))
    if np.all(train.subject != ""):
        subject, group = numbered(train.subject, None), numbered(train.subject, train.groups)
    keys = np.stack([subject, train.synthetic, train.label], axis=1)
    _, first, row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    total = torch.zeros(len(first), prod(train.arrays["x"].shape[1:]), dtype=torch.float64)
    start = 0
    for chunk in train.only("x").chunks():
        rows, start = torch.from_numpy(row[start : start + len(chunk)]), start + len(chunk)
        total.index_add_(0, rows, torch.from_numpy(chunk.read()["x"]).flatten(1).double())
    return total.numpy() / np.bincount(row)[:, None], train.label[first], group[first]


def fit_ridge(
    x: np.ndarray, y: np.ndarray, group: np.ndarray, alpha: float | None = None
) -> tuple[np.ndarray, float]:
    """The weights for centred ``x`` and ``y``, and the penalty that they were fitted with.

    The errors of leaving out a group follow exactly from the fit to all rows, so one
    decomposition serves every group and every penalty.
    """
    u, s, axes = np.linalg.svd(x, full_matrices=False)
    along = u.T @ y
    groups = [np.flatnonzero(group == each) for each in np.unique(group)]
    blocks = [np.array([g for g in groups if len(g) == n]) for n in sorted({*map(len, groups)})]

    def error(penalty: float) -> float:
        kept = s**2 / (s**2 + penalty)
        residual, total = y - (u * kept) @ along, 0.0
        for rows in blocks:
            leverage = (u[rows] * kept) @ u[rows].swapaxes(1, 2) + 1 / len(x)
            unseen = np.linalg.solve(np.eye(rows.shape[1]) - leverage, residual[rows])
            total += np.square(unseen).sum()
        return total

    if alpha is None:
        strongest_first = PENALTIES[::-1] * max(np.square(s).sum(), 1)
        alpha = float(min(strongest_first, key=error) if len(groups) > 1 else strongest_first[0])
    return (axes.T * (s / (s**2 + alpha))) @ along, alpha
