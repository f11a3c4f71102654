"""The classifier of the recommended pipeline."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file
from torch import Tensor, nn

from asd_lightning.batches import Batch
from asd_lightning.classifiers.base import Classifier
from asd_lightning.errors import InputError
from asd_lightning.evaluation.stacking import stacking_weights
from asd_lightning.options import Positive
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import KINDS

VIEWS = ("log-covariance", "tangent space", "spectrum", "relative spectrum")
PENALTIES = np.logspace(-3, 1, 9)
INTERCEPT = 10.0  # added to the kernel, so that the mean is hardly penalised
CONSTANT = 1e-5  # a logarithm whose SD is below this differs only by rounding
MOST_SAMPLES = 6000


def left_out(
    kernel: np.ndarray, target: np.ndarray, unit: np.ndarray, penalties: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Kernel ridge regression at each penalty, with its cross-validation in closed form.

    Args:
        target: Of shape (samples,), or (classes, samples) for several regressions at once.

    Returns:
        The dual weights, and each sample's prediction from a fit without the samples of its
        ``unit``. Both have an axis for the penalties, and then the shape of ``target``.
    """
    values, axes = np.linalg.eigh(kernel)
    inverse = 1 / (values.clip(0) + penalties[:, None])
    dual = np.moveaxis((inverse * (target @ axes)[..., None, :]) @ axes.T, -2, 0)
    _, number, counts = np.unique(unit, return_inverse=True, return_counts=True)
    order, errors = np.argsort(number, kind="stable"), np.empty_like(dual)
    for size in np.unique(counts):
        rows = order[counts[number[order]] == size].reshape(-1, size)
        own = axes[rows]
        for i, weights in enumerate(inverse):
            blocks = (own * weights) @ own.swapaxes(1, 2)
            errors[i][..., rows] = np.linalg.solve(blocks, dual[i][..., rows, None])[..., 0]
    return dual, target - errors


class View(nn.Module):
    """Regression with a Gaussian kernel on one view, standardised and scaled to unit length."""

    mean: Tensor
    gain: Tensor
    known: Tensor
    dual: Tensor

    def __init__(self, columns: slice) -> None:
        super().__init__()
        self.columns = columns
        self.mean, self.gain, self.known, self.dual = (nn.Buffer(torch.empty(0)) for _ in range(4))

    def fit(
        self, train: Samples, ideal: np.ndarray, judged: np.ndarray, penalties: np.ndarray
    ) -> np.ndarray:
        """Choose the penalty by cross-validation among the ``judged`` samples, and fit to all.

        Returns:
            The estimate of each judged sample's ``ideal`` prediction, from when it was left out.
        """
        _, n_bands, width = train.arrays["x"].shape
        known, start = torch.empty(len(train), n_bands * len(range(width)[self.columns])), 0
        for chunk in train.chunks():
            x = np.asarray(chunk.arrays["x"])[..., self.columns].reshape(len(chunk), -1)
            known.numpy()[start : (start := start + len(chunk))] = x
        self.mean = known.mean(0)
        sd = torch.linalg.vector_norm(known.sub_(self.mean), dim=0) / len(known) ** 0.5
        self.gain = (sd > CONSTANT) / sd.clip(CONSTANT)
        self.known = nn.functional.normalize(known.mul_(self.gain), out=known)
        unit = np.array([train.groups.get(name, f"person {name}") for name in train.subject])
        kernel, mean = self._kernel(known).numpy(), ideal[judged].mean(0)
        target = (ideal[judged] - mean).T
        duals, unseen = left_out(kernel[np.ix_(judged, judged)], target, unit[judged], penalties)
        best = np.square(unseen - target).reshape(len(penalties), -1).mean(1).argmin()
        dual = duals[best].T
        if not judged.all():
            kernel[np.diag_indices_from(kernel)] += penalties[best]
            dual = np.linalg.solve(kernel, ideal - ideal.mean(0))
        self.dual = torch.from_numpy(dual).float().contiguous()
        return np.asarray(unseen[best].T + mean)

    def _kernel(self, unit: Tensor) -> Tensor:
        return ((unit @ self.known.T).cpu().double() - 1).exp() + INTERCEPT

    def forward(self, x: Tensor) -> Tensor:
        unit = nn.functional.normalize((x[..., self.columns].flatten(1) - self.mean) * self.gain)
        return (self._kernel(unit) @ self.dual.cpu().double()).to(x)


class KernelStack(Classifier):
    """A kernel model for each of four views of a person, under weights that are learnt.

    Each view's penalty, and then the weights, are chosen on predictions for training people who
    are left out one at a time, together with their group. Synthetic samples join only the last fit.
    It regresses on a score, or on an indicator of each class. Every view is scaled to unit length,
    so a wild recording cannot get a wild prediction. With ``--synthesis.only`` there are no real
    samples, so the synthetic ones choose the weights, which then say little about real people.

    Args:
        c: Inverse strength of the penalty. Null chooses it for each view, from 0.1 to 1000.
        class_weights: Compute the probabilities as if all classes were equally common.
    """

    features = "spectral_views"
    layouts = ("views",)
    cpu_only = True
    supported_targets = KINDS

    def __init__(
        self, info: DataInfo, c: Positive | None = None, class_weights: bool = False
    ) -> None:
        super().__init__(info, patience=0, class_weights=class_weights)
        self.epochs = 0
        self.penalties = PENALTIES if c is None else np.array([1 / c])
        n = info.n_channels
        edges = (0, n * (n + 1) // 2, -4 * n, -2 * n, None)
        self.views = nn.ModuleList(View(slice(*edges[i : i + 2])) for i in range(len(VIEWS)))
        self.weights = nn.Buffer(torch.zeros(len(VIEWS)))
        self.link = nn.Buffer(torch.zeros(2))

    def prepare(self, train: Samples) -> None:
        if len(train) > MOST_SAMPLES:
            raise InputError(
                f"kernel_stack compares every pair of training samples, so it takes at most "
                f"{MOST_SAMPLES:,}, and this fold has {len(train):,}. Use --config linear, or "
                "lower --synthesis.amount or --preprocess.max_windows."
            )
        super().prepare(train)
        ideal, train = self.info.target.ideal(train.label), train.only("x")
        # A generator has seen everybody, so any synthetic sample may resemble a left-out person.
        judged = train.synthetic if train.synthetic.all() else ~train.synthetic
        unseen = [view.fit(train, ideal, judged, self.penalties) for view in self._views]
        weights = stacking_weights(np.array(unseen), ideal[judged])
        self.weights.copy_(torch.from_numpy(weights))
        self.link = nn.Buffer(torch.from_numpy(np.array(self._link(ideal.mean(0)))).float())
        self.to(self.weights.device)

    def _link(self, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The slope and the offset that turn the regression into a network's output.

        For classes, the probabilities then have the regression's value and slope at its mean.
        """
        target = self.info.target
        if not target.classes:
            return np.ones_like(mean), mean
        offset = np.zeros_like(mean) if self.class_weights else target.linear(mean)
        return 1 / (mean if target.pairs else mean * (1 - mean)), offset

    @property
    def _views(self) -> list[View]:
        return [view for view in self.views if isinstance(view, View)]

    def forward(self, x: Tensor) -> Tensor:
        slope, offset = self.link
        views = torch.stack([view(x) for view in self.views], -1)
        return slope[..., None] * views @ self.weights + offset

    def explain(self, batch: Batch) -> dict[str, Tensor]:
        return {f"share:Views:{name}": w for name, w in zip(VIEWS, self.weights, strict=True)}

    def load(self, folder: Path) -> None:
        state = load_file(folder / "weights.safetensors")
        for name, buffer in self.state_dict(keep_vars=True).items():
            buffer.resize_(state[name].shape)  # the sizes depend on the training set
        self.load_state_dict(state)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        penalty = (
            f"Each penalty was chosen from {len(PENALTIES)} values between {PENALTIES[0]:g} and "
            f"{PENALTIES[-1]:g} by the squared error of the same predictions"
        )
        if options.c is not None:
            penalty = f"The penalty was {1 / options.c:g}"
        of = " of an indicator of each class" if info.target.pairs else ""
        return (
            f"a stack of kernel ridge regressions{of}, one for each view, with the Gaussian kernel "
            "exp(-d²/2). A view's features were standardised and then scaled to unit length. The "
            "views' weights were fitted by non-negative least squares to predictions for training "
            f"people who were left out in turn (whole groups, if people were grouped). {penalty}"
        )
