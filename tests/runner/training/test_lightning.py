import pytest
import torch
import yaml
from lightning import Callback
from lightning.pytorch.callbacks import EarlyStopping, LambdaCallback, ModelCheckpoint
from lightning.pytorch.loggers import CSVLogger

import asd_lightning
from asd_lightning import InputError
from asd_lightning.config.trainer import trainer_options
from tests.callbacks import HOOKS, Counter, Weights
from tests.runs import SMALL, SPIES, codes, fit, probabilities, seen, table

TWO_STAGES = SPIES | {"synthesis.amount": 4, "synthesis.audit": False}
DEFAULT = {"augmenter": "debcwgan", "augmenter.epochs": 1, "classifier": "rest_hgcn"}


def losses(folder):
    return [float(row["loss"]) for row in table(folder / "metrics.csv") if row["loss"]]


@pytest.mark.slow
def test_each_fold_and_stage_gets_its_own_callbacks_and_logs(spy, tmp_path):
    checkpoint = ModelCheckpoint(tmp_path / "checkpoints")
    loggers = ["csv", "tensorboard", CSVLogger(tmp_path / "mine", name="", version="")]
    trainer = {"callbacks": [Counter(), checkpoint], "logger": loggers}
    fit(run := tmp_path / "run", TWO_STAGES, trainer=trainer, executor__workers=2)
    counted = sorted((entry["of"], entry["epochs"]) for entry in seen(spy, "counted"))
    assert counted == 2 * [("SpyAugmenter", 2)] + 2 * [("SpyClassifier", 3)]
    for fold in ("repeat0-fold0", "repeat0-fold1"):
        curves = yaml.safe_load((run / "folds" / fold / "fold.json").read_text())["curves"]
        for stage in ("augmenter", "classifier"):
            logs = run / "folds" / fold / "logs" / stage
            assert losses(logs) == pytest.approx(curves[stage]["loss"])
            assert losses(tmp_path / "mine" / "run" / fold / stage) == losses(logs)
            assert b"loss" in next(logs.glob("events.out.*")).read_bytes()
            assert len([*(tmp_path / "checkpoints" / "run" / fold / stage).iterdir()]) == 1
    with pytest.raises(InputError, match="Counter, ModelCheckpoint, but a config holds no code"):
        asd_lightning.fit(run / "config.yaml")


@pytest.mark.slow
def test_a_logger_changes_no_result_and_gets_the_curves_of_a_reused_generator(spy, tmp_path):
    fit(tmp_path / "plain", TWO_STAGES, cv__only=0)
    fit(logged := tmp_path / "logged", TWO_STAGES, cv__only=0, trainer__logger="csv")
    assert probabilities(logged) == probabilities(tmp_path / "plain")
    assert len(seen(spy, "augmenter")) == 1
    assert len(losses(logged / "folds/repeat0-fold0/logs/augmenter")) == 2
    assert yaml.safe_load((logged / "config.yaml").read_text())["trainer"] == {"logger": ["csv"]}


@pytest.mark.slow
def test_early_stopping_watches_the_validation_people_or_asks_for_some(spy, tmp_path):
    callbacks = [Counter(), EarlyStopping("val_loss", min_delta=99, patience=1)]
    settings = TWO_STAGES | {"trainer.callbacks": callbacks, "classifier.epochs": 9, "cv.only": 0}
    fit(tmp_path / "run", settings, cv__validation=0.4)
    assert [entry["epochs"] for entry in seen(spy, "counted")] == [2, 2]
    with pytest.raises(InputError, match=r"--cv\.validation 0\.2"):
        fit(tmp_path / "other", settings)


def described(callback):
    return trainer_options({"callbacks": [callback]})["callbacks"]


def test_a_callback_is_known_by_its_state_and_its_code():
    assert described(EarlyStopping("loss")) == described(EarlyStopping("loss"))
    assert described(Counter(1)) != described(Counter(2))
    assert len({str(described(LambdaCallback(on_train_end=hook))) for hook in HOOKS}) == 2


def test_a_callback_that_is_edited_in_a_notebook_is_another_one():
    def in_notebook(factor):
        cell = {"__name__": "__main__", "Callback": Callback}
        exec(f"class Own(Callback):\n def on_train_end(self, *_): return {factor}", cell)
        return described(cell["Own"]())

    assert in_notebook(1) == in_notebook(1) != in_notebook(2)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"callbacks": "os.system"}, "only from Python"),
        ({"callbacks": [EarlyStopping]}, "instances"),
        ({"callbacks": {"generator": []}}, "augmenter and classifier"),
        ({"logger": "mlflow"}, "csv and tensorboard"),
        ({"logger": "wandb"}, "logs to W&B already"),
    ],
)
def test_callbacks_and_loggers_that_cannot_work_are_refused(options, cure):
    with pytest.raises(InputError, match=cure):
        trainer_options(options)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("pipeline", "precision", "dtype"),
    [
        (DEFAULT, "bf16-true", torch.bfloat16),
        (DEFAULT, "64-true", torch.float64),
        ({"classifier": "lstm", "classifier.hidden": 4}, "bf16-true", torch.bfloat16),
    ],
)
def test_the_weights_train_in_a_true_precision(tmp_path, pipeline, precision, dtype):
    trainer = {"precision": precision, "callbacks": [Weights(dtype)]}
    small = {"data.subjects": 8, "data.n_channels": 19, "data.seconds": 8, "cv.only": 0}
    small |= {"classifier.epochs": 1, "synthesis.amount": 2, "synthesis.audit": False}
    fit(tmp_path, SMALL | small | pipeline, trainer=trainer)
    assert all(0 < probability < 1 for probability in probabilities(tmp_path).values())


@pytest.mark.slow
def test_a_run_on_an_unusable_gpu_finishes_and_says_so(spy, tmp_path, monkeypatch):
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    assert "gpu_unusable" in codes(fit(tmp_path, TWO_STAGES, cv__only=0))
