"""What the public functions return: typed results that are also a ``dict`` of their JSON form."""

from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import yaml

import asd_lightning
from asd_lightning.cohort.grouping import head_count, n_people
from asd_lightning.errors import InputError, Notice
from asd_lightning.results.biomarkers import BiomarkerResults
from asd_lightning.results.collection import CollectionResults
from asd_lightning.results.comparison import ComparisonResults
from asd_lightning.results.curve import CurveResults
from asd_lightning.results.external import ExternalResults, PersonScore
from asd_lightning.results.importance import ExplanationResults
from asd_lightning.results.inspection import Inspection
from asd_lightning.results.notebook import html
from asd_lightning.results.predictions import prediction_frame
from asd_lightning.results.run import RunResults, SweepResults
from asd_lightning.storage import Number, jsonable
from asd_lightning.target import Target
from asd_lightning.text import counted, listed

if TYPE_CHECKING:
    from pandas import DataFrame

Table = list[list[str]]
OUTPUTS: dict[str, type["Returned"]] = {}  # what each command that stores results returns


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
        if command := getattr(cls, "command", None):
            OUTPUTS[command] = cls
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
    """The results of ``fit``, and in ``output`` its folder.

    Begin with :attr:`verdict`, :attr:`primary`, ``metrics`` and ``warnings``.
    """

    output: str

    @cached_property
    def predictions(self) -> "DataFrame":
        """The rows of its ``predictions.csv``."""
        return prediction_frame(Path(self.output), self.target)

    def predict(self, recordings: Any = None, **options: Any) -> Any:
        """Apply its stored models to new people, as :func:`asd_lightning.predict` does."""
        return asd_lightning.predict(self.output, recordings, **options)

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

    @cached_property
    def predictions(self) -> "DataFrame":
        """The rows of each finished variant's ``predictions.csv``, after a column ``variant``."""
        import pandas as pd

        each = {
            v.name: prediction_frame(Path(self.output, v.folder), v.target) for v in self.finished
        }
        return pd.concat(each, names=["variant"]).reset_index("variant").reset_index(drop=True)

    def predict(self, recordings: Any = None, *, variant: str = "", **options: Any) -> Any:
        """Apply one variant's models to new people, as :func:`asd_lightning.predict` does."""
        folders = {each.name: each.folder for each in self.finished}
        if variant not in folders:
            raise InputError(f"Name one variant with variant=. There are {listed([*folders], 20)}.")
        return asd_lightning.predict(Path(self.output, folders[variant]), recordings, **options)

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
class ExplanationOutput(Returned, ExplanationResults):
    """The results of ``explain``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return self.headline

    def _table(self) -> Table:
        return self.table


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CurveOutput(Returned, CurveResults):
    """The results of ``curve``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return f"{self.headline} {self.precision}"

    def _table(self) -> Table:
        return self.table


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


class PersonScores(list[PersonScore]):
    """The rows of an external test. Released programs read them as a list, so they stay one.

    ``frame`` is ``predictions.csv`` as a DataFrame, which also answers whatever a list cannot.
    """

    _source: tuple[Path, Target]

    @cached_property
    def frame(self) -> "DataFrame":
        """The rows as a DataFrame."""
        return prediction_frame(*self._source)

    def __getitem__(self, key: Any) -> Any:
        return super().__getitem__(key) if isinstance(key, Integral | slice) else self.frame[key]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name in ("tolist", "keys"):  # asked of lists by libraries
            raise AttributeError(name)
        return getattr(self.frame, name)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class BiomarkersOutput(Returned, BiomarkerResults):
    """The results of ``biomarkers``, and in ``output`` its folder."""

    output: str

    def _summary(self) -> str:
        return self.headline.rstrip(".")

    def _table(self) -> Table:
        rows = [[e.measure, e.contrast, e.interval, f"{e.p_adjusted:.2g}"] for e in self.leading]
        return [["Measure", "Contrast", "Difference [95%]", "Adjusted p"], *rows]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EvaluationOutput(Returned, ExternalResults):
    """The results of ``evaluate``, and in ``output`` its folder."""

    output: str

    def __post_init__(self) -> None:
        super().__post_init__()
        rows = PersonScores(self.predictions)
        rows._source = Path(self.output), self.target
        object.__setattr__(self, "predictions", rows)

    def _summary(self) -> str:
        tested = counted(n_people(self.included), "unseen person", "unseen people")
        figure = f"{self.target.primary.title} {self.primary}"
        return f"{self.title}: {figure} on {tested}, by {self.model}"

    def _table(self) -> Table:
        own = self.training.run
        leaky = "LEAKY " if own.settings.cv.split == "window" else ""
        before = {name: f"{figure}" for name, figure in own.metrics.known.items()}
        rows = [[name, f"{e}", before.get(name, "n/a")] for name, e in self.metrics.known.items()]
        return [["Metric", "Unseen people [95%]", f"The run's {leaky}cross-validation"], *rows]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SampleOutput(Returned):
    """What ``sample`` wrote to ``output``. ``features`` is ``None`` if it wrote signals.

    For a score, ``classes`` is empty, and ``samples_per_class`` counts all the samples.
    """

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
        return f"{self.amount} from {self.augmenter}"

    @property
    def amount(self) -> str:
        """How much was written, in words."""
        each = " of each class" if self.classes else ""
        return f"{self.samples_per_class} synthetic samples{each}"
