"""Ridge regression, whose penalty is chosen by leaving out each training person or family.

The exact leave-one-out of ``RidgeCV`` cannot leave out a family, or all of a person's visits.
"""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import Notice
from asd_lightning.evaluation.groups import numbered
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS
from asd_lightning.text import listed

# As shares of the standardised features' total sum of squares: from almost none to almost all.
PENALTIES = np.logspace(-6, 1, 29)
FARTHEST = 4  # robust standard deviations from the median
DECILES_APART = 2.563  # standard deviations between the first and the last, if values are normal
WILD = (
    "The features of {} lie far outside those of the other people, so the ridge regression drew "
    "them towards the median. Check that recording or row."
)


class Ridge(Classifier):
    """Ridge regression on standardised features, with its penalty chosen on the training people.

    It is fitted to each person's mean features, so everybody counts once, and the noise of single
    windows does not shrink its weights. For classes, it regresses on an indicator of each.

    A linear model would follow one wild recording without bound. So each feature is limited to four
    robust standard deviations around its median, a sample that lies further out as a whole is drawn
    towards the median, and a prediction is limited to the range of the training scores.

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
        self.median = nn.Buffer(torch.zeros(n_inputs, dtype=torch.float64))
        self.spread = nn.Buffer(torch.full((n_inputs,), torch.inf, dtype=torch.float64))
        self.output_limits = nn.Buffer(torch.tensor([-torch.inf, torch.inf], dtype=torch.float64))
        self.wild: list[str] = []

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        target = self.info.target
        rows = _Rows.of(train)
        self.median.copy_(torch.from_numpy(np.median(rows.mean, 0)))
        self.spread.copy_(torch.from_numpy(rows.spread()))
        tamed, trust = self._tamed(torch.from_numpy(rows.mean).to(self.median.device))
        self.wild = sorted({*rows.subject[trust.cpu().numpy() < 1].tolist()} - {""})
        x, label, group = tamed.cpu().numpy(), rows.label, rows.group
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
        if not target.classes:
            self.output_limits.copy_(torch.tensor([y.min(), y.max()]))

    def _tamed(self, x: Tensor) -> tuple[Tensor, Tensor]:
        """The samples within their limits, and the share of each one's deviation that is kept."""
        deviation, reach = x.flatten(1).to(self.median.dtype) - self.median, FARTHEST * self.spread
        # Limits alone would leave a wild sample at the edge in every feature at once.
        trust = 1 / (deviation / reach).square().mean(1).clamp(min=1)
        return self.median + trust[:, None] * deviation.clamp(-reach, reach), trust

    def forward(self, x: Tensor) -> Tensor:
        output = (self._tamed(x)[0] - self.centre) @ self.weight + self.bias
        return output.clamp(*self.output_limits)

    def caveats(self) -> list[Notice]:
        notice = Notice("wild_features", WILD.format(listed(self.wild, 6)))
        return [*super().caveats(), *([notice] if self.wild else [])]

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        of = " of an indicator of each class" if info.target.classes else ""
        penalty = "the penalty that best predicted each training person or group from the others"
        if options.alpha:
            penalty = f"a penalty of {options.alpha:g}"
        return (
            f"a ridge regression [cite]{of} on each person's standardised mean features, each "
            f"limited to {FARTHEST} robust standard deviations around its median, with {penalty}"
        )


@dataclass(frozen=True)
class _Rows:
    """The mean and the variance of each subject's features, with their label and their group.

    Their synthetic samples make a second row. A sample whose subject is unknown is a row alone.
    """

    mean: np.ndarray
    variance: np.ndarray
    subject: np.ndarray
    label: np.ndarray
    group: np.ndarray

    @classmethod
    def of(cls, train: Samples) -> "_Rows":
        group = subject = np.arange(len(train))
        if np.all(train.subject != ""):
            subject, group = numbered(train.subject, None), numbered(train.subject, train.groups)
        keys = np.stack([subject, train.synthetic, train.label], axis=1)
        _, first, row = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        sums = torch.zeros(2, len(first), prod(train.arrays["x"].shape[1:]), dtype=torch.float64)
        start = 0
        for chunk in train.only("x").chunks():
            rows, start = torch.from_numpy(row[start : start + len(chunk)]), start + len(chunk)
            x = torch.from_numpy(chunk.read()["x"]).flatten(1).double()
            sums[0].index_add_(0, rows, x)
            sums[1].index_add_(0, rows, x.square())
        mean, square = sums.numpy() / np.bincount(row)[:, None]
        variance = (square - mean**2).clip(0)
        return cls(mean, variance, train.subject[first], train.label[first], group[first])

    def spread(self) -> np.ndarray:
        """Each feature's standard deviation over samples, whatever a few subjects hold.

        It is infinite where most people have one value, such as a filled-in one, since the rest are
        then the signal.
        """
        low, high = np.quantile(self.mean, [0.1, 0.9], axis=0, method="nearest")
        spread = np.sqrt(np.square((high - low) / DECILES_APART) + np.median(self.variance, 0))
        is_tied = (self.mean == np.median(self.mean, 0)).mean(0) > 0.5
        return np.where((high > low) & ~is_tied, spread, np.inf)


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
