"""A stored hash tells of the user's code, and outlasts changes to ours."""

import json
import shutil
import sys
from dataclasses import dataclass, field

import pytest
import torch
from torch import nn

import asd_lightning
from asd_lightning import Classifier, DataInfo, Standardize
from asd_lightning.cache.identities import identity
from tests.runs import codes
from tests.test_stored_544ff7c import OWN, RECORDING, STORED, same_python

CELL = """
from torch import nn
from asd_lightning import Classifier, DataInfo, Standardize

class Net(nn.Module):
    def __init__(self, info):
        super().__init__()
        self.info, self.scale = info, Standardize((2, 1))

class Mine(Classifier):
    def forward(self, x):
        return x + 1

net = Net(DataInfo(("Cz", "Pz"), (None, None), 128.0, 256, (1.0, 45.0)))
"""


def made(name, text=CELL):
    exec(text, cell := {"__name__": "__main__"})
    return cell[name]


@pytest.mark.parametrize("name", ["Mine", "net"])
def test_moving_our_classes_changes_no_identity(name, monkeypatch):
    before = identity(made(name))
    for cls in Classifier, DataInfo, Standardize:
        monkeypatch.setattr(cls, "__module__", "asd_lightning")
    assert identity(made(name)) == before


def test_new_state_in_our_objects_changes_no_identity():
    net = made("net")
    net.scale.added_later = nn.Identity(), 3
    assert identity(net) == identity(made("net"))

    def settings(**later):
        body = {"__module__": "asd_lightning.samples", "__annotations__": {"rate": int}}
        body["__annotations__"] |= dict.fromkeys(later, object)
        return dataclass(type("Settings", (), body | later))(128)

    assert identity(settings()) == identity(settings(unit="uV", tags=field(default_factory=list)))


@pytest.mark.parametrize("scheme", [1, 2])
@pytest.mark.parametrize("edit", [("128.0", "256.0"), ("(2, 1)", "(1,)"), ("self.scale", "self.s")])
def test_other_settings_of_our_objects_are_surely_another_model(edit, scheme):
    edited = identity(made("net", CELL.replace(*edit)), scheme)
    assert edited.is_sure
    assert edited != identity(made("net"), scheme)


@same_python
@pytest.mark.skipif(not torch.__version__.startswith("2.13."), reason="holds a module's attributes")
@pytest.mark.parametrize(("scheme", "expected"), [(1, "03709740d6f3"), (2, "839ebdec5a30")])
def test_a_hash_that_run_folders_hold_stays_as_it_is(scheme, expected):
    """The first is what commit 544ff7c gives, whose DataInfo has no target."""
    assert identity(made("net"), scheme).digest == expected


def test_an_old_hash_of_our_changed_objects_proves_no_edit():
    assert not identity(made("net", CELL + "net.inner = Mine(net.info)"), 1).is_sure


@pytest.mark.slow
def test_an_old_record_of_a_package_is_said_to_be_unchecked(monkeypatch):
    monkeypatch.syspath_prepend(STORED)
    (row,) = asd_lightning.predict(STORED / "package", RECORDING, plugins="lab_models.networks")
    del sys.modules["lab_models"], sys.modules["lab_models.networks"]
    assert codes(row) & {"plugin_changed", "plugin_unchecked"} == {"plugin_unchecked"}


@pytest.mark.slow
@same_python
@pytest.mark.parametrize("name", ["classifier", "module", "instance", "ensemble"])
def test_an_old_record_of_a_single_file_is_still_checked(name):
    (row,) = asd_lightning.predict(STORED / name, RECORDING, plugins=OWN)
    assert not codes(row) & {"plugin_changed", "plugin_unchecked"}


@pytest.mark.slow
def test_the_bytecode_of_another_python_is_not_called_changed(tmp_path):
    run = shutil.copytree(STORED / "module", tmp_path / "run")
    results, plugins = (json.loads((run / f"{n}.json").read_text()) for n in ("results", "plugins"))
    results["versions"]["python"] = "3.10.4"
    plugins["classifier"]["version"] = "0123456789ab+0123456789ab"
    (run / "results.json").write_text(json.dumps(results))
    (run / "plugins.json").write_text(json.dumps(plugins))
    (row,) = asd_lightning.predict(run, RECORDING, plugins=OWN)
    assert codes(row) & {"plugin_changed", "plugin_unchecked"} == {"plugin_unchecked"}
