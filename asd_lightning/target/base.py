"""What every kind of target can be asked."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, TypeVar

import numpy as np

from asd_lightning.text import listed, of_class

if TYPE_CHECKING:
    from torch import Tensor

Array = TypeVar("Array", np.ndarray, "Tensor")
Label = int | float  # the number of a class, or a score
Labels = Sequence[float] | np.ndarray
# One prediction that is made for everybody: a probability, one for each class, or a score.
Prior = float | tuple[float, ...]


@dataclass(frozen=True)
class Metric:
    """A figure by which predictions are judged.

    Attributes:
        name: Its key in ``results.json``.
        title: What a reader is told that it is called.
        meaning: What it measures, with ``{positive}`` and ``{negative}`` for the classes' names.
        chance: What guessing scores; NaN if that depends on the cohort or on the guess.
        limits: Its lowest and its highest value.
        lower_is_better: Whether it is an error.
    """

    name: str
    title: str
    meaning: str
    chance: float = float("nan")
    limits: tuple[float, float] = (0.0, 1.0)
    lower_is_better: bool = False

    @property
    def words(self) -> str:
        """Its title within a sentence."""
        return self.title[0].lower() + self.title[1:] if self.title[1:2].islower() else self.title

    @property
    def worst(self) -> float:
        """The limit that is worse."""
        return self.limits[self.lower_is_better]

    def merit(self, figure: float) -> float:
        """A figure, or a difference of two, turned so that higher is better."""
        return -figure if self.lower_is_better else figure


class BaseTarget(ABC):
    """The questions that other code asks, so that it need not know the kind of target.

    A score has no classes, so a loop over ``labels`` or ``shown`` does nothing for it.

    Attributes:
        classes: What the cohort calls the classes, in the order of their labels.
        primary: The metric of sweeps, rankings, permutation tests, early stopping and headlines.
            A higher one is better.
        ordering: The metric that asks only whether people are put in the right order. It leads
            the figures of a subgroup, whose R² would also reward knowing the subgroup's level.
        by_subgroup: The other metrics of each subgroup.
        panels: The pictures of its predictions in a report.
        guess: What a sentence calls the model that has learned nothing.
        alike: What a sentence calls the primary metric once covariates are allowed for.
        unscorable: What a fold holds whose labels do not allow the primary metric.
        format: The oldest format of results that can hold it.
        unused_options: The ``--cv`` options that mean nothing for it, each with the reason.
    """

    classes: tuple[str, ...]
    primary: ClassVar[Metric]
    ordering: ClassVar[Metric]
    by_subgroup: ClassVar[tuple[str, ...]]
    panels: ClassVar[tuple[str, ...]]
    guess: ClassVar[str] = "chance"
    alike: ClassVar[str] = "between matched people"
    unscorable: ClassVar[str]
    format: ClassVar[int] = 2
    unused_options: ClassVar[dict[str, str]] = {}

    @property
    @abstractmethod
    def metrics(self) -> tuple[Metric, ...]:
        """All that are reported, starting with those that matter most."""

    @property
    def compared(self) -> tuple[Metric, ...]:
        """The metrics in which ``compare`` tests its variants."""
        return self.metrics[:2]

    @property
    def roles(self) -> tuple[str, ...]:
        """What stored files call the classes."""
        return self.classes

    @property
    def n_classes(self) -> int:
        """The number of classes."""
        return len(self.classes)

    @property
    def n_outputs(self) -> int:
        """The width of a network's head, which is one for each class, or one for a score."""
        return self.n_classes or 1

    @property
    def labels(self) -> range:
        """The label of each class."""
        return range(self.n_classes)

    @property
    def shown(self) -> list[tuple[int, str]]:
        """Each label with its class's name, in the order of tables and sentences."""
        return [*enumerate(self.classes)]

    @property
    def pairs(self) -> list[tuple[int, int]]:
        """The pairs of labels that are each reported on their own."""
        return []

    @property
    def objective(self) -> str:
        """What W&B and a sweep file call the primary metric of the validation people."""
        return f"val/{self.primary.name}"

    @property
    @abstractmethod
    def task(self) -> str:
        """What a model is asked to do, as a sentence goes on after "in"."""

    def metric(self, name: str) -> Metric:
        """The one of this name."""
        return next(metric for metric in self.metrics if metric.name == name)

    def meaning(self, metric: Metric) -> str:
        """What a metric measures, in the cohort's own words for the classes."""
        return metric.meaning.format_map(dict(zip(self.roles, self.classes, strict=True)))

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

    def class_of(self, labels: Labels) -> np.ndarray:
        """The sets, numbered below ``n_outputs``, that every fold needs somebody from."""
        return np.asarray(labels, int)

    def strata(self, labels: Labels, diagnoses: Iterable[str | None]) -> list[np.ndarray]:
        """What folds balance within those sets: for each such thing, everybody's stratum."""
        return []

    def ideal(self, labels: Labels) -> np.ndarray:
        """The predictions of a model that knew these labels."""
        return np.asarray(labels, float)

    def prior(self, labels: Labels, class_weights: np.ndarray | None = None) -> Prior:
        """What a model that has learned nothing from these labels predicts for everybody."""
        weights = None
        if class_weights is not None and self.classes:
            weights = class_weights[self.class_of(labels)]
        mean = np.average(self.ideal(labels), 0, weights)
        return tuple(mean.tolist()) if mean.ndim else float(mean)

    @abstractmethod
    def decision(self, prediction: np.ndarray, prior: Any) -> np.ndarray:
        """The label that each prediction stands for, given a :meth:`prior` or a threshold."""

    @abstractmethod
    def linear(self, prediction: np.ndarray, smallest: float = 1e-15) -> np.ndarray:
        """Predictions as a network's outputs, such as log odds. :meth:`probability` undoes it."""

    def prediction(self, shares: Array) -> Array:
        """Each row's prediction, from its probability of each class."""
        return shares

    def logits(self, output: "Tensor") -> "Tensor":
        """A network's output with ``n_outputs`` columns."""
        return output

    def loss(self, output: "Tensor", label: "Tensor", weight: "Tensor | None" = None) -> "Tensor":
        """What training minimises. ``weight`` has one for each class."""
        from torch.nn import functional

        return functional.cross_entropy(self.logits(output), label, weight=weight)

    def probability(self, output: "Tensor") -> "Tensor":
        """Each sample's prediction, from a network's output."""
        return self.prediction(self.logits(output).double().softmax(-1))

    @abstractmethod
    def score(self, probability: "Tensor", label: "Tensor") -> "Tensor":
        """The primary metric over samples, as it is logged during training."""
