"""A network after GREEN: learned filters, covariances, their logarithms and a person's mean."""

from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.batches import Batch, Batches
from asd_lightning.classifiers.base import Classifier
from asd_lightning.layers.filter_bank import FilterBank
from asd_lightning.layers.fourier import full_precision
from asd_lightning.layers.matrix_log import log_gram
from asd_lightning.options import Count, Positive, Share
from asd_lightning.samples import DataInfo, Samples, spread_evenly
from asd_lightning.target import BINARY, KINDS, Target

FLOOR = 1e-12  # square microvolts: keeps the logarithm of a flat window finite
LEAST_SHRINKAGE = 1e-6  # less would be lost in the rounding of single precision
LEAST_STD = 0.01  # of a logarithm: what a flat channel leaves constant must not be magnified
HEAD_PACE = 0.1  # the head has thousands of weights, and overfits if it moves like the filters
VALUES_AT_ONCE = 2**18
VALUES_TO_START = 2**26


class Green(Classifier):
    """A learned filter bank, log-covariances and a person's mean, started as the linear model.

    (windows, channels, T) -> filter bank -> shrunk covariances (windows, bands, channels,
    channels) -> matrix logarithm -> mean over the windows -> upper triangles -> outputs. Before
    the first epoch, a logistic regression on the training people sets the head, or a ridge
    regression for a score. Every parameter is a departure from that start, so weight decay pulls
    the network back to it.

    Args:
        band_width: About how many hertz each filter spans at first.
        shrinkage: The initial amount that is added to each covariance's diagonal, as a share of its
            mean variance.
        c: Inverse strength of the penalty in the regression that starts the head.
        windows: Windows that a training step draws from each person. Prediction uses all.
    """

    fair_start = {}  # it begins as a fitted linear model, and a sample is a whole person
    features = "windows"
    layouts = ("windows", "signal")
    supported_targets = KINDS
    reference = "Paillard et al. 2025, doi:10.1016/j.patter.2025.101182"

    def __init__(
        self,
        info: DataInfo,
        band_width: Positive = 2.0,
        shrinkage: Share = 0.001,
        c: Positive = 1.0,
        windows: Count = 4,
        epochs: Count = 5,
        batch_size: Count = 8,
        lr: Positive = 0.01,
        **options: Any,
    ) -> None:
        super().__init__(info, epochs=epochs, batch_size=batch_size, lr=lr, **options)
        self.shrinkage, self.c, self.windows = max(shrinkage, LEAST_SHRINKAGE), c, windows
        self.filters = FilterBank(info, band_width)
        self.log_shrinkage = nn.Parameter(torch.zeros(self.filters.n_bands))
        rows, columns = torch.triu_indices(info.n_channels, info.n_channels)
        self.upper = nn.Buffer(rows * info.n_channels + columns, persistent=False)
        self.head = _Head(self.filters.n_bands * len(rows), info.target)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return ("x", "count") if "count" in self.info.shapes else ("x",)

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        train, target = train.only(*self.inputs), self.info.target
        if (share := VALUES_TO_START / (len(train) * len(self.head.mean))) < 1:
            class_of = target.class_of(train.label)
            classes = [np.flatnonzero(class_of == each) for each in range(target.n_outputs)]
            rows = [own[spread_evenly(len(own), ceil(share * len(own)))] for own in classes]
            train = train.take(np.concatenate(rows))
        with torch.no_grad():
            batches = Batches(train, self.batch_size)
            moved = ({name: t.to(self.device) for name, t in batch.items()} for batch in batches)
            vectors = [self.describe(batch["x"], batch.get("count")).cpu() for batch in moved]
        if target.classes:
            label, weights = train.label, self.class_weight.cpu().numpy()[train.label]
        else:
            label, weights = self.standardized(torch.tensor(train.label)).numpy(), None
        self.head.start(torch.cat(vectors), label, weights, self.c)

    def describe(
        self, x: Tensor, count: Tensor | None = None, *, drawn: int | None = None
    ) -> Tensor:
        """Each person's mean log-covariances, as a vector.

        Args:
            x: Of shape (people, windows, channels, T). Without the second axis, each window
                stands for a person.
            count: How many of each person's first windows to use; by default all.
            drawn: Use only so many of those, drawn at random.
        """
        x = x[:, None] if x.ndim == 3 else x
        used = torch.ones(x.shape[:2], dtype=torch.bool, device=x.device)
        if count is not None:
            used = torch.arange(x.shape[1], device=x.device) < count.reshape(-1, 1)
        if drawn is not None:
            lots = torch.rand(used.shape, device=x.device) + used
            used &= lots.argsort(1, descending=True).argsort(1) < drawn
        step = max(VALUES_AT_ONCE // len(self.head.mean), 1)
        sums = self.head.mean.new_zeros(len(x), len(self.head.mean))
        for piece in used.nonzero().split(step):
            person, window = piece.unbind(1)
            sums = sums.index_add(0, person, self._logarithms(x[person, window]))
        return sums / used.sum(1, keepdim=True)

    def _logarithms(self, windows: Tensor) -> Tensor:
        root = self.filters(windows)
        shrinkage = self.shrinkage * full_precision(self.log_shrinkage).exp()
        ridge = shrinkage.clamp(min=LEAST_SHRINKAGE) * root.square().sum(-1).mean(-1) + FLOOR
        return log_gram(root, ridge).flatten(-2).index_select(-1, self.upper).flatten(1)

    def forward(self, x: Tensor, count: Tensor | None = None) -> Tensor:
        drawn = self.windows if self.training else None
        return self.info.target.logits(self.head(self.describe(x, count, drawn=drawn)))

    def training_step(self, batch: Batch, batch_index: int) -> Any:
        moved = (self.filters.bands() - self.filters.first_bands).detach().abs().mean()
        return {"loss": super().training_step(batch, batch_index), "filter_shift_in_Hz": moved}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        mean, drawn, kind = "", "", "logistic" if info.target.classes else "ridge"
        if info.layout == "windows":
            mean = ", a mean over each person's windows"
            drawn = f". Each training step drew up to {options.windows} windows of a person"
        return (
            f"a network of learned band-pass filters, matrix logarithms of covariances{mean} and a "
            "linear head. It was adapted from GREEN [cite]: its filters were flat-topped and began "
            f"about {options.band_width:g} Hz wide, its logarithm was taken at the identity "
            f"(initial shrinkage {options.shrinkage:g}), it had no spatial projection or hidden "
            f"layer, and its head began as a {kind} regression (C = {options.c:g}){drawn}"
        )


class _Head(nn.Module):
    """A linear model, and a learned change of it in units of its typical weight.

    In those units one learning rate suits the filters and the head, on a cap of any size.
    """

    def __init__(self, n_inputs: int, target: Target = BINARY) -> None:
        super().__init__()
        self.target = target
        rows = (target.n_outputs,) if target.pairs else ()  # two classes have one logit
        self.mean = nn.Buffer(torch.zeros(n_inputs))
        self.std = nn.Buffer(torch.ones(n_inputs))
        self.first_weight = nn.Buffer(torch.randn(*rows, n_inputs) / n_inputs)
        self.first_bias = nn.Buffer(torch.zeros(rows or 1))
        self.weight = nn.Parameter(torch.zeros(*rows, n_inputs))
        self.bias = nn.Parameter(torch.zeros(rows or 1))

    @torch.no_grad()
    def start(
        self, vectors: Tensor, label: np.ndarray, weights: np.ndarray | None, c: float
    ) -> None:
        """Become the regression on these vectors, once they are standardised."""
        from sklearn.linear_model import LogisticRegression, Ridge

        std, mean = torch.std_mean(vectors, 0, correction=0)
        std = std.clamp(min=LEAST_STD)
        scaled = ((vectors - mean) / std).numpy()
        if self.target.classes:
            fitted = LogisticRegression(C=c, max_iter=2000).fit(scaled, label, weights)
        else:
            fitted = Ridge(1 / c).fit(scaled.astype(float), label[:, None])
        self.mean.copy_(mean)
        self.std.copy_(std)
        self.first_weight.copy_(torch.from_numpy(fitted.coef_).reshape(self.weight.shape))
        self.first_bias.copy_(torch.from_numpy(fitted.intercept_))
        self.weight.zero_()
        self.bias.zero_()

    def forward(self, vectors: Tensor) -> Tensor:
        unit = HEAD_PACE * self.first_weight.square().mean().sqrt()
        weight = self.first_weight + unit * full_precision(self.weight)
        scaled = (vectors - self.mean) / self.std
        scaled = scaled[:, None] if self.target.pairs else scaled
        return (scaled * weight).sum(-1) + self.first_bias + self.bias
