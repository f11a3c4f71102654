import os
import signal
import time

import psutil
import pytest

from asd_lightning.cli.main import main
from tests.runs import SPIES, fit, flags, forked, probabilities, seen

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def known():
    return {}


@pytest.fixture
def unbroken(spy, tmp_path, known):
    """The probabilities of a run that nothing interrupts. The first test that asks fits it."""
    if not known:
        fit(tmp_path / "unbroken", SPIES, cache=tmp_path / "own cache")
        (spy / "seen.jsonl").unlink()
        known.update(probabilities(tmp_path / "unbroken"))
    return known


@pytest.mark.parametrize(
    ("stage", "script", "fits"),
    [
        ("read", "......x", {"augmenter": 2, "classifier": 2}),
        ("augmenter", "...x", {"augmenter": 3, "classifier": 2}),
        ("classifier", ".x", {"augmenter": 2, "classifier": 3}),
    ],
)
@pytest.mark.parametrize("action", ["kill", "full"])
def test_the_same_command_goes_on_after_a_kill_or_a_full_disk(
    spy, tmp_path, unbroken, stage, script, fits, action
):
    command = ["fit", *flags(SPIES, output=tmp_path / "run")]
    (spy / f"{stage}.{action}").write_text(script)
    (process := forked(command)).join()
    assert process.exitcode == {"kill": -signal.SIGKILL, "full": 1}[action]
    assert not (tmp_path / "run" / "results.json").exists()
    assert main(command) == 0
    assert probabilities(tmp_path / "run") == unbroken
    assert {name: len(seen(spy, name)) for name in fits} == fits
    assert len(seen(spy, "read")) == 20


def test_two_runs_share_a_cache(spy, tmp_path, unbroken):
    processes = [forked(["fit", *flags(SPIES, output=tmp_path / run)]) for run in "ab"]
    for process in processes:
        process.join()
    assert probabilities(tmp_path / "a") == probabilities(tmp_path / "b") == unbroken
    assert len(seen(spy, "augmenter")) == 2


def wait_for(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.1)
    pytest.fail("it never happened")


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("workers", [1, 2])
def test_ctrl_c_leaves_no_process_and_says_how_to_go_on(spy, tmp_path, workers, capfd):
    (spy / "classifier.hang").write_text("xx")
    words = flags(SPIES, output=tmp_path / "run", executor__workers=workers)

    def as_in_a_shell():
        os.setsid()
        signal.signal(signal.SIGINT, signal.default_int_handler)

    run = forked(["fit", *words], as_in_a_shell)
    wait_for(lambda: len(seen(spy, "hanging")) == workers)
    children = psutil.Process(run.pid).children(recursive=True)
    os.killpg(run.pid, signal.SIGINT)
    run.join(60)
    said = capfd.readouterr().err
    assert run.exitcode == 1
    assert f"--output {tmp_path / 'run'}" in said
    assert "Traceback" not in said
    assert all(map(gone, children))


def test_a_running_folder_is_refused_and_workers_end_with_a_killed_parent(spy, tmp_path, capsys):
    (spy / "classifier.hang").write_text("xx")
    command = ["fit", *flags(SPIES, output=tmp_path / "run", executor__workers=2)]
    process = forked(command)
    wait_for(lambda: len(seen(spy, "hanging")) == 2)
    workers = psutil.Process(process.pid).children()
    assert main(command) == 2
    assert "Another run is writing" in capsys.readouterr().err
    process.kill()
    wait_for(lambda: all(map(gone, workers)))
    assert main(command) == 0
