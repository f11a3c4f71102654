"""The key and the journey of code that has no file, as a notebook's has none."""

import os
import pickle
import subprocess
import sys
import threading

import pytest

from asd_lightning import InputError
from asd_lightning.cache.sources import code_digest, object_digest
from asd_lightning.registry.parcels import Parcel

CELL = """
import functools
import numpy as np
WEIGHTS = np.array([1, 2])
BANDS = {"names": {"alpha", "beta", "theta"}}
UNUSED = 1

@functools.cache
def helper(x, power=2):
    return [each ** power for each in x]

def scaled(factor):
    return lambda x: x * factor

class Base:
    width = 8

class Model(Base):
    '''A model.'''
    step = staticmethod(scaled(3))

    @property
    def bands(self):
        return BANDS

    def run(self, x):
        return helper(x) @ WEIGHTS + 1
"""


def model(text=CELL):
    exec(text, cell := {"__name__": "__main__"})
    return cell["Model"]


@pytest.mark.parametrize(
    "edit",
    [
        ("+ 1", "- 1"),
        ("[1, 2]", "[1, 3]"),
        ("theta", "delta"),
        ("power=2", "power=3"),
        ("each **", "each *"),
        ("scaled(3)", "scaled(4)"),
        ("width = 8", "width = 9"),
    ],
)
def test_an_edit_of_anything_that_a_class_uses_changes_its_key(edit):
    edited = model(CELL.replace(*edit))
    assert object_digest(edited) != object_digest(model())
    assert code_digest(edited) != code_digest(model())


@pytest.mark.parametrize(
    "edit", [("UNUSED = 1", "UNUSED = 2"), ("A model.", "Words."), ("class M", "# Why\n\nclass M")]
)
def test_comments_and_unused_names_leave_the_key(edit):
    assert object_digest(model(CELL.replace(*edit))) == object_digest(model())


@pytest.mark.parametrize(
    "cell",
    [
        "def Model(x): return x * Model.gain\nModel.gain = 1",
        "import torch\nclass Reverse(torch.autograd.Function):\n"
        "    backward = staticmethod(lambda context, gradient: -1 * gradient)\n"
        "reverse = Reverse.apply\ndef Model(x): return reverse(x)",
    ],
)
def test_a_cell_keeps_its_key_when_it_runs_again_and_loses_it_with_an_edit(cell):
    first, again, edited = (object_digest(model(c)) for c in (cell, cell, cell.replace("1", "2")))
    assert first == again != edited


@pytest.mark.slow
def test_a_class_of_a_loose_file_reaches_another_process_with_its_key(tmp_path, monkeypatch):
    (tmp_path / "loose_model.py").write_text(CELL.replace("@functools.cache\n", ""))
    monkeypatch.syspath_prepend(tmp_path)
    cls = __import__("loose_model").Model
    key, packed = object_digest(cls), pickle.dumps(Parcel(cls))
    (tmp_path / "loose_model.py").write_text("raise SystemExit('edited since')")
    code = (
        "import pickle, sys; from asd_lightning.cache.sources import object_digest\n"
        "cls = pickle.load(sys.stdin.buffer).content\n"
        "print(cls().run((1, 2)), object_digest(cls))"
    )
    other = os.environ | {"PYTHONHASHSEED": "1"}
    said = subprocess.check_output([sys.executable, "-c", code], input=packed, env=other)
    assert said.decode().split() == ["10", key]


def test_what_cannot_reach_a_worker_is_explained():
    with pytest.raises(InputError, match=r"--executor\.workers 1"):
        pickle.dumps(Parcel(threading.Lock()))
