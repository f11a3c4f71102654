"""The figures and the pictures of a model's predictions, as its target names them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from asd_lightning.evaluation.calibration import Calibration
from asd_lightning.evaluation.metrics import Estimate, Metrics
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.document import Cell, Flag, Picture, Table, Tile
from asd_lightning.report.plots import score_plots
from asd_lightning.report.plots.canvas import Canvas
from asd_lightning.report.plots.predictions import SubjectScores
from asd_lightning.report.wording import bar, ends, number
from asd_lightning.target import Target

N_TILES = 4
BARS = "Each bar shows a figure and its interval on a scale from 0 to 1. The tick marks chance."


@dataclass(frozen=True)
class Tested:
    """The predictions that the panels show.

    Attributes:
        folds: The sets within which people are ranked.
        threshold: The one that is drawn.
        sets: What those sets are called.
        fixed: Whether one model made all predictions, instead of one for each fold.
    """

    target: Target
    folds: Sequence[Scores]
    metrics: Metrics[Estimate]
    calibration: Calibration | None
    threshold: float
    sets: str = "folds"
    fixed: bool = False

    @cached_property
    def subjects(self) -> SubjectScores:
        """A row for each person, from all their tests."""
        return SubjectScores.of(Scores.join(self.folds))

    @property
    def is_ranked(self) -> bool:
        """Whether there are people of each class to set against each other."""
        return self.target.is_learnable(self.subjects.label)


def _roc(canvas: Canvas, tested: Tested) -> Picture | None:
    if not tested.is_ranked:
        return None
    return score_plots.roc(canvas, tested.folds, tested.metrics.auroc.value, tested.sets)


def _confusion(canvas: Canvas, tested: Tested) -> Picture:
    whose = "the model's" if tested.fixed else "each fold's"
    return score_plots.confusion(canvas, Scores.join(tested.folds), tested.target.classes, whose)


def _calibration(canvas: Canvas, tested: Tested) -> Picture | None:
    if not tested.is_ranked:
        return None
    note = tested.calibration.in_words() if tested.calibration else ""
    return score_plots.calibration(canvas, tested.subjects, tested.target.classes[1], note)


def _scores(canvas: Canvas, tested: Tested) -> Picture:
    whose = "the model's" if tested.fixed else "the folds' median"
    classes = tested.target.classes
    return score_plots.scores(canvas, tested.subjects, classes, tested.threshold, whose)


PANELS: dict[str, Callable[[Canvas, Tested], Picture | None]] = {
    "roc": _roc,
    "confusion": _confusion,
    "calibration": _calibration,
    "scores": _scores,
}


def panels(canvas: Canvas, tested: Tested) -> list[Picture]:
    """Those of the target's panels that these predictions allow."""
    return [*filter(None, (PANELS[name](canvas, tested) for name in tested.target.panels))]


def tiles(target: Target, metrics: Metrics[Estimate]) -> list[Tile]:
    """The headline figures."""
    return [
        Tile(each.title, number(figure.value), f"95% interval {ends(figure)}")
        for each in target.metrics[:N_TILES]
        for figure in [metrics[each.name]]
    ]


def metric_rows(tested: Tested, beside: Sequence[Callable[[str], Cell]]) -> list[list[Cell]]:
    """A row for each metric. Each of ``beside`` gives one more cell for a metric's name."""
    return [
        [
            each.title,
            number(figure.value, ".3f"),
            ends(figure),
            bar(figure, each.chance) if each.limits == (0, 1) else "",
            *(cell(each.name) for cell in beside),
            tested.target.meaning(each),
        ]
        for each in tested.target.metrics
        if (figure := tested.metrics.known.get(each.name))
    ]


def subject_table(tested: Tested) -> Table:
    """Each person's probability, and whether they were classified rightly."""
    subjects, target = tested.subjects, tested.target
    rows: list[list[Cell]] = []
    for i in np.argsort(-np.abs(subjects.probability - subjects.label), kind="stable"):
        right, tests = subjects.right[i], subjects.tests[i]
        verdict = f"right in {right} of {tests}" if tests > 1 else "right" if right else "wrong"
        cell: Cell = Flag(verdict) if 2 * right <= tests else verdict
        name = target.classes[subjects.label[i]]
        rows.append([subjects.subject[i], name, f"{subjects.probability[i]:.3f}", cell])
    header = ["Person", "Class", f"Probability of {target.classes[1]}", "Classified"]
    folded = "Each person, starting with the worst predictions"
    return Table(header, rows, folded=folded, source="predictions.csv")
