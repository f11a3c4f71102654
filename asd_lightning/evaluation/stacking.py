"""Weights for several models, from their predictions for people whom they had not seen."""

import numpy as np


def stacking_weights(unseen: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Non-negative least squares, scaled to a sum of 1 (Breiman 1996, doi:10.1007/BF00117832).

    If no model is of any use, the weights are equal.

    Args:
        unseen: Each model's estimates of ``label``, along the first axis.
        label: The ideal prediction for each sample: 0 or 1, a row of those, or a score.
    """
    from scipy.optimize import nnls

    estimates = (unseen - label.mean(0)).reshape(len(unseen), -1)
    weights: np.ndarray = nnls(estimates.T, (label - label.mean(0)).ravel())[0] + 1e-9
    return weights / weights.sum()


def convex_weights(unseen: np.ndarray, label: np.ndarray) -> np.ndarray:
    """The non-negative weights with a sum of 1 whose mean of ``unseen`` has the least Brier score.

    A calibrated model that knows nothing predicts a constant. Only the fixed sum keeps it from
    getting any weight at all. ``label`` holds the ideal predictions, in the shape of one model's.
    """
    from scipy.optimize import nnls

    errors = np.vstack([(unseen - label).reshape(len(unseen), -1).T, np.ones(len(unseen))])
    # Least squares finds the best mixture of errors up to a scale, which the last row keeps off 0.
    weights: np.ndarray = nnls(errors, np.eye(1, len(errors), label.size)[0])[0]
    return weights / weights.sum()
