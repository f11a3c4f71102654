"""W&B's real client and agent, against a server of our own on loopback."""

import io
import json
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest
import wandb
from PIL import Image

import asd_lightning
from asd_lightning import InputError
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.runner.progress import Progress
from asd_lightning.runner.tracking import tracker as tracking
from asd_lightning.runner.tracking.mode import missing_login, mode_and_reason
from asd_lightning.target import BINARY
from tests.callbacks import Waits
from tests.loggers import Painter
from tests.runs import LINEAR, SCORE, SPIES, fit, on_table, table, write_cohort, write_measures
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


def picture(server, run, key):
    return Image.open(io.BytesIO(server.shown(run, key)))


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
    server.metric = {"name": "val/auroc", "goal": "maximize"}
    server.trials = [swept | {"cv": {"folds": 2}, "preprocess.bandpass": [1, 45]}]
    agent = "import wandb.wandb_agent as a, wandb.cli.cli as c; a.Agent.POLL_INTERVAL = .2; c.cli()"
    command = [sys.executable, "-c", agent, "agent", "me/theirs/sweep123"]
    shown = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert "patient-left-out" in shown.stdout, shown.stderr
    assert "what the sweep tunes by" not in shown.stdout + shown.stderr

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
    assert mode_and_reason(None)[0] == "online"
    store(tmp_path, mode=mode)
    said = watched(tmp_path / "run", LINEAR | {"cv.only": 0}).said
    assert not server.received
    assert ("'wandb online'" in said) == (tmp_path / "run/wandb").exists() == (mode == "offline")
    assert mode_and_reason("online")[0] == "online"


def test_a_comparison_sends_grouped_runs_with_figures_and_nothing_on_a_person(server, tmp_path):
    store(tmp_path, project="mine", entity="lab")
    git = ["git", "-c", "user.name=clinic-user", "-c", "user.email=clinic-@example.org"]
    for words in ("init", "remote add origin clinic-remote", "commit --allow-empty -m clinic-note"):
        subprocess.run([*git, *words.split()], check=True, capture_output=True)
    commit = subprocess.check_output([*git, "rev-parse", "HEAD"], text=True).strip()
    variants = {"plain": {}, "painted": {"augmenter": Painter, "synthesis.amount": 8}}
    settings = on_table(write_cohort(tmp_path / "clinic-folder")) | {
        "classifier": "bandpower_logistic",
        "variants": variants,
        "cv.validation": 0.4,
        "cv.calibrate": False,
        "executor.workers": 2,
        "wandb.models": True,
        "output": "clinic-output",
    }
    for _ in range(2):
        results = asd_lightning.compare(settings)

    ids = server.named()
    assert (len(server.runs), {*ids}) == (3, {"compare", *variants})
    filed = {
        (r["project"], r["entity"], r["groupName"], r["exitcode"]) for r in server.runs.values()
    }
    assert [(*place, code) for *place, _, code in filed] == [("mine", "lab", 0)]
    assert server.config(ids["compare"])["variants"]["plain"]["augmenter"]["name"] == "none"
    for variant in results["variants"]:
        run = ids[variant["name"]]
        assert server.logged(run, "test/auroc") == [variant["metrics"]["auroc"]["value"]]
        assert len(server.logged(run, "val/auroc")) == 2
        assert server.config(run)["git"] == {"commit": commit, "dirty": False}
        assert server.config(run)["versions"]["asd_lightning"] == asd_lightning.__version__
        for figure in ("roc", "confusion"):
            assert len(picture(server, run, f"figures/{figure}").getcolors(10**6)) > 10
        assert not server.logged(run, "figures/scores")  # it has a dot for each person
    painted = ids["painted"]
    assert picture(server, painted, "figures/synthetic-spectrum")
    for stage in ("repeat0-fold0/augmenter", "repeat0-fold1/augmenter"):
        assert server.logged(painted, f"{stage}/usual") == [3, 3]
        assert server.logged(painted, f"{stage}/direct") == [10, 11]
        assert server.logged(painted, f"{stage}/step")[:2] == [0, 7]
        assert picture(server, painted, f"{stage}/drawn").size == (40, 30)
        assert picture(server, painted, f"{stage}/red").getpixel((0, 0)) == (255, 0, 0)
    for figure in ("ranking-auroc", "generators"):
        assert picture(server, ids["compare"], f"figures/{figure}")
    audits = json.loads(server.shown(ids["compare"], "tables/generators"))
    assert [row[0] for row in audits["data"]] == ["painted"]
    shown = json.loads(server.shown(ids["compare"], "tables/comparison"))
    assert {row[shown["columns"].index("variant")] for row in shown["data"]} == {*variants}
    weights = [name for name in server.files if name.startswith("models-")]
    assert sum(name.endswith("/classifier/estimator.skops") for name in weights) == 4
    for private in ("patient-", "=1+1", "clinic-", str(tmp_path), sys.prefix):
        assert not [text for text in server.received if private in text]


@pytest.mark.slow
def test_each_trial_of_a_sweep_is_a_run_once_and_has_no_test_figure(server, tmp_path):
    (file := tmp_path / "sweep.yaml").write_text(
        "method: grid\nparameters: {classifier.c: {values: [0.1, 1]}}"
    )
    named = {"wandb.name": "try", "wandb.group": "paper", "cv.only": 0, "output": "run"}
    named |= {"data.classes": "a,b,c", "data.subjects": 24}
    asd_lightning.sweep(file, LINEAR | named)
    (tmp_path / "run/results.json").unlink()
    asd_lightning.sweep(file, LINEAR | named)
    ids, rows = server.named(), table(tmp_path / "run/trials.csv")
    assert len(server.runs) == 1 + len(rows) == 5
    assert {run["groupName"] for run in server.runs.values()} == {"paper"}
    for key in ("val/auroc", "test/auroc", "test/auroc/a_vs_c", "test/recall/b"):
        assert server.logged(ids["try"], key)
    for row in rows:
        run = ids[f"try/{row['study']}/trial{row['trial']}"]
        assert server.logged(run, "val/log_loss") == [pytest.approx(float(row["val/log_loss"]))]
        assert server.config(run)["classifier"]["c"] == float(row["classifier.c"])
        assert "test/" not in json.dumps(server.runs[run]["history"])
    assert not server.artifacts


@pytest.mark.slow
def test_a_resumed_run_continues_its_wandb_run(spy, server, tmp_path):
    (spy / "classifier.refuse").write_text(".x")
    with pytest.raises(InputError, match="refuses"):
        fit(tmp_path / "run", SPIES, augmenter="none")
    assert [run["exitcode"] for run in server.runs.values()] == [1]
    fit(tmp_path / "run", SPIES, augmenter="none")
    ((name, run),) = server.runs.items()
    assert run["exitcode"] == 0
    for fold in ("repeat0-fold0", "repeat0-fold1"):
        assert server.logged(name, f"{fold}/classifier/epoch") == [0, 1, 2]


@pytest.mark.parametrize(
    ("entry", "said"),
    [
        (f"machine api.wandb.ai login user password {KEY}", "^$"),
        (f"default login user password {KEY}", "^$"),
        (f"machine elsewhere.invalid login user password {KEY}", "not logged in"),
        ("default login anonymous password short", "cannot be used"),
    ],
)
def test_the_client_says_who_is_logged_in(entry, said, tmp_path, monkeypatch):
    """W&B stays disabled here, and only reads a file."""
    (tmp_path / "netrc").write_text(entry)
    monkeypatch.setenv("NETRC", str(tmp_path / "netrc"))
    assert re.search(said, missing_login(wandb.Settings().base_url))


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
        tracker.start({"": resolve(LINEAR)}, BINARY)
        tracker.close(False)
        assert cause in watcher.said
        monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
        with pytest.raises(InputError, match=f"val/auroc.*{cause}"):
            fit(tmp_path / "trial", LINEAR)
    assert not server.received


def test_a_trial_of_a_sweep_that_tunes_by_a_test_figure_trains_nothing(
    server, tmp_path, monkeypatch
):
    monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
    server.metric = {"name": "test/auroc", "goal": "maximize"}
    with pytest.raises(InputError, match="'test/auroc' is not allowed"):
        fit(tmp_path / "trial", LINEAR)
    assert [(run["exitcode"], run["history"]) for run in server.runs.values()] == [(1, [])]
    assert not [*tmp_path.rglob("fold.json")]


def test_an_agents_trial_on_a_score_is_tuned_by_r2_and_names_no_visit(
    server, tmp_path, monkeypatch
):
    monkeypatch.setenv("WANDB_SWEEP_ID", "sweep123")
    settings = write_measures(tmp_path / "clinic-table.csv") | SCORE
    server.metric = {"name": "val/auroc", "goal": "maximize"}
    with pytest.raises(InputError, match=r"no meaning in predicting ados.*name: val/r2"):
        fit(tmp_path / "wrong", settings)
    server.metric = {"name": "val/mae", "goal": "minimize"}
    results = fit(tmp_path / "right", settings)
    run = next(name for name, run in server.runs.items() if run["exitcode"] == 0)
    assert len(server.logged(run, "val/mae")) == len(results.folds)
    assert server.logged(run, "test/r2") == [results.primary.value]
    assert server.logged(run, "test/baseline/mean/mae") == [results.baselines["mean"].mae.value]
    assert server.logged(run, "test/icc") == [results.visits.icc.value]
    sent = {key for row in server.runs[run]["history"] for key in row}
    assert not [key for key in sent if "auroc" in key or key.startswith("figures/")]
    for private in ("child-", "clinic-", "autumn", "kin-"):
        assert not [text for text in server.received if private in text]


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
