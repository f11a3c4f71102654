"""No command deletes or overwrites what it did not write itself."""

import os
import resource
import signal

import numpy as np
import pytest
import torch
from safetensors.torch import save_file

from asd_lightning import InputError, compare, sample, sweep
from asd_lightning.cli.main import main
from asd_lightning.errors import RunError, is_disk_full
from tests.runs import LINEAR, SMALL, fit, flags

FAILING = SMALL | {"classifier": "spy_linear", "cv.calibrate": False}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def put(path, text="mine"):
    path.parent.mkdir(exist_ok=True, parents=True)
    path.write_text(text)


@pytest.fixture
def attempt(spy, tmp_path):
    """The folder of a fit that finished no fold."""
    (spy / "linear.bug").write_text("xx")
    with pytest.raises(RunError):
        fit(tmp_path / "run", FAILING, augmenter="oversample")
    return tmp_path / "run"


@pytest.mark.slow
def test_another_runs_results_are_never_overwritten(tmp_path):
    first = fit(tmp_path / "run", LINEAR)
    before = contents(tmp_path / "run")
    for change in ({"seed": 1}, {"data.effect": 1}, {"classifier": "riemann"}, {"classifier.c": 2}):
        with pytest.raises(InputError, match="another run"):
            fit(tmp_path / "run", LINEAR | change)
    assert fit(tmp_path / "run", LINEAR) == first
    assert before == contents(tmp_path / "run")


def test_a_folder_with_the_users_own_config_is_left_alone(tmp_path):
    put(tmp_path / "config.yaml")
    with pytest.raises(InputError, match=r"config\.yaml.*another --output"):
        fit(tmp_path, LINEAR)
    assert (tmp_path / "config.yaml").read_text() == "mine"


def test_compare_keeps_the_users_own_table(tmp_path):
    put(tmp_path / "comparison.md")
    with pytest.raises(InputError, match=r"comparison\.md"):
        compare(LINEAR | {"augmenters": "none,oversample", "output": tmp_path})
    assert (tmp_path / "comparison.md").read_text() == "mine"


@pytest.mark.slow
def test_fit_leaves_what_inspect_and_the_user_wrote(tmp_path, capsys):
    words = flags(LINEAR, output=tmp_path)
    assert main(["inspect", *words]) == 0
    for name in ("figures/mine.png", "config.yaml", "report.html"):
        put(tmp_path / name)
    before = contents(tmp_path)
    assert main(["fit", *words]) == 2
    assert "made by 'inspect'" in capsys.readouterr().err
    assert main(["inspect", *words]) == 0
    assert main(["report", str(tmp_path)]) == 2
    assert contents(tmp_path) == before


@pytest.mark.slow
def test_an_attempt_that_finished_nothing_gives_way_to_other_settings(attempt, tmp_path):
    put(attempt / "notes.txt")
    assert fit(attempt, FAILING, seed=1)["seed"] == 1
    assert "seed: 1" in (attempt / "config.yaml").read_text()
    assert (attempt / "notes.txt").read_text() == "mine"
    assert not list(attempt.glob("folds/*/augmenter"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["config.yaml", "trials.csv", "figures/mine.png", "folds/repeat0-fold0/a.txt"]
)
def test_an_attempt_does_not_take_the_users_files_with_it(attempt, name):
    put(attempt / name)
    before = contents(attempt)
    with pytest.raises(InputError, match=name):
        fit(attempt, FAILING, seed=1)
    assert contents(attempt) == before
    assert fit(attempt, FAILING, augmenter="oversample")
    assert (attempt / name).read_text() == "mine"


@pytest.mark.slow
def test_samples_reach_an_empty_folder_behind_a_link_or_under_ones_feet(tmp_path, monkeypatch):
    settings = LINEAR | {"augmenter": "gaussian", "synthesis.level": "features", "cv.only": 0}
    run = fit(tmp_path / "run", settings)["output"]
    for name in ("empty", "here"):
        (tmp_path / name).mkdir()
    (tmp_path / "link").symlink_to(tmp_path / "empty")
    (tmp_path / "dangling").symlink_to(tmp_path / "absent")
    monkeypatch.chdir(tmp_path / "here")
    for target in (tmp_path / "link", tmp_path / "dangling", "."):
        sample(run, target, n=2)
        assert sorted(os.listdir(target)) == ["README", "label.npy", "synthetic.json", "x.npy"]
    assert (tmp_path / "link").is_symlink()
    (tmp_path / "loop").symlink_to(tmp_path / "loop")
    for target in ("loop", "link/README/below.csv"):
        assert main(["sample", run, f"--output={tmp_path / target}"]) == 2
        assert main(["predict", run, "any.fif", f"--output={tmp_path / target}"]) == 2


@pytest.mark.slow
def test_an_edited_best_config_outlives_a_sweep_that_is_run_again(tmp_path):
    put(
        file := tmp_path / "sweep.yaml",
        "method: grid\nparameters: {classifier.c: {values: [1, 2]}}",
    )
    settings = LINEAR | {"cv.only": 0, "output": tmp_path / "run"}
    sweep(file, settings)
    put(tmp_path / "run/best.yaml")
    (tmp_path / "run/results.json").unlink()
    sweep(file, settings)
    assert (tmp_path / "run/best.yaml").read_text() == "mine"


@pytest.fixture
def small_files():
    """Makes every write beyond a size fall short, as on a full disk."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    yield lambda size: resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    signal.signal(signal.SIGXFSZ, handler)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: np.save(path, np.zeros(2**21)),
        lambda path: save_file({"x": torch.zeros(2**22)}, path),
    ],
    ids=["numpy", "safetensors"],
)
def test_a_short_write_is_a_full_disk(tmp_path, small_files, write):
    small_files(2**23)
    with pytest.raises(Exception, match=r"written|too large") as caught:
        write(tmp_path / "x")
    assert is_disk_full(caught.value)
    assert not is_disk_full(FileNotFoundError(2, "No such file"))


@pytest.mark.parametrize("part", ["signals", "features"])
def test_a_command_names_a_short_write(tmp_path, monkeypatch, capsys, part):
    def save(path, array, whole=np.save):
        if f"/{part}/" in str(path):
            raise OSError("6144 requested and 992 written")
        whole(path, array)

    monkeypatch.setattr(np, "save", save)
    assert main(["fit", *flags(LINEAR, output=tmp_path / "run", cache=tmp_path / "cache")]) == 1
    assert capsys.readouterr().err.startswith("Failed: The disk is full")
