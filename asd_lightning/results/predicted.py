"""What ``predict`` returns for a recording, a person or a visit."""

from dataclasses import dataclass, field
from typing import Any

import yaml

from asd_lightning.errors import DISCLAIMER, Notice
from asd_lightning.results.external import ModelUsed
from asd_lightning.results.notebook import html
from asd_lightning.results.returned import Returned, Table
from asd_lightning.storage import only_with


@dataclass(frozen=True, kw_only=True)
class Said:
    """A prediction. Those of its keys that mean nothing for the target are left out.

    Attributes:
        probability: For two classes, that of the positive one.
        probabilities: For more, that of each class, by its name.
        predicted: For those, the class whose probability most exceeds its share in training. For a
            score, the score.
    """

    probability: float | None = field(default=None, metadata=only_with("probability"))
    probabilities: dict[str, float] | None = field(
        default=None, metadata=only_with("probabilities")
    )
    predicted: str | float | None = field(default=None, metadata=only_with("predicted"))


@dataclass(frozen=True, kw_only=True)
class FoldPrediction(Said):
    """What one model says of a recording. The final model has no ``repeat`` and no ``fold``."""

    repeat: int | None
    fold: int | None
    threshold: float | None = field(default=None, metadata=only_with("threshold"))


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Prediction(Returned, Said):
    """The mean prediction of a run's models, with its spread.

    Attributes:
        recording: Its name, or in a cohort the identifier of the person or the visit.
        score_name: What the run calls its score.
        mae: The mean absolute error of that score in the run's cross-validation.
        std: With ``low`` and ``high``, the spread over the models. For several classes, it is that
            of the predicted class's probability.
        subject: The person's identifier; ``None`` for a lone recording.
    """

    recording: str
    positive_class: str | None = field(default=None, metadata=only_with("positive_class"))
    score_name: str | None = field(default=None, metadata=only_with("score_name"))
    mae: float | None = field(default=None, metadata=only_with("mae"))
    std: float
    low: float
    high: float
    windows: int
    folds: list[FoldPrediction]
    warnings: list[Notice]
    disclaimer: str = DISCLAIMER
    model: ModelUsed | None = None
    subject: str | None = None
    visit: str | None = field(default=None, metadata=only_with("visit"))

    @property
    def row(self) -> dict[str, Any]:
        """Its line in a CSV file."""
        cells = {**self, **{f"probability_{k}": p for k, p in (self.probabilities or {}).items()}}
        columns = [
            *("recording" if self.subject is None else "subject", "visit", "probability"),
            *("predicted", *(name for name in cells if name.startswith("probability_"))),
            *("std", "low", "high", "windows", "positive_class", "score_name", "mae"),
        ]
        codes = " ".join(dict.fromkeys(warning.code for warning in self.warnings))
        notes = {"warnings": codes, "note": DISCLAIMER, "model": str(self.model)}
        return {name: cells[name] for name in columns if name in cells} | notes

    @property
    def shown(self) -> dict[str, str]:
        """The prediction as a reader is shown it, under each heading."""
        if self.score_name:
            return {f"Predicted {self.score_name}": f"{self.predicted:.4g}"}
        if not self.probabilities:
            return {f"P({self.positive_class})": f"{self.probability:.3f}"}
        each = {f"P({name})": f"{p:.3f}" for name, p in self.probabilities.items()}
        return each | {"Predicted": str(self.predicted)}

    def _summary(self) -> str:
        return f"{self.recording}: {', '.join(f'{k} = {v}' for k, v in self.shown.items())}"

    def _repr_html_(self) -> str:
        return Predictions([self])._repr_html_()


class Predictions(list[Prediction]):
    """What ``predict`` returns: a list, which a notebook shows as one table."""

    @property
    def table(self) -> Table:
        """A header, and a line for each of them."""
        first, n = self[0], len(self[0].folds)
        who = "Recording" if first.subject is None else "Visit" if first.visit else "Person"
        form = ".4g" if first.score_name else ".3f"
        spread = f"Its probability over {n} models" if first.probabilities else f"Over {n} models"
        table = [[who, *first.shown, spread]] + [
            [row.recording, *row.shown.values(), f"{row.low:{form}} to {row.high:{form}}"]
            for row in self
        ]
        return [line if n > 1 else line[:-1] for line in table]

    @property
    def note(self) -> str:
        """How to read that table, unless it holds a single probability."""
        if self[0].probabilities:
            return "The class whose probability most exceeds its share in training is predicted."
        if self[0].mae is None:
            return ""
        return f"In cross-validation, a prediction was off by {self[0].mae:.3g} on average."

    def _repr_html_(self) -> str:
        if not self:
            return html("No recordings", [], [], "")
        warnings = (warning for row in self for warning in row.warnings)
        return html(f"By {self[0].model}", self.table, warnings, "", self.note)


for dumper in (yaml.Dumper, yaml.SafeDumper):
    dumper.add_representer(Predictions, yaml.SafeDumper.represent_list)
