import multiprocessing
import os
import signal
import time
from pathlib import Path

import pytest

import asd_lightning
from asd_lightning.cache import sources
from asd_lightning.cache.store import Cache
from asd_lightning.cli.main import main
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.storage import digest
from tests.runs import LINEAR, SPIES, fit, probabilities, seen


def add(cache, name, age=0, size=100_000):
    folder = cache.ensure("features", digest(name), lambda to: (to / "x").write_bytes(bytes(size)))
    if age:
        os.utime(folder, (time.time() - age,) * 2)


def held(cache, names):
    return "".join(name for name in names if (cache.root / "features" / digest(name)).exists())


def killed(work):
    process = multiprocessing.get_context("fork").Process(target=work)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL


def die(*_):
    os.kill(os.getpid(), signal.SIGKILL)


def test_the_least_recently_used_entries_go_first(tmp_path):
    cache = Cache(tmp_path)
    for age, name in enumerate("abcd", 1):
        add(cache, name, 100 * age)
    assert cache.find("features", digest("d"))
    cache.trim(250_000)
    assert held(cache, "abcd") == "ad"


def test_what_a_running_job_uses_is_never_dropped(tmp_path):
    cache = Cache(tmp_path)
    for name in "ab":
        add(cache, name, 100)
    with cache.in_use():
        assert cache.find("features", digest("a"))
        add(cache, "c")
        time.sleep(0.02)
        cache.trim(0)
        assert held(cache, "abc") == "ac"
    cache.trim(0)
    assert held(cache, "abc") == ""


def test_a_killed_job_leaves_no_entry_protects_none_and_its_scraps_are_cleared(tmp_path):
    cache = Cache(tmp_path)

    def work():
        with cache.in_use():
            add(cache, "a")
            cache.ensure("features", digest("b"), die)

    killed(work)
    assert held(cache, "ab") == "a"
    time.sleep(0.02)
    cache.trim(10**9)
    assert (held(cache, "ab"), list(tmp_path.rglob(".partial-*"))) == ("a", [])
    cache.trim(0)
    assert not list(tmp_path.glob("*/*"))


@pytest.mark.slow
def test_a_dataset_keeps_its_windows_while_it_lives(tmp_path):
    data = Simulated(subjects=12, n_channels=4, seconds=4).configure(cache=tmp_path)
    batches = data.test_dataloader()
    del data
    time.sleep(0.02)
    Cache(tmp_path).trim(0)
    assert next(iter(batches))["x"].std() > 0


def test_the_command_shows_limits_and_clears_only_what_is_ours(tmp_path, capsys):
    cache, here = Cache(tmp_path), ["cache", "--cache", str(tmp_path)]
    for age, name in enumerate("abc", 1):
        add(cache, name, 100 * age, 10**6)
    (mine := tmp_path / "features" / "mine.py").write_text("mine")
    assert main(here) == 0
    assert "features 3.0 MB generators 0 B" in " ".join(capsys.readouterr().out.split())
    assert main([*here, "--limit", "2.5MB"]) == 0
    assert (held(cache, "abc"), cache.limit) == ("ab", 2_500_000)
    assert main([*here, "--clear", "--print_config"]) == 2
    for size in ("null", "50", "1,5GB", "much", "-1GB"):
        assert main([*here, f"--limit={size}"]) == 2
    assert main([*here, "--clear"]) == 0
    assert "Freed 2.0 MB" in capsys.readouterr().out
    assert list((tmp_path / "features").iterdir()) == [mine]


@pytest.mark.slow
def test_a_run_drops_older_entries_beyond_the_limit_and_keeps_its_own(tmp_path):
    cache = Cache(tmp_path / "cache")
    add(cache, "a", 100)
    cache.set_limit(1)
    fit(tmp_path / "run", LINEAR, cache=cache.root)
    assert held(cache, "a") == ""
    assert len([entry for entry in cache.entries() if entry.kind == "signals"]) == 20


@pytest.fixture
def edit(monkeypatch):
    """Makes the keys see an edit to a module's source, while its code stays as it is."""

    def edit(module):
        file, read = Path(asd_lightning.__file__).parent / module, Path.read_bytes
        assert file.is_file()
        monkeypatch.setattr(Path, "read_bytes", lambda p: read(p) + b"# edited" * (p == file))

    yield edit
    sources.forget_code()


@pytest.mark.parametrize(
    ("module", "redone"),
    [
        ("runner/fold/stages.py", ()),
        ("runner/training/loop.py", ("generators",)),
        ("features/band_power.py", ("features", "generators")),
        ("eeg/cleaning.py", ("signals", "features", "generators")),
    ],
)
@pytest.mark.slow
def test_an_edit_redoes_what_the_edited_code_made_and_no_more(spy, tmp_path, edit, module, redone):
    settings, cache = SPIES | {"data": "simulated", "cv.only": 0}, Cache(tmp_path / "cache")
    fit(tmp_path / "before", settings)
    before = {entry.path for entry in cache.entries()}
    edit(module)
    with pytest.raises(ValueError, match="another run"):
        fit(tmp_path / "before", settings)
    fit(tmp_path / "after", settings)
    assert {entry.kind for entry in cache.entries() if entry.path not in before} == set(redone)


@pytest.mark.slow
def test_an_edit_to_the_report_or_the_summary_blocks_no_resume(spy, tmp_path, edit):
    (spy / "classifier.bug").write_text(".x")
    with pytest.raises(RuntimeError):
        fit(tmp_path / "run", SPIES)
    edit("report/plots/canvas.py")
    edit("runner/summary/folds.py")
    fit(tmp_path / "run", SPIES)
    assert len(probabilities(tmp_path / "run")) == 20
    assert len(seen(spy, "classifier")) == 3
