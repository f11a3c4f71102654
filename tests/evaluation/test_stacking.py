import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn.linear_model import LinearRegression

from asd_lightning.evaluation.stacking import convex_weights, stacking_weights

LABEL = (np.arange(60) % 3 == 0).astype(int)
UNSEEN = np.outer([0.6, 0.4, -0.5], LABEL) + np.random.default_rng(0).normal(0.2, 0.3, (3, 60))


def test_stacking_weights_are_in_proportion_to_a_non_negative_regression():
    regression = LinearRegression(positive=True, fit_intercept=False)
    expected = regression.fit(UNSEEN.T - 1 / 3, LABEL - 1 / 3).coef_
    assert expected[2] == 0 < expected[1]
    assert stacking_weights(UNSEEN, LABEL) == pytest.approx(expected / expected.sum(), abs=1e-6)
    assert stacking_weights(np.array([1 - LABEL, 0.9 - LABEL]), LABEL) == pytest.approx([0.5, 0.5])


def test_convex_weights_give_the_mixture_with_the_least_brier_score():
    best = minimize(
        lambda weights: np.square(weights @ UNSEEN - LABEL).mean(),
        np.ones(3) / 3,
        bounds=[(0, 1)] * 3,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-12,
    )
    assert convex_weights(UNSEEN, LABEL) == pytest.approx(best.x, abs=1e-4)
