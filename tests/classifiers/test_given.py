"""Plain modules and estimators, wrapped as classifiers."""

import logging
import pickle

import mne
import numpy as np
import pytest
import torch
from mne.decoding import (
    CSP,
    SSD,
    FilterEstimator,
    PSDEstimator,
    Scaler,
    SlidingEstimator,
    Vectorizer,
)
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from torch import nn
from torch.nn.utils.parametrizations import spectral_norm, weight_norm

from asd_lightning import Classifier, InputError, Samples, SklearnClassifier, testing
from asd_lightning.classifiers.given import Estimator, wrapped
from asd_lightning.classifiers.network import Network
from asd_lightning.registry.parcels import Parcel

RNG = np.random.default_rng(0)
LABEL = np.arange(20) % 2
X = (RNG.normal(size=(20, 4, 32)) * (1 + 3 * LABEL[:, None, None] * np.eye(4, 1))).astype("f4")
INFO = testing.make_info(4, 128.0).of({"x": X}, "signal")
MONTAGE = mne.create_info(4, 128, "eeg")
TRAIN = Samples.real({"x": X}, LABEL)


def band(low, high):
    return {"l_freq": low, "h_freq": high, "method": "iir"}


def linear(outputs=2, *more):
    return nn.Sequential(nn.Flatten(), nn.Linear(128, outputs), *more)


def test_each_fold_resets_a_copy_of_the_module():
    given = nn.Sequential(weight_norm(nn.Conv1d(4, 4, 1)), nn.BatchNorm1d(4), linear())
    spectral_norm(given[2][1])
    given(torch.from_numpy(X))
    before = {name: values.clone() for name, values in given.state_dict().items()}
    model = Network(INFO, pickle.loads(pickle.dumps(Parcel(given))).content)
    after = model.network.state_dict()
    same = {name for name, _ in given.named_parameters() if before[name].equal(after[name])}
    assert same == {"1.weight", "1.bias"}
    assert after["1.num_batches_tracked"] == 0
    assert model(torch.from_numpy(X)).isfinite().all()
    Network(INFO, given)
    torch.testing.assert_close(given.state_dict(), before)
    assert not model.caveats()


def test_weights_that_cannot_be_reset_are_kept_and_named():
    given = nn.Sequential(nn.Conv1d(4, 4, 1, bias=False).requires_grad_(False), linear())
    given.register_parameter("token", nn.Parameter(torch.randn(3)))
    given.register_parameter("gain", nn.Parameter(torch.ones(3)))
    model = Network(INFO, given)
    assert torch.equal(model.network[0].weight, given[0].weight)
    assert model.caveats()[0].message.startswith("token and 0.weight of Sequential kept")


def test_a_function_keeps_pretrained_weights_and_no_fold_trains_the_original():
    backbone = linear(8)
    model = Network(INFO, lambda info: nn.Sequential(backbone, nn.Linear(8, 2)))
    own, original = model.network[0][1].weight, backbone[1].weight
    assert torch.equal(own, original)
    assert own.data_ptr() != original.data_ptr()


def test_no_fold_trains_an_array_that_a_parameter_was_made_of():
    filters = np.ones((2, 128), np.float32)

    def network(info):
        layers = linear()
        layers[1].weight = nn.Parameter(torch.from_numpy(filters))
        return layers

    weight = Network(INFO, network).network[1].weight.detach()
    assert weight.add_(1).min() == 2
    assert filters.max() == 1


class Then(nn.Module):
    def __init__(self, last):
        super().__init__()
        self.layers, self.last = linear(), last

    def forward(self, x):
        return self.last(self.layers(x))


@pytest.mark.parametrize(
    "last",
    [
        lambda logits: logits.sigmoid().mean(1),
        lambda logits: logits.softmax(1)[:, 1],
        lambda logits: logits.log_softmax(1).exp(),
        lambda logits: logits[:, 0].sigmoid().clamp(0.01, 0.99),
    ],
)
def test_probabilities_are_recognised_after_later_steps(last):
    given = Then(last)
    model = Network(INFO, lambda info: given, standardize=False)
    expected = given(torch.from_numpy(X)).detach().reshape(len(X), -1)[:, -1]
    np.testing.assert_allclose(model.predict(TRAIN), expected, atol=1e-5)


def test_a_plugin_with_three_logits_is_explained():
    with pytest.raises(InputError, match="returned 3 values for each sample"):
        Classifier(INFO).loss(torch.zeros(2, 3), torch.tensor([0, 1]))


@pytest.mark.parametrize(
    "head", [(1,), (1, nn.Flatten(0)), (1, nn.Sigmoid(), nn.Flatten(0)), (2, nn.Softmax(1))]
)
def test_one_logit_or_probabilities_mean_what_they_say(head):
    given = linear(*head)
    model = Network(INFO, lambda info: given, standardize=False)
    out = given(torch.from_numpy(X)).detach().reshape(len(X), -1)[:, -1]
    is_squashed = any(isinstance(layer, nn.Sigmoid | nn.Softmax) for layer in head)
    expected = out if is_squashed else out.sigmoid()
    np.testing.assert_allclose(model.predict(TRAIN, 19), expected, atol=1e-5)


class Listed(nn.Module):
    def __init__(self):
        super().__init__()
        self.hidden, self.head = [linear()], nn.Linear(2, 2)

    def forward(self, x):
        return self.head(self.hidden[0](x))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (nn.Linear(5, 2), r"batch of shape \(3, 4, 32\), which is samples by channels"),
        (linear(3), r"returned shape \(3, 3\)"),
        (nn.LSTM(32, 1), "returned tuple"),
        (nn.Linear, "needs 'in_features'"),
        (lambda info: 3, "returned int instead of a torch.nn.Module"),
        (Listed(), "not among its parameters"),
    ],
)
def test_a_module_that_cannot_work_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        Network(INFO, given)


def test_a_one_logit_plugin_conforms_without_banners(caplog, monkeypatch):
    class OneLogit(Classifier):
        """Log power, weighed."""

        def __init__(self, info):
            super().__init__(info, lr=0.1)
            self.head = nn.Linear(info.n_channels, 1)

        def forward(self, x):
            return self.head(x.std(-1).log() - 3).squeeze()

    monkeypatch.setattr(logging.getLogger("lightning.pytorch"), "handlers", [caplog.handler])
    with caplog.at_level(logging.INFO, "lightning.pytorch"):
        testing.check_classifier(OneLogit)
    assert not caplog.records


@pytest.mark.slow
@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(CSP(2), LogisticRegression()),
        GridSearchCV(make_pipeline(CSP(2), LogisticRegression()), {}, scoring="roc_auc", cv=2),
        make_pipeline(Covariances(), MDM()),
        make_pipeline(FunctionTransformer(), CSP(2), LogisticRegression()),
        make_pipeline(Scaler(MONTAGE), Vectorizer(), LogisticRegression()),
        GridSearchCV(make_pipeline(Scaler(MONTAGE), CSP(2), LogisticRegression()), {}, cv=2),
        make_pipeline(
            FilterEstimator(MONTAGE, 2, 60, method="iir"),
            CSP(2, info=MONTAGE),
            LogisticRegression(),
        ),
        make_pipeline(SSD(MONTAGE, band(20, 40), band(10, 50)), CSP(2), LogisticRegression()),
    ],
)
def test_steps_of_mne_and_pyriemann_get_windows_and_are_stored(estimator, tmp_path):
    cls, given = wrapped(estimator)
    model, loaded = cls(INFO, given), Estimator(INFO, None)
    model.prepare(TRAIN)
    model.save(tmp_path)
    loaded.load(tmp_path)
    assert (cls.features, model.vectors(X).shape, model.caveats()) == ("raw", X.shape, [])
    assert np.array_equal(loaded.predict(TRAIN) > 0.5, LABEL)


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ([PSDEstimator(250), Vectorizer()], "set for 250 Hz, and the windows have 128 Hz"),
        ([FilterEstimator(mne.create_info(4, 500, "eeg"), 8, 12), CSP(2)], "set for 500 Hz"),
        ([StandardScaler(), CSP(2)], "CSP takes channels by time points"),
    ],
)
def test_a_step_that_would_misread_the_samples_is_refused(steps, message):
    with pytest.raises(InputError, match=message):
        Estimator(INFO, make_pipeline(*steps, LogisticRegression())).prepare(TRAIN)


def test_an_estimator_with_a_score_for_each_time_point_is_explained():
    (model := Estimator(INFO, SlidingEstimator(LogisticRegression(), verbose=False))).prepare(TRAIN)
    with pytest.raises(InputError, match=r"scores of shape \(32, 2\)"):
        model.predict(TRAIN)


def test_a_step_that_was_fitted_beforehand_is_named():
    steps = FrozenEstimator(StandardScaler().fit(X.reshape(20, -1))), LogisticRegression()
    (model := Estimator(INFO, make_pipeline(*steps))).prepare(TRAIN)
    assert model.caveats()[0].message.startswith("StandardScaler is frozen")


def test_a_plugin_class_with_csp_gets_windows_and_names_its_untrusted_types(tmp_path):
    class Mine(SklearnClassifier):
        def build(self):
            return make_pipeline(CSP(2), FunctionTransformer(linear_part), LogisticRegression())

    (model := Mine(INFO)).prepare(TRAIN)
    model.save(tmp_path)
    assert model.estimator[0].filters_.shape == (4, 4)
    assert "linear_part, which is untrusted" in model.caveats()[0].message


def test_no_fold_fits_a_step_that_a_plugin_class_shares():
    shared = LogisticRegression(warm_start=True)

    class Mine(SklearnClassifier):
        def build(self):
            return make_pipeline(StandardScaler(), shared)

    (model := Mine(INFO)).prepare(TRAIN)
    assert (hasattr(model.estimator[-1], "coef_"), hasattr(shared, "coef_")) == (True, False)


def linear_part(x):
    return x


def test_a_step_that_takes_matrices_gets_the_bands_as_blocks():
    cls, given = wrapped(MDM())
    bands = np.array([[np.eye(2), [[2, 1], [1, 2]]]], np.float32)
    model = cls(INFO.of({"x": bands}, "covariance"), given)
    model.estimator = given
    expected = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 2, 1], [0, 0, 1, 2]]
    np.testing.assert_allclose(model.vectors(bands), [expected], atol=1e-12)
    assert cls.features == "covariance"
    with pytest.raises(InputError, match=r"start the pipeline with pyriemann\.estimation"):
        cls(INFO, given).prepare(TRAIN)
