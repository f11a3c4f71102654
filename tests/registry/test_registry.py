"""Plugins of other packages, installed beside a broken one and one whose name clashes."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from asd_lightning import InputError, registry
from asd_lightning.cli.main import main

pytestmark = pytest.mark.slow

EXAMPLE = Path(__file__).parents[2] / "plugins/example"
SMALL_CNN = "--classifier.filters 8 --classifier.lr 0.01 --classifier.min_steps 0"
OTHERS = """[asd_lightning.classifiers]
crashes = faulty_crashes:Model
exits = faulty_exits:Model
no_classifier = json:JSONDecoder
eegnet = faulty_crashes:Model
"""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    source = shutil.copytree(EXAMPLE, tmp_path_factory.mktemp("source") / "example")
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    install = [sys.executable, "-m", "pip", "install", "-q", *offline, "--target", folder, source]
    subprocess.run(install, check=True)
    (metadata := folder / "faulty-1.0.dist-info").mkdir()
    (metadata / "METADATA").write_text("Metadata-Version: 2.1\nName: faulty\nVersion: 1.0\n")
    (metadata / "entry_points.txt").write_text(OTHERS)
    (folder / "faulty_crashes.py").write_text("import a_missing_library\n")
    (folder / "faulty_exits.py").write_text("raise SystemExit('no licence')\n")
    return folder


@pytest.fixture
def installed(site, monkeypatch):
    monkeypatch.syspath_prepend(site)
    registry._entry_points.cache_clear()
    yield
    registry._entry_points.cache_clear()


def command(site, *arguments):
    paths = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-m", "asd_lightning", *map(str, arguments)],
        env={**os.environ, "PYTHONPATH": paths},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_installed_plugins_are_listed_beside_broken_ones(site):
    listed = json.loads(command(site, "list", "--json"))
    assert {"example_cnn", "crashes", "riemann"} <= set(listed["classifiers"])
    assert "example_noise" in listed["augmenters"]
    assert "example_hjorth" in listed["features"]
    assert "example_tones" in listed["datasets"]
    assert "example_cnn" in command(site, "list")


def test_help_shows_the_options_of_an_installed_plugin(site):
    text = " ".join(command(site, "fit", "--classifier", "example_cnn", "--help").split())
    assert "--classifier.filters" in text
    assert "Filters of the convolution." in text
    assert "--classifier.epochs" in text


@pytest.mark.parametrize(
    ("pipeline", "new_process"),
    [
        (f"--classifier example_cnn {SMALL_CNN}", True),
        ("--classifier bandpower_logistic --features example_hjorth", False),
    ],
)
@pytest.mark.usefixtures("installed")
def test_installed_plugins_work_in_fit(site, pipeline, new_process, tmp_path):
    shared = (
        "--data example_tones --data.people 12 --augmenter example_noise --synthesis.amount 2x "
        "--cv.holdout 0.5 --cv.validation 0 --executor.workers 1 --report false"
    )
    words = ["fit", *shared.split(), *pipeline.split(), "--output", str(tmp_path / "run")]
    assert command(site, *words) if new_process else main(words) == 0
    results = json.loads((tmp_path / "run/results.json").read_text())
    assert results["metrics"]["auroc"]["value"] == 1
    assert all(results["folds"][0]["synthetic"].values())


def test_the_example_classifier_is_under_30_lines():
    assert len((EXAMPLE / "asd_lightning_example/classifier.py").read_text().splitlines()) < 30


@pytest.mark.usefixtures("installed")
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("crashes", "package faulty failed to load.*a_missing_library"),
        ("exits", "package faulty failed to load.*no licence"),
        ("no_classifier", "package faulty must be a subclass of asd_lightning.Classifier"),
        ("eegnet", "both asd.lightning and faulty"),
        ("example-cnn", "Did you mean 'example_cnn'"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_explained_when_it_is_asked_for(name, message):
    with pytest.raises(InputError, match=message):
        registry.load("classifiers", name)
