"""The defaults that a score changes."""

import pytest

import asd_lightning
from asd_lightning.cli.main import main
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from tests.runs import SMALL, flags

SCORED = {"data.score": "ados", "classifier": "ridge"}


@pytest.mark.parametrize(
    ("more", "amount", "is_said"),
    [
        ({"augmenter": "transforms"}, "2x", True),
        ({"augmenter": "transforms", "synthesis.amount": "balance"}, "balance", False),
        ({"augmenter": "transforms", "data.score": None}, "balance", False),
        ({}, "balance", False),
    ],
)
def test_an_augmenter_doubles_the_samples_of_a_score_unless_told_otherwise(more, amount, is_said):
    config = resolve(SCORED | more)
    assert config.synthesis.amount == amount
    assert any("--synthesis.amount is 2x" in note for note in config.notes) == is_said


def test_the_preset_linear_keeps_its_features_for_a_score_also_in_an_ensemble():
    score = {"data": {"score": "ados"}}
    alone = resolve(merge(load("linear"), score))
    members = {"name": "ensemble", "members": ["recommended", "linear"]}
    ensemble = resolve(score | {"classifier": members})
    for config in (alone, ensemble.members["linear"]):
        assert config.classifier.name == "ridge"
        assert config.features == resolve(load("linear")).features
        assert "predicted with --classifier ridge" in config.notes[0]


@pytest.mark.slow
def test_compare_says_what_a_score_changes_in_any_variant(tmp_path, capsys):
    settings = SMALL | {"data.score": "ados", "synthesis.audit": False, "output": tmp_path}
    grid = flags(settings, classifiers="logcov_logistic", augmenters="none,oversample")
    assert main(["compare", *grid]) == 0
    said = " ".join("".join(capsys.readouterr()).split())
    assert said.count("predicted with --classifier ridge") == 1
    assert "--synthesis.amount is 2x" in said
    fold = asd_lightning.load(next(tmp_path.glob("variants/oversample*")))["folds"][0]
    assert fold["synthetic"] == fold["real"] == {"all": 10}
