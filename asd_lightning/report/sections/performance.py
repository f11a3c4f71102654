"""The figures and the pictures of a model's predictions, as its target names them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from asd_lightning.cohort.grouping import Grouping, has_visits
from asd_lightning.evaluation.appraisal import Appraisal
from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.document import Cell, Flag, Picture, Table, Tile
from asd_lightning.report.plots import regression_plots, score_plots
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.plots.predictions import SubjectScores
from asd_lightning.report.sections.appraisal import calibration_table, screening_table
from asd_lightning.report.wording import bar, ends, number
from asd_lightning.results.cohort import StoredSubject
from asd_lightning.results.fold import Threshold
from asd_lightning.target import Continuous, Target

N_TILES = 4
BARS = "Each bar shows a figure and its interval on a scale from 0 to 1. The tick marks chance."


@dataclass(frozen=True)
class Tested:
    """The predictions that the panels show.

    Attributes:
        folds: The sets within which people are ranked.
        threshold: The one that is drawn, for two classes.
        sets: What those sets are called.
        fixed: Whether one model made all predictions, instead of one for each fold.
        cohort: The subjects, for their visits and diagnoses.
    """

    target: Target
    folds: Sequence[Scores]
    metrics: Metrics[Estimate]
    calibration: Calibration | None
    threshold: Threshold
    sets: str = "folds"
    fixed: bool = False
    cohort: Sequence[StoredSubject] = ()
    appraisal: Appraisal | None = None

    @cached_property
    def rows(self) -> Scores:
        """The tests of all folds, with the cohort's names for the classes."""
        return replace(Scores.join(self.folds), target=self.target)

    @cached_property
    def subjects(self) -> SubjectScores:
        """A row for each person, from all their tests."""
        return SubjectScores.of(self.rows)

    @property
    def is_ranked(self) -> bool:
        """Whether there are people of each class to set against each other."""
        return self.target.is_learnable(self.subjects.label)

    @property
    def unit(self) -> str:
        """What gets one prediction."""
        return "visit" if has_visits(self.cohort) else "person"

    @property
    def units(self) -> str:
        """Several of those."""
        return "visits" if has_visits(self.cohort) else "people"


def _roc(canvas: Canvas, tested: Tested) -> Picture | None:
    if not tested.is_ranked:
        return None
    band = tested.appraisal.roc_band if tested.appraisal else None
    return score_plots.roc(canvas, tested.folds, tested.metrics.auroc.value, tested.sets, band)


def _roc_by_pair(canvas: Canvas, tested: Tested) -> Picture | None:
    return score_plots.roc_by_pair(canvas, tested.folds) if tested.is_ranked else None


def _confusion(canvas: Canvas, tested: Tested) -> Picture:
    rule = ", at the model's threshold" if tested.fixed else ", at each fold's threshold"
    if tested.target.pairs:
        rule = ", by the class whose probability most exceeds its share in training"
    caption = f"Each cell counts {tested.units}{rule}. The shares in a row add up to 100%."
    return score_plots.confusion(canvas, tested.rows, caption)


def _calibration(canvas: Canvas, tested: Tested) -> Picture | None:
    if not tested.is_ranked:
        return None
    note = tested.calibration.in_words() if tested.calibration else ""
    # A family, or a person's visits, are cautiously taken to be worth only one person.
    worth = tested.appraisal.units / len(tested.subjects.label) if tested.appraisal else 0
    return score_plots.calibration(canvas, tested.subjects, tested.units, note, worth)


def _scores(canvas: Canvas, tested: Tested) -> Picture:
    whose = "the model's" if tested.fixed else "the folds' median"
    classes, threshold = tested.target.classes, np.asarray(tested.threshold).item()
    return score_plots.scores(canvas, tested.subjects, classes, threshold, whose, tested.unit)


def _of_score(draw: Callable[..., Picture], canvas: Canvas, tested: Tested) -> Picture:
    assert isinstance(tested.target, Continuous)
    rows, grouping, sets = tested.subjects, Grouping.of(tested.target, tested.cohort), []
    if grouping.by == "group":
        number_of = {subject.subject: grouping.number(subject) for subject in tested.cohort}
        numbers = np.array([number_of[name] for name in rows.subject])
        sets = [(name, numbers == k) for k, name in grouping.shown]
    averaged = ", averaged over all tests" if rows.tests.max() > 1 else ""
    marks = f"Each mark is a {tested.unit}{averaged}."
    if len(rows.label) > score_plots.MOST_DOTS and not sets:
        marks = f"Darker marks hold more {tested.units}."
    return draw(canvas, rows, sets, tested.target.name, marks)


PANELS: dict[str, Callable[[Canvas, Tested], Picture | None]] = {
    "roc": _roc,
    "confusion": _confusion,
    "calibration": _calibration,
    "scores": _scores,
    "roc_by_pair": _roc_by_pair,
    "predicted": partial(_of_score, regression_plots.predicted),
    "residuals": partial(_of_score, regression_plots.residuals),
}


def panels(canvas: Canvas, tested: Tested) -> list[Picture]:
    """Those of the target's panels that these predictions allow."""
    return [*filter(None, (PANELS[name](canvas, tested) for name in tested.target.panels))]


def appraisal_tables(tested: Tested) -> list[Table]:
    """The figures for screening, and the calibration lines. A table without rows is not shown."""
    return [screening_table(tested.appraisal), calibration_table(tested.appraisal, tested.target)]


def tiles(target: Target, metrics: Metrics[Estimate]) -> list[Tile]:
    """The headline figures."""
    return [
        Tile(each.title, number(figure.value), f"95% interval {ends(figure)}")
        for each in target.metrics[:N_TILES]
        for figure in [metrics[each.name]]
    ]


def metric_rows(tested: Tested, beside: Sequence[Callable[[str], Cell]]) -> list[list[Cell]]:
    """A row for each metric. Each of ``beside`` gives one more cell for a metric's name."""
    primary = tested.target.primary
    return [
        [
            each.title,
            number(figure.value, figure.form(".3f")),
            ends(figure),
            bar(figure, each.chance) if each.limits == (0, 1) or each == primary else "",
            *(cell(each.name) for cell in beside),
            tested.target.meaning(each),
        ]
        for each in tested.target.metrics
        if (figure := tested.metrics.known.get(each.name))
    ]


def subject_table(tested: Tested) -> Table:
    """Each person's or visit's prediction. A score's error is not listed, as it is no measure."""
    subjects, target = tested.subjects, tested.target
    said = subjects.probability.reshape(len(subjects.label), -1)
    error = np.square(said - target.ideal(subjects.label).reshape(said.shape)).sum(1)
    rows: list[list[Cell]] = []
    for i in np.argsort(-error, kind="stable"):
        label, right, tests = subjects.label[i], subjects.right[i], subjects.tests[i]
        cells: list[Cell] = [f"{label:g}", f"{said[i, 0]:.4g}"]
        if target.classes:
            verdict = f"right in {right} of {tests}" if tests > 1 else "right" if right else "wrong"
            cell: Cell = Flag(verdict) if 2 * right <= tests else verdict
            cells = [target.classes[label], *(f"{p:.3f}" for p in said[i]), cell]
        rows.append([subjects.subject[i], *cells])
    header = ["True score", "Predicted"]
    if target.classes:
        names = target.classes[-said.shape[1] :]
        header = ["Class", *(f"Probability of {name}" for name in names), "Classified"]
    folded = f"Each {tested.unit}, starting with the worst predictions"
    return Table([tested.unit.title(), *header], rows, folded=folded, source="predictions.csv")
