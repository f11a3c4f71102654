"""What a user of Lightning may do in a plugin, or ask of the Trainer, within a run."""

import os
import pickle

import numpy as np
import pytest
import torch
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from torch import nn

from asd_lightning import Batches, Classifier
from asd_lightning.results.fold import by_epoch
from asd_lightning.runner.training.loggers import StageLogs
from asd_lightning.runner.training.loop import Recorder, run_epochs
from asd_lightning.testing.data import make_info, make_windows
from tests.runs import SMALL, fit, warned

INFO = make_info(2, seconds=1)


class Frozen(Classifier):
    """Its predictions never change, so no epoch is better than the first."""

    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.weight = nn.Parameter(torch.zeros(()))

    def forward(self, x):
        return x.std((1, 2)) / 10 + 0 * self.weight


class OwnStep(Frozen):
    def validation_step(self, batch, batch_index):
        self.log("val_loss", 7.0)


class Counting(Frozen):
    def validation_step(self, batch, batch_index):
        super().validation_step(batch, batch_index)
        self.log("checked", float(self.current_epoch))

    def on_train_epoch_end(self):
        self.log("ended", float(self.current_epoch))


class Silent(Frozen):
    """It scores no validation, and changes a setting of the process."""

    def on_validation_epoch_end(self):
        torch.set_float32_matmul_precision("medium")


class OwnNames(Frozen):
    def __init__(self, info, **options):
        super().__init__(info, **options)
        self._scores, self._keep, self._held_out = [], 0.9, None


class TwoOutputs(Frozen):
    def forward(self, x):
        return super().forward(x), x

    def training_step(self, batch, batch_index):
        return self.loss(self(batch["x"])[0], batch["label"])

    def validation_step(self, batch, batch_index):
        self.log("val_loss", 7.0)

    def on_validation_epoch_end(self):
        pass


def curves_of(model, folder, **options):
    samples = make_windows(INFO, 4, 2)
    recorder = Recorder("classifier", (0, 1), folder)
    return run_epochs(model, Batches(samples, 4), Batches(samples, 4), options, recorder)


def test_a_validation_step_of_ones_own_keeps_its_figure_and_early_stopping(tmp_path):
    curves = curves_of(OwnStep(INFO, epochs=9, patience=2), tmp_path)
    assert (curves["val_auroc"], curves["val_loss"]) == ([1, 1, 1], [7, 7, 7])


def test_the_private_names_of_a_subclass_are_its_own(tmp_path):
    assert curves_of(OwnNames(INFO, epochs=1), tmp_path)["val_auroc"] == [1]


def test_steps_of_ones_own_may_read_a_forward_that_gives_more_than_logits(tmp_path):
    assert curves_of(TwoOutputs(INFO, epochs=1), tmp_path)["val_loss"] == [7]


def test_each_figure_stands_at_the_epoch_that_measured_it(tmp_path):
    curves = curves_of(Counting(INFO, epochs=5), tmp_path, check_val_every_n_epoch=2)
    np.testing.assert_array_equal(curves["checked"], [np.nan, 1, np.nan, 3, np.nan])
    assert curves["ended"] == [0, 1, 2, 3, 4]
    assert ["val_auroc" in row for row in by_epoch(curves)] == [False, True, False, True, False]


def test_accumulating_gradients_does_not_divide_the_curve(tmp_path):
    plain = curves_of(Frozen(INFO, epochs=1), tmp_path)
    accumulated = curves_of(Frozen(INFO, epochs=1), tmp_path, accumulate_grad_batches=2)
    assert accumulated["loss"] == pytest.approx(plain["val_loss"])


@pytest.mark.slow
def test_a_run_says_that_it_could_not_stop_early_and_leaves_the_process_as_it_was(tmp_path):
    trainer = {"deterministic": True, "benchmark": True}
    settings = {"classifier": Silent, "classifier.epochs": 1, "cv.validation": 0.3, "cv.only": 0}
    results = fit(tmp_path, SMALL | settings, trainer=trainer)
    assert "never logged val_auroc" in warned(results, "no_early_stopping")
    assert not torch.are_deterministic_algorithms_enabled()
    assert not torch.backends.cudnn.benchmark
    assert torch.get_float32_matmul_precision() == "highest"
    assert "CUBLAS_WORKSPACE_CONFIG" not in os.environ


@pytest.mark.parametrize("cls", [CSVLogger, TensorBoardLogger])
def test_a_used_logger_keeps_its_arguments_and_writes_below_its_folder(cls, tmp_path):
    given = cls(tmp_path, name="mine", version="", prefix="own")
    given.log_metrics({"earlier": 1.0})
    (moved,) = StageLogs(tmp_path / "unused", "run/fold").start([given])
    sent = pickle.loads(pickle.dumps(moved))
    sent.log_metrics({"loss": 1.0})
    sent.finalize("success")
    (written,) = (path.read_bytes() for path in (tmp_path / "mine/run/fold").glob("*s.[co]*"))
    assert b"own-loss" in written
    assert b"earlier" not in written
