"""Training by epochs, on one weight whose every step is known."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import EarlyStopping, ModelCheckpoint

from asd_lightning import InputError
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.runner.fold import needs
from asd_lightning.runner.fold.stages import run_fold, train
from asd_lightning.runner.progress import Beacon, LiveCurves
from asd_lightning.runner.training import loop
from tests.callbacks import Weights
from tests.runner.fold.toys import Doubled, Readout, Shift, level
from tests.runner.training.learners import STEPS, Descent, Learning
from tests.runs import table

OURS = ["Recorder", "RightGradients", "LeaveGroup"]


@pytest.fixture
def trained(job, store):
    def make(**options):
        STEPS.clear()
        return train(job(**{"classifier": Descent} | options), store)

    return make


def weight(done):
    return done.pipeline.classifier.weight.item()


def test_curves_hold_each_epochs_mean_and_reach_the_users_logger(trained, tmp_path, capsys):
    done = trained(trainer__logger="csv", trainer__log_every_n_steps=1)
    assert done.curves == {"classifier": {"loss": [-0.5, -2.5], "rate": [0.5, 0.5]}}
    assert (weight(done), done.steps) == (-4, 4)
    logs = tmp_path / "fold/logs/classifier"
    assert [row["loss"] for row in table(logs / "metrics.csv")] == ["-0.5", "-2.5"]
    assert not [*tmp_path.rglob("*.ckpt")]
    assert capsys.readouterr().out == ""
    people = torch.cat([batch["x"][:, 1] for batch in STEPS[:2]]).tolist()
    assert people != sorted(people)


def test_the_rate_falls_in_a_straight_line_unless_the_model_has_a_scheduler(trained, monkeypatch):
    options = {"classifier__epochs": 4, "classifier__cooldown": 0.5}
    assert weight(trained(**options)) == pytest.approx(-(5 + 3 / 4 + 2 / 4 + 1 / 4))

    def scheduled(self):
        optimizer = torch.optim.SGD(self.parameters(), 1)
        return [optimizer], [torch.optim.lr_scheduler.StepLR(optimizer, 99)]

    monkeypatch.setattr(Descent, "configure_optimizers", scheduled)
    assert weight(trained(**options)) == -8


@pytest.mark.parametrize(("patience", "epochs", "kept"), [(2, 5, 3), (1, 2, 1), (0, 6, 6)])
def test_training_goes_back_to_the_best_auroc_and_of_equal_ones_the_lower_loss(
    trained, monkeypatch, patience, epochs, kept
):
    figures = [(0.75, 2.0), (0.5, 0.0), (0.75, 1.0), (0.75, 1.0), (0.75, 3.0), (1.0, 0.0)]
    monkeypatch.setattr(Descent, "validations", figures)
    options = {"classifier__epochs": 6, "classifier__patience": patience, "features": Doubled}
    done = trained(validation=(9, 10), **options)
    assert done.curves["classifier"]["val_auroc"] == [auroc for auroc, _ in figures[:epochs]]
    assert weight(done) == -2 * kept
    shown = done.pipeline.classifier.validated["x"][:, 0]
    assert shown.tolist() == pytest.approx([2 * level(p, w) for p in (9, 10) for w in range(3)])


@pytest.mark.parametrize(("equal", "steps"), [(False, 8), (True, 4)])
def test_synthetic_samples_add_steps_unless_those_are_held_equal(trained, equal, steps):
    done = trained(augmenter=Shift, synthesis__amount=12, synthesis__equal_steps=equal)
    assert done.steps == len(STEPS) == steps


def test_a_loss_that_is_not_finite_stops_the_training_and_names_its_epoch(trained, monkeypatch):
    def step(self, batch, index):
        STEPS.append(batch)
        return self.weight + (math.inf if self.current_epoch else 0)

    monkeypatch.setattr(Descent, "training_step", step)
    with pytest.raises(
        InputError, match=r"classifier's loss turned .* epoch 2. Lower --classifier"
    ):
        trained(classifier__epochs=9)
    assert len(STEPS) == 4


def test_a_watcher_sees_each_stages_progress_and_the_epochs_of_a_kept_fold(job, monkeypatch):
    noted, epochs = [], []
    monkeypatch.setattr(Beacon, "note", lambda self, *said: noted.append((self.path, *said)))
    monkeypatch.setattr(LiveCurves, "note", lambda self, *said: epochs.append((self.path, *said)))
    own = job(classifier=Descent, augmenter=Learning, synthesis__amount=12)
    run_fold(own)
    paths, shares, stages = zip(*noted, strict=True)
    assert set(paths) == {Beacon(own.folder).path}
    assert shares == pytest.approx([0, 0.25, *(0.5 + 0.47 * np.arange(8) / 8)])
    assert stages[:2] == ("augmenter: loss 0", "augmenter: loss 1")
    assert stages[2:] == tuple(f"classifier: loss {-step}, rate 0.5" for step in range(8))
    assert epochs[1] == (LiveCurves(own.folder / "scratch").path, "augmenter", 1, {"loss": 1})
    noted.clear()
    run_fold(replace(job(classifier=Descent), role="trial"))
    assert [share for _, share, _ in noted] == pytest.approx(0.97 * np.arange(4) / 4)
    assert len(epochs) == 4


def test_each_stage_gets_the_callbacks_and_options_that_can_work_for_it(
    trained, monkeypatch, tmp_path
):
    monkeypatch.setattr(Descent, "validations", [(0.5, 1.0)] * 9)
    callbacks = [EarlyStopping("val_loss", patience=2), ModelCheckpoint(tmp_path / "mine")]
    options = {"trainer__callbacks": callbacks, "trainer__accumulate_grad_batches": 2}
    options |= {"trainer__gradient_clip_val": 5, "classifier__epochs": 9}
    done = trained(validation=(9, 10), augmenter=Learning, **options)
    assert [len(curves["loss"]) for curves in done.curves.values()] == [2, 3]
    assert {path.parent.name for path in tmp_path.glob("mine/fold/*/*.ckpt")} == {*done.curves}
    with pytest.raises(InputError, match="EarlyStopping monitors val_loss, but no people"):
        trained(**options)


def test_a_model_trains_in_double_precision_and_comes_back_in_single(trained):
    done = trained(trainer__precision="64-true", trainer__callbacks=[Weights(torch.double)])
    assert (done.pipeline.classifier.weight.dtype, STEPS[0]["x"].dtype) == (
        torch.float,
        torch.double,
    )


@pytest.mark.parametrize(
    ("fault", "options", "message"),
    [
        (
            None,
            {"trainer__max_epochs": -7},
            "Lightning refuses the --trainer options: .*max_epochs",
        ),
        (
            None,
            {"trainer__callbacks": [EarlyStopping("x")]},
            "train the classifier: Early stopping",
        ),
        (
            TypeError("No Double"),
            {"trainer__precision": 64},
            "classifier .* 64-true: No Double. Use 32",
        ),
    ],
)
def test_options_that_cannot_work_are_refused_with_their_cure(
    trained, monkeypatch, fault, options, message
):
    def fail(*_):
        raise fault

    if fault:
        monkeypatch.setattr(Descent, "on_train_start", fail)
    with pytest.raises(InputError, match=message):
        trained(**options)


@pytest.mark.parametrize(
    ("options", "by_epochs", "loaded"),
    [
        ({}, False, []),
        ({"classifier": "bandpower_logistic", "synthesis.audit": True}, False, ["io"]),
        ({"augmenter": Learning}, True, []),
        ({"classifier": Descent}, True, []),
        ({"augmenter": Shift, "synthesis.audit": True}, False, ["quality", "realism"]),
    ],
)
def test_the_options_tell_what_a_fold_will_need(options, by_epochs, loaded):
    config = resolve(load({"classifier": Readout, "synthesis.audit": False} | options))
    assert needs.trains_by_epochs(config) == by_epochs
    assert [name.rpartition(".")[2] for name in needs.imports_of(config)] == loaded


def test_a_reused_generators_curves_reach_the_logger_of_a_kept_fold_alone(job):
    own = job(augmenter=Learning, trainer__logger="csv", cv__calibrate=False)
    for _ in range(2):
        run_fold(replace(own, role="trial"))
    assert not (own.folder / "logs").exists()
    assert run_fold(own).generator_reused
    assert [row["loss"] for row in table(own.folder / "logs/augmenter/metrics.csv")] == [
        "0.0",
        "1.0",
    ]


def test_only_the_classifier_is_spread_over_devices_and_nothing_unasked_is_switched_on(
    trained, monkeypatch, tmp_path
):
    given = []

    def on_one_device(**settings):
        given.append(settings)
        return Trainer(**settings | {"devices": 1, "strategy": "auto"})

    monkeypatch.setattr(loop, "Trainer", on_one_device)
    monkeypatch.setenv("SLURM_NTASKS", "4")  # a Slurm job is one fold, and no rank of several
    options = {"trainer__accelerator": "cpu", "trainer__devices": 2}
    trainer = trained(augmenter=Learning, **options).pipeline.classifier.trainer
    assert [settings["devices"] for settings in given] == [1, 2]
    assert [type(callback).__name__ for callback in trainer.callbacks] == OURS
    assert (trainer.world_size, trainer.limit_val_batches, len(trainer.loggers)) == (1, 0, 1)
    assert trainer.default_root_dir == str(tmp_path / "fold/logs/classifier")
