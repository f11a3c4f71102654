"""What a model may do with ``self.logger`` in a fold."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from lightning import LightningModule
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from matplotlib.figure import Figure
from PIL import Image

from asd_lightning import InputError
from asd_lightning.runner.fold.stages import run_fold
from asd_lightning.runner.training.journal import Journal
from asd_lightning.runner.training.loggers import StageLogs
from tests.loggers import Painter
from tests.runs import table


def started(folder, *chosen):
    return StageLogs(folder, "run/s").start(chosen, LightningModule())


def entries(folder):
    return [entry for entry, _ in Journal(folder).read()]


def test_numbers_of_any_type_are_kept_and_a_cut_line_waits(tmp_path):
    (logger,) = pickle.loads(pickle.dumps(started(tmp_path)))  # as DDP sends it
    logger.log_metrics({"a": torch.tensor([2.0]), "b": {"c": np.float32(0.5)}}, step=4)
    with Journal(tmp_path).path.open("a") as file:
        file.write('{"epoch": 0, "st')
    ((entry, offset),) = Journal(tmp_path).read()
    assert (entry.step, entry.numbers) == (4, {"a": 2, "b.c": 0.5})
    assert not [*Journal(tmp_path).read(offset)]


@pytest.mark.slow
def test_images_of_every_form_become_files_of_their_own(tmp_path):
    import wandb

    Image.new("L", (5, 6)).save(file := tmp_path / "mine.jpg")
    (logger,) = started(logs := tmp_path / "logs")
    images = [np.zeros((2, 3), np.uint8), str(file), Figure((1, 2), dpi=10)]
    logger.log_image("../up", images, caption=["a", "b", "c"])
    logger.experiment.log({"h": wandb.Histogram([0, 0, 2], num_bins=2)})
    first, second = entries(logs)
    kept = [(Image.open(logs / "logged" / name).size, said) for name, said in first.images["../up"]]
    assert kept == [((3, 2), "a"), ((5, 6), "b"), ((10, 20), "c")]
    assert second.histograms == {"h": [[2, 1], [0, 1, 2]]}


@pytest.mark.parametrize(
    ("habit", "named"),
    [
        (lambda logger: logger.log_table("t"), "self.logger.log_table"),
        (lambda logger: logger.watch(None), "self.logger.watch"),
        (lambda logger: logger.experiment.config, "self.logger.experiment.config"),
        (lambda logger: logger.experiment.add_image("i"), "add_image.*--trainer.logger"),
        (lambda logger: logger.experiment.log({"who": "text"}), "'who'.*str"),
        (lambda logger: logger.log_metrics({"many": torch.ones(2)}), "'many'.*Tensor"),
        (lambda logger: logger.log_image("one", Figure()), "list of images for 'one'"),
        (lambda logger: logger.log_image("i", [Figure()], caption="c"), "list as caption"),
    ],
)
def test_what_cannot_reach_wandb_is_refused_by_name(tmp_path, habit, named):
    (logger,) = started(tmp_path)
    with pytest.raises(InputError, match=named):
        habit(logger)
    assert not hasattr(logger, "watch")


def test_a_named_logger_keeps_its_kind_and_gains_the_habits(tmp_path):
    first, second = started(tmp_path, "csv", "tensorboard")
    first.log_metrics({"a": 1, "drawn": Figure((1, 1))}, step=2)
    first.experiment.log({"b": 3})
    first.save()
    assert (isinstance(first, CSVLogger), type(second)) == (True, TensorBoardLogger)
    assert table(tmp_path / "metrics.csv") == [{"a": "1", "step": "2"}]
    assert [entry.numbers for entry in entries(tmp_path)] == [{"a": 1}, {"b": 3}]
    (board,) = started(tmp_path, "tensorboard")
    board.experiment.add_scalar("theirs", 1)
    board.log_image("ours", [Figure((1, 1))])
    board.finalize("success")
    assert b"theirs" in next(tmp_path.glob("events.out.*")).read_bytes()
    assert [[*entry.images] for entry in entries(tmp_path)] == [["ours"]]


def test_a_resumed_stage_keeps_only_the_epochs_that_it_does_not_repeat(tmp_path):
    for epoch in range(3):
        Journal(tmp_path).note({"drawn": Image.new("L", (1, 1))}, epoch, step=epoch)
    (tmp_path / "metrics.csv").touch()
    StageLogs(tmp_path, "run/s").start([], LightningModule(), done=2)
    assert [entry.epoch for entry in entries(tmp_path)] == [0, 1]
    left = {path.name for path in tmp_path.rglob("*.*")}
    assert left == {"entries.jsonl", "drawn-step0-0.png", "drawn-step1-0.png"}


def test_a_users_own_logger_comes_first(tmp_path):
    mine, ours = started(tmp_path / "logs", CSVLogger(tmp_path / "mine"))
    ours.log_metrics({"a": 1})
    assert isinstance(mine, CSVLogger)
    assert len(entries(tmp_path / "logs")) == 1


@pytest.mark.slow
def test_a_fold_keeps_the_images_of_a_generator_that_a_trial_trained(job):
    own = job(augmenter=Painter, cv__calibrate=False, synthesis__audit=False)
    run_fold(replace(own, role="trial"))
    assert run_fold(own).generator_reused
    assert len([*own.folder.glob("logs/augmenter/logged/*.png")]) == 2
