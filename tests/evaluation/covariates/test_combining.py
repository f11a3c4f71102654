from dataclasses import replace

import numpy as np
import pytest
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from asd_lightning.evaluation.covariates.combining import from_covariates, with_eeg
from asd_lightning.evaluation.scores import Scores
from asd_lightning.target import BINARY
from experiments.designs_by_target import ADDED, added, rates

N = 600
AGE, OWN, NOISE = np.random.default_rng(0).normal(size=(3, N))
ROWS = {i: {"age": f"{age:.3f}"} for i, age in enumerate(AGE)}


def halves(label, eeg):
    scores = Scores.at(0.5, np.arange(N), label.astype(int), expit(eeg))
    return scores.take(np.arange(N // 2)), scores.take(np.arange(N // 2, N))


def gain(label, eeg, rows=ROWS):
    train, test = halves(label, eeg)
    alone = from_covariates(BINARY, rows, train.subject, train.label, test.subject)
    return roc_auc_score(test.label, with_eeg(rows, train, test)) - roc_auc_score(test.label, alone)


def test_only_an_eeg_that_knows_more_than_the_covariates_gains():
    assert gain(AGE + OWN > 0, OWN) > 0.1
    assert gain(AGE + OWN > 0, -OWN) == 0
    assert abs(gain(AGE + OWN > 0, 5 * NOISE)) < 0.01
    assert abs(gain(AGE**2 + OWN > 1, AGE**2 + NOISE / 4)) < 0.03


def test_the_eeg_cannot_stand_in_for_a_missing_covariate():
    rows = {i: row if i % 2 else {"age": ""} for i, row in ROWS.items()}
    assert gain(AGE + OWN / 2 > 0, AGE + NOISE / 4, rows) < 0.01


def test_nothing_of_a_test_person_moves_another():
    train, test = halves(AGE + OWN > 0, OWN + AGE**2)
    other = replace(test, label=1 - test.label, probability=np.append(test.probability[:-1], 1))
    changed = with_eeg(ROWS | {N - 1: {"age": "-40"}}, train, other)
    assert changed[:-1] == pytest.approx(with_eeg(ROWS, train, test)[:-1], abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("target", ["Two classes", "Three classes", "A score"])
def test_a_gain_is_claimed_only_where_one_was_planted(target):
    design = ADDED[f"{target}, U-shaped, in families"]
    assert rates(design, 0, 4, added)["check"] == 0
    assert rates(ADDED[target], 2, 3, added)["check"] > 0.5
