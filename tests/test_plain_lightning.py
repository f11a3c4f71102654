"""Models and datasets under a user's own Trainer."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger
from sklearn.metrics import log_loss, roc_auc_score
from torch import nn

import asd_lightning
from asd_lightning import Batches, Classifier, InputError, Standardize, registry
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.options import options_of
from asd_lightning.testing.data import make_info, make_windows

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning:lightning")]


class Own(Classifier):
    def __init__(self, info, width=3, notes=None, act=torch.tanh, **options):
        super().__init__(info, **options)
        self.notes, self.act, self.scale = notes, act, Standardize()
        self.first, self.head = nn.Linear(np.prod(info.shape), width), nn.Linear(width, 1)

    def forward(self, x):
        return self.head(self.act(self.first(self.scale(x).flatten(1))))


class SavesItself(Own):
    def __init__(self, info, notes=None, **options):
        super().__init__(info, notes=notes, **options)
        self.save_hyperparameters()


class NamesItsBase(Own):
    def __init__(self, info, gain=1.0):
        Own.__init__(self, info)
        self.gain = gain


class Deletes(Own):
    def __init__(self, info, gain=1.0):
        self.gain = gain
        del gain
        super().__init__(info)


class EndsItself(Own):
    def on_validation_epoch_end(self):
        pass


def by_epochs(kind):
    return [cls for _, cls in registry.loadable(kind) if "epochs" in options_of(cls)]


def trainer_in(folder, **options):
    quiet = {"enable_progress_bar": False, "enable_model_summary": False, "logger": False}
    saving = ModelCheckpoint(folder, save_weights_only=True)
    options = quiet | {"max_epochs": 1, "callbacks": [saving], "accelerator": "cpu"} | options
    return Trainer(default_root_dir=folder, **options)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("cache")


def simulated(cache, **options):
    data = Simulated(subjects=8, positive_share=0.5, n_channels=19, seconds=20)
    data.configure(cache=cache, batch_size=8, **options).setup()
    return data


def measures(cache, shift=0.0):
    values = np.random.default_rng(0).normal(shift, size=(20, 3))
    values[::2, 0] = np.nan
    table = pd.DataFrame(values, [f"p{i}" for i in range(20)], ["alpha", "beta", "theta"])
    data = asd_lightning.from_measures(
        table.assign(group=10 * ["asd"] + 10 * ["control"]), [*table]
    )
    data.configure(cache=cache).setup()
    return data


def arrays(cache):
    info = make_info(4, seconds=1)
    made = make_windows(info, 10, 3)
    facts = {"sfreq": 128, "channels": info.channels, "unit": "uV"}
    data = asd_lightning.from_arrays(made.read()["x"], made.label, made.subject, **facts)
    data.configure(cache=cache).setup()
    return data


def check_contract(cls, data, folder):
    model, trainer = cls(data.info, lr=0.002), trainer_in(folder, limit_train_batches=1)
    trainer.fit(model, datamodule=data)
    assert {"train_loss", "val_loss", "val_auroc"} <= trainer.callback_metrics.keys()
    assert model.is_prepared
    assert (model.hparams.lr, model.hparams.epochs) == (0.002, model.epochs)
    loaded = cls.load_from_checkpoint(
        trainer.checkpoint_callback.best_model_path, weights_only=True
    )
    assert (loaded.info, loaded.hparams) == (model.info, model.hparams)
    samples = data.test_dataloader().samples
    predicted = torch.cat(trainer.predict(loaded, datamodule=data)).numpy()
    np.testing.assert_allclose(predicted, model.predict(samples), atol=1e-6)
    (scores,) = trainer.test(loaded, datamodule=data, verbose=False)
    assert scores["test_auroc"] == pytest.approx(roc_auc_score(samples.label, predicted))
    (scores,) = trainer.validate(loaded, datamodule=data, verbose=False)
    assert scores.keys() == {"val_loss", "val_auroc"}


@pytest.mark.parametrize("cls", by_epochs("classifiers"))
def test_every_network_is_fitted_scored_and_loaded(cls, cache, tmp_path):
    check_contract(cls, simulated(cache, classifier=cls), tmp_path)


@pytest.mark.parametrize("make", [simulated, arrays, measures])
def test_so_is_a_users_own_network_on_every_kind_of_dataset(make, cache, tmp_path):
    check_contract(Own, make(cache), tmp_path)


@pytest.mark.parametrize("cls", by_epochs("augmenters"))
def test_every_generator_samples_from_its_checkpoint_as_it_did_in_training(cls, cache, tmp_path):
    data = simulated(cache, features=cls.layouts[0] if "signal" not in cls.levels else None)
    model, trainer = cls(data.info, batch_size=4), trainer_in(tmp_path, limit_train_batches=2)
    trainer.fit(model, datamodule=data)
    assert trainer.train_dataloader.balanced
    assert any(name.startswith("train_") for name in trainer.callback_metrics)
    early = cls.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    shapes = [{k: v.shape for k, v in each.state_dict().items()} for each in (early, model)]
    assert shapes[0] == shapes[1]
    trainer.save_checkpoint(tmp_path / "last.ckpt")
    loaded, train = (
        cls.load_from_checkpoint(tmp_path / "last.ckpt"),
        data.train_dataloader().samples,
    )
    np.testing.assert_array_equal(*(each.sample(2, 1, train, 0).x for each in (model, loaded)))


def test_a_checkpoint_loads_in_a_fresh_process_without_running_code(cache, tmp_path):
    cls = registry.load("classifiers", "eegnet")
    data = simulated(cache)
    (trainer := trainer_in(tmp_path)).fit(model := cls(data.info, filters=2), datamodule=data)
    trainer.save_checkpoint(tmp_path / "a.ckpt")
    script = (
        "import torch; torch.load('a.ckpt', weights_only=True)\n"
        "from asd_lightning.classifiers.eegnet import EEGNet\n"
        "model = EEGNet.load_from_checkpoint('a.ckpt').eval()\n"
        "print(model(torch.ones(1, *model.info.shape))[0, 0].item())"
    )
    printed = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)
    expected = model.eval()(torch.ones(1, *data.info.shape))[0, 0].item()
    assert float(printed) == pytest.approx(expected, abs=1e-6)


def test_scales_and_features_come_from_the_training_people_and_stay_with_the_model(cache, tmp_path):
    data, other = measures(cache), measures(cache, shift=50)
    (trainer := trainer_in(tmp_path)).fit(model := Own(data.info), datamodule=data)
    x = data.train_dataloader().samples.read()["x"]
    assert model.scale.mean.item() == pytest.approx(x.mean(), abs=1e-6)
    loaded = Own.load_from_checkpoint(trainer.checkpoint_callback.best_model_path)
    (trainer := trainer_in(tmp_path / "again")).fit(loaded, datamodule=other)
    assert loaded.scale.mean == model.scale.mean
    filled = trainer.train_dataloader.samples.read()["x"][:, 0]
    assert set(filled[filled < 25]) == {np.median(x[:, 0])}


@pytest.mark.parametrize("cls", [Own, SavesItself])
def test_a_path_comes_back_as_a_path(cls, cache, tmp_path):
    data, trainer = measures(cache), trainer_in(tmp_path, logger=CSVLogger(tmp_path))
    trainer.fit(cls(data.info, notes=Path("a.txt"), lr=0.5), datamodule=data)
    loaded = cls.load_from_checkpoint(
        trainer.checkpoint_callback.best_model_path, weights_only=True
    )
    assert (loaded.notes, loaded.lr) == (Path("a.txt"), 0.5)


def test_an_argument_that_no_checkpoint_can_hold_is_asked_for(cache, tmp_path):
    data, trainer = measures(cache), trainer_in(tmp_path)
    trainer.fit(Own(data.info, act=torch.relu), datamodule=data)
    with pytest.raises(InputError, match=r"load_from_checkpoint\(path, act=\.\.\.\)"):
        Own.load_from_checkpoint(path := trainer.checkpoint_callback.best_model_path)
    assert Own.load_from_checkpoint(path, act=torch.relu).act is torch.relu


@pytest.mark.parametrize("cls", [NamesItsBase, Deletes])
def test_an_argument_that_lightning_cannot_see_is_asked_for(cls, cache, tmp_path):
    data, trainer = measures(cache), trainer_in(tmp_path)
    trainer.fit(cls(data.info, gain=3.0), datamodule=data)
    with pytest.raises(InputError, match="gain="):
        cls.load_from_checkpoint(path := trainer.checkpoint_callback.best_model_path)
    assert cls.load_from_checkpoint(path, gain=3.0).gain == 3


def test_a_subclass_that_saves_its_arguments_can_read_info_from_them():
    model = SavesItself(make_info(3, seconds=1))
    assert model.hparams.info.n_channels == 3
    assert "info" not in model.hparams


def test_no_validation_sample_enters_the_figures_of_a_test(cache, tmp_path):
    data, trainer = measures(cache), trainer_in(tmp_path)
    trainer.fit(model := EndsItself(data.info), datamodule=data)
    (scores,) = trainer.test(model, datamodule=data, verbose=False)
    samples = data.test_dataloader().samples
    assert scores["test_loss"] == pytest.approx(log_loss(samples.label, model.predict(samples)))


def test_data_that_do_not_suit_the_model_are_named(cache, tmp_path):
    data, cls = arrays(cache), registry.load("classifiers", "eegnet")
    with pytest.raises(InputError, match="takes the layout signal, but the dataset gives vector"):
        trainer_in(tmp_path).fit(cls(data.info), datamodule=measures(cache))
    with pytest.warns(UserWarning, match="built for data with other .*sfreq"):
        trainer_in(tmp_path).predict(Own(make_info(4, 64, 2)), datamodule=data)
    with pytest.warns(UserWarning, match="was not prepared"):
        trainer_in(tmp_path).fit(Own(data.info), data.train_dataloader())


def test_the_cooldown_ends_in_a_straight_line_and_accumulating_leaves_the_loss_whole(tmp_path):
    rates, info = [], make_info(2, seconds=1)
    model, samples = Own(info, lr=1e-9, cooldown=0.5), make_windows(info, 4, 4)
    model.prepare(samples)
    note = LambdaCallback(
        on_before_optimizer_step=lambda _, __, adam: rates.append(adam.param_groups[0]["lr"] / 1e-9)
    )
    trainer = trainer_in(tmp_path, max_epochs=2, accumulate_grad_batches=2, callbacks=[note])
    trainer.fit(model, Batches(samples, 2))
    assert rates == pytest.approx([1, 1, 1, 1, 1, 0.75, 0.5, 0.25])
    (whole,) = Batches(samples, 16)
    loss = nn.functional.binary_cross_entropy_with_logits(
        model(whole["x"])[:, 0], whole["label"].float()
    )
    assert trainer.callback_metrics["train_loss"].item() == pytest.approx(loss.item(), rel=1e-4)


def test_training_goes_on_from_a_checkpoint_at_the_rate_that_it_had_reached(cache, tmp_path):
    data, every = measures(cache), ModelCheckpoint(tmp_path, "{epoch}", save_top_k=-1)
    whole, resumed = (Own(data.info, cooldown=1, lr=0.1) for _ in range(2))
    trainer_in(tmp_path, max_epochs=4, callbacks=[every]).fit(whole, datamodule=data)
    trainer = trainer_in(tmp_path / "resumed", max_epochs=4)
    trainer.fit(resumed, datamodule=data, ckpt_path=tmp_path / "epoch=1.ckpt", weights_only=True)
    torch.testing.assert_close(resumed.state_dict(), whole.state_dict())
