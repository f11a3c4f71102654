from pathlib import Path

from lightning.pytorch.loggers import CSVLogger, Logger, TensorBoardLogger

from asd_lightning.runner.training.loggers import StageLogs, replay
from tests.runs import table


class Remembering(Logger):
    name = version = log_metrics = None

    def log_hyperparams(self, params):
        self.tags = params


def test_a_stage_is_named_after_its_run_variant_and_fold(tmp_path):
    (run := tmp_path / "run").mkdir()
    fold = run / "variants/a/folds/f0"
    assert StageLogs.of(fold, "s").name == "f0/s"
    (run / "run.json").touch()
    logs = StageLogs.of(fold, "s")
    assert logs == StageLogs(fold / "logs/s", "run/a/f0/s")
    assert Path(logs.checkpoints("mine")) == Path("mine/run/a/f0/s")
    assert Path(logs.checkpoints(None)) == logs.folder / "checkpoints"
    assert Path(StageLogs(tmp_path).checkpoints("mine")) == tmp_path / "checkpoints"


def test_each_stage_starts_with_an_empty_folder_and_loggers_of_its_own(tmp_path):
    (folder := tmp_path / "logs").mkdir()
    (folder / "earlier").touch()
    mine, other = CSVLogger(tmp_path, "mine", ""), Remembering()
    mine.log_metrics({"a": 1})
    started = StageLogs(folder, "run/s").start(["csv", "tensorboard", mine, other])
    assert not (folder / "earlier").exists()
    assert [type(each) for each in started[:2]] == [CSVLogger, TensorBoardLogger]
    assert [Path(each.log_dir) for each in started[:2]] == [folder, folder]
    assert Path(started[2].experiment.log_dir) == tmp_path / "mine/run/s"
    assert (started[3].tags, mine.name) == ({"fold_and_stage": "run/s"}, "mine")


def test_a_trial_logs_nowhere_that_the_user_looks(tmp_path):
    (only,) = StageLogs(tmp_path / "scratch").start(["tensorboard", Remembering()])
    assert (type(only), Path(only.log_dir)) == (TensorBoardLogger, tmp_path / "scratch")
    assert StageLogs(tmp_path / "scratch").start([]) == []


def test_earlier_curves_are_logged_once(tmp_path):
    for curves in ({}, {"a": [5, 4], "b": [7]}, {"a": [9]}):
        replay(tmp_path, "s", curves, {"logger": "csv"})
    assert table(tmp_path / "logs/s/metrics.csv") == [
        {"a": "5", "b": "7", "epoch": "0", "step": "0"},
        {"a": "4", "b": "", "epoch": "1", "step": "1"},
    ]
