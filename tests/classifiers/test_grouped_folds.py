"""The folds that an estimator makes for itself hold whole people."""

from dataclasses import replace

import numpy as np
import pytest
from sklearn.base import BaseEstimator, ClassifierMixin, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import StackingClassifier, VotingClassifier
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LogisticRegression, LogisticRegressionCV, RidgeClassifierCV
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    TunedThresholdClassifierCV,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer

from asd_lightning import InputError
from asd_lightning.classifiers.given import Estimator
from asd_lightning.classifiers.grouped_folds import WholeFolds
from asd_lightning.samples import DataInfo, Samples
from tests.runs import SMALL, codes, fit

pytestmark = pytest.mark.slow

INFO = DataInfo((), (), 1, 1, (0, 1), {"x": (2,)}, "vector")
# Each person's three samples lie far apart, and the first column says whose a sample is.
PERSON = np.arange(72) % 24
X = np.column_stack([PERSON, np.random.default_rng(0).normal(size=72)]).astype(np.float32)
TRAIN = Samples.real({"x": X}, PERSON % 2, PERSON)
FAMILIES = replace(TRAIN, groups={str(i): str(i % 12) for i in range(24)})
FITS = []


class Witness(LogisticRegression):
    def fit(self, x, y):
        FITS.append(x[:, 0].astype(int))
        return super().fit(x, y)


class Halving(ClassifierMixin, BaseEstimator):
    def __init__(self, estimator):
        self.estimator = estimator

    def fit(self, x, y):
        self.fitted_ = clone(self.estimator).fit(x[:36], y[:36])
        return self

    def predict_proba(self, x):
        return self.fitted_.predict_proba(x)


def search(estimator=None, cv=3):
    return GridSearchCV(estimator or Witness(), {}, cv=cv)


def fitted(estimator, train=TRAIN, **options):
    FITS.clear()
    model = Estimator(INFO, estimator, **options)
    model.prepare(train)
    return model


@pytest.mark.parametrize(("train", "units"), [(TRAIN, 24), (FAMILIES, 12)])
@pytest.mark.parametrize(
    "estimator",
    [
        search(),
        search(cv=GroupKFold(3)),
        search(cv=KFold(3, shuffle=True)),
        make_pipeline(FunctionTransformer(), search()),
        VotingClassifier([("a", search())], voting="soft"),
        CalibratedClassifierCV(Witness(), cv=3),
        CalibratedClassifierCV(search(), cv=3),
        search(make_pipeline(FunctionTransformer(), search())),
        StackingClassifier([("a", search())], search(LogisticRegression()), cv=2),
        TunedThresholdClassifierCV(Witness(), cv=0.25, thresholds=3),
    ],
)
def test_every_inner_fit_gets_all_of_a_person_or_family_or_nothing(estimator, train, units):
    model = fitted(estimator, train)
    assert min(map(len, FITS)) < 72
    for people in FITS:
        assert set(np.bincount(people % units)) <= {0, 72 // units}
    assert not model.caveats()


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        LogisticRegressionCV(Cs=2, cv=3),
        RidgeClassifierCV([1.0]),
        RFECV(LogisticRegression(), cv=3),
        search(LogisticRegressionCV(Cs=2, cv=3)),
    ],
)
def test_the_cv_estimators_use_whole_people_and_are_stored(estimator, tmp_path, monkeypatch):
    sizes, split = [], WholeFolds.split

    def watched(self, X, y=None, groups=None):
        for train, test in split(self, X, y, groups):
            if X.ndim == 2:
                sizes.append(len({*X[train, 0]} & {*X[test, 0]}))
            yield train, test

    monkeypatch.setattr(WholeFolds, "split", watched)
    model = fitted(estimator)
    assert set(sizes) == {0}
    model.save(tmp_path)
    assert not model.caveats()
    (loaded := Estimator(INFO, None)).load(tmp_path)
    np.testing.assert_array_equal(loaded.predict(TRAIN), model.predict(TRAIN))


def test_leaving_one_group_out_leaves_out_each_person():
    fitted(search(cv=LeaveOneGroupOut()))
    assert sorted(who for people in FITS for who in {*PERSON} - {*people}) == [*range(24)]


def test_folds_of_unrelated_people_stay_as_the_user_made_them():
    fitted(search(cv=KFold(2)), TRAIN.take(np.arange(24)))
    assert FITS[0].tolist() == [*range(12, 24)]


@pytest.mark.parametrize(
    "estimator",
    [
        Halving(search()),
        GridSearchCV(Pipeline([("last", Witness())]), {"last": [search()]}, cv=2),
        GridSearchCV(Pipeline([("last", search())]), {"last": [search(), Witness()]}, cv=2),
    ],
)
def test_a_search_that_cannot_be_told_its_people_is_named(estimator):
    (notice,) = fitted(estimator).caveats()
    assert (notice.code, notice.message.split()[0]) == ("inner_folds", "GridSearchCV")


def test_a_class_of_one_person_cannot_be_split():
    with pytest.raises(InputError, match="single person"):
        fitted(search(), TRAIN.take((PERSON % 2 == 0) | (PERSON == 1)))


def test_a_search_that_asks_for_groups_runs_without_a_column_of_groups(tmp_path):
    estimator = search(LogisticRegression(), GroupKFold(3))
    results = fit(tmp_path, SMALL, classifier=estimator, cv__only=0, cv__calibrate=False)
    assert results["metrics"]["auroc"]["value"] > 0.7
    assert not codes(results) & {"inner_folds", "untrusted_types"}
