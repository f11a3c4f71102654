"""The command line runs the classes that Python runs, and loads no library that it does not use."""

import json
import subprocess
import sys

import pytest

from tests.runs import LINEAR, fit, flags, probabilities

pytestmark = pytest.mark.slow

NETWORK = LINEAR | {"classifier": "eegnet", "classifier.epochs": 1, "cv.only": 0}
SCRIPT = """
import json, sys
from asd_lightning.cli.main import main
assert main() == 0
from asd_lightning import Classifier, Dataset
bases = [base.__name__ for base in Classifier.__mro__ + Dataset.__mro__]
print(json.dumps([bases, list(sys.modules)]))
"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("commands")


@pytest.fixture(scope="module")
def loaded(home):
    """The base classes and the modules of a process that has run ``fit`` as a command."""
    words = ["fit", *flags(NETWORK, output=home / "command", cache=home / "cache")]
    done = subprocess.run([sys.executable, "-c", SCRIPT, *words], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    return json.loads(done.stdout.splitlines()[-1])


def test_a_command_builds_on_lightning_and_leaves_unused_libraries_alone(loaded):
    bases, modules = loaded
    assert bases.count("LightningModule") == bases.count("LightningDataModule") == 1
    assert not {"torch_geometric", "wandb"} & {*modules}


def test_the_command_line_and_python_give_one_result_from_one_cache(home, loaded):
    fit(home / "python", NETWORK, cache=home / "cache")
    assert probabilities(home / "python") == probabilities(home / "command")
    assert len(list((home / "cache" / "signals").glob("*/signal.npy"))) == 20
