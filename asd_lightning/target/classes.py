"""Targets that sort people into classes."""

from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, ClassVar, Literal

import numpy as np

from asd_lightning.errors import InputError
from asd_lightning.target.base import Array, BaseTarget, Labels, Metric
from asd_lightning.text import listed

if TYPE_CHECKING:
    from torch import Tensor

AUROC = Metric(
    "auroc",
    "AUROC",
    "How often a person labelled {positive} outscores one labelled {negative}",
    chance=0.5,
)
MEAN_AUROC = Metric("auroc", "Mean AUROC", "The AUROC, averaged over all pairs of classes", 0.5)
BALANCED_ACCURACY = Metric(
    "balanced_accuracy", "Balanced accuracy", "The mean of sensitivity and specificity", chance=0.5
)
ACCURACY = Metric("accuracy", "Accuracy", "Share of all people who are classified correctly")


@dataclass(frozen=True)
class Binary(BaseTarget):
    """Two classes. A label is 0 or 1, and a prediction is the probability of 1.

    Attributes:
        classes: What the cohort calls its negative and its positive class.
        roles: What stored files call the classes, whatever the cohort.
    """

    roles: ClassVar[tuple[str, str]] = ("negative", "positive")
    metrics = (
        AUROC,
        BALANCED_ACCURACY,
        Metric("sensitivity", "Sensitivity", "Share of the class {positive} that is recognised"),
        Metric("specificity", "Specificity", "Share of the class {negative} that is recognised"),
        ACCURACY,
        Metric("ppv", "PPV", "How often the answer {positive} is correct, in this cohort"),
        Metric("npv", "NPV", "How often the answer {negative} is correct, in this cohort"),
        Metric("f1", "F1", "The harmonic mean of sensitivity and PPV"),
        Metric(
            "average_precision",
            "Average precision",
            "The mean PPV over thresholds. Guessing scores a little over the share of {positive}",
        ),
        Metric("mcc", "MCC", "The correlation of answer and class, from -1 to 1", 0.0, (-1.0, 1.0)),
        Metric("g_mean", "G-mean", "The geometric mean of sensitivity and specificity"),
    )
    primary = ordering = AUROC
    by_subgroup = ("accuracy", "sensitivity", "specificity")
    panels = ("roc", "confusion", "calibration", "scores")
    unscorable = "one class"
    format = 1

    classes: tuple[str, str] = roles
    kind: Literal["binary"] = "binary"

    @property
    def shown(self) -> list[tuple[int, str]]:
        return super().shown[::-1]

    @property
    def positive(self) -> str:
        """The name of the class whose probability is predicted."""
        return self.classes[1]

    @property
    def task(self) -> str:
        return "telling {} from {}".format(*(name for _, name in self.shown))

    def decision(self, prediction: np.ndarray, prior: Any) -> np.ndarray:
        return np.asarray(prediction >= prior, int)

    def linear(self, prediction: np.ndarray, smallest: float = 1e-15) -> np.ndarray:
        clipped = prediction.clip(smallest, 1 - smallest)
        return np.log(clipped / (1 - clipped))

    def prediction(self, shares: Array) -> Array:
        return shares[:, 1]

    def logits(self, output: "Tensor") -> "Tensor":
        """A logit for each class. A network's single output is the positive class's log odds."""
        from torch.nn import functional

        if output.ndim > 1 and output.shape[-1] > 1:
            return output
        return functional.pad(output.reshape(-1, 1), (1, 0))

    def score(self, probability: "Tensor", label: "Tensor") -> "Tensor":
        from torchmetrics.functional.classification import binary_auroc

        return binary_auroc(probability, label, validate_args=False)


@dataclass(frozen=True)
class Multiclass(BaseTarget):
    """Three or more classes. A prediction is a row with the probability of each.

    Attributes:
        classes: Their names, in the order in which the user gave them. A label is an index into it.
    """

    primary = ordering = MEAN_AUROC
    by_subgroup = ("accuracy",)
    unscorable = "some of the classes"
    panels = ("confusion", "roc_by_pair", "calibration")
    unused_options: ClassVar[dict[str, str]] = {
        "positive_subjects": "no class is the positive one",
        "prevalence": "no class is the positive one",
        "threshold": "a person gets the class whose probability most exceeds its share in training",
    }

    classes: tuple[str, ...]
    kind: Literal["multiclass"] = "multiclass"

    def __post_init__(self) -> None:
        object.__setattr__(self, "classes", tuple(self.classes))
        if len(self.classes) < 3 or len({*self.classes}) < len(self.classes):
            raise InputError(
                f"Multiclass needs three or more different classes, and got {self.classes}. For "
                "two, use Binary."
            )

    @property
    def metrics(self) -> tuple[Metric, ...]:
        meaning = "The mean, over the classes, of the share that is recognised"
        balanced = replace(BALANCED_ACCURACY, meaning=meaning, chance=1 / self.n_classes)
        return MEAN_AUROC, balanced, ACCURACY

    @property
    def pairs(self) -> list[tuple[int, int]]:
        return [*combinations(self.labels, 2)]

    @property
    def task(self) -> str:
        return f"telling {listed(self.classes)} apart"

    def ideal(self, labels: Labels) -> np.ndarray:
        return np.eye(self.n_classes)[np.asarray(labels, int)]

    def decision(self, prediction: np.ndarray, prior: Any) -> np.ndarray:
        """The largest probability over its prior, which gives a small class its fair chance."""
        return np.asarray((prediction / np.maximum(prior, 1e-12)).argmax(-1))

    def linear(self, prediction: np.ndarray, smallest: float = 1e-15) -> np.ndarray:
        logs = np.log(prediction.clip(smallest))
        return np.asarray(logs - logs.mean(-1, keepdims=True))

    def score(self, probability: "Tensor", label: "Tensor") -> "Tensor":
        """The mean over the pairs of classes that are there (Hand and Till, 2001)."""
        import torch
        from torchmetrics.functional.classification import binary_auroc

        figures = []
        for pair in combinations(label.unique().tolist(), 2):
            rows = (label == pair[0]) | (label == pair[1])
            figures += [
                binary_auroc(probability[rows, c], (label[rows] == c).long(), validate_args=False)
                for c in pair
            ]
        return torch.stack(figures).mean() if figures else torch.tensor(AUROC.chance)
