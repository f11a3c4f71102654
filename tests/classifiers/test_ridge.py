"""Ridge regression against scikit-learn's."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asd_lightning import Continuous, DataInfo, Samples, SklearnClassifier
from asd_lightning.classifiers.ridge import PENALTIES, Ridge, fit_ridge

INFO = replace(DataInfo.of_measures([*"abcdefgh"]), target=Continuous())


def windows():
    rng = np.random.default_rng(0)
    person = np.repeat(np.arange(20), rng.integers(1, 6, 20))
    x = rng.uniform(size=(len(person), 8)).astype(np.float32)
    return Samples.real({"x": x}, rng.normal(50, 9, 20)[person], person, INFO.target), person


def test_the_penalty_is_the_one_that_best_predicts_a_family_left_out():
    rng, group = np.random.default_rng(1), np.repeat(np.arange(6), [1, 2, 3, 3, 4, 5])
    x = rng.normal(size=(6, 30))[group] + 0.3 * rng.normal(size=(18, 30))
    y = x[:, :10].sum(1, keepdims=True) + rng.normal(size=(6, 1))[group]
    x, y = x - x.mean(0), y - y.mean()
    weights, alpha = fit_ridge(x, y, group)

    def error(alpha):
        model, folds = linear_model.Ridge(alpha), LeaveOneGroupOut()
        return np.square(cross_val_predict(model, x, y[:, 0], groups=group, cv=folds) - y.T).sum()

    grid = PENALTIES * np.square(x).sum()
    assert error(alpha) <= min(map(error, [*grid[::7], alpha * 10**0.25, alpha / 10**0.25])) + 1e-6
    assert alpha != fit_ridge(x, y, np.arange(18))[1]
    assert weights[:, 0] == pytest.approx(linear_model.Ridge(alpha).fit(x, y[:, 0]).coef_)


def test_each_person_counts_once_however_many_windows_they_have():
    train, person = windows()
    (model := Ridge(INFO, alpha=3)).prepare(train)
    means = [train.arrays["x"][person == p].mean(0) for p in range(20)]
    scores = [train.label[person == p][0] for p in range(20)]
    expected = make_pipeline(StandardScaler(), linear_model.Ridge(3)).fit(means, scores)
    limited = expected.predict(train.arrays["x"]).clip(min(scores), max(scores))
    assert model.predict(train) == pytest.approx(limited, abs=1e-3)


def test_a_regressors_own_search_keeps_people_whole():
    class Searching(SklearnClassifier):
        def build(self):
            grid = {"alpha": [1, 9]}
            return GridSearchCV(linear_model.Ridge(), grid, cv=3, scoring="neg_max_error")

    train, person = windows()
    (model := Searching(INFO)).prepare(train)
    folds = [*model.estimator.cv.split(train.arrays["x"], train.label)]
    assert len(folds) == 3
    assert not any({*person[a]} & {*person[b]} for a, b in folds)
    assert model.predict(train) == pytest.approx(model.estimator.predict(train.arrays["x"]))


@pytest.mark.parametrize("cells", [slice(None), 0])
def test_one_wild_row_is_named_and_harms_neither_training_nor_testing(cells):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(80, 8)).astype(np.float32)
    score = x.sum(1) + rng.normal(size=80)
    x[[3, 70], cells] = 5000
    rows = Samples.real({"x": x}, score, np.array([f"p{i}" for i in range(80)]), INFO.target)
    (model := Ridge(INFO)).prepare(rows.take(np.arange(40)))
    assert np.square(model.predict(rows) - score)[40:].mean() < 0.3 * score.var()
    assert "features of p3 lie" in model.caveats()[0].message


def test_the_real_values_of_a_measure_that_is_mostly_filled_in_are_not_limited():
    x = np.zeros((40, 8), np.float32)
    x[:10, 0] = [-3, -2, -1, -0.5, -0.1, 0.1, 0.5, 1, 2, 3]
    rows = Samples.real({"x": x}, x[:, 0], np.arange(40), INFO.target)
    (model := Ridge(INFO)).prepare(rows)
    assert model.predict(rows) == pytest.approx(rows.label, abs=0.1)


def test_a_measure_that_few_people_have_is_not_taken_for_wild():
    x = np.zeros((40, 8), np.float32)
    x[:3, 0] = 1
    rows = Samples.real({"x": x}, 9.0 * x[:, 0], np.arange(40), INFO.target)
    (model := Ridge(INFO)).prepare(rows)
    assert model.predict(rows) == pytest.approx(rows.label, abs=0.1)
    assert not model.caveats()


def test_no_window_is_predicted_outside_the_training_scores():
    rng, person = np.random.default_rng(0), np.repeat(np.arange(40), 5)
    x = (rng.normal(size=(40, 1))[person] + rng.normal(0, 0.5, (200, 8))).astype(np.float32)
    score = (28 + 5 * x.reshape(40, -1).mean(1)).clip(20, 30)  # many are at the ceiling
    rows = Samples.real({"x": x}, score[person], person, INFO.target)
    (model := Ridge(INFO)).prepare(rows)
    assert model.predict(rows).max() == 30
    assert model.predict(rows).min() >= 20
