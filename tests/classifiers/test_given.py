"""Plain modules and estimators, wrapped as classifiers."""

import logging
import pickle

import mne
import numpy as np
import pytest
import torch
from mne.decoding import CSP, Scaler, Vectorizer
from pyriemann.classification import MDM
from pyriemann.estimation import Covariances
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from torch import nn
from torch.nn.utils.parametrizations import spectral_norm, weight_norm

from asd_lightning import Classifier, InputError, Samples, SklearnClassifier, testing
from asd_lightning.classifiers.given import Estimator, wrapped
from asd_lightning.classifiers.network import Network
from asd_lightning.parcels import Parcel

RNG = np.random.default_rng(0)
LABEL = np.arange(20) % 2
X = (RNG.normal(size=(20, 4, 32)) * (1 + 3 * LABEL[:, None, None] * np.eye(4, 1))).astype("f4")
INFO = testing.make_info(4, 128.0).of({"x": X}, "signal")
TRAIN = Samples.real({"x": X}, LABEL)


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
        (lambda info: 3, "returned int, and no torch.nn.Module"),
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


@pytest.mark.parametrize(
    "estimator",
    [
        make_pipeline(CSP(2), LogisticRegression()),
        GridSearchCV(make_pipeline(CSP(2), LogisticRegression()), {}, scoring="roc_auc", cv=2),
        make_pipeline(Covariances(), MDM()),
        make_pipeline(FunctionTransformer(), CSP(2), LogisticRegression()),
        make_pipeline(Scaler(mne.create_info(4, 128, "eeg")), Vectorizer(), LogisticRegression()),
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


def test_a_plugin_class_with_csp_gets_windows_and_names_its_untrusted_types(tmp_path):
    class Mine(SklearnClassifier):
        def build(self):
            return make_pipeline(CSP(2), FunctionTransformer(linear_part), LogisticRegression())

    (model := Mine(INFO)).prepare(TRAIN)
    model.save(tmp_path)
    assert model.estimator[0].filters_.shape == (4, 4)
    assert "linear_part, which is untrusted" in model.caveats()[0].message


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
