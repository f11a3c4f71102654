"""A generator that is stopped half-way goes on, and ends as one that never stopped."""

import math
import random
from collections import Counter

import numpy as np
import pytest
import torch
from torch import nn

from asd_lightning import Augmenter
from asd_lightning.augmenters.dcgan import DCGAN
from asd_lightning.runner.fold.stages import train
from asd_lightning.runner.training import resuming
from asd_lightning.runner.training.loop import Recorder, run_epochs
from asd_lightning.runner.training.seeds import reseed
from asd_lightning.runner.training.snapshots import read_snapshot, write_snapshot
from asd_lightning.testing.data import make_info, make_windows
from tests.runs import table

EPOCHS = []  # those that were trained


class Restless(Augmenter):
    """Its training depends on every random stream, a scheduler and state of every kind."""

    def __init__(self, info, epochs: int = 4):
        super().__init__(info)
        self.epochs, self.batch_size, self.steps, self.history = epochs, 5, 0, []
        self.network = nn.Sequential(
            nn.Flatten(), nn.LazyLinear(3), nn.BatchNorm1d(3), nn.Dropout()
        )

    def training_step(self, batch, index):
        self.steps += 1
        goal = random.random() + np.random.random() + self.steps + len(self.history)
        return (self.network(batch["x"]) - goal).square().mean()

    def on_train_epoch_end(self):
        self.history.append("ended")
        self.log("ended", float(self.current_epoch))

    def on_save_checkpoint(self, checkpoint):
        checkpoint["history"] = self.history

    def on_load_checkpoint(self, checkpoint):
        self.history = checkpoint["history"]

    def configure_optimizers(self):
        optimizer = torch.optim.Adam(self.parameters(), 0.1)
        return [optimizer], [torch.optim.lr_scheduler.MultiStepLR(optimizer, [1, 3])]

    def generate(self, x, label):
        return x


@pytest.fixture
def stop(monkeypatch):
    """Notes each epoch, and interrupts the one that is added to it, once."""
    EPOCHS.clear()
    stops, original = set(), Recorder.on_train_batch_end

    def note(self, trainer, module, outputs, batch, index):
        if self.stage == "augmenter" and index == 1:
            EPOCHS.append(trainer.current_epoch)
            if trainer.current_epoch in stops:
                stops.clear()
                raise MemoryError
        original(self, trainer, module, outputs, batch, index)

    monkeypatch.setattr(Recorder, "on_train_batch_end", note)
    monkeypatch.setattr(resuming, "FREE_SECONDS", 1e9)
    return stops


def same(a, b):
    a, b = a.state_dict(), b.state_dict()
    return a.keys() == b.keys() and all(torch.equal(a[name], b[name]) for name in a)


def test_a_fold_goes_on_with_its_generator_and_keeps_its_curves_and_logs(
    job, store, stop, tmp_path
):
    options = {"augmenter": Restless, "trainer__logger": "csv"}
    whole = train(job(**options, cache=tmp_path / "other"), store).generator
    (tmp_path / "fold").rename(tmp_path / "whole")
    stop.add(2)
    with pytest.raises(MemoryError):
        train(job(**options), store)
    EPOCHS.clear()
    resumed = train(job(**options), store).generator
    assert EPOCHS == [2, 3]
    assert same(resumed.augmenter, whole.augmenter)
    assert resumed.curves == whole.curves
    assert resumed.curves["ended"] == [0, 1, 2, 3]
    logs = [table(tmp_path / name / "logs/augmenter/metrics.csv") for name in ("whole", "fold")]
    assert logs[0] == logs[1]
    assert not [*tmp_path.glob("generators/*.safetensors")]


@pytest.mark.slow
@pytest.mark.parametrize("damaged", [False, True])
def test_a_gan_ends_with_the_same_weights_even_if_its_checkpoint_is_damaged(
    tmp_path, stop, damaged
):
    info, file = make_info(2, seconds=1), tmp_path / "state.safetensors"
    samples = make_windows(info, 4, 4)

    def trained(checkpoint):
        reseed(0)
        gan = DCGAN(info, epochs=3, batch_size=4, width=4, latent=4, max_batches=2)
        gan.prepare(samples)
        recorder = Recorder("augmenter", (0, 1), tmp_path)
        run_epochs(gan, gan.batches(samples), None, {}, recorder, checkpoint=checkpoint)
        return gan

    whole = trained(None)
    stop.add(2)
    with pytest.raises(MemoryError):
        trained(file)
    if damaged:
        file.write_bytes(file.read_bytes()[:-64] + b"\1" * 64)
    EPOCHS.clear()
    assert same(trained(file), whole)
    assert ([0, 1, 2] if damaged else [2]) == EPOCHS


def test_a_snapshot_gives_back_each_kind_of_value_and_refuses_objects(tmp_path):
    value = {0: (1.5, None, -math.inf), "n": [2**100, np.float32(3), {"a"}], "c": Counter([4, 4])}
    half = torch.arange(6).bfloat16().view(2, 3).T
    write_snapshot(file := tmp_path / "s", [value, half])
    read, tensor = read_snapshot(file)
    assert repr(read) == repr(value)
    assert (tensor.dtype, tensor.tolist()) == (torch.bfloat16, [[0, 3], [1, 4], [2, 5]])
    with pytest.raises(TypeError, match="cannot hold a function"):
        write_snapshot(file, same)
