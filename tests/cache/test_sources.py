"""The key of some code changes with all that the code depends on, and with nothing else."""

import importlib
import itertools
import sys
import time

import pytest

from asd_lightning.cache import sources

FILES = {
    "lab/__init__.py": "from lab import bands\nfrom lab.plugins import Mine, Net\n",
    "lab/bands.py": "from lab.plugins import TABLE\nTABLE['low'] = 10\n",
    "lab/maths.py": "GAIN = 2\ndef scale(x):\n    return GAIN * x\n",
    "lab/late.py": "OFFSET = 3\n",
    "lab/layers.py": "WIDTH = 16\n",
    "lab/effects.py": "import lab.maths\nlab.maths.EXTRA = 4\n",
    "beside.py": "class Base:\n    power = 5\n",
    "lab/plugins.py": """
import numpy as np
from beside import Base
from . import effects
from .layers import WIDTH
from .maths import scale

TABLE = {}
DEPTH = int(6)

def register(function):
    TABLE[function.__name__] = function

@register
def entered(x):
    return x + 7

class Mine(Base):
    \"\"\"Some words.\"\"\"
    def extract(self, x):
        from lab.late import OFFSET
        return np.log(TABLE["entered"](scale(x))) + OFFSET

class Block:
    size = 8

class Net:
    parts = Block, WIDTH, DEPTH, 9
""",
}


@pytest.fixture
def changes(tmp_path, monkeypatch):
    """Whether the keys of Mine and of Net change with an edit."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "lab").mkdir()

    def keys(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        importlib.invalidate_caches()
        with sources.noting_imports():
            lab = importlib.import_module("lab")
        found = [sources.code_digest(cls) for cls in (lab.Mine, lab.Net)]
        for name in [name for name in sys.modules if name.split(".")[0] in ("lab", "beside")]:
            del sys.modules[name]
        return found

    def changes(old, new, files=FILES):
        edited = {name: text.replace(old, new) for name, text in files.items()}
        return [a != b for a, b in zip(keys(files), keys(edited), strict=True)]

    return changes


@pytest.mark.parametrize(
    "old", ["GAIN = 2", "OFFSET = 3", "EXTRA = 4", "power = 5", "x + 7", "] = 10", "np.log"]
)
def test_an_edit_to_anything_that_a_class_uses_changes_its_key(changes, old):
    assert changes(old, old + "1")[0]


@pytest.mark.parametrize("old", ["WIDTH = 16", "DEPTH = int(6", "size = 8", "DEPTH, 9"])
def test_editing_a_classifier_leaves_the_features_in_its_file_their_key(changes, old):
    assert changes(old, old + "1") == [False, True]


def test_a_base_class_that_enrols_its_subclasses_makes_them_all_count(changes):
    base = (
        "class Part:\n    def __init_subclass__(cls):\n        TABLE[1] = cls\nclass Block(Part):"
    )
    enrolling = {name: text.replace("class Block:", base) for name, text in FILES.items()}
    assert changes("size = 8", "size = 9", enrolling) == [True, True]


def test_a_docstring_is_no_code(changes):
    assert changes("Some words", "Other words") == [False, False]


def test_a_file_that_is_edited_after_its_import_shares_no_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "edited.py"

    def key():
        sources.code_digest.cache_clear()
        return sources.code_digest(sys.modules["edited"].Mine)

    def fresh(gain):
        path.write_text(f"class Mine:\n    gain = {gain}\n")
        sys.modules.pop("edited", None)
        importlib.invalidate_caches()
        with sources.noting_imports():
            importlib.import_module("edited")
        return key()

    two, one = fresh(2), fresh(1)
    time.sleep(0.02)
    path.write_text("class Mine:\n    gain = 2\n")
    stale = key()
    importlib.reload(sys.modules["edited"])
    assert len({two, one, stale, key()}) == 4
    assert fresh(2) == two


def test_code_that_looks_names_up_depends_on_its_whole_file(changes):
    dynamic = {name: text.replace('TABLE["', 'globals()["') for name, text in FILES.items()}
    assert changes("size = 8", "size = 9", dynamic) == [True, True]


def test_a_library_counts_by_its_version(changes, monkeypatch):
    versions, real = map(str, itertools.count()), sources.library_version
    monkeypatch.setattr(
        sources, "library_version", lambda name: next(versions) if name == "numpy" else real(name)
    )
    assert changes("nothing", "nothing") == [True, False]


def test_a_class_from_a_factory_depends_on_the_base_that_it_was_given(changes):
    files = FILES | {
        "lab/factory.py": "def derive(base):\n    class Made(base): ...\n    return Made\n",
        "lab/__init__.py": "from beside import Base\nfrom lab.factory import derive\n"
        "Mine = Net = derive(Base)\n",
    }
    assert changes("power = 5", "power = 6", files) == [True, True]
