"""The defaults that let a network learn from few people, and what keeps the earlier ones."""

from pathlib import Path

import pytest
import yaml

from asd_lightning import Classifier
from asd_lightning.classifiers.eegnet import EEGNet
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from asd_lightning.config.variants import variants_of
from asd_lightning.errors import InputError
from asd_lightning.results.files import read_results

ROOT = Path(__file__).parents[2]
STORED = ROOT / "tests/stored_runs"
PLAIN = (0, False, "cohort")


def protocol(config):
    options = config.classifier.options
    return options["min_steps"], options["balance_batches"], options["input_scale"]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, (800, True, "robust")),
        ({"cv.validation": 0.2}, (800, True, "robust")),
        ({"classifier.epochs": 2}, (0, True, "robust")),
        ({"trainer.max_epochs": 2}, (0, True, "robust")),
        ({"classifier.epochs": 2, "classifier.min_steps": 9}, (9, True, "robust")),
        ({"classifier.class_weights": "true"}, (800, False, "robust")),
        ({"fair_start": "false"}, PLAIN),
    ],
)
def test_a_default_gives_way_to_what_the_user_has_decided(given, expected):
    config = resolve({"classifier": "eegnet", **given})
    assert protocol(config) == expected
    assert resolve(config.tree()).settings == config.settings


@pytest.mark.parametrize(
    ("first", "later", "expected"),
    [
        ({}, {"classifier.epochs": 2}, (0, True, "robust")),
        ({}, {"trainer.max_epochs": 2}, (0, True, "robust")),
        ({}, {"classifier.epochs": 2, "classifier.min_steps": 800}, (800, True, "robust")),
        ({"classifier.min_steps": 9}, {"classifier.epochs": 2}, (9, True, "robust")),
        ({}, {"classifier.class_weights": "true"}, (800, False, "robust")),
        ({}, {"classifier.class_weights": "false"}, (800, True, "robust")),
        ({"fair_start": False}, {"classifier.class_weights": "false"}, PLAIN),
    ],
)
def test_a_default_in_a_stored_config_gives_way_too(tmp_path, first, later, expected):
    stored = resolve({"classifier": "eegnet", **first}).tree()
    (file := tmp_path / "config.yaml").write_text(yaml.safe_dump(stored))
    for tree in (stored | later, merge(load(file), load(later))):
        assert protocol(config := resolve(tree)) == expected
        assert resolve(config.tree()).settings == config.settings


def test_it_does_so_only_for_the_member_that_is_meant():
    stored = resolve({"classifier": {"name": "ensemble", "members": "eegnet,eegnet"}}).tree()
    members = resolve(stored | {"classifier.members.eegnet.classifier.epochs": 2}).members
    assert [protocol(member)[0] for member in members.values()] == [0, 800]


def test_the_classes_are_not_made_equal_twice():
    both = {"name": "eegnet", "class_weights": True, "balance_batches": True}
    with pytest.raises(InputError, match="Set one to false"):
        resolve({"classifier": both})


def test_a_subclass_of_a_network_keeps_its_own_learning_rate():
    class Slow(EEGNet):
        def __init__(self, info, lr: float = 1e-5, **options):
            super().__init__(info, lr=lr, **options)

    assert resolve({"classifier": Slow}).classifier.options["lr"] == 1e-5
    assert resolve({"classifier": "eegnet"}).classifier.options["lr"] == 0.003


def test_a_papers_preset_keeps_its_training_as_a_member():
    ensemble = {"name": "ensemble", "members": "wavelet_entropy,entropy_mlp"}
    shared = load("wavelet_entropy")["preprocess"]
    members = resolve({"classifier": ensemble, "preprocess": shared}).members
    assert [*map(protocol, members.values())] == [PLAIN, (500, True, "robust")]


def test_one_new_flag_beside_an_earlier_config_brings_no_others():
    stored = yaml.safe_load((STORED / "format1-network/config.yaml").read_text())
    assert protocol(resolve(stored | {"synthesis.input_scale": "robust"})) == PLAIN


def test_a_plugins_own_option_of_the_same_name_keeps_its_default():
    class Mine(Classifier):
        def __init__(self, info, input_scale: float = 2.0, **options):
            super().__init__(info, **options)

    assert protocol(resolve({"classifier": Mine})) == (500, True, 2.0)


@pytest.mark.parametrize("run", ["format1-network", "format1-debcwgan"])
def test_a_stored_config_keeps_the_training_of_its_release(run):
    config = resolve(yaml.safe_load((STORED / run / "config.yaml").read_text()))
    networks = [part for part in config.parts.values() if "epochs" in part.classifier.options]
    assert {protocol(part) for part in networks} == {PLAIN}
    assert config.synthesis == read_results(STORED / run).settings.synthesis
    assert config.synthesis.input_scale == "cohort"


def test_a_stored_config_of_the_second_release_does_so_for_each_member():
    stored = yaml.safe_load((STORED / "544ff7c/recommended/config.yaml").read_text())
    del stored["features"]
    stored["classifier"] = {"name": "ensemble", "members": "eegnet,shallow_convnet"}
    assert {protocol(member) for member in resolve(stored).members.values()} == {PLAIN}


@pytest.mark.parametrize("paper", ["debcwgan/sheffield", "ragnn/baselines", "diffusion/table"])
def test_a_papers_experiment_keeps_its_training(paper):
    variants, _ = variants_of(load(ROOT / f"experiments/{paper}.yaml"), {})
    networks = [each for each in variants.values() if "epochs" in each.classifier.options]
    assert {protocol(each) for each in networks} == {PLAIN}
    assert {(each.synthesis.equal_steps, each.synthesis.input_scale) for each in networks} == {
        (False, "cohort")
    }


@pytest.mark.parametrize(("given", "equal"), [({}, True), ({"equal_steps": False}, False)])
def test_a_comparison_gives_its_variants_equal_steps(given, equal):
    base = {"classifier": {"name": "eegnet"}, "augmenters": "none,oversample", "synthesis": given}
    assert {each.synthesis.equal_steps for each in variants_of(base, {})[0].values()} == {equal}
