"""Enough steps, equal classes, and the warning for a network that has not fitted its samples."""

import json
import re

import numpy as np
import pytest
import torch
from safetensors.torch import load_file

from asd_lightning import Augmenter, Classifier, Standardize
from asd_lightning.config.resolve import resolve
from asd_lightning.inference.stored import StoredRun
from asd_lightning.runner.fold.classifier import training_batches
from asd_lightning.samples import DataInfo, Samples
from tests.runs import SMALL, codes, fit, warned

INFO = DataInfo.of_measures(["a"])
FEW = SMALL | {"cv.only": 0, "cv.positive_subjects": 2}


class Power(Classifier):
    def __init__(self, info, **options):
        super().__init__(info, **options)
        self.scale, self.head = Standardize(), torch.nn.Linear(info.n_channels * 20, 2)
        torch.nn.init.zeros_(self.head.weight)

    def forward(self, x):
        return self.head(torch.fft.rfft(self.scale(x))[..., 4:44:2].abs().log().flatten(1))


@pytest.mark.parametrize(
    ("n", "options", "steps"),
    [
        (100, {}, 13),
        (100, {"min_steps": 100}, 13),
        (100, {"min_steps": 401}, 41),
        (5, {"min_steps": 30}, 3),
    ],
)
def test_an_epoch_is_lengthened_only_as_far_as_the_steps_need(n, options, steps):
    samples = Samples.real({"x": np.zeros((n, 1), np.float32)}, 0)
    assert (
        len(
            [
                *training_batches(
                    Classifier(INFO, batch_size=8, **options), samples, n, {"max_epochs": 10}
                )
            ]
        )
        == steps
    )


def test_balanced_batches_take_no_more_steps_and_reach_every_sample():
    samples = Samples.real({"x": np.arange(96, dtype=np.float32)[:, None]}, np.arange(96) < 6)
    batches = training_batches(
        Classifier(INFO, batch_size=8, balance_batches=True), samples, 96, {}
    )
    assert [int(batch["label"].sum()) for batch in batches] == [4] * 12
    assert len(torch.cat([b["x"] for _ in range(30) for b in batches]).unique()) == 96


@pytest.mark.parametrize("trainer", [{"devices": 2}, {"accumulate_grad_batches": 2}], ids=str)
def test_a_step_of_two_batches_needs_twice_the_batches(trainer):
    samples = Samples.real({"x": np.zeros((16, 1), np.float32)}, 0)
    classifier = Classifier(INFO, epochs=10, batch_size=8, min_steps=50)
    assert len(training_batches(classifier, samples, 16, trainer)) == 10


class Released(Power):
    """Written when the base class knew no fair start."""

    def __init__(self, info, min_steps: int = 7, **options):
        super().__init__(info, **options | {"class_weights": True})

    def predict(self, samples, batch_size=None):
        self.scale.std.mul_(1.01)  # it adapts to what it is shown
        return super().predict(samples)

    def load(self, folder):
        stored = load_file(folder / "weights.safetensors")
        self.load_state_dict({name: stored[name] for name in self.state_dict()})


@pytest.mark.slow
def test_a_subclass_keeps_its_own_weighting_loading_and_options(tmp_path):
    idle = {"classifier": Released, "classifier.epochs": 2, "classifier.lr": 1e-30}
    results = fit(tmp_path, FEW | idle, report=True)
    assert "underfitted" not in codes(results)
    assert results["pipeline"]["classifier"]["unused"] == ["min_steps", "balance_batches"]
    page = " ".join((tmp_path / "report.html").read_text().split())
    assert "Each window was divided by the root" in page
    assert "Every batch held" not in page
    assert "Epochs were lengthened" not in page
    assert StoredRun(tmp_path).folds()[0].pipeline().classifier.scale.own_share == 0.5


@pytest.mark.slow
def test_only_a_network_that_has_not_learned_its_samples_is_warned_of(tmp_path):
    short = {"classifier": Power, "classifier.epochs": 2}
    idle = fit(tmp_path / "idle", FEW | short, classifier__lr=1e-30)
    assert "only 0.50" in warned(idle, "underfitted")
    assert "It took 2 steps, so try --classifier.min_steps 500" in warned(idle, "underfitted")
    fair = fit(tmp_path / "fair", FEW | short, classifier__min_steps=100, classifier__lr=0.01)
    assert "underfitted" not in codes(fair)
    fold = json.loads((tmp_path / "fair/folds/repeat0-fold0/fold.json").read_text())
    assert fold["real"]["negative"] > 2 * fold["real"]["positive"]
    assert (fold["steps"], fold["threshold"]) == (100, 0.5)


@pytest.mark.slow
def test_the_cure_for_an_underfitted_member_is_an_option_of_the_ensemble(tmp_path):
    idle = {"classifier": {"name": Power, "epochs": 1, "lr": 1e-30}}
    members = {"idle": idle, "linear": "bandpower_logistic"}
    settings = FEW | {"classifier": {"name": "ensemble", "weights": "equal", "members": members}}
    flag, value = re.search(
        r"try --(\S+) (\d+)", warned(fit(tmp_path, settings), "underfitted")
    ).groups()
    assert resolve(settings | {flag: value}).members["idle"].classifier.options["min_steps"] == 500


@pytest.mark.slow
def test_a_generator_learns_from_scaled_windows_and_is_cached_by_the_scale(tmp_path):
    class Loudest(Augmenter):
        levels = ("signal",)

        def prepare(self, train):
            amplitude = np.sqrt(train.read()["x"].var(-1).mean(-1))
            with (tmp_path / "seen").open("a") as file:
                print(amplitude.max() / np.median(amplitude), file=file)

        def generate(self, x, label):
            return x

    settings = FEW | {"classifier": "bandpower_logistic", "augmenter": Loudest}
    settings |= {"cv.calibrate": False, "synthesis.audit": False}
    for how in ("cohort", "window"):
        fit(tmp_path / how, settings, synthesis__input_scale=how)
    untouched, even = map(float, (tmp_path / "seen").read_text().split())
    assert untouched > 1.1
    assert even == pytest.approx(1, abs=1e-4)
