import os

import numpy as np
import pytest
import torch
from pyriemann.spatialfilters import CSP
from pyriemann.tangentspace import TangentSpace
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import RandomForestClassifier
from sklearn.feature_selection import SelectKBest, f_classif
from sklearn.linear_model import LogisticRegression
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.svm import LinearSVC
from skops import io

from asd_lightning import InputError, Samples, SklearnClassifier
from asd_lightning.classifiers.csp_knn import CspKnn
from asd_lightning.classifiers.mrmr_svm import MrmrSvm, mrmr
from asd_lightning.classifiers.riemann import Riemann
from asd_lightning.features.covariance import Covariance
from asd_lightning.testing import make_info, make_windows

INFO = make_info(16)
WINDOWS = make_windows(INFO, effect=0.3)
MATRICES = Samples.real(Covariance(INFO).extract(WINDOWS.read()["x"]), WINDOWS.label)
NOISE = Samples.real(
    {"x": np.random.default_rng(0).standard_normal((400, 3), np.float32)}, np.arange(400) % 5 == 0
)


def fitted(cls, samples, **options):
    model = cls(INFO.of(samples.arrays, "vector"), **options)
    model.prepare(samples)
    return model


def plugin(estimator, **attributes):
    return type("Plugin", (SklearnClassifier,), {"build": lambda self: estimator(), **attributes})


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        lambda: RandomForestClassifier(5),
        KNeighborsClassifier,
        lambda: CalibratedClassifierCV(LinearSVC()),
        lambda: make_pipeline(SelectKBest(k=2), LinearSVC()),
    ],
)
def test_any_estimator_is_seeded_stored_and_loaded(estimator, tmp_path):
    cls = plugin(estimator)
    models = []
    for _ in range(2):
        torch.manual_seed(0)
        models.append(fitted(cls, NOISE))
    models[0].save(tmp_path)
    loaded = cls(models[0].info)
    loaded.load(tmp_path)
    np.testing.assert_array_equal(loaded.predict(NOISE), models[1].predict(NOISE))


def test_the_probability_is_the_estimators_own():
    x = NOISE.read()["x"]
    expected = LogisticRegression().fit(x, NOISE.label).predict_proba(x)[:, 1]
    assert fitted(plugin(LogisticRegression), NOISE).predict(NOISE) == pytest.approx(expected, 1e-4)


@pytest.mark.parametrize(
    "estimator",
    [
        lambda: make_pipeline(StandardScaler(), LogisticRegression()),
        lambda: KNeighborsClassifier(99),
    ],
)
def test_class_weights_even_the_odds_also_where_the_estimator_takes_none(estimator):
    for class_weights, expected in ((False, 0.2), (True, 0.5)):
        model = fitted(plugin(estimator), NOISE, class_weights=class_weights)
        assert model.predict(NOISE).mean() == pytest.approx(expected, abs=0.05)


def test_a_stored_estimator_may_hold_only_what_its_plugin_trusts(tmp_path):
    model = fitted(plugin(LogisticRegression), NOISE)
    model.save(tmp_path)
    io.dump(FunctionTransformer(os.getcwd), tmp_path / "estimator.skops")
    with pytest.raises(InputError, match=r"getcwd.*not loaded"):
        model.load(tmp_path)
    trusting = plugin(LogisticRegression, trusted=(os.getcwd,))(model.info)
    trusting.load(tmp_path)
    assert trusting.estimator.func is os.getcwd


def test_riemann_sees_pyriemanns_tangent_vectors():
    x = MATRICES.read()["x"]
    expected = np.hstack([TangentSpace().fit_transform(b) for b in x.astype(float).swapaxes(0, 1)])
    np.testing.assert_allclose(fitted(Riemann, MATRICES).vectors(x), expected, atol=2e-3)


@pytest.mark.parametrize("cls", [Riemann, CspKnn])
def test_matrices_that_a_generator_left_indefinite_are_survived(cls):
    x = MATRICES.read()["x"]
    x[::2] += np.random.default_rng(0).normal(0, 10, x[::2].shape)
    spoilt = Samples.real({"x": x}, MATRICES.label)
    assert np.isfinite(fitted(cls, spoilt).predict(spoilt)).all()


def test_csp_finds_pyriemanns_filters_and_gives_their_log_power():
    alpha = MATRICES.read()["x"][:, 2].astype(float)
    unit = alpha / np.einsum("ncc->n", alpha)[:, None, None]
    theirs = CSP(16, metric="euclid").fit(unit, MATRICES.label).filters_
    model = fitted(CspKnn, MATRICES, components=2)
    ours = model.filters[2].numpy()
    ratios = [np.diag(theirs @ unit[MATRICES.label == c].mean(0) @ theirs.T) for c in (0, 1)]
    order = np.argsort(ratios[1] / ratios[0])
    for own, other in zip(ours.T, theirs[order[[-1, 0]]], strict=True):
        assert abs(np.corrcoef(own, other)[0, 1]) > 0.999
    power = np.einsum("ck,ncd,dk->nk", ours, alpha, ours)
    assert model.vectors(MATRICES.read()["x"])[:, 4:6] == pytest.approx(np.log(power), abs=1e-3)
    assert model.estimator.n_neighbors == 12


def test_mrmr_prefers_a_weaker_feature_to_a_copy_of_the_strongest():
    rng, label = np.random.default_rng(0), np.arange(500) % 2
    x = rng.standard_normal((500, 5)) + label[:, None] * [0, 0.8, 1, 0, 0]
    x[:, 4] = x[:, 2] + 0.2 * x[:, 4]
    assert np.argsort(-f_classif(x, label)[0])[:2].tolist() == [2, 4]
    assert mrmr(x, label, 2) == [2, 1]
    svm = fitted(MrmrSvm, Samples.real({"x": x.astype(np.float32)}, label), selected=2).estimator[
        -1
    ]
    assert (svm.kernel, svm.C, svm.n_features_in_) == ("linear", 0.1, 2)
