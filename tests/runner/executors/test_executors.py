import os

import pytest

from asd_lightning import InputError
from asd_lightning.errors import RunError
from tests.runs import SPIES, fit, flags, forked, probabilities, seen, table

pytestmark = pytest.mark.slow

ANYWHERE = {key: value for key, value in SPIES.items() if key != "executor.workers"}
SCORE_AT_VISITS = {"data.score": "ados", "data.visit": "visit", "augmenter": "none"}


@pytest.mark.parametrize(
    ("executor", "target"),
    [
        ({"executor.workers": 2}, {}),
        ({"executor": "ray"}, {"data.classes": "a,b,c"}),
        ({"executor": "slurm", "executor.cluster": "local"}, SCORE_AT_VISITS),
    ],
    ids=["pool", "ray", "submitit"],
)
def test_every_executor_gives_the_same_predictions_though_a_worker_dies(
    spy, tmp_path, executor, target
):
    fit(tmp_path / "one", SPIES | target)
    (spy / "seen.jsonl").unlink()
    for generator in (tmp_path / "cache" / "generators").glob("*/checksums.json"):
        generator.unlink()
    (spy / "classifier.kill").write_text("x")
    words = flags(ANYWHERE | executor | target, output=tmp_path / "many")
    (run := forked(["fit", *words])).join()
    assert run.exitcode == 0
    assert table(tmp_path / "many/predictions.csv") == table(tmp_path / "one/predictions.csv")
    assert len(seen(spy, "classifier")) == 3
    assert run.pid not in {entry["pid"] for entry in seen(spy, "")}


def test_workers_with_several_threads_agree_with_one_process(spy, tmp_path):
    fit(tmp_path / "one", SPIES, executor__threads=2, augmenter="none")
    fit(tmp_path / "two", SPIES, executor__threads=2, executor__workers=2, augmenter="none")
    assert probabilities(tmp_path / "two") == probabilities(tmp_path / "one")


@pytest.mark.parametrize(("action", "cause"), [("kill", "worker died"), ("bug", "ZeroDivision")])
def test_a_fold_that_fails_is_reported_and_the_others_are_kept(spy, tmp_path, action, cause):
    settings = SPIES | {"executor.workers": 2, "executor.retries": 0, "cv.folds": 3}
    (spy / f"classifier.{action}").write_text("x")
    with pytest.raises(RunError, match=rf"(?s){cause}.*2 finished fold\(s\) are kept"):
        fit(tmp_path / "run", settings)
    fit(tmp_path / "run", settings)
    assert len(seen(spy, "classifier")) == 4


def test_two_processes_of_ddp_share_the_samples_and_count_each_person_once(spy, tmp_path, capfd):
    ddp = {"trainer": {"devices": 2, "strategy": "ddp", "accelerator": "cpu"}, "cv.holdout": 0.3}
    results = fit(tmp_path / "run", ANYWHERE | ddp, classifier__epochs=10, classifier__patience=20)
    (fold,) = results["folds"]
    assert not capfd.readouterr().err
    assert [row["subject"] for row in table(tmp_path / "run" / "predictions.csv")] == fold["test"]
    steps = seen(spy, "step of")
    assert len({step["pid"] for step in steps} - {os.getpid()}) == 2
    assert [each["in_group"] for each in seen(spy, "exit")] == [False, False]
    n = sum(fold["real"].values()) + sum(fold["synthetic"].values())
    assert sum(int(step["event"].split()[-1]) for step in steps) == 10 * n
    assert (tmp_path / "run" / fold["folder"] / "fold.json").read_text().count("val_auroc") == 1
    assert fold["validation_auroc"] > 0.5


def test_slurm_without_a_cluster_is_named(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="sbatch"):
        fit(tmp_path, {"executor": "slurm"})
