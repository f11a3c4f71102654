"""What the public functions return: typed results that are also a ``dict`` of their JSON form."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.inspection import Inspection
from asd_lightning.results.run import RunResults, SweepResults
from asd_lightning.storage import Number, jsonable
from asd_lightning.text import counted


class Returned(dict[str, Any]):
    """Gives ``results["metrics"]["auroc"]["value"]`` beside ``results.metrics.auroc.value``."""

    warnings: list[Notice]

    def __new__(cls, *items: Any, **fields: Any) -> Any:
        # Libraries rebuild a mapping as type(mapping)(items), and then get a plain dict.
        return dict(*items) if items else super().__new__(cls)

    @classmethod
    def of(cls, results: object, folder: Path) -> Self:
        """Stored results, with the folder that holds them."""
        return cls(**vars(results), output=str(folder))

    def __init_subclass__(cls) -> None:
        for dumper in (yaml.Dumper, yaml.SafeDumper):  # PyYAML goes by the exact type
            dumper.add_representer(cls, yaml.SafeDumper.represent_dict)

    def __post_init__(self) -> None:
        self.update(jsonable(vars(self)))

    def __repr__(self) -> str:
        codes = dict.fromkeys(warning.code for warning in self.warnings)
        warnings = f"; warnings: {', '.join(codes)}" if codes else ""
        folder = f"; in {self.output}" if hasattr(self, "output") else ""
        return f"<{self._summary()}{warnings}{folder}>"

    def _summary(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitOutput(Returned, RunResults):
    """The results of ``fit``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return f"{self.title}: AUROC {self.metrics.auroc} in {counted(len(self.folds), 'fold')}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SweepOutput(FitOutput, SweepResults):
    """The results of ``sweep``, and in ``output`` its folder."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ComparisonOutput(Returned, ComparisonResults):
    """The results of ``compare``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return f"{counted(len(self.variants), 'variant')}: {self.conclusions[0].rstrip('.')}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InspectionOutput(Returned, Inspection):
    """The results of ``inspect``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        state = "fit would refuse" if self.refusal else "ready for fit"
        return f"{counted(len(self.subjects), 'person', 'people')}, {state}"


@dataclass(frozen=True)
class FoldPrediction:
    """What the model of one fold says of a recording."""

    repeat: int
    fold: int
    probability: float
    threshold: float


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Returned):
    """The mean probability of the positive class over a run's models, with its spread."""

    recording: str
    positive_class: str
    probability: float
    std: float
    low: float
    high: float
    windows: int
    folds: list[FoldPrediction]
    warnings: list[Notice]
    disclaimer: str = DISCLAIMER

    def _summary(self) -> str:
        return f"{self.recording}: P({self.positive_class}) = {self.probability:.3f}"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampleOutput(Returned):
    """What ``sample`` wrote to ``output``. ``features`` is ``None`` if it wrote signals."""

    synthetic: bool = True
    augmenter: str
    features: str | None
    classes: tuple[str, str]
    samples_per_class: int
    fold: int
    repeat: int
    seed: int
    synthetic_quality: dict[str, Number]
    warnings: list[Notice]
    output: str

    def _summary(self) -> str:
        return f"{self.samples_per_class} synthetic samples of each class from {self.augmenter}"
