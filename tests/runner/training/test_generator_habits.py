"""What someone who knows Lightning does in a generator, and asks of the Trainer."""

import re
from dataclasses import replace
from pathlib import Path

import pytest
import torch
from lightning.pytorch.callbacks import EarlyStopping
from torch import nn

import asd_lightning
from asd_lightning import Classifier, InputError, LearnedAugmenter, Standardize, testing
from asd_lightning.cli.main import main
from asd_lightning.runner.fold.stages import run_fold, train
from asd_lightning.runner.progress import Beacon
from tests.runner.fold.toys import Shift
from tests.runner.training.learners import STEPS, Descent
from tests.runs import SMALL, fit, flags

SEEN = []


class Sliding(LearnedAugmenter):
    """Its loss is its weight.

    Args:
        by: Added to each sample.
    """

    levels = ("features", "signal")
    sampling_options = ("by",)

    def __init__(self, info, by: float = 0.0, epochs: int = 2, max_batches: int = 2, **options):
        super().__init__(info, epochs=epochs, max_batches=max_batches, **options)
        self.save_hyperparameters()
        self.weight = nn.Parameter(torch.zeros(()))

    def on_train_start(self):
        SEEN.append("trained")
        Path(self.logger.log_dir, "note.txt").write_text("A logger lends a folder.")

    def training_step(self, batch, index):
        return self.weight.clone()

    def generate(self, x, label):
        return x + self.hparams.by


class Validated(Sliding):
    def validation_step(self, batch, index):
        SEEN.extend(batch["x"][:, 1].flatten().int().tolist())
        self.log("val_loss", 1.0, prog_bar=True)


class Stopping(Validated):
    def configure_callbacks(self):
        return EarlyStopping("val_loss", patience=1)


@pytest.fixture
def generator(job, store):
    SEEN.clear()
    return lambda cls, **options: (
        train(job(augmenter=cls, role="trial", **options), store).generator
    )


@pytest.fixture
def job(job):
    return lambda role="fold", **options: replace(job(**options), role=role)


def test_a_returned_loss_is_lowered_on_the_schedule(generator):
    # Under a constant gradient, Adam moves by its rate. Four steps are at 0, 1/4, 1/2 and 3/4.
    made = generator(Sliding, augmenter__lr=1).augmenter
    assert made.weight.item() == pytest.approx(-(0.1 + 0.85355 + 0.5 + 0.14645), rel=1e-4)


def test_a_loss_that_was_lowered_by_hand_is_not_lowered_again(generator, monkeypatch):
    def step(self, batch):
        self.optimizers().zero_grad()
        self.manual_backward(loss := self.weight.clone())
        self.optimizers().step()
        return loss

    monkeypatch.setattr(Sliding, "training_step", step)
    assert generator(Sliding, augmenter__lr=1).augmenter.weight.item() == pytest.approx(
        -4, rel=1e-4
    )


def test_a_scheduler_that_would_never_be_stepped_is_refused(generator, monkeypatch):
    def scheduled(self):
        optimizer = self.adam(self)
        return [optimizer], [torch.optim.lr_scheduler.StepLR(optimizer, 1)]

    monkeypatch.setattr(Sliding, "configure_optimizers", scheduled)
    with pytest.raises(InputError, match="automatic_optimization = True"):
        generator(Sliding)


def test_a_validation_step_gets_the_validation_people_and_they_are_in_the_key(generator):
    assert generator(Validated, validation=(9, 10)).curves["val_loss"] == [1, 1]
    assert set(SEEN) == {"trained", 9, 10}
    assert not generator(Validated, validation=(10, 11)).reused
    assert generator(Validated, validation=(10, 11), test=(16, 17)).reused


def test_without_validation_people_a_run_says_how_to_get_some(job):
    with pytest.raises(InputError, match=r"Early stopping .* --cv\.validation 0\.2"):
        run_fold(job(role="trial", augmenter=Stopping, seed=1))
    (notice,) = run_fold(job(augmenter=Validated, cv__calibrate=False)).notices
    assert notice.code == "no_validation"
    assert "--cv.validation 0.2" in notice.message


def test_its_own_callback_stops_it_and_the_classifiers_does_not(generator):
    options = {"augmenter__epochs": 5, "validation": (9, 10)}
    own = {"augmenter": [EarlyStopping("val_loss", patience=2)]}
    shared = [EarlyStopping("val_auroc", mode="max")]
    assert len(generator(Stopping, **options).curves["loss"]) == 2
    assert len(generator(Validated, trainer__callbacks=own, **options).curves["loss"]) == 3
    assert len(generator(Validated, trainer__callbacks=shared, **options).curves["loss"]) == 5


def test_what_is_logged_for_the_progress_bar_follows_the_loss(generator, monkeypatch, capsys):
    def step(self, batch, index):
        self.log("spread", 7.0, prog_bar=True)
        self.log("hidden", 8.0)
        self.print("in the step")
        return 0 * self.weight + 3

    noted = []
    monkeypatch.setattr(Beacon, "note", lambda self, share, text: noted.append(text))
    monkeypatch.setattr(Sliding, "training_step", step)
    generator(Sliding)
    assert noted[-1] == "augmenter: loss 3, spread 7"
    assert capsys.readouterr().out == "in the step\n" * 4


def test_layers_that_setup_builds_or_that_are_lazy_are_stored_and_loaded(generator):
    class Late(Sliding):
        def setup(self, stage):
            self.layer, self.unused = nn.LazyLinear(1), nn.LazyLinear(1)

        def training_step(self, batch, index):
            return self.layer(batch["x"]).mean()

        def on_train_end(self):
            SEEN.append(self.layer.weight.tolist())

    assert generator(Late).augmenter.layer.weight.tolist() == SEEN[-1]


def test_overfit_batches_repeats_the_same_batch_and_warns(job):
    STEPS.clear()
    result = run_fold(job(classifier=Descent, trainer__overfit_batches=1))
    assert len(STEPS) == 2
    assert torch.equal(STEPS[0]["x"], STEPS[1]["x"])
    assert [notice.code for notice in result.notices] == ["overfit_batches"]


def test_a_sampling_option_changes_the_samples_and_trains_nothing(generator):
    first, second = generator(Sliding), generator(Sliding, augmenter__by=5)
    (a,), (b,) = (each.draws(2, 0, 0) for each in (first, second))
    assert b.arrays["x"] - a.arrays["x"] == pytest.approx(5)
    assert SEEN == ["trained"]
    assert not generator(Sliding, augmenter__lr=0.5).reused


def test_a_sampling_option_that_is_stored_with_the_weights_is_refused(generator):
    class Stored(Sliding):
        def __init__(self, info, by: float = 0.0):
            super().__init__(info)
            self.register_buffer("by", torch.tensor(by))

    with pytest.raises(InputError, match="lists by in sampling_options, but that changes 'by'"):
        generator(Stored, augmenter__by=5)


@pytest.mark.parametrize(
    ("wrong", "found"),
    [(lambda x: x[0], r"the shape \(2,\)"), (lambda x: x.numpy(), "ndarray"), (id, "int")],
)
def test_a_generate_that_gives_another_shape_is_refused(generator, monkeypatch, wrong, found):
    monkeypatch.setattr(Shift, "generate", lambda self, x, label: wrong(x))
    with pytest.raises(InputError, match=rf"returned {found} for an x of shape \(6, 2\)"):
        generator(Shift)


def test_the_check_of_an_augmenter_names_both_shapes():
    class Averaged(asd_lightning.Augmenter):
        """One channel in place of all."""

        def generate(self, x, label):
            return x.mean(1, keepdim=True)

    with pytest.raises(testing.ConformanceError, match=r"\(64, 1, 128\) .* \(64, 8, 128\)"):
        testing.check_augmenter(Averaged)


class Graph(Classifier):
    """Lazy layers, which it optimises by hand."""

    features = "band_power"

    def __init__(self, info, **options):
        from torch_geometric.nn import GATConv

        super().__init__(info, **options)
        self.scale, self.conv, self.head = Standardize(), GATConv(-1, 16), nn.LazyLinear(2)
        self.automatic_optimization = False

    def forward(self, x):
        no_edges = torch.zeros(2, 0, dtype=torch.long)
        return self.head(self.conv(self.scale(x).flatten(1), no_edges))

    def training_step(self, batch, index):
        Path(self.logger.log_dir, "note.txt").write_text("So does that of a check.")
        self.optimizers().zero_grad()
        self.manual_backward(loss := super().training_step(batch, index))
        self.optimizers().step()
        return loss


QUICK = SMALL | {"cv.only": 0, "synthesis.amount": 4, "synthesis.audit": False}
LEARNERS = QUICK | {"augmenter": Sliding, "classifier": "eegnet", "classifier.epochs": 1}


@pytest.mark.slow
def test_a_lazy_network_passes_its_check_and_predicts_once_it_is_stored(tmp_path):
    class Lazy(Graph):
        """Without attention, which a graph with no edges would give no gradient."""

        def __init__(self, info, **options):
            super().__init__(info, **options)
            self.conv.att_src.requires_grad = self.conv.att_dst.requires_grad = False

    testing.check_classifier(Lazy)
    info = testing.make_info(4)
    info = info.of({"x": torch.zeros(1, 5).numpy()}, "vector")
    trained, loaded, x = Lazy(info), Lazy(info), torch.randn(3, 5)
    expected = trained(x)
    trained.save(tmp_path)
    loaded.load(tmp_path)
    assert torch.equal(loaded(x), expected)


@pytest.mark.slow
def test_fast_dev_run_trains_one_batch_and_keeps_nothing(tmp_path, monkeypatch):
    SEEN.clear()
    settings = LEARNERS | {"trainer.fast_dev_run": True, "cache": tmp_path / "cache"}
    result = fit(tmp_path / "run", settings)
    assert ([*result], SEEN) == (["warnings"], ["trained"])
    assert not (tmp_path / "run").exists()
    assert not [*tmp_path.rglob("*.safetensors")]
    with pytest.raises(InputError, match="fast_dev_run gives no figures"):
        asd_lightning.compare(
            settings | {"splits": ["subject", "window"], "output": tmp_path / "c"}
        )


@pytest.mark.slow
def test_the_profilers_summary_is_where_the_command_says(tmp_path, capsys):
    words = flags(QUICK, classifier="eegnet", classifier__epochs=1, trainer__profiler="simple")
    assert main(["fit", *words, f"--output={tmp_path}"]) == 0
    (file,) = re.findall(r"\S+fit-profile.txt", capsys.readouterr().out)
    assert "run_training_epoch" in (tmp_path / file).read_text()


@pytest.mark.slow
def test_a_sweep_over_a_sampling_option_trains_once_for_each_split(tmp_path):
    SEEN.clear()
    (file := tmp_path / "sweep.yaml").write_text(
        "method: grid\nmetric: {name: val/auroc, goal: maximize}\n"
        "parameters: {augmenter.by: {values: [0, 1, 2]}}\n"
    )
    settings = {"augmenter": Sliding, "classifier": "bandpower_logistic", "sweep.inner_folds": 1}
    folders = {"cache": tmp_path / "cache", "output": tmp_path / "run"}
    asd_lightning.sweep(file, QUICK | settings | folders | {"cv.validation": 0.3})
    assert SEEN == ["trained"] * 2  # for the one outer fold, and for the search on all people
