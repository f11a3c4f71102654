"""What the public functions return: typed results that are also a ``dict`` of their JSON form."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import yaml

from asd_lightning.cohort.grouping import head_count, n_people
from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.results.collection import CollectionResults
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.external import ExternalResults, ModelUsed
from asd_lightning.results.inspection import Inspection
from asd_lightning.results.notebook import html
from asd_lightning.results.run import RunResults, SweepResults
from asd_lightning.storage import Number, jsonable
from asd_lightning.text import counted

Table = list[list[str]]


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
        self.update(jsonable(self))

    def __repr__(self) -> str:
        codes = dict.fromkeys(warning.code for warning in self.warnings)
        warnings = f"; warnings: {', '.join(codes)}" if codes else ""
        folder = f"; in {self.output}" if hasattr(self, "output") else ""
        return f"<{self._summary()}{warnings}{folder}>"

    def _repr_html_(self) -> str:
        output, verdict = (str(getattr(self, name, "")) for name in ("output", "verdict"))
        return html(self._summary(), self._table(), self.warnings, output, verdict)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(repr(self))  # IPython would print the whole dict

    def _summary(self) -> str:
        raise NotImplementedError

    def _table(self) -> Table:
        return []


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class FitOutput(Returned, RunResults):
    """The results of ``fit``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        figure = f"{self.target.primary.title} {self.primary}"
        return f"{self.title}: {figure} in {counted(len(self.folds), 'fold')}"

    def _table(self) -> Table:
        tested = "Unseen people" if self.split == "subject" else "LEAKY: people seen in training"
        rows = [[name, f"{figure}"] for name, figure in self.metrics.known.items()]
        return [["Metric", f"{tested} [95%]"], *rows]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RehearsalOutput(Returned):
    """What ``fit`` returns with ``trainer.fast_dev_run``. It has no figures and no folder."""

    warnings: list[Notice]

    def _summary(self) -> str:
        return "One fold ran without an error, and nothing was kept"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SweepOutput(FitOutput, SweepResults):
    """The results of ``sweep``, and in ``output`` its folder."""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ComparisonOutput(Returned, ComparisonResults):
    """The results of ``compare``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return f"{counted(len(self.variants), 'variant')}: {self.conclusions[0].rstrip('.')}"

    def _table(self) -> Table:
        rows = [
            [
                self.places[variant.name],
                variant.name,
                *(f"{variant.metrics[each.name]}" for each in self.target.compared),
            ]
            for variant in self.finished
        ]
        failed = [["failed", variant.name, "", ""] for variant in self.failed]
        titles = [f"{each.title} [95%]" for each in self.target.compared]
        return [["Rank", "Variant", *titles], *rows, *failed]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CollectionOutput(Returned, CollectionResults):
    """The results of ``collect``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return f"{counted(len(self.runs), 'run')} of {counted(len(self.methods), 'method')}"

    def _table(self) -> Table:
        header = ["Method", "Cohort", "Positive people", "Metric", "Mean", "SD over seeds", "Runs"]
        return [header] + [
            [
                *(row.method, row.cohort, str(row.positive_subjects or "all"), row.metric),
                *(f"{row.mean:.3f}", f"{row.sd:.3f}" if row.runs > 1 else "", str(row.runs)),
            ]
            for row in self.summary
            if row.metric in self.shown
        ]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class InspectionOutput(Returned, Inspection):
    """The results of ``inspect``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        state = "fit would refuse" if self.refusal else "ready for fit"
        return f"{head_count(self.subjects)}, {state}"

    def _table(self) -> Table:
        rows = [
            [
                self.grouping.by.capitalize(),
                "People",
                *(() if self.measures else ("Recordings", "Windows")),
            ]
        ]
        for number, name in self.grouping.shown:
            subjects, own = self.members(number)
            counts = n_people(subjects), len(own), sum(r.windows for r in own)
            rows.append([name, *map(str, counts[:1] if self.measures else counts)])
        return [*rows, [self.refusal]] if self.refusal else rows


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EvaluationOutput(Returned, ExternalResults):
    """The results of ``evaluate``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        tested = counted(len(self.unseen), "unseen person", "unseen people")
        figure = f"{self.target.primary.title} {self.primary}"
        return f"{self.title}: {figure} on {tested}, by {self.model}"

    def _table(self) -> Table:
        own = self.training.run
        leaky = "LEAKY " if own.settings.cv.split == "window" else ""
        before = {name: f"{figure}" for name, figure in own.metrics.known.items()}
        rows = [[name, f"{e}", before.get(name, "n/a")] for name, e in self.metrics.known.items()]
        return [["Metric", "Unseen people [95%]", f"The run's {leaky}cross-validation"], *rows]


@dataclass(frozen=True)
class FoldPrediction:
    """What one model says of a recording. The final model has no ``repeat`` and no ``fold``."""

    repeat: int | None
    fold: int | None
    probability: float
    threshold: float


@dataclass(frozen=True, eq=False, repr=False)
class Prediction(Returned):
    """The mean probability of the positive class over a run's models, with its spread.

    Attributes:
        recording: Its name, or in a cohort the person's identifier.
        subject: That identifier; ``None`` for a lone recording.
    """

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
    model: ModelUsed | None = None
    subject: str | None = None

    def _summary(self) -> str:
        return f"{self.recording}: P({self.positive_class}) = {self.probability:.3f}"

    def _repr_html_(self) -> str:
        return Predictions([self])._repr_html_()


class Predictions(list[Prediction]):
    """What ``predict`` returns: a list, which a notebook shows as one table."""

    def _repr_html_(self) -> str:
        title = f"P({self[0].positive_class}), by {self[0].model}" if self else "No recordings"
        rows = [
            [row.recording, f"{row.probability:.3f}", f"{row.low:.3f} to {row.high:.3f}"]
            for row in self
        ]
        warnings = (warning for row in self for warning in row.warnings)
        return html(title, [["Recording", "Probability", "Over the models"], *rows], warnings, "")


for dumper in (yaml.Dumper, yaml.SafeDumper):
    dumper.add_representer(Predictions, yaml.SafeDumper.represent_list)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampleOutput(Returned):
    """What ``sample`` wrote to ``output``. ``features`` is ``None`` if it wrote signals."""

    synthetic: bool = True
    augmenter: str
    features: str | None
    classes: tuple[str, ...]
    samples_per_class: int
    fold: int
    repeat: int
    seed: int
    synthetic_quality: dict[str, Number]
    warnings: list[Notice]
    output: str

    def _summary(self) -> str:
        return f"{self.samples_per_class} synthetic samples of each class from {self.augmenter}"
