"""What is predicted: the classes, the loss, and the metric that decides.

A target names its metrics and its panels. ``evaluation`` and ``report`` each hold a table from
those names to functions, so this module needs neither of them, and imports torch only to train.
Some methods, such as matching and calibration, are still written for two classes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal, TypeVar

import numpy as np

from asd_lightning.text import listed, of_class

if TYPE_CHECKING:
    from torch import Tensor

Array = TypeVar("Array", np.ndarray, "Tensor")
Labels = Sequence[int] | np.ndarray


@dataclass(frozen=True)
class Metric:
    """A figure by which predictions are judged. A higher one is better.

    Attributes:
        name: Its key in ``results.json``.
        title: What a reader is told that it is called.
        meaning: What it measures, with ``{positive}`` and ``{negative}`` for the classes' names.
        chance: What guessing scores; NaN if that depends on the cohort or on the guess.
        limits: Its lowest and its highest value.
    """

    name: str
    title: str
    meaning: str
    chance: float = float("nan")
    limits: tuple[float, float] = (0.0, 1.0)

    @property
    def words(self) -> str:
        """Its title within a sentence."""
        return self.title.lower() if self.title[1:2].islower() else self.title


AUROC = Metric(
    "auroc",
    "AUROC",
    "How often a person labelled {positive} outscores one labelled {negative}",
    chance=0.5,
)
BALANCED_ACCURACY = Metric(
    "balanced_accuracy", "Balanced accuracy", "The mean of sensitivity and specificity", chance=0.5
)


@dataclass(frozen=True)
class Binary:
    """Two classes. A label is 0 or 1, and a prediction is the probability of 1.

    Attributes:
        classes: What the cohort calls its negative and its positive class.
        roles: What stored files call the classes, whatever the cohort.
        metrics: All that are reported, starting with those that matter most.
        primary: The metric of sweeps, rankings, permutation tests, early stopping and headlines.
        compared: The metrics in which ``compare`` tests its variants.
        by_subgroup: The metrics of each subgroup, besides the primary one.
        panels: The pictures of its predictions in a report.
    """

    roles: ClassVar[tuple[str, str]] = ("negative", "positive")
    metrics: ClassVar[tuple[Metric, ...]] = (
        AUROC,
        BALANCED_ACCURACY,
        Metric("sensitivity", "Sensitivity", "Share of the class {positive} that is recognised"),
        Metric("specificity", "Specificity", "Share of the class {negative} that is recognised"),
        Metric("accuracy", "Accuracy", "Share of all people who are classified correctly"),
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
    primary: ClassVar[Metric] = AUROC
    compared: ClassVar[tuple[Metric, ...]] = (AUROC, BALANCED_ACCURACY)
    by_subgroup: ClassVar[tuple[str, ...]] = ("accuracy", "sensitivity", "specificity")
    panels: ClassVar[tuple[str, ...]] = ("roc", "confusion", "calibration", "scores")

    classes: tuple[str, str] = roles
    kind: Literal["binary"] = "binary"

    @property
    def n_classes(self) -> int:
        """The number of classes, which is also the width of a network's head."""
        return len(self.classes)

    @property
    def labels(self) -> range:
        """The label of each class."""
        return range(self.n_classes)

    @property
    def shown(self) -> list[tuple[int, str]]:
        """Each label with its class's name, in the order of tables and sentences."""
        return [*enumerate(self.classes)][::-1]

    @property
    def positive(self) -> str:
        """The name of the class whose probability is predicted."""
        return self.classes[1]

    @property
    def objective(self) -> str:
        """What W&B and a sweep file call the primary metric of the validation people."""
        return f"val/{self.primary.name}"

    @property
    def task(self) -> str:
        """What a model is asked to do, as a sentence goes on after "in"."""
        return "telling {} from {}".format(*(name for _, name in self.shown))

    def metric(self, name: str) -> Metric:
        """The one of this name."""
        return next(metric for metric in self.metrics if metric.name == name)

    def meaning(self, metric: Metric) -> str:
        """What a metric measures, in the cohort's own words for the classes."""
        return metric.meaning.format(**dict(zip(self.roles, self.classes, strict=True)))

    def counts(self, labels: Labels) -> np.ndarray:
        """How many of these labels belong to each class."""
        return np.bincount(np.asarray(labels, int), minlength=self.n_classes)

    def counts_by_role(self, labels: Labels) -> dict[str, int]:
        """Those counts, as stored files hold them."""
        return dict(zip(self.roles, self.counts(labels).tolist(), strict=True))

    def counts_labelled(self, labels: Labels) -> str:
        """Those counts as in a paper: "39 labelled autistic and 45 labelled control"."""
        counts = self.counts(labels)
        return listed([f"{counts[label]:,} labelled {name}" for label, name in self.shown])

    def counts_in_words(self, labels: Labels) -> list[str]:
        """Those counts as in "39 autistic" and "45 control"."""
        counts = self.counts(labels)
        return [of_class(counts[label], name) for label, name in self.shown]

    def absent(self, labels: Labels) -> list[str]:
        """The names of the classes that none of these labels belongs to."""
        return [name for name, n in zip(self.classes, self.counts(labels), strict=True) if not n]

    def is_learnable(self, labels: Labels) -> bool:
        """Whether these labels hold every class, as training and the primary metric need."""
        return bool(self.counts(labels).all())

    def prior(self, labels: Labels, class_weights: np.ndarray | None = None) -> float:
        """What a model that has learned nothing from these labels predicts for everybody."""
        weights = None if class_weights is None else class_weights[labels]
        return float(np.average(labels, weights=weights))

    def prediction(self, shares: Array) -> Array:
        """Each row's prediction, from its probability of each class."""
        return shares[:, 1]

    def logits(self, output: "Tensor") -> "Tensor":
        """A logit for each class. A network's single output is the positive class's log odds."""
        from torch.nn import functional

        if output.ndim > 1 and output.shape[-1] > 1:
            return output
        return functional.pad(output.reshape(-1, 1), (1, 0))

    def loss(self, output: "Tensor", label: "Tensor", weight: "Tensor | None" = None) -> "Tensor":
        """What training minimises. ``weight`` has one for each class."""
        from torch.nn import functional

        return functional.cross_entropy(self.logits(output), label, weight=weight)

    def probability(self, output: "Tensor") -> "Tensor":
        """Each sample's prediction, from a network's output."""
        return self.prediction(self.logits(output).double().softmax(-1))

    def score(self, probability: "Tensor", label: "Tensor") -> "Tensor":
        """The primary metric over samples, as it is logged during training."""
        from torchmetrics.functional.classification import binary_auroc

        return binary_auroc(probability, label, validate_args=False)


Target = Binary
BINARY = Binary()  # for code that only two classes have a use for, and as a default argument
