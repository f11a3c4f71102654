"""Every YAML file under experiments/ runs, shortened, through the command line."""

import json
from pathlib import Path

import pytest
import yaml

from asd_lightning import registry
from asd_lightning.cli.main import main
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.config.sweep_file import read_sweep
from asd_lightning.config.variants import variants_of
from tests.runs import codes, flags

ROOT = Path(__file__).parents[1]
FILES = sorted((ROOT / "experiments").rglob("*.y*ml"))
SHORT = {
    "data": "simulated",
    "data.subjects": 12,
    "data.n_channels": 16,
    "data.seconds": 20,
    "preprocess": {"sfreq": 128, "bandpass": [1, 45], "max_windows": 2, "reference": "average"},
    "preprocess.window": 2,
    "preprocess.channels": None,
    "preprocess.ica": None,
    "preprocess.bad_channels": None,
    "cv": {"folds": 2, "repeats": 1, "only": 0, "positive_subjects": None},
    "synthesis.audit": False,
    "trainer": {"max_epochs": 1, "limit_train_batches": 1},
    "executor.workers": 1,
    "report": False,
}


def needs(path):
    """The plugin package that a file's first line asks for."""
    first = path.read_text(encoding="utf-8").splitlines()[0]
    return first.removeprefix("# needs: plugins/") if first.startswith("# needs:") else None


def name(path):
    return str(path.relative_to(ROOT / "experiments")) + "-needs" * bool(needs(path))


@pytest.mark.slow
@pytest.mark.parametrize("path", FILES, ids=name)
def test_an_experiment_runs(path, tmp_path, monkeypatch):
    installed = {
        p for n in registry.names("classifiers") for p in registry.packages("classifiers", n)
    }
    if needs(path) and f"asd-lightning-{needs(path)}" not in installed:
        pytest.skip("`make test-plugins` runs it")
    monkeypatch.chdir(ROOT)
    keys = set(yaml.safe_load(path.read_text(encoding="utf-8")))
    short = flags(SHORT, output=tmp_path)
    if needs(path) == "vision":  # so that nothing is downloaded
        short += ["--classifier.weights=random", "--classifier.frozen=false"]
    plugins = [file for file in [path.with_suffix(".py")] if file.exists()]
    short += [f"--plugin={file}" for file in plugins]
    # Each is checked at its own settings before those are overridden.
    if "parameters" in keys:
        resolve(read_sweep(path).settings)
        command = ["sweep", str(path), "--sweep.trials=1"]
    elif keys & {"variants", "classifiers", "augmenters", "splits"}:
        with registry.using(plugins):
            variants, _ = variants_of(parse_flags(["--config", str(path)]).files, {})
        given = parse_flags(["--config", str(path)]).files.get("classifier", {})
        if "epochs" in given:  # a variant of another name loses them, unless it repeats them
            assert {v.classifier.options["epochs"] for v in variants.values()} == {
                int(given["epochs"])
            }
        if any(v.classifier.options.get("hidden") in range(1000, 10**5) for v in variants.values()):
            short.append("--classifier.hidden=32")
        if any(v.augmenter.options.get("steps", 0) > 16 for v in variants.values()):
            short += ["--augmenter.width=8", "--augmenter.steps=2"]
        command = ["compare", "--config", str(path)]
        short += ["--synthesis.amount=2"] * any(
            v.augmenter.name != "none" for v in variants.values()
        )
    else:
        resolve(parse_flags(["--config", str(path)]).files)
        command = ["fit", "--config", str(path)]
    assert main([*command, *short]) == 0
    results = json.loads((tmp_path / "results.json").read_text())
    assert not {"variant_failed", "trial_failed"} & codes(results), results["warnings"]
