"""The command line loads only what its work needs, and gives what the Python API gives."""

import json
import subprocess
import sys

import pytest

from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load
from tests.runs import LINEAR, fit, flags, probabilities, write_cohort

TRAINING = {"lightning", "torchmetrics", "torch._dynamo", "torch_geometric", "wandb"}
HEAVY = TRAINING | {"torch", "sklearn", "skops", "matplotlib", "pandas"}
NETWORK = LINEAR | {"classifier": "eegnet", "classifier.epochs": 1, "augmenter": "dcgan"}
NETWORK |= {"augmenter.epochs": 1, "augmenter.max_batches": 2}
NETWORK |= {"synthesis.audit": False, "cv.only": 0}
# One interpreter runs the commands in turn, so what one of them loads stays loaded.
SCRIPT = """
import json, sys
from asd_lightning.cli.main import main
loaded = []
for sys.argv[1:] in json.loads(sys.argv[1]):
    assert main() == 0
    loaded.append(list(sys.modules))
from lightning import LightningDataModule, LightningModule
from asd_lightning import Augmenter, Classifier, Dataset
assert issubclass(Dataset, LightningDataModule)
assert issubclass(Augmenter, LightningModule) and issubclass(Classifier, LightningModule)
print(json.dumps(loaded))
"""


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    """The folder of the runs, what was printed, and the heavy modules after each command."""
    home = tmp_path_factory.mktemp("commands")
    write_cohort(home / "cohort", 2)
    recording = str(home / "cohort" / "patient-0_eeg.fif")
    fit(home / "stored", NETWORK, data__n_channels=16, data__seconds=4)
    fit(home / "python network", NETWORK, cache=home / "other cache")
    fit(home / "python linear", LINEAR, cache=home / "cache")
    data = {key: value for key, value in LINEAR.items() if key != "classifier"}
    linear = LINEAR | {"cache": home / "cache"}
    commands = {
        "inspect": ["inspect", *flags(data, output=home / "seen")],
        "predict": ["predict", str(home / "stored"), recording],
        "linear": ["fit", *flags(linear, output=home / "linear")],
        "penalised": ["fit", *flags(linear, output=home / "penalised", classifier__c=0.001)],
        "network": ["fit", *flags(NETWORK, output=home / "network", cache=home / "cache")],
    }
    words = [sys.executable, "-c", SCRIPT, json.dumps([*commands.values()])]
    done = subprocess.run(words, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    *printed, loaded = done.stdout.splitlines()
    heavy = [HEAVY.intersection(modules) for modules in json.loads(loaded)]
    return home, printed, dict(zip(commands, heavy, strict=True))


def test_each_command_loads_only_the_heavy_libraries_that_it_uses(session):
    loaded = session[2]
    assert loaded["inspect"] == set()
    assert loaded["predict"] == {"torch"}
    assert not loaded["penalised"] & (TRAINING | {"matplotlib"})
    assert not loaded["network"] & {"torch_geometric", "wandb"}


@pytest.mark.parametrize("pipeline", ["linear", "network"])
def test_loading_lightning_late_changes_no_result(session, pipeline):
    home = session[0]
    assert probabilities(home / pipeline) == probabilities(home / f"python {pipeline}")


def test_the_command_line_and_python_share_their_cached_signals(session):
    assert len(list((session[0] / "cache" / "signals").glob("*/signal.npy"))) == 20


def test_a_subclass_from_outside_is_lightnings_even_on_the_command_line():
    script = (
        "from asd_lightning import bases; bases.postpone()\n"
        "from asd_lightning import Dataset\n"
        "class Mine(Dataset): pass\n"
        "assert Mine().save_hyperparameters and not bases.is_postponed()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("given", [{}, {"cv.validation": 0.3, "preprocess.sfreq": 100}], ids=str)
def test_inspect_prepares_and_splits_as_the_default_pipeline_does(given):
    whole, alone = resolve(load(given)), resolve(load(given), data_only=True)
    assert (alone.data, alone.preprocess) == (whole.data, whole.preprocess)
    assert (alone.features.name, alone.cv.validation) == (whole.features.name, whole.cv.validation)
