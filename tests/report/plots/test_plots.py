import numpy as np
import pytest
from scipy.interpolate import RBFInterpolator
from sklearn.metrics import roc_auc_score

from asd_lightning.evaluation.roc import RATES, roc_curves
from asd_lightning.evaluation.scores import Scores
from asd_lightning.report.plots.head_plots import _spline
from asd_lightning.report.plots.predictions import SubjectScores


def predictions(n_folds):
    rng = np.random.default_rng(0)
    rows = np.arange(120)
    label = rows % 2
    probability = rng.beta(2 + label, 3 - label).round(1)  # with ties
    scores = Scores.at(0.5, rows % 60, label, probability)
    return [scores.take(fold) for fold in np.split(rows, n_folds)]


def test_each_curve_encloses_its_folds_auroc():
    folds = predictions(3)
    expected = [roc_auc_score(fold.label, fold.probability) for fold in folds]
    assert np.trapezoid(roc_curves(folds), RATES) == pytest.approx(expected, abs=0.003)


def test_folds_that_lack_a_class_are_pooled():
    (rows,) = predictions(1)
    expected = [roc_auc_score(rows.label, rows.probability)]
    assert np.trapezoid(roc_curves(predictions(120)), RATES) == pytest.approx(expected, abs=0.003)


def test_a_persons_repeats_are_joined():
    (rows,) = predictions(1)
    people = SubjectScores.of(rows)
    assert people.probability == pytest.approx(rows.probability.reshape(2, 60).mean(0))
    assert (people.right == (rows.predicted == rows.label).reshape(2, 60).sum(0)).all()


def test_the_scalp_map_is_scipys_spline_within_the_measured_range():
    rng = np.random.default_rng(0)
    points, at, values = rng.uniform(-1, 1, (19, 2)), rng.uniform(-1, 1, (200, 2)), rng.random(19)
    expected = RBFInterpolator(points, values)(at).clip(values.min(), values.max())
    assert _spline(points, values, at) == pytest.approx(expected, abs=1e-6)
