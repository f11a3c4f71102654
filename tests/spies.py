"""Plugins that tell what they were shown, and that fail on request.

The environment variable SPY names a folder. They append to ``seen.jsonl`` in it, and a file named
``STAGE.ACTION`` there makes that stage kill, crash or hang, once for each letter in the file.
"""

import json
import os
import signal
import time
from dataclasses import replace
from pathlib import Path

import torch
from filelock import FileLock
from sklearn.linear_model import LogisticRegression
from torch import nn

from asd_lightning import Augmenter, Classifier, InputError, SklearnClassifier, Standardize
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.features.band_power import BandPower
from asd_lightning.target import KINDS

ENTRY_POINTS = """
[asd_lightning.datasets]
spy = tests.spies:SpyCohort
[asd_lightning.features]
spy = tests.spies:SpyFeatures
[asd_lightning.augmenters]
spy = tests.spies:SpyAugmenter
[asd_lightning.classifiers]
spy = tests.spies:SpyClassifier
spy_linear = tests.spies:SpyLinear
spy_fixed = tests.spies:SpyFixed
spy_plateau = tests.spies:SpyPlateau
"""


def tell(event, samples=None, **values):
    entry = {"event": event, "pid": os.getpid(), **values}
    if samples is not None:
        entry["people"] = sorted(set(samples.subject.tolist()))
        entry["labels"] = sorted(set(samples.label.tolist()))
        entry["rows"], entry["synthetic"] = len(samples), int(samples.synthetic.sum())
        pairs = zip(samples.subject.tolist(), samples.label.tolist(), strict=True)
        entry["pairs"] = sorted(set(pairs))
        entry["mean"] = float(samples.read()["x"].mean())
    with Path(os.environ["SPY"], "seen.jsonl").open("a") as file:
        file.write(json.dumps(entry) + "\n")


def mishap(stage):
    """Each letter of the file is one visit: '.' passes, 'x' acts."""
    for path in Path(os.environ["SPY"]).glob(f"{stage}.*"):
        with FileLock(path.with_name("lock")):
            script = path.read_text()
            path.write_text(script[1:])
        if not script.startswith("x"):
            continue
        if path.suffix == ".kill":
            os.kill(os.getpid(), signal.SIGKILL)
        if path.suffix == ".full":
            raise OSError(28, "No space left on device")
        if path.suffix == ".refuse":
            raise InputError("A plugin refuses these people.")
        if path.suffix == ".hang":
            tell("hanging")
            time.sleep(120)
        raise ZeroDivisionError("a bug in a plugin")


class SpyCohort(Simulated):
    """The simulated cohort, with the labels of one site flipped on request."""

    listing_options = ("flip",)

    def __init__(self, flip: str | None = None, **options):
        super().__init__(**options)
        self.flip = flip

    def scan(self):
        listing = super().scan()
        subjects = [
            replace(s, label=1 - s.label) if s.columns["site"] == self.flip else s
            for s in listing.subjects
        ]
        return replace(listing, subjects=tuple(subjects))

    def read(self, recording):
        mishap("read")
        tell("read")
        return super().read(recording)


class SpyFeatures(BandPower):
    """Band power, centred in the fold."""

    supported_targets = KINDS

    def fit(self, train):
        tell("features", train)
        self.state = {"mean": train.read()["x"].mean(0)}

    def transform(self, arrays):
        return {"x": arrays["x"] - self.state["mean"]}


class SpyAugmenter(Augmenter):
    """Learns each class's mean by gradient."""

    levels = ("features", "signal")
    supported_targets = ("binary", "multiclass")

    def __init__(self, info, epochs: int = 2):
        super().__init__(info)
        self.epochs = epochs
        self.means = nn.Parameter(torch.randn(info.target.n_classes, *info.shape))

    def prepare(self, train):
        tell("augmenter", train)

    def training_step(self, batch, index):
        mishap("augmenter")
        return (self.means[batch["label"]] - batch["x"]).square().mean()

    def configure_optimizers(self):
        return torch.optim.Adam(self.parameters(), 0.1)

    def generate(self, x, label):
        return x + 0.1 * (self.means[label] + torch.randn_like(x))


class SpyClassifier(Classifier):
    """A linear network whose dropout and batch norm make it depend on every random state."""

    features = "spy"
    supported_targets = KINDS
    fair_start = {**Classifier.fair_start, "min_steps": 0}  # a few steps show who was seen

    def __init__(self, info, epochs: int = 3, lr: float = 0.03, **options):
        super().__init__(info, epochs=epochs, lr=lr, **options)
        width = torch.Size(info.shape).numel()
        self.layers = nn.Sequential(
            Standardize(info.shape),
            nn.Flatten(),
            nn.Dropout(0.1),
            nn.Linear(width, info.target.n_outputs),
            nn.BatchNorm1d(info.target.n_outputs),
        )

    def prepare(self, train):
        tell("classifier", train)
        super().prepare(train)

    def on_train_start(self):
        mishap("classifier")
        if self.trainer.val_dataloaders is not None:
            tell("stopping", self.trainer.val_dataloaders.samples)
        self.rates = []

    def on_train_end(self):
        tell("rates", rates=self.rates)

    def teardown(self, stage):
        if self.trainer.world_size > 1:
            tell("exit", in_group=torch.distributed.is_initialized())

    def training_step(self, batch, index):
        self.rates.append(self.trainer.optimizers[0].param_groups[0]["lr"])
        if self.trainer.world_size > 1:
            tell(f"step of {len(batch['label'])}")
        return super().training_step(batch, index)

    def predict(self, samples, batch_size=None):
        tell("predict", samples)
        return super().predict(samples, batch_size)

    def forward(self, x):
        return self.layers(x)


class SpyFixed(SpyClassifier):
    """A network with no options."""

    def __init__(self, info):
        super().__init__(info)


class SpyPlateau(SpyClassifier):
    """A network whose learning rate follows the validation loss."""

    def configure_optimizers(self):
        optimizer = super().configure_optimizers()
        scheduler = torch.optim.lr_scheduler.ReduceLROnPlateau(optimizer)
        return {"optimizer": optimizer, "lr_scheduler": scheduler, "monitor": "val_loss"}


class SpyLinear(SklearnClassifier):
    """Logistic regression, which trains by no epochs."""

    features = "spy"

    def __init__(self, info, iterations: int = 500, **options):
        super().__init__(info, **options)
        self.iterations = iterations

    def build(self):
        return LogisticRegression(max_iter=self.iterations)

    def prepare(self, train):
        mishap("linear")
        tell("linear", train)
        super().prepare(train)
