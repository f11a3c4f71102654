from copy import deepcopy

import numpy as np
import pytest
from scipy.linalg import expm
from sklearn.linear_model import LinearRegression

from asd_lightning import samples as samples_module
from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.features.raw import Raw
from asd_lightning.runner.fold.adjustment import Adjusted, adjusted
from asd_lightning.samples import Samples
from tests.runner.fold.toys import INFO, SHOWN, Doubled, Means, Pooled, windows_of

PERSON = np.repeat(np.arange(6), [1, 2, 3, 4, 1, 5])
AGE_ONLY = np.array([True, False])


def training(**arrays):
    covariates = np.float32(np.random.default_rng(0).normal(1, size=(6, 2))[PERSON])
    made = {name: np.float32(make(covariates[:, 0])) for name, make in arrays.items()}
    return Samples.real(made | {"covariates": covariates}, PERSON % 2, PERSON)


def noisy(age):
    return age[:, None] * [1, -2] + np.random.default_rng(1).normal(size=(len(age), 2))


@pytest.mark.parametrize("chunk", [2**20, 48])
def test_the_slopes_are_those_of_a_regression_in_which_each_person_counts_once(
    monkeypatch, tmp_path, chunk
):
    monkeypatch.setattr(samples_module, "CHUNK_BYTES", chunk)
    train, features = training(x=noisy), Adjusted(Doubled(INFO), AGE_ONLY)
    features.fit(train)
    assert [*SHOWN["features"][-1].arrays] == ["x"]
    x, age = 2 * train.read()["x"], train.read()["covariates"][:, :1]
    slopes = LinearRegression().fit(age, x, 1 / np.bincount(PERSON)[PERSON]).coef_
    features.save(tmp_path)
    (loaded := Adjusted(Doubled(INFO), AGE_ONLY)).load(tmp_path)
    for each in (features, loaded, deepcopy(features)):
        found = each.transform(train.read())
        assert [*found] == ["x"]
        assert found["x"] == pytest.approx(x - age * slopes.T, abs=1e-4)


def test_other_arrays_stay_in_their_training_range_and_the_main_one_need_not(monkeypatch):
    monkeypatch.setattr(samples_module, "CHUNK_BYTES", 48)
    train = training(x=lambda age: age[:, None], weight=lambda age: age[:, None])
    (features := Adjusted(Means(INFO), AGE_ONLY)).fit(train)
    zeros, ages = np.zeros((2, 1)), train.read()["x"]
    found = features.transform(
        {"x": zeros, "weight": zeros, "covariates": np.array([[9, 0], [-9, 0]])}
    )
    assert found["x"][:, 0] == pytest.approx([-9, 9], abs=1e-4)
    assert found["weight"][:, 0] == pytest.approx([ages.min(), ages.max()])


def test_covariances_are_adjusted_by_their_logarithms():
    class Covariances(Means):
        layout = "covariance"

    base, effect = np.array([[1, 0.3], [0.3, 0]]), np.array([[0.5, -0.4], [-0.4, 0.1]])
    train = training(
        x=lambda age: np.array([[expm(base + a * effect)] for a in age]),
        other=lambda age: np.column_stack([age, -age]),
    )
    (features := Adjusted(Covariances(INFO), AGE_ONLY)).fit(train)
    found = features.transform(train.read())
    assert np.abs(found["x"] - expm(base)).max() < 1e-4
    assert np.abs(found["other"]).max() < 1e-4


def test_features_that_read_covariates_still_get_them():
    class WithIq(Means):
        reads_covariates = True

        def transform(self, arrays):
            return {**arrays, "x": arrays["covariates"][:, :1] * 3 + 1}

    (features := Adjusted(WithIq(INFO), AGE_ONLY)).fit(train := training(x=noisy))
    found = features.transform(train.read())
    assert found["x"] == pytest.approx(np.ones((16, 1)), abs=1e-4)
    assert found["covariates"].tolist() == train.read()["covariates"].tolist()


def test_only_named_covariates_of_features_that_are_no_signals_are_taken_out():
    encoding = Encoding.fit(["age", "iq"], [{"age": str(i), "iq": str(90 + i)} for i in (5, 9)])
    plain, signal = Pooled(INFO), Raw(INFO)
    assert adjusted(plain, None, ["age"]) is adjusted(plain, encoding, None) is plain
    assert adjusted(signal, encoding, ["age"]) is signal
    plain.bands = "its own"
    wrapped = adjusted(plain, encoding, ["iq"])
    assert wrapped.columns.tolist() == [False, True]
    assert (wrapped.info, wrapped.per_subject, wrapped.bands) == (INFO, True, "its own")
    assert wrapped.pool(wrapped.extract(windows_of(1)))["x"][0] == pytest.approx([0.55, 1])
