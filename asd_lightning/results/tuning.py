"""The figures that a sweep may tune by, from finished folds."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean

from asd_lightning.config.objectives import AUDITED, BRIER, LOG_LOSS
from asd_lightning.evaluation.calibration import brier, log_loss
from asd_lightning.evaluation.metrics import metric
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.synthetic.figures import with_gaps
from asd_lightning.results.fold import FoldResult
from asd_lightning.target import Target


def tuning_figures(
    target: Target, held: Sequence[Scores], audits: Sequence[Mapping[str, float]] = ()
) -> dict[str, float]:
    """Every figure that is defined, by its name.

    Args:
        target: What is predicted.
        held: Each fold's scores of the people who were set aside for tuning, a row for each.
        audits: Each fold's audit of its generator against those same people.
    """
    pooled = Scores.join(held)
    figures = {f"val/{each.name}": metric(held, each.name) for each in target.metrics}
    if target.classes:
        figures[LOG_LOSS] = log_loss(pooled.probability, pooled.label)
        figures[BRIER] = brier(pooled.probability, target.ideal(pooled.label))
    by_fold: dict[str, list[float]] = {}
    for name, value in (item for audit in audits for item in with_gaps(audit).items()):
        if math.isfinite(value):
            by_fold.setdefault(AUDITED + name, []).append(value)
    figures |= {name: fmean(values) for name, values in by_fold.items()}
    return {name: value for name, value in figures.items() if math.isfinite(value)}


def validation_figures(folds: Sequence[FoldResult], *, audited: bool) -> dict[str, float]:
    """Those figures for the validation people of a fit, if it has any.

    They are taken before any calibration, as a trial's are. ``audited`` says that the generator
    was audited against these people, and not against the test people.
    """
    held = []
    for fold in folds:
        if fold.validation:
            people = fold.validation.per_subject()
            held.append(people.decided(fold.threshold, fold.calibrator))
    audits = [fold.quality for fold in folds] if audited else []
    return tuning_figures(folds[0].inputs.target, held, audits) if held else {}
