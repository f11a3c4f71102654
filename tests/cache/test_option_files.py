"""A file that an option names counts by its content."""

from pathlib import Path

import numpy as np
import pytest
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer

import asd_lightning
from asd_lightning import InputError
from asd_lightning.cache.option_files import contents_of
from asd_lightning.cohort.subjects import Recording
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.features.base import Features
from asd_lightning.runner.supplied import file_notices, note_plugins
from tests.runs import SMALL, codes, fit, probabilities, warned


class OneChannel(Features):
    """The amplitude of the channel whose number a file holds."""

    layout = "vector"
    output_options = ("log",)

    def __init__(self, info, choice: str = "", log: Path | None = None):
        super().__init__(info)
        self.channel = int(Path(choice).read_text())

    def extract(self, windows):
        return {"x": np.log(windows[:, [self.channel]].std(-1))}


@pytest.mark.parametrize(
    "value",
    [Path, str, lambda p: [1, str(p)], lambda p: {"a": (p,)}, lambda p: str(p.parents[1])],
    ids=["path", "text", "list", "mapping", "folder"],
)
def test_an_edit_of_the_same_size_changes_the_hash_and_undoing_it_restores_it(tmp_path, value):
    (file := tmp_path / "below" / "gain.txt").parent.mkdir()
    found = []
    for text in "121":
        file.write_text(text)
        found.append(contents_of({"option": value(file)})["option"])
    assert found[0] == found[2] != found[1]


def test_text_that_names_nothing_has_no_content():
    words = ["db4", "", "/", ".", "a" * 5000, "nul\0", "~nobody-at-all/x", 3, None]
    assert contents_of(dict(enumerate(words))) == {}


def test_runs_caches_and_hidden_files_do_not_change_a_folder(tmp_path):
    before = contents_of({"folder": tmp_path})
    for name in ("runs/a/run.json", "cache/running/a", "cache/signals/a", ".git/HEAD", ".DS_Store"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("x")
    (tmp_path / "circle").symlink_to(tmp_path)
    assert contents_of({"folder": tmp_path}) == before


def test_fixed_words_and_places_to_write_are_not_files_to_read(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("learned", "riemann", "log", "choice"):
        Path(name).write_text("0")
    own = {"name": OneChannel, "choice": "choice", "log": "log"}
    members = {"riemann": None, "own": {"classifier": "logistic", "features": own}}
    ensemble = resolve(load({"classifier": {"name": "ensemble", "members": members}})).classifier
    assert not ensemble.files
    assert [*ensemble.members["own"]["features"].files] == ["choice"]


def test_an_estimators_parameters_count_but_not_its_steps_names_or_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("scale", "memory", "gains"):
        Path(name).mkdir()
    steps = [("scale", FunctionTransformer(kw_args={"file": "gains"})), ("last", GaussianNB())]
    config = resolve(load({"classifier": Pipeline(steps, memory="memory")}))
    assert [*config.classifier.files] == ["scale__kw_args"]


def test_a_word_that_was_a_folders_name_by_chance_is_not_missed_elsewhere(tmp_path, monkeypatch):
    settings = {"classifier": "entropy_mlp", "features.wavelet": "db4"}
    (tmp_path / "db4").mkdir()
    monkeypatch.chdir(tmp_path)
    note_plugins(resolve(load(settings)), tmp_path)
    monkeypatch.chdir("db4")
    assert file_notices(resolve(load(settings)), tmp_path) == []


def test_a_datasets_option_file_enters_the_key_of_its_signals(tmp_path):
    dataset, keys = Dataset(tmp_path), []
    dataset.gains = tmp_path / "gains.txt"
    for text in "12":
        dataset.gains.write_text(text)
        keys.append(dataset.reading_key(Recording("a", tmp_path / "a.edf")))
    assert keys[0] != keys[1]


@pytest.mark.slow
def test_an_edited_file_gives_new_features_and_marks_the_old_model(tmp_path):
    def run(name, file):
        features = {"name": OneChannel, "choice": str(tmp_path / file)}
        fit(tmp_path / name, SMALL, classifier="logistic", features=features, cv__calibrate=False)
        return probabilities(tmp_path / name)

    cohort = Simulated(subjects=4, n_channels=4, seconds=12)
    raw = cohort.read(cohort.scan().subjects[0].recordings[0])
    (tmp_path / "edited").write_text("0")
    old = run("old", "edited")
    assert "plugin_changed" not in codes(asd_lightning.predict(tmp_path / "old", raw)[0])
    for name in ("edited", "fresh"):
        (tmp_path / name).write_text("3")
    assert run("new", "edited") == run("control", "fresh") != old
    with pytest.raises(InputError, match="file that an option names"):
        run("old", "edited")
    (scored,) = asd_lightning.predict(tmp_path / "old", raw)
    assert "features.choice" in warned(scored, "plugin_changed")
    (tmp_path / "edited").unlink()
    with pytest.raises(InputError, match=r"features\.choice.*is missing"):
        asd_lightning.predict(tmp_path / "old", raw)
