"""The result of one fold."""

from dataclasses import dataclass, field
from itertools import zip_longest
from math import isnan
from typing import Any

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.evaluation.calibration import Curve
from asd_lightning.evaluation.scores import Scores
from asd_lightning.samples import DataInfo
from asd_lightning.storage import Number

Curves = dict[str, list[Number]]
Threshold = Number | tuple[float, ...]


def by_epoch(curves: Curves) -> list[dict[str, float]]:
    """The figures that each epoch measured."""
    rows = (zip(curves, values, strict=True) for values in zip_longest(*curves.values()))
    return [{name: x for name, x in row if x is not None and not isnan(x)} for row in rows]


@dataclass(frozen=True, eq=False)
class FoldResult:
    """The contents of ``fold.json``, the last file that a fold writes.

    Attributes:
        threshold: A person is called positive from this probability up. For several classes, it
            holds the priors by which their probabilities are divided. For a score, it is NaN.
        test: The test samples' predictions; ``None`` if the fold tests nobody.
        validation: The validation samples' predictions, if there are any.
        inputs: Describes the classifier's input.
        real: Real training samples by class.
        synthetic: Synthetic training samples by class.
        calibrator: Turns a person's mean probability into the one that is reported.
        curves: For each stage, its figures by epoch.
        steps: The gradient steps that the classifier was allowed; 0 if it takes none.
        quality: The audit of the synthetic samples.
        preview: Averages of real and synthetic samples, for the report.
        explanation: What the model used; see :meth:`asd_lightning.Classifier.explain`.
        generator_reused: Whether the generator had been trained before.
        checks: The test people's scores from the refits that check ``--cv.adjust``, by their name.
        unused: The options of the fair start that had no effect, by the name of an ensemble's
            member. A single classifier's name is empty.
        measures: The names of the measures whose effects ``explanation`` holds.
        unseen: With covariates, each training person's prediction from the inner folds.
    """

    threshold: Threshold
    test: Scores | None
    validation: Scores | None
    inputs: DataInfo
    real: dict[str, int]
    synthetic: dict[str, int]
    calibrator: Curve | None = None
    seconds: float = 0.0
    cpu_seconds: float = 0.0
    curves: dict[str, Curves] = field(default_factory=dict)
    quality: dict[str, Number] = field(default_factory=dict)
    preview: dict[str, Any] = field(default_factory=dict)
    explanation: dict[str, Any] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    generator_reused: bool = False
    steps: int = 0
    checks: dict[str, Scores] = field(default_factory=dict)
    unused: dict[str, list[str]] = field(default_factory=dict)
    measures: tuple[str, ...] = ()
    unseen: Scores | None = None

    @property
    def windows(self) -> Scores:
        """The predictions for the test samples, or for the validation samples of a trial."""
        scores = self.test or self.validation
        assert scores is not None
        return scores

    @property
    def subjects(self) -> Scores:
        """Those predictions with one calibrated probability and one decision for each person."""
        return self.windows.per_subject(self.threshold, self.calibrator)

    def probability(self, windows: np.ndarray) -> np.ndarray:
        """The prediction to report for a person whose windows have these."""
        mean = windows.mean(0, keepdims=True)
        return np.asarray((self.calibrator(mean) if self.calibrator else mean)[0])
