"""W&B's real client and agent, against a server of our own on loopback."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import wandb

import asd_lightning
from asd_lightning import InputError
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.tracking import tracker as tracking
from asd_lightning.runner.tracking.tracker import choose_mode
from tests.callbacks import Waits
from tests.runs import LINEAR, SMALL, SPIES, fit, on_table, write_cohort
from tests.wandb_server import KEY, WandbServer

pytestmark = pytest.mark.slow


class Watcher(Progress):
    def __init__(self):
        self.said, self.codes = "", []

    def say(self, text):
        self.said += f"{text}\n"

    def warn(self, notice):
        self.codes.append(notice.code)


@pytest.fixture
def server(tmp_path, monkeypatch):
    """A server, and a new home folder whose files are as 'wandb login --host' leaves them."""
    for name in list(os.environ):
        if name.startswith(("WANDB_", "XDG_", "NETRC")) or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("WANDB_ERROR_REPORTING", "false")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    wandb.teardown()
    with WandbServer() as server:
        host = server.url.removeprefix("http://")
        (tmp_path / ".netrc").write_text(f"machine {host}\n login user\n password {KEY}\n")
        store(tmp_path / ".config", base_url=server.url)
        yield server
        wandb.teardown()


def store(folder, **settings):
    (folder / "wandb").mkdir(parents=True, exist_ok=True)
    lines = (f"{name} = {value}\n" for name, value in settings.items())
    (folder / "wandb" / "settings").write_text("".join(["[default]\n", *lines]))


def watched(output, settings):
    asd_lightning.fit(settings | {"output": output}, progress=(watcher := Watcher()))
    return watcher


def test_a_real_agents_trial_reports_its_objective_and_nothing_on_a_person(spy, server, tmp_path):
    manifest = write_cohort(tmp_path / "clinic-folder")
    # With the cohort cached, the workers are forked while W&B is running.
    fit(tmp_path / "warm", on_table(manifest), classifier="spy", wandb__mode="disabled")
    (script := tmp_path / "clinic-script.py").write_text(
        "import sys\nfrom asd_lightning.cli.main import main\nsys.exit(main())\n"
    )
    cohort = on_table(str(manifest)) | {"executor.workers": 2, "classifier.class_weights": True}
    (tmp_path / "cohort.yaml").write_text(json.dumps(cohort))
    server.command = [sys.executable, str(script), "fit", "--config", "cohort.yaml", "${args}"]
    swept = {"classifier": "spy", "classifier.lr": 1e-05, "preprocess.notch": None}
    swept |= {"augmenter": "spy", "augmenter.novelty": 0.5, "synthesis.amount": 8}
    server.trials = [swept | {"cv": {"folds": 2}, "preprocess.bandpass": [1, 45]}]
    agent = "import wandb.wandb_agent as a, wandb.cli.cli as c; a.Agent.POLL_INTERVAL = .2; c.cli()"
    command = [sys.executable, "-c", agent, "agent", "me/theirs/sweep123"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert "patient-left-out" in shown.stdout, shown.stderr

    (run,) = server.runs.values()
    assert (run["sweep"], run["project"], run["exitcode"]) == ("sweep123", "theirs", 0)
    for fold in ("repeat0-fold0", "repeat0-fold1"):
        assert len(server.logged("trial0", f"{fold}/augmenter/loss")) == 2
        assert server.logged("trial0", f"{fold}/classifier/epoch") == [0, 1, 2]
    (folder,) = (tmp_path / "runs").iterdir()
    results = json.loads((folder / "results.json").read_text())
    first, last = server.logged("trial0", "val/auroc")
    assert first in [fold["validation_auroc"] for fold in results["folds"]]
    assert last == results["validation_auroc"]
    assert results["settings"]["classifier"]["lr"] == 1e-05
    config = server.config("trial0")
    assert config["classifier"] == "spy"
    assert (config["classifier.class_weights"], config["cv"]["validation"]) == (True, 0.2)
    for private in ("patient-", "clinic-", str(tmp_path), sys.prefix):
        assert not [text for text in server.received if private in text]
    assert not run.get("host")


@pytest.mark.parametrize(
    "words",
    [["a.b=1"], ["--a.b=1"], ['{"a.b": "1"}'], ["args.json"]],
    ids=["args_no_hyphens", "args", "args_json", "args_json_file"],
)
def test_every_form_of_an_agents_arguments_is_read(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("args.json").write_text('{"a.b": "1"}')
    assert parse_flags(words).tree == {"a": {"b": "1"}}


@pytest.mark.parametrize("mode", ["offline", "disabled"])
def test_nothing_is_sent_after_wandb_offline_or_disabled(server, tmp_path, mode):
    assert choose_mode(None) == "online"
    store(tmp_path, mode=mode)
    said = watched(tmp_path / "run", LINEAR | {"cv.only": 0}).said
    assert not server.received
    assert ("'wandb online'" in said) == (tmp_path / "run/wandb").exists() == (mode == "offline")
    assert choose_mode("online") == "online"


def test_a_comparison_is_one_run_with_every_variant_in_the_users_project(server, tmp_path):
    store(tmp_path, project="mine", entity="lab")
    settings = SMALL | {"classifiers": "bandpower_logistic,logcov_logistic", "output": "run"}
    for _ in range(2):
        asd_lightning.compare(settings | {"cv.validation": 0.4})
    ((name, run),) = server.runs.items()
    assert (run["project"], run["entity"]) == ("mine", "lab")
    config = server.config(name)
    assert "classifier" not in config
    assert config["cv"]["folds"] == 2
    for variant in ("bandpower_logistic", "logcov_logistic"):
        assert config["variants"][variant]["classifier"]["name"] == variant
        assert len(server.logged(name, f"{variant}/val/auroc")) == 2


@pytest.mark.parametrize("cause", ["not logged in", "does not answer", "wandb offline"])
def test_an_offline_run_says_why_and_a_trial_fails(server, tmp_path, monkeypatch, cause):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        if cause == "not logged in":
            (tmp_path / ".netrc").unlink()
        elif cause == "does not answer":
            store(tmp_path, base_url=f"http://127.0.0.1:{deaf.getsockname()[1]}", api_key=KEY)
        else:
            store(tmp_path, mode="offline")
        tracker = tracking.Tracker(tmp_path, "fit", "linear", watcher := Watcher())
        tracker.start({"": resolve(LINEAR)})
        tracker.close(False)
        assert cause in watcher.said
        monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
        with pytest.raises(InputError, match=f"val/auroc.*{cause}"):
            fit(tmp_path / "trial", LINEAR)
    assert not server.received


def test_a_sweep_without_validation_people_has_no_objective(tmp_path, monkeypatch):
    monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
    with pytest.raises(InputError, match="val/auroc"):
        fit(tmp_path, LINEAR, cv__validation=0)


def test_an_epoch_is_logged_while_its_fold_trains_and_a_stopped_run_is_marked(
    spy, server, tmp_path, monkeypatch
):
    log = wandb.Run.log
    monkeypatch.setattr(wandb.Run, "log", lambda *given: (log(*given), Waits.logged.set()))
    monkeypatch.setattr(tracking, "POLL_SECONDS", 0.01)
    with pytest.raises(KeyboardInterrupt):
        fit(tmp_path / "run", SPIES, augmenter="none", trainer__callbacks=[Waits()])
    ((name, run),) = server.runs.items()
    assert server.logged(name, "repeat0-fold0/classifier/epoch") == [0]
    assert run["exitcode"] == 255


def test_a_logging_failure_loses_no_result(spy, server, tmp_path, monkeypatch):
    def broken(*given):
        raise ConnectionError("the line went dead")

    monkeypatch.setattr(wandb.Run, "log", broken)
    assert watched(tmp_path / "run", SPIES).codes.count("wandb") == 1
    assert (tmp_path / "run" / "results.json").exists()
