"""Networks and estimators on several classes and on a score."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import LambdaCallback
from scipy.special import softmax
from sklearn.feature_selection import f_classif
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import r2_score
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut
from sklearn.svm import SVC
from torch import nn

from asd_lightning import Classifier, InputError, Samples, testing
from asd_lightning.batches import Batches
from asd_lightning.classifiers.eegnet import EEGNet
from asd_lightning.classifiers.given import Estimator, wrapped
from asd_lightning.classifiers.mrmr_svm import mrmr
from asd_lightning.classifiers.network import Network
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import merge, normalised
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.runner.fold.underfitting import underfitted
from asd_lightning.testing.training import fit_plainly
from tests.runs import SMALL, fit

PERSON = np.arange(60) // 3
RNG = np.random.default_rng(0)
X = (RNG.normal(size=(20, 4))[PERSON] + 0.1 * RNG.normal(size=(60, 4))).astype("f4")
SCORE, CLASSES = (
    testing.make_info(target=kind).of({"x": X}, "vector") for kind in ("continuous", "multiclass")
)
TRUTH = X[::3, 0][PERSON].astype(float)
SCORED = Samples.real({"x": X}, TRUTH, PERSON, SCORE.target)
CLASSIFIED = Samples.real({"x": X}, np.digitize(TRUTH, np.quantile(TRUTH, [0.3, 0.7])), PERSON)


class OwnStep(Classifier):
    def __init__(self, info):
        super().__init__(info, lr=0.1)
        self.head = nn.Linear(4, 1)

    def forward(self, x):
        return self.head(x)

    def training_step(self, batch, batch_index):
        return nn.functional.huber_loss(self(batch["x"])[:, 0], batch["label"])


@pytest.mark.parametrize(("mean", "unit"), [(1000, 10), (0.001, 1e-5)])
def test_a_plain_trainer_learns_and_stores_a_score_of_any_size(mean, unit, tmp_path):
    torch.manual_seed(0)
    samples, model = replace(SCORED, label=mean + unit * TRUTH), OwnStep(SCORE)
    model.prepare(samples)
    assert underfitted(model, samples, "")[0].message.startswith("The classifier's R²")
    logged = {}
    note = LambdaCallback(on_train_end=lambda trainer, _: logged.update(trainer.callback_metrics))
    fit_plainly(model, Batches(samples, 10), Batches(samples, 60), max_epochs=5, callbacks=note)
    model.save(tmp_path)
    (loaded := OwnStep(SCORE)).load(tmp_path)
    r2 = r2_score(samples.label, loaded.predict(samples.unlabelled()))
    assert r2 > 0.9
    assert float(logged["val_r2"]) == pytest.approx(r2, abs=1e-4)
    assert float(logged["val_loss"]) == pytest.approx(1 - r2, abs=1e-4)
    assert not underfitted(loaded, samples, "")


@pytest.mark.parametrize(
    ("info", "given", "message"),
    [
        (SCORE, nn.Linear(4, 2), r"shape \(3, 2\).*one value for each"),
        (CLASSES, nn.Linear(4, 1), r"shape \(3, 1\).*3 logits for each"),
        (SCORE, nn.Sequential(nn.Linear(4, 1), nn.ReLU(), nn.Flatten(0)), "ends in Relu"),
    ],
)
def test_a_module_whose_head_cannot_give_the_target_is_refused(info, given, message):
    with pytest.raises(InputError, match=message):
        Network(info, given)


@pytest.mark.parametrize(("info", "width"), [(SCORE, 1), (CLASSES, 3)])
def test_a_module_is_told_the_width_of_its_head(info, width):
    assert Network(info, lambda n_classes: nn.Linear(4, n_classes)).network.out_features == width


@pytest.mark.parametrize(
    ("info", "given", "message"),
    [
        (SCORE, LogisticRegression(), "LogisticRegression is not a regressor"),
        (CLASSES, GridSearchCV(Ridge(), {}), "GridSearchCV is a regressor"),
        (CLASSES, GridSearchCV(SVC(), {}, scoring="roc_auc"), "'roc_auc'.*such as 'roc_auc_ovo'"),
        (SCORE, GridSearchCV(Ridge(), {}, scoring=["r2", "accuracy"]), "scoring='accuracy'"),
    ],
)
def test_an_estimator_or_a_scorer_for_another_target_is_refused(info, given, message):
    with pytest.raises(InputError, match=message):
        Estimator(info, wrapped(given)[1]).prepare(SCORED if info is SCORE else CLASSIFIED)


def test_a_search_that_leaves_one_person_out_finds_the_better_regressor():
    model = Estimator(SCORE, GridSearchCV(Ridge(), {"alpha": [1e6, 1]}, cv=LeaveOneGroupOut()))
    model.prepare(SCORED)
    assert model.estimator.n_splits_ == 20
    np.testing.assert_allclose(model.predict(SCORED), Ridge(1).fit(X, TRUTH).predict(X), atol=1e-5)


def test_the_margins_of_pairs_are_not_taken_for_those_of_classes():
    (model := Estimator(CLASSES, SVC(decision_function_shape="ovo"))).prepare(CLASSIFIED)
    expected = softmax(SVC().fit(X, CLASSIFIED.label).decision_function(X), 1)
    np.testing.assert_allclose(model.predict(CLASSIFIED), expected, atol=1e-5)


def test_mrmr_finds_a_feature_that_marks_the_middle_class():
    x = X + np.outer(CLASSIFIED.label == 1, [0, 0, 9, 0])
    assert mrmr(x, CLASSIFIED.label, 1) == [f_classif(x, CLASSIFIED.label)[0].argmax()] == [2]


@pytest.mark.parametrize("info", [SCORE, CLASSES])
def test_a_graph_that_reverses_the_predictions_disagrees_whatever_the_mean_of_a_class(info):
    graph, width = UsedGraph(), info.target.n_outputs
    own, level = 0.01 * torch.from_numpy(X[:, :width]), torch.arange(width)
    change, agreement = graph_effect(
        lambda: level + (-own if graph.uniform else own), graph, info.target
    )
    assert agreement == pytest.approx(-1, abs=0.01)
    assert 0 < change <= 2.001 * own.abs().mean()


@pytest.mark.slow
def test_a_score_changes_the_defaults_that_need_classes_and_says_so():
    table = {"data": {"name": "measures", "root": "a.csv", "columns": "psd_*", "score": "ados"}}
    assert resolve(table).classifier.name == "ridge"
    for tree in ({"data.score": "age"}, {"data": Simulated(score="age")}):
        config = resolve(tree)
        assert (config.title, config.classifier.options["balance_batches"]) == ("rest_hgcn", False)
        assert "with --augmenter none" in config.notes[0]
    assert not resolve({"data.score": "age", "classifier": "eegnet"}).notes
    members = resolve({"data.score": "age", "classifier": "ensemble"}).members.values()
    assert all("continuous" in each.classifier.cls.supported_targets for each in members)
    assert resolve({"data.score": "null"}).title == "debcwgan+rest_hgcn"
    stored = normalised(resolve({"classifier": "eegnet"}).tree())
    again = resolve(merge(stored, {"data": {"score": "age"}}))
    assert not again.classifier.options["balance_batches"]


@pytest.mark.slow
def test_a_checkpoint_of_a_plain_trainer_predicts_a_score_in_its_unit(tmp_path):
    data = Simulated(subjects=12, n_channels=4, seconds=8, score="ados")
    data.configure(classifier=EEGNet, validation=0.2, test=0.2).setup()
    trainer = Trainer(accelerator="cpu", max_epochs=1, barebones=True)
    trainer.fit(EEGNet(data.info), datamodule=data)
    trainer.save_checkpoint(tmp_path / "model.ckpt")
    model = EEGNet.load_from_checkpoint(tmp_path / "model.ckpt")
    predicted = torch.cat(trainer.predict(model, datamodule=data))
    assert predicted.mean() == pytest.approx(50, abs=15)  # the simulated mean


class TwoLogits(EEGNet):
    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.head = nn.Linear(self.head.in_features, 2)

    def prepare(self, train):
        raise AssertionError("It was refused too late.")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"classifier": TwoLogits}, "TwoLogits returned 2 values .* predicting age needs one"),
        ({"classifier.balance_batches": True}, "--classifier.balance_batches has no meaning"),
        ({"classifier": "csp_knn"}, "csp_knn cannot be used in predicting age.*eegnet"),
    ],
)
def test_what_cannot_learn_a_score_is_refused_before_training(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        fit(tmp_path, SMALL | {"data.score": "age", "classifier": "eegnet"} | options)
