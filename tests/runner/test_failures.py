"""An error in the user's code shows its lines, has a cause, and leaves its whole traceback."""

import linecache
import pickle
import threading

import pytest

from asd_lightning import InputError, compare, registry
from asd_lightning.cli.main import main
from asd_lightning.errors import RunError
from asd_lightning.registry.parcels import Parcel
from asd_lightning.runner.failures import Failure
from tests.runs import LINEAR, fit, flags, warned

PLUGINS = """
import os

import torch
from asd_lightning import Augmenter, Features
from asd_lightning.datasets.simulated import Simulated


def visit(place):
    if os.environ.get("BUG") == place:
        return {}["planted"]


class Cohort(Simulated):
    def scan(self):
        visit("scan")
        return super().scan()


class Spread(Features):
    def __init__(self, info):
        super().__init__(info)
        visit("constructor")

    def extract(self, windows):
        visit("extract")
        return {"x": windows.std(-1)}


class Copy(Augmenter):
    def generate(self, x, label):
        visit("generate")
        return x


class Net(torch.nn.Module):
    def forward(self, x):
        visit("forward")


class Late(Augmenter):
    def generate(self, x, label):
        visit("late" if os.path.exists("late/folds/repeat0-fold0/fold.json") else "early")
        return x
"""
OWN = LINEAR | {"data": "Cohort", "features": "Spread", "augmenter": "Copy"}
OWN |= {"synthesis.amount": 4, "synthesis.audit": False, "cv.calibrate": False}
PLANTED = 'line 11, in visit\n    return {}["planted"]'


@pytest.fixture
def mine(tmp_path, monkeypatch):
    monkeypatch.setenv("ASD_LIGHTNING_CACHE", str(tmp_path / "cache"))
    (file := tmp_path / "mine.py").write_text(PLUGINS)
    with registry.using(file):
        yield file


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "workers", "home"),
    [
        ("scan", 1, "."),
        ("constructor", 1, "."),
        ("extract", 2, "."),
        ("generate", 1, "folds/repeat0-fold[01]"),
        ("generate", 2, "folds/repeat0-fold[01]"),
    ],
)
def test_a_bug_shows_its_lines_and_its_traceback_stays_until_the_work_succeeds(
    mine, tmp_path, monkeypatch, place, workers, home
):
    monkeypatch.setenv("BUG", place)
    with pytest.raises(RunError) as caught:
        fit(run := tmp_path / "run", OWN, executor__workers=workers)
    said = str(caught.value)
    assert f'"{mine}", {PLANTED}' in said
    assert f'visit("{place}")' in said
    assert "session.py" not in said
    assert repr(caught.value.__cause__) == "KeyError('planted')"
    (named,) = (f for f in run.glob(f"{home}/traceback.txt") if said.endswith(f"is in {f}"))
    assert PLANTED in named.read_text()
    assert "asd_lightning/runner" in named.read_text()
    monkeypatch.delenv("BUG")
    fit(run, OWN, seed=1)  # as after an edit, the folder now gets another run
    assert not [*run.rglob("traceback.txt")]


@pytest.mark.slow
def test_a_module_that_fails_its_trial_batch_shows_its_line(mine, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("BUG", "forward")
    words = flags(LINEAR, classifier="Net", output=tmp_path / "run")
    assert main(["fit", *words]) == 2
    assert (said := capsys.readouterr().err).count(PLANTED) == 1
    assert str(tmp_path / "run/folds/repeat0-fold0/traceback.txt") in said


@pytest.mark.slow
def test_a_failed_variant_names_its_line_and_its_file(mine, tmp_path, monkeypatch):
    monkeypatch.setenv("BUG", "generate")
    settings = {key: value for key, value in OWN.items() if key != "augmenter"}
    results = compare(settings | {"augmenters": ["none", "Copy"], "output": tmp_path / "run"})
    said = warned(results, "variant_failed")
    assert "mine.py, line 11, in visit" in said
    assert PLANTED in (tmp_path / "run" / said.split()[-1].rstrip(".")).read_text()


def failure_of(call):
    try:
        call()
    except Exception as error:
        return pickle.loads(pickle.dumps(Failure.of(error)))


def test_a_notebooks_line_is_shown_though_its_code_was_sent_away(monkeypatch):
    source, cell = "def broken():\n    return 1 / 0\n", {"__name__": "__main__"}
    monkeypatch.setitem(linecache.cache, "<cell 3>", (0, None, source.splitlines(True), "<cell 3>"))
    exec(compile(source, "<cell 3>", "exec"), cell)
    sent = pickle.loads(pickle.dumps(Parcel(cell["broken"]))).content
    assert '"<cell 3>", line 2, in broken\n    return 1 / 0' in failure_of(sent).text


def test_an_exception_that_cannot_be_pickled_still_gives_a_cause():
    def locked():
        raise ValueError("held", threading.Lock())

    with pytest.raises(RunError) as caught:
        failure_of(locked).throw()
    assert "ValueError: ('held'" in str(caught.value.__cause__)


def test_a_plugins_own_refusal_needs_no_traceback(tmp_path):
    def refuse():
        raise InputError("Give more channels.")

    assert failure_of(refuse).kept_in(tmp_path).text == "Give more channels."
    assert not [*tmp_path.iterdir()]


def test_a_file_of_the_users_with_the_same_name_is_kept(tmp_path):
    (tmp_path / "traceback.txt").write_text("mine")
    assert failure_of(lambda: 1 / 0).kept_in(tmp_path).file is None
    assert (tmp_path / "traceback.txt").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize(("place", "advice"), [("early", "To go on, run"), ("late", "After you")])
def test_a_folder_that_would_refuse_mended_code_is_not_advised_for_it(
    mine, tmp_path, monkeypatch, place, advice
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("BUG", place)
    with pytest.raises(RunError) as caught:
        fit(tmp_path / place, OWN, augmenter="Late", executor__workers=1)
    assert caught.value.__notes__[-1].startswith(advice)
