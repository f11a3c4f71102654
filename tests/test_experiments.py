"""Every YAML file under experiments/ runs, shortened, through the command line.

A paper's files run with their own preprocessing, on a made-up copy of their cohort's layout.
"""

import json
from functools import cache
from pathlib import Path

import pytest
import yaml

from asd_lightning import registry
from asd_lightning.cli.main import main
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.config.sweep_file import read_sweep
from asd_lightning.config.variants import variants_of
from tests import paper_cohorts
from tests.runs import codes, flags, warned

ROOT = Path(__file__).parents[1]
FILES = sorted((ROOT / "experiments").rglob("*.y*ml"))
PAPERS = ("debcwgan", "diffusion", "image_networks", "ragnn", "wavelet_entropy")
SHORT = {
    "preprocess.max_windows": 2,
    "cv": {"folds": 2, "repeats": 1, "only": 0, "positive_subjects": None},
    "cv.calibrate": False,
    "synthesis.audit": False,
    "trainer": {"max_epochs": 1, "limit_train_batches": 1},
    "executor.workers": 1,
    "report": False,
}
SIMULATED = {
    "data": "simulated",
    "data.subjects": 10,
    "data.n_channels": 16,
    "data.seconds": 6,
    "preprocess": {"sfreq": 128, "bandpass": [1, 45], "reference": "average", "window": 2},
    "preprocess.channels": None,
}
# The largest sizes that the test runs with.
SMALL = {
    "classifier": {"hidden": 64},
    "augmenter": {"width": 8, "steps": 2, "batch_size": 4},
}
# A dense net is read whole, but a model of all its sensors would be slow.
FEW_SENSORS = {"preprocess.channels": "E24,E124,E45,E108,E52,E92,E70,E83"}


def content(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def needs(path):
    """The plugin package that a file's first line asks for."""
    first = path.read_text(encoding="utf-8").splitlines()[0]
    return first.removeprefix("# needs: plugins/") if first.startswith("# needs:") else None


def name(path):
    return str(path.relative_to(ROOT / "experiments")) + "-needs" * bool(needs(path))


@cache
def variants_in(path):
    with registry.using(plugins_of(path)):
        return variants_of(parse_flags(["--config", str(path)]).files, {})[0]


def plugins_of(path):
    return [file for file in [path.with_suffix(".py")] if file.exists()]


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    """Gives the options that choose the made-up copy of a cohort."""

    @cache
    def written(name):
        root = tmp_path_factory.mktemp(name)
        own = {"data.root": root, **getattr(paper_cohorts, name)(root)}
        return own if name == "sheffield" else own | FEW_SENSORS

    return written


def without_amount(variant):
    return repr(variant | {"synthesis": variant.get("synthesis", {}) | {"amount": None}})


def shortened(path, folder):
    """A copy of a comparison with small models. All variants are checked, but not all are kept.

    A paper keeps all that differ in more than their amount. Other files keep the first and last.
    """
    tree, variants = content(path), variants_in(path)
    given = tree.get("classifier", {})
    if "epochs" in given:  # a variant of another name loses them, unless it repeats them
        assert {v.classifier.options["epochs"] for v in variants.values()} == {given["epochs"]}
    for axis in tree.keys() & {"variants", "classifiers"}:
        names = [*tree[axis]]
        kept = {names[0], names[-1], tree.get("baseline")}
        if path.parent.name in PAPERS:
            kept = {*{without_amount(tree[axis][name]): name for name in names}.values()}
        if axis == "variants":
            tree[axis] = {name: own for name, own in tree[axis].items() if name in kept}
        else:
            tree[axis] = [name for name in names if name in kept]
    (copy := folder / path.name).write_text(yaml.safe_dump(tree, sort_keys=False))
    used = variants_in(copy).values()
    smaller = {
        f"{role}.{option}": most
        for role, limits in SMALL.items()
        for option, most in limits.items()
        if any((getattr(v, role).options.get(option) or 0) > most for v in used)
    }
    if any(v.augmenter.name != "none" for v in used):
        smaller["synthesis.amount"] = 2
    return ["compare", "--config", str(copy), *flags(smaller)]


def run(path, folder, settings):
    installed = {
        p for n in registry.names("classifiers") for p in registry.packages("classifiers", n)
    }
    if needs(path) and f"asd-lightning-{needs(path)}" not in installed:
        pytest.skip("`make test-plugins` runs it")
    short = flags(settings) + flags(SHORT, output=folder / "run")
    if needs(path) == "vision":  # so that nothing is downloaded
        short += ["--classifier.weights=random", "--classifier.frozen=false"]
    short += [f"--plugin={file}" for file in plugins_of(path)]
    # Each is checked at its own settings before those are overridden.
    if "parameters" in content(path):
        resolve(read_sweep(path).settings)
        command = ["sweep", str(path), "--sweep.trials=1"]
    elif content(path).keys() & {"variants", "classifiers", "augmenters", "splits"}:
        command = shortened(path, folder)
    else:
        resolve(parse_flags(["--config", str(path)]).files)
        command = ["fit", "--config", str(path)]
    assert main([*command, *short]) == 0
    results = json.loads((folder / "run/results.json").read_text())
    assert not {"variant_failed", "trial_failed"} & codes(results), results["warnings"]
    return results


@pytest.mark.slow
@pytest.mark.parametrize("path", [p for p in FILES if p.parent.name not in PAPERS], ids=name)
def test_an_experiment_runs(path, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    run(path, tmp_path, SIMULATED)


@pytest.mark.slow
@pytest.mark.parametrize("path", [p for p in FILES if p.parent.name in PAPERS], ids=name)
def test_a_papers_experiment_runs_on_its_cohorts_layout(path, cohort, tmp_path):
    settings = cohort(content(path)["data"]["name"])
    if path.stem == "rates_and_optimizers":  # classifiers.yaml has the same cleaning, which is slow
        settings = settings | {"preprocess.ica": None, "preprocess.bad_channels": None}
        settings["splits"] = "window"
    results = run(path, tmp_path, settings)
    assert len(results["cohort"]["subjects"]) == len(paper_cohorts.PEOPLE)
    if path.parent.name == "ragnn":
        assert "(E24 large)" in warned(results, "interpolated")
    if path.parent.name == "image_networks":
        assert all((v["window_confusion"] is not None) == v["leaky"] for v in results["variants"])


@pytest.mark.slow
def test_the_task_of_the_diffusion_paper_runs_on_both_kinds_of_motion(cohort, tmp_path):
    task = {"data.variable": "Bio_Segment,Scr_Segment", "preprocess.window": 1.2}
    table = content(ROOT / "experiments/diffusion/table.yaml")
    table["variants"] = {k: table["variants"][k] for k in ("none", "diffusion_signals_5x")}
    (path := tmp_path / "task.yaml").write_text(yaml.safe_dump(table))
    assert run(path, tmp_path, cohort("ace") | task)["cohort"]["info"]["n_times"] == 300


@pytest.mark.parametrize("file", ["table.yaml", "ablations.yaml"])
def test_the_trials_of_ace_are_not_filtered_again(file):
    for variant in variants_in(ROOT / "experiments/diffusion" / file).values():
        assert (variant.preprocess.bandpass, variant.preprocess.notch) == (None, None)


def test_the_perceptron_of_wavelet_entropies_trains_on_all_its_training_people():
    variants = variants_in(ROOT / "experiments/wavelet_entropy/entropies.yaml")
    assert {variant.cv.validation for variant in variants.values()} == {0}


def test_every_image_network_gets_the_papers_64_rows():
    for file in ("classifiers.yaml", "pretrained.yaml"):
        for own in content(ROOT / "experiments/image_networks" / file)["variants"].values():
            assert not own or own["classifier"]["rows"] == 64  # another name drops the preset's
