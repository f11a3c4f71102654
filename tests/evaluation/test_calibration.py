import numpy as np
import pytest
from scipy.special import expit
from sklearn import metrics as reference

from asd_lightning.evaluation.calibration import Calibration, Calibrator


def people(n, sharpness, bias=0.0):
    """Labels drawn from true probabilities, and what a miscalibrated model would say."""
    rng = np.random.default_rng(0)
    odds = rng.normal(-1, 1.5, n)
    return expit(odds), expit(sharpness * odds + bias), (rng.random(n) < expit(odds)).astype(int)


@pytest.mark.parametrize(("sharpness", "bias"), [(5, 0), (0.05, 0), (1, -2)])
def test_calibration_finds_the_true_probabilities(sharpness, bias):
    truth, said, label = people(2000, sharpness, bias)
    assert np.abs(said - truth).mean() > 0.15
    assert np.abs(Calibrator.fit(said, label)(said) - truth).mean() < 0.05


def test_classes_that_do_not_overlap_give_no_certainty():
    label = np.arange(40) % 2
    calibrated = Calibrator.fit(1.0 * label, label)(np.array([0.0, 1.0]))
    assert calibrated == pytest.approx([1 / 22, 21 / 22], abs=1e-3)  # Platt's targets


def test_a_model_that_is_worse_than_chance_keeps_its_order_and_claims_nothing():
    _, said, label = people(200, -3)
    calibrated = Calibrator.fit(said, label)(said)
    assert np.array_equal(np.argsort(calibrated), np.argsort(said))
    assert calibrated == pytest.approx(np.full(200, label.mean()), abs=0.02)


def test_the_figures_equal_scikit_learns():
    truth, said, label = people(3000, 3)
    found = Calibration.of(said, label, [False])
    assert found.brier == pytest.approx(reference.brier_score_loss(label, said))
    assert found.log_loss == pytest.approx(reference.log_loss(label, said))
    guess = np.full(3000, label.mean())
    assert found.brier_of_guessing == pytest.approx(reference.brier_score_loss(label, guess))
    assert found.expected_error == pytest.approx(np.abs(said - truth).mean(), abs=0.02)
