"""The examples of docs/own-code.md and docs/sweeps.md, and the notebook beside them."""

import ast
import json
import re
import shlex
import sys
import tomllib
from contextlib import chdir
from csv import DictReader
from importlib import import_module
from pathlib import Path
from pkgutil import resolve_name

import mne
import numpy as np
import pytest
import torch
import yaml
from torch import nn

import asd_lightning
from asd_lightning import testing
from asd_lightning.cli.main import main
from asd_lightning.config.trainer import RESERVED
from tests.runs import LINEAR

DOCS = Path(__file__).parents[1] / "docs"


def blocks(heading, language="python", page="own-code"):
    """The code between a heading and the next one."""
    text = (DOCS / f"{page}.md").read_text("utf-8").split(f"# {heading}\n")[1]
    return re.findall(rf"```{language}\n(.*?)```", text.split("\n##")[0], re.S)


def saved(heading, folder):
    """A section's example as a file for --plugin."""
    (path := folder / f"{heading.replace(' ', '_')}.py").write_text(blocks(heading)[0], "utf-8")
    return str(path)


@pytest.fixture
def imported(tmp_path, monkeypatch):
    """Makes the module my_eeg from some examples."""

    def module_of(*examples):
        (tmp_path / "my_eeg.py").write_text("\n".join(examples), "utf-8")
        return import_module("my_eeg")

    monkeypatch.syspath_prepend(tmp_path)
    yield module_of
    sys.modules.pop("my_eeg", None)


def run(code, space):
    """Run a cell as a notebook does, and give the value of its last line."""
    *body, last = ast.parse(code).body
    exec(compile(ast.Module(body, []), "<cell>", "exec"), space)
    return eval(compile(ast.Expression(last.value), "<cell>", "eval"), space)


@pytest.fixture(scope="module")
def notebook(tmp_path_factory):
    """Its variables, and what each cell shows."""
    cells = json.loads((DOCS / "notebook.ipynb").read_text(encoding="utf-8"))["cells"]
    space = {"__name__": "__main__"}
    with chdir(tmp_path_factory.mktemp("notebook")):
        values = [run("".join(c["source"]), space) for c in cells if c["cell_type"] == "code"]
    return space, values


@pytest.mark.slow
def test_the_example_of_a_plain_trainer_tests_a_loaded_network(tmp_path):
    with chdir(tmp_path):
        exec(blocks("Plain Lightning")[0], given := {})
    assert given["model"].hparams.lr == 0.003
    assert sum(map(len, given["probabilities"])) == len(given["data"].test_dataloader().samples)


@pytest.mark.slow
def test_the_notebook_learns_its_effect_and_the_script_reaches_a_report(notebook, tmp_path):
    space, (_, fitted, compared, (weak, strong)) = notebook
    assert all("<table><tr><th>" in value._repr_html_() for value in notebook[1])
    assert fitted.metrics.auroc.value == 1
    assert [variant.metrics.auroc.value for variant in compared.finished] == [1, 1]
    assert weak.probability > strong.probability

    (script,) = blocks("Data in memory")
    assert len(script.splitlines()) <= 10
    given = {"__name__": "__main__", "raws": space["raws"], "labels": space["labels"]}
    with chdir(tmp_path):
        exec(script, given)
    assert "Sequential" in Path(given["results"].output, "report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_function_for_a_backbone_is_a_classifier(tmp_path):
    backbone = nn.Sequential(nn.AdaptiveAvgPool2d(8), nn.Flatten())
    exec(blocks("A module")[0], given := {"nn": nn, "backbone": backbone})
    assert given["tuned"](testing.make_info())(torch.ones(3, 19, 128)).shape == (3, 2)
    own = {"classifier": given["tuned"], "classifier.epochs": 1, "cv.only": 0}
    assert len(asd_lightning.fit(LINEAR | own | {"output": tmp_path / "run"}).folds) == 1


def test_the_example_of_an_option_sizes_its_network():
    exec(blocks("Options of your own")[0], given := {})
    network = given["Wide"](testing.make_info(), width=5)
    assert network.conv.out_channels == 5
    assert network(torch.ones(3, 19, 128)).shape == (3, 2)


def test_the_generator_is_the_one_in_the_example_package():
    example = DOCS.parent / "plugins/example/asd_lightning_example/generator.py"
    assert blocks("A generator") == [example.read_text("utf-8")]


@pytest.mark.slow
def test_the_package_registers_a_generator_that_passes_its_check(imported):
    module = imported(*blocks("A generator"), *blocks("Check and debug it"))
    points = tomllib.loads(blocks("A plugin package", "toml")[0])["project"]["entry-points"]
    flow = resolve_name(points["asd_lightning.augmenters"]["flow"])
    assert issubclass(flow, asd_lightning.LearnedAugmenter)
    module.test_flow()


@pytest.mark.slow
def test_the_dataset_passes_its_check(tmp_path, imported):
    for group in ("control", "autistic"):
        (tmp_path / group).mkdir()
        volts = np.random.default_rng(0).normal(0, 1e-5, (2, 1280))
        raw = mne.io.RawArray(volts, mne.create_info(["C3", "C4"], 128, "eeg"), verbose="ERROR")
        raw.save(tmp_path / group / "a_eeg.fif", verbose="ERROR")
    testing.check_dataset(imported(*blocks("A dataset")).Clinic, root=tmp_path)


@pytest.mark.slow
def test_the_estimator_learns_from_the_measure(tmp_path):
    flags = ["--plugin", saved("An estimator", tmp_path), "--plugin", saved("A measure", tmp_path)]
    flags += shlex.split(
        "--classifier my_svm --features Amplitude --data.subjects 16 --data.seconds 12 "
        "--cv.folds 2 --cv.calibrate false --executor.workers 1 --report false"
    )
    assert main(["fit", *flags, "--output", str(tmp_path / "run")]) == 0
    assert len(asd_lightning.load(tmp_path / "run").predictions) == 16


@pytest.mark.slow
def test_the_measure_is_a_biomarker(tmp_path):
    flags = ["--plugin", saved("A measure", tmp_path), "--features", "Amplitude"]
    flags += shlex.split("--data.subjects 16 --data.seconds 12 --executor.workers 1 --report false")
    assert main(["biomarkers", *flags, "--output", str(tmp_path / "run")]) == 0
    assert "amplitude_occipital" in (tmp_path / "run/effects.csv").read_text("utf-8")


@pytest.mark.slow
def test_the_generator_goes_through_its_sweep_into_a_papers_table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study, search = map(yaml.safe_load, blocks("Weights and Biases", "yaml", "sweeps"))
    # The page's own files and commands, on a smaller cohort and with less training.
    study["data"] = {"subjects": 20, "seconds": 4, "n_channels": 4, "positive_share": 0.5}
    study["cv"] |= {"positive_subjects": 4, "folds": 2}
    study["synthesis"]["audit"] = False
    study |= {"classifier.epochs": 1, "executor.workers": 1, "report": False}
    study |= {"augmenter.epochs": 1, "augmenter.max_batches": 1}
    Path("my_eeg.py").write_text(blocks("A generator")[0], "utf-8")
    Path("study.yaml").write_text(yaml.safe_dump(study), "utf-8")
    Path("flow.yaml").write_text(yaml.safe_dump(search | {"run_cap": 2}), "utf-8")
    (loop,) = blocks("A table for a paper", "bash", "sweeps")
    for command in re.findall("asd-lightning (.*)", loop.replace("\\\n", "").replace("$seed", "0")):
        assert main(shlex.split(command)) == 0, command
    assert "Flow" in Path("table/summary.tex").read_text("utf-8")
    tested = [*DictReader(Path("table/differences.csv").read_text("utf-8").splitlines())]
    assert len(tested) == 3  # the sweep and both built-in methods, each against the baseline


def test_the_refused_trainer_options_are_named():
    text = (DOCS / "sweeps.md").read_text("utf-8")
    assert not [name for name in RESERVED if f"`--trainer.{name}`" not in text]
