"""Models that no package registers: from a --plugin file, and as objects in a Python config."""

import json
import re
import sys

import numpy as np
import pytest
import torch
from mne.decoding import CSP
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from torch import nn

import asd_lightning
from asd_lightning import InputError, registry
from asd_lightning.cli.main import main
from asd_lightning.config.resolve import resolve
from asd_lightning.datasets.simulated import Simulated
from tests.runs import SMALL, codes, fit, flags, probabilities, warned

QUICK = SMALL | {"data.subjects": 12, "data.seconds": 8, "cv.calibrate": False}
TOKEN = "        self.token = nn.Parameter(self.head.bias.detach().clone())"
MINE = """
from torch import nn
from asd_lightning import Augmenter, Classifier, Features

GAIN = 1

class Spread(Features):
    def extract(self, windows):
        return {"x": windows.std(-1) * GAIN}

class Echo(Augmenter):
    levels = ("features",)
    def generate(self, x, label):
        return x

class MyNet(Classifier):
    features = Spread
    def __init__(self, info, width: int = 3, **options):
        super().__init__(info, **options)
        self.layers = nn.Sequential(nn.Linear(info.n_channels, width), nn.Linear(width, 1))
    def forward(self, x):
        return self.layers(x).squeeze()

class Plain(nn.Module):
    def __init__(self, n_channels):
        super().__init__()
        self.head = nn.Linear(n_channels, 2)
    def forward(self, x):
        return self.head(x.std(-1))

eegnet = Plain(4)
"""


@pytest.fixture
def mine(tmp_path):
    (path := tmp_path / "mine.py").write_text(MINE)
    return path


@pytest.fixture(scope="module")
def raw():
    cohort = Simulated(subjects=2, n_channels=4, seconds=8, seed=9)
    return cohort.read(cohort.scan().subjects[0].recordings[0])


@pytest.mark.slow
def test_a_plugin_file_is_fitted_in_parallel_resumed_and_needed_again(mine, raw, tmp_path, capsys):
    def command(*words):
        status = main([*map(str, words)])
        return status, "".join(capsys.readouterr())

    run, file = tmp_path / "run", tmp_path / "new_eeg.fif"
    raw.save(file, verbose="ERROR")
    options = flags(QUICK, executor__workers=2, classifier__epochs=1, classifier__width=5)
    own = ["--plugin", mine, "--classifier=MyNet", "--augmenter=Echo", "--synthesis.audit=false"]
    fitting = ["fit", *own, *options, "--output", run]
    assert command(*fitting)[0] == 0
    assert json.loads((run / "results.json").read_text())["settings"]["classifier"]["width"] == 5
    assert "finished already" in command(*fitting)[1]

    mine.write_text(f"open({str(tmp_path / 'ran')!r}, 'w').close()\n# moved down\n{MINE}")
    status, said = command("predict", run, file)
    assert (status, f"--plugin {mine}" in said) == (2, True)
    status, said = command("fit", "--config", run / "config.yaml")
    assert (status, "--plugin" in said) == (2, True)
    assert not (tmp_path / "ran").exists()
    status, said = command("predict", run, file, f"--plugin={mine}")
    assert (status, "plugin_changed" in said) == (0, False)
    assert command("sample", run, "--plugin", mine, "--n", 2)[0] == 0

    mine.write_text(MINE.replace("GAIN = 1", "GAIN = 2"))
    status, said = command(*fitting)
    assert (status, "already holds another run" in said) == (2, True)
    assert "plugin_changed" in command("predict", run, file, "--plugin", mine)[1]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("fit --classifier MyNet", "No classifier named 'MyNet'.*--plugin.*nn.Module"),
        ("fit --plugin mine.py --classifier my_net", "Did you mean 'MyNet'"),
        ("fit --plugin mine.py --classifier Spread", "'Spread' of .*mine.py must be a subclass"),
        ("fit --plugin mine.py --classifier eegnet", "an installed plugin has that name"),
        ("fit --plugin gone.py", "gone.py: it does not exist"),
        ("fit --plugin broken.py", "failed to load in line 2: ZeroDivisionError"),
        ("fit --plugin --seed 1", "--plugin needs a Python file"),
        ("fit --config runs.yaml", "A config runs no code"),
        ("fit --plugin mine --classifier MyNet --help", "--classifier.width"),
        ("fit --plugin mine.py --classifier Plain --print_config", "name: Plain"),
        ("list --plugin mine.py", "classifiers of --plugin\n  MyNet, Plain"),
    ],
)
def test_the_command_line_explains_own_plugins(words, said, mine, monkeypatch, capsys):
    monkeypatch.chdir(mine.parent)
    mine.with_name("broken.py").write_text("\n1 / 0")
    mine.with_name("runs.yaml").write_text("plugin: broken.py")
    main(words.split())
    sys.modules.pop("mine", None)
    assert re.search(said, "".join(capsys.readouterr()), re.DOTALL)


@pytest.mark.slow
def test_a_notebooks_edited_class_is_not_served_its_old_features(tmp_path):
    def run(gain, name):
        exec(MINE.replace("* GAIN", f"* {gain}"), cell := {"__name__": "__main__"})
        own = {"features": cell["Spread"], "classifier": LogisticRegression()}
        return fit(tmp_path / name, QUICK | own)

    run(1, "first")
    run(1, "first")
    run(0, "second")
    assert probabilities(tmp_path / "first") != probabilities(tmp_path / "second")
    with pytest.raises(InputError, match="already holds another run"):
        run(0, "first")


@pytest.mark.slow
def test_objects_are_compared_in_parallel_and_predict_afterwards(raw, tmp_path):
    def network():
        return nn.Sequential(nn.Flatten(), nn.LazyLinear(1))

    given = network()
    pipelines = [make_pipeline(CSP(n), LogisticRegression()) for n in (1, 4)]
    config = QUICK | {"classifiers": [given, *pipelines], "classifier.epochs": 1}
    results = asd_lightning.compare(config | {"executor.workers": 2, "output": tmp_path})
    folders = {variant.name: tmp_path / variant.folder for variant in results.finished}
    assert set(folders) == {"Sequential", "CSP_LogisticRegression", "CSP_LogisticRegression 2"}
    assert "untrusted_types" not in {code for v in results.finished for code in v.warnings}
    assert "CSP_LogisticRegression 2" in results._repr_html_()
    assert given[1].has_uninitialized_params()

    (remembered,) = asd_lightning.predict(folders["Sequential"], raw)
    with registry.using([], alone=True):
        with pytest.raises(InputError, match="plugins="):
            asd_lightning.predict(folders["Sequential"], raw)
        (supplied,) = asd_lightning.predict(folders["Sequential"], raw, plugins=[network()])
        (stored,) = asd_lightning.predict(folders["CSP_LogisticRegression"], raw)
    assert supplied == remembered
    assert "plugin_changed" not in codes(supplied) | codes(stored)


@pytest.mark.slow
def test_a_file_with_the_class_of_a_fitted_module_serves_it(mine, raw, tmp_path):
    mine.write_text(MINE.replace("nn.Linear(n_channels, 2)", "nn.Linear(n_channels, 2)\n" + TOKEN))
    exec(mine.read_text().replace("eegnet =", "net ="), cell := {"__name__": "__main__"})
    mine.write_text(mine.read_text().replace("eegnet = Plain(4)", ""))
    results = fit(tmp_path / "run", QUICK, classifier=cell["net"], classifier__epochs=1)
    assert "token of Plain kept" in warned(results, "kept_weights")
    with registry.using([], alone=True):
        (row,) = asd_lightning.predict(results, raw, plugins=mine)
    assert row == asd_lightning.predict(results, raw)[0]
    assert "plugin_changed" not in codes(row)


class Halve(TransformerMixin, BaseEstimator):
    def fit(self, x, y):
        return self

    def transform(self, x):
        return x / 2


@pytest.mark.slow
def test_fit_says_that_an_estimator_holds_untrusted_types(raw, tmp_path):
    estimator = make_pipeline(Halve(), LogisticRegression())
    results = fit(tmp_path, QUICK, classifier=estimator)
    assert "Halve" in warned(results, "untrusted_types")
    with registry.using([], alone=True):
        with pytest.raises(InputError, match=r"Halve.*--plugin"):
            asd_lightning.predict(results, raw)
        assert asd_lightning.predict(results, raw, plugins=estimator)[0].windows == 4


def test_a_modules_version_ignores_only_the_weights_that_are_reset():
    def key(seed, dropout=0.1, frozen=False):
        torch.manual_seed(seed)
        module = nn.Sequential(nn.Linear(2, 2).requires_grad_(not frozen), nn.Dropout(dropout))
        return resolve({"classifier": module}).classifier.key

    assert key(0) == key(1) != key(0, dropout=0.2)
    assert key(0, frozen=True) == key(0, frozen=True) != key(1, frozen=True)


def test_an_installed_class_is_the_installed_plugin():
    config = resolve({"classifier": {"name": registry.load("classifiers", "eegnet"), "lr": 0.1}})
    assert config.settings == resolve({"classifier": "eegnet", "classifier.lr": 0.1}).settings


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ({"classifier": CSP()}, "neither predict_proba nor decision_function"),
        ({"classifier": object()}, "'classifier' cannot be object"),
        ({"data": np.zeros(3)}, "from_mne or from_arrays"),
        ({"features": nn.ReLU()}, "subclass of asd_lightning.Features"),
        ({"data": Simulated(), "data.seconds": 3}, "a finished object"),
    ],
)
def test_an_object_that_cannot_serve_is_explained(config, message):
    with pytest.raises(InputError, match=message):
        resolve(config)


@pytest.mark.slow
def test_an_ensemble_with_an_own_member_scores_another_cohort_as_it_scores_a_recording(tmp_path):
    members = {"mine": {"classifier": LogisticRegression()}, "ours": "bandpower_logistic"}
    ensemble = {"name": "ensemble", "members": members, "weights": "equal"}
    run = fit(tmp_path / "run", QUICK, classifier=ensemble, cv__only=0)
    other = Simulated(subjects=4, n_channels=4, seconds=8, seed=5)
    tested = asd_lightning.evaluate(run, data=other, output=tmp_path / "test", report=False)
    first = other.scan().subjects[0]
    (alone,) = asd_lightning.predict(run, other.read(first.recordings[0]))
    scores = {person.subject: person.probability for person in tested.predictions}
    assert scores[first.id] == pytest.approx(alone.probability, abs=1e-5)
