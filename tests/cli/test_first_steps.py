"""The slips of somebody's first hour, and what they are told."""

from pathlib import Path

import pytest

from asd_lightning import InputError, read_recording, registry
from asd_lightning.cli.main import main
from asd_lightning.cli.unused import unused_plugin
from tests.runs import LINEAR, SMALL, flags

MODELS = """
from sklearn.linear_model import LogisticRegression
from torch import nn

plain = LogisticRegression()


class MyNet(nn.Sequential):
    def __init__(self, n_channels, width=3, reach=1):
        super().__init__(nn.Conv1d(n_channels, 1, width, reach), nn.AdaptiveAvgPool1d(1))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("first_model.py").write_text(MODELS)
    Path("widths.yaml").write_text("method: grid\nparameters: {classifier.width: {values: [1, 2]}}")
    Path("sweep.yaml").write_text("method: grid\nparameters: {classifier.c: {values: [1, 2]}}")


@pytest.mark.slow
@pytest.mark.parametrize("command", [["fit"], ["sweep", "sweep.yaml"]])
def test_a_plugin_that_no_option_chooses_is_pointed_out(command, capsys):
    assert main([*command, "--plugin=first_model.py", *flags(LINEAR)]) == 0
    said = capsys.readouterr().out
    assert said.startswith("Warning (unused_plugin): --plugin defines plain and MyNet, but")
    assert "Read the warnings above: unused_plugin" in said


def test_a_plugin_may_be_chosen_by_an_option_an_ensemble_or_a_sweep():
    Path("models.yaml").write_text("parameters: {classifier: {values: [eegnet, MyNet]}}")
    with registry.using(["first_model.py"]):
        assert not unused_plugin({"classifier": {"name": "plain"}})
        assert not unused_plugin({"classifier": {"members": "riemann,MyNet"}})
        assert not unused_plugin({}, Path("models.yaml"))
        assert unused_plugin({"output": "runs/MyNet"})


@pytest.mark.parametrize(
    ("words", "cure"),
    [
        ("--data.root data/mine", "--data folders --data.root data/mine"),
        ("--data data/mine", "--data folders --data.root data/mine"),
        ("--data bids --data.root .", "--data table for a table that lists the files"),
        ("--plugin first_model.py --classifier Mynet", "Did you mean 'MyNet'?\n"),
    ],
)
def test_a_slip_is_answered_with_what_to_write(words, cure, capsys):
    assert main(["fit", *words.split()]) == 2
    assert cure in capsys.readouterr().err


@pytest.mark.parametrize("words", ["sweep widths.yaml", "fit --classifier.reach 2"])
def test_an_argument_of_a_plain_module_is_refused_with_the_way_to_make_it_an_option(words, capsys):
    assert main([*words.split(), "--plugin=first_model.py", "--classifier=MyNet"]) == 2
    said = capsys.readouterr().err
    assert "is an argument of MyNet" in said
    assert "subclass asd_lightning.Classifier" in said


@pytest.mark.parametrize("command", ["fit", "biomarkers"])
def test_the_help_says_how_to_name_three_groups_before_a_dataset_is_chosen(command, capsys):
    assert main([command, "--help"]) == 0
    assert "--data.classes" in capsys.readouterr().out


@pytest.mark.slow
def test_a_network_that_gets_a_presets_features_is_told_how_to_get_signals(capsys):
    words = ["fit", "--config=recommended", "--plugin=first_model.py", "--classifier=MyNet"]
    assert main([*words, *flags(SMALL)]) == 2
    said = capsys.readouterr().err
    assert ("--features raw" in said, "lambda" in said) == (True, False)
    assert main([*words, "--features=raw", "--classifier.epochs=1", *flags(SMALL)]) == 0


def test_a_folder_in_place_of_a_recording_is_called_a_folder(tmp_path):
    with pytest.raises(InputError, match="this is a folder"):
        read_recording(tmp_path)


def test_the_sweep_file_in_the_help_is_valid(capsys):
    from asd_lightning.config.sweep_file import read_sweep

    assert main(["sweep", "--help"]) == 0
    Path("shown.yaml").write_text(capsys.readouterr().out.split("\n\n")[2])
    assert "classifier.lr" in read_sweep(Path("shown.yaml")).parameters
