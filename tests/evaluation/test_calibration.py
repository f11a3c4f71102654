import numpy as np
import pytest
from scipy.special import expit, logit
from sklearn import metrics as reference
from sklearn.calibration import calibration_curve
from sklearn.linear_model import LogisticRegression

from asd_lightning.evaluation.calibration import Calibration, Calibrator, log_loss, reliability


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


def test_the_curve_is_a_logistic_regression_on_softened_labels():
    _, said, label = people(36, 2, 1)
    score = 2 * np.arcsinh(logit(said) / 2)
    soft = 0.9 * label + 0.1 * label.mean()
    expected = LogisticRegression(C=np.inf, tol=1e-9).fit(
        np.tile(score, 2)[:, None], np.repeat([1, 0], 36), np.append(soft, 1 - soft)
    )
    found = Calibrator.fit(said, label)
    assert found.slope == pytest.approx(expected.coef_[0, 0], abs=1e-3)
    assert found(said) == pytest.approx(expected.predict_proba(score[:, None])[:, 1], abs=1e-3)


def test_a_model_with_one_answer_gets_the_share_of_positive_people():
    said, label = np.full(20, 0.9), (np.arange(20) < 5).astype(int)
    assert Calibrator.fit(said, label)(said) == pytest.approx(0.25, abs=1e-3)


@pytest.mark.parametrize(("n", "groups"), [(10, 2), (44, 2), (45, 3), (200, 10)])
def test_reliability_has_a_group_for_each_fifteen_people_within_limits(n, groups):
    _, said, label = people(n, 1)
    found, share = calibration_curve(label, said, n_bins=groups, strategy="quantile")
    assert np.array(reliability(said, label)) == pytest.approx(
        np.array([share, found, [n / groups] * groups])
    )


def test_equal_probabilities_share_a_group_which_counts_by_its_size():
    said, label = np.repeat([0.2, 0.9], [45, 15]), np.repeat([1, 0, 1], [18, 27, 15])
    assert reliability(said, label)[2].tolist() == [45, 15]
    assert Calibration.of(said, label, []).expected_error == pytest.approx(0.75 * 0.2 + 0.25 * 0.1)


def test_a_certain_mistake_has_a_finite_loss():
    assert log_loss(np.array([0.0]), np.array([1])) == pytest.approx(12 * np.log(10))


@pytest.mark.parametrize(
    ("folds", "how"),
    [
        ([True, True], "were calibrated on the training people"),
        ([True, False], "were calibrated in some folds, and are the model's own in the others"),
        ([False, False], "are the model's own and were not calibrated"),
    ],
)
def test_the_words_say_which_folds_were_calibrated(folds, how):
    found = Calibration.of(np.array([0.2, 0.8]), np.array([0, 1]), folds)
    assert found.calibrated is all(folds)
    assert found.in_words() == (
        f"The probabilities {how}. They are off by 0.20 on average. Their Brier score is 0.040, "
        "where 0 is perfect and guessing scores 0.250."
    )


def test_sites_count_alike_in_the_mean_of_their_figures():
    sites = [Calibration(True, 1, 2, 3, 4), Calibration(True, 3, 4, 5, 8)]
    assert Calibration.mean(sites) == Calibration(True, 2, 3, 4, 6)
