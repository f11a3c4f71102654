import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import linregress
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_curve

from asd_lightning.evaluation.appraisal import PredictiveValues, appraise
from asd_lightning.evaluation.classes import confusion_of_subjects
from asd_lightning.evaluation.metrics import Estimate, estimates, wilson
from asd_lightning.evaluation.roc import BAND_RATES, roc_curves
from asd_lightning.evaluation.scores import Scores
from asd_lightning.target import Continuous

RNG, N = np.random.default_rng(0), 120
NAMES, LABEL = np.arange(N).astype(str), np.arange(N) % 2
ODDS = 3 * (LABEL + RNG.normal(size=N)) - 1
ROWS = Scores.at(0.5, NAMES, LABEL, expit(ODDS))
FOLDS = [ROWS.take(rows) for rows in np.split(np.arange(N), 4)]


def appraised(folds, groups=None, **more):
    return appraise(folds, estimates(folds, 90, groups=groups), 90, groups, **more)


def widths(found):
    figures = found.sensitivity_at_90_specificity, found.calibration[0].slope
    band = np.subtract(found.roc_band.high, found.roc_band.low).mean()
    return np.array([band, *(each.high - each.low for each in figures)])


def test_the_sensitivity_and_the_slope_are_scikit_learns():
    found = appraised(FOLDS, repeats=[0] * 4)
    false, true, _ = roc_curve(LABEL, ODDS, drop_intermediate=False)
    assert found.sensitivity_at_90_specificity.value == pytest.approx(true[false <= 0.1].max())
    (line,) = found.calibration
    slope = LogisticRegression(C=1e9, tol=1e-8).fit(ODDS[:, None], LABEL).coef_[0, 0]
    assert line.slope.value == pytest.approx(slope, rel=1e-3)
    assert expit(ODDS + line.intercept.value).mean() == pytest.approx(0.5, abs=1e-5)


def test_the_band_holds_the_mean_of_the_folds_curves():
    band, curve = appraised(FOLDS).roc_band, roc_curves(FOLDS).mean(0)[::8]
    assert len(curve) == len(BAND_RATES)
    assert (band.low <= curve + 1e-3).all()
    assert (band.high >= curve - 1e-3).all()
    auroc = estimates(FOLDS, 90).auroc
    low, high = np.trapezoid([band.low, band.high], BAND_RATES)
    assert low < auroc.low < auroc.high < high
    assert high - low < 2.5 * (auroc.high - auroc.low)


def test_neither_repeats_nor_twins_count_as_more_people():
    once = widths(appraised(FOLDS, repeats=[0] * 4))
    repeated = appraised(FOLDS * 2, repeats=[0] * 4 + [1] * 4)
    assert widths(repeated) == pytest.approx(once, rel=0.02)
    twins = [
        Scores.join([f, Scores.at(0.5, np.char.add(f.subject, "b"), f.label, f.probability)])
        for f in FOLDS
    ]
    family = {name + end: name for name in NAMES for end in ("", "b")}
    related, unrelated = (widths(appraised(twins, g, repeats=[0] * 4)) for g in (family, None))
    assert (related > 1.15 * unrelated).all()


def test_what_the_people_cannot_show_is_left_undefined():
    found = appraised([Scores.at(0.5, NAMES[:16], LABEL[:16], 0.2 + 0.6 * LABEL[:16])])
    assert found.sensitivity_at_90_specificity is None
    assert found.calibration[0].slope is None


def test_a_scores_calibration_is_its_regression_on_the_prediction():
    score = 1e4 * (ODDS + np.random.default_rng(1).normal(size=N))
    rows = Scores.at(0, NAMES, score, 2e4 * ODDS, Continuous()).against(0.0)
    (line,) = appraised([rows]).calibration
    assert line.slope.value == pytest.approx(linregress(2e4 * ODDS, score).slope)
    assert line.intercept.value == pytest.approx((score - 2e4 * ODDS).mean())


def test_predictive_values_follow_bayes_rule():
    # Of 10,000 people, 160 of the 200 positive ones are found, and so are 980 others.
    at = PredictiveValues.of(0.02, wilson(0.8, 50), wilson(0.9, 50))
    assert (at.ppv.value, at.npv.value) == pytest.approx((160 / 1140, 8820 / 8860))
    known = PredictiveValues.of(0.02, Estimate(0.8, 0.8, 0.8), Estimate(0.9, 0.8, 0.95))
    assert (known.ppv.low, known.ppv.high) == pytest.approx((160 / 2120, 160 / 650))


def test_no_false_positive_among_few_people_promises_no_high_ppv():
    at = PredictiveValues.of(0.02, wilson(0.8, 20), wilson(1.0, 20))
    assert (at.ppv.value, at.ppv.high) == (1, 1)
    assert at.ppv.low < 0.1


def test_the_confusion_matrix_counts_each_person_once():
    answers = [[0, 0, 1, 1, 1], [0, 1, 1, 1, 1], [0, 1, 1, 0, 1]]
    repeats = [Scores.at(0.5, NAMES[:5], np.array([0, 0, 0, 1, 1]), np.array(a)) for a in answers]
    assert confusion_of_subjects(repeats) == [[1, 2], [0, 2]]  # from 4:5 and 1:5 tests
