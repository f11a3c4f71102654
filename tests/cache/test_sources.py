"""The key of some code changes with all that the code depends on, and not with other files."""

import importlib
import subprocess
import sys
import time
import zipfile

import pytest

from asd_lightning.cache import sources
from asd_lightning.cache.identities import identity
from asd_lightning.cache.libraries import library_version

FILES = {
    "lab/__init__.py": "from lab import bands\nfrom lab.plugins import Mine, Net\n",
    "lab/bands.py": "from lab.plugins import TABLE\nTABLE['low'] = 10\n",
    "lab/maths.py": "GAIN = 2\ndef scale(x):\n    return GAIN * x\n",
    "lab/late.py": "OFFSET = 3\n",
    "lab/layers.py": "WIDTH = 16\n",
    "lab/effects.py": "import lab.maths\nlab.maths.EXTRA = 4\n",
    "lab/unused.py": "SPARE = 11\n",
    "beside.py": "def _():\n    if 1: import further\nclass Base:\n    power = 5\n",
    "further.py": "FAR = 12\n",
    "script.py": "import lab\nSEED = 13\n",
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
    """Whether the key of Mine and its stored identity change with an edit."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "lab").mkdir()

    def keys(files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        importlib.invalidate_caches()
        sources.forget_code()
        with sources.noting_imports():
            lab = importlib.import_module("lab")
        found = [sources.code_digest(lab.Mine), identity(lab.Mine)]
        for name in [name for name in sys.modules if name.split(".")[0] in ("lab", "beside")]:
            del sys.modules[name]
        return found

    def changes(old, new, files=FILES):
        edited = {name: text.replace(old, new) for name, text in files.items()}
        return [a != b for a, b in zip(keys(files), keys(edited), strict=True)]

    return changes


@pytest.mark.parametrize(
    "old", ["GAIN = 2", "OFFSET = 3", "EXTRA = 4", "power = 5", "] = 10", "size = 8", "FAR = 12"]
)
def test_an_edit_to_any_file_that_a_class_imports_changes_its_key_and_its_identity(changes, old):
    assert changes(old, old + "1") == [True, True]


@pytest.mark.parametrize(
    "edit", [("Some words", "Other words"), ("GAIN = 2", "GAIN = 2  # why"), ("= 11", "= 1")]
)
def test_words_and_other_files_of_its_package_change_its_key_and_not_its_identity(changes, edit):
    assert changes(*edit) == [True, False]


def test_a_script_beside_the_package_changes_nothing(changes):
    assert changes("SEED = 13", "SEED = 14") == [False, False]


def test_a_package_that_imports_by_name_may_use_any_of_its_files(changes):
    dynamic = FILES | {"lab/late.py": "from importlib import import_module\n"}
    assert changes("= 11", "= 1", dynamic) == [True, True]


def test_a_file_that_is_edited_after_its_import_shares_no_key(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    path = tmp_path / "edited.py"

    def key():
        sources.forget_code()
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


def wheel(folder, version):
    """A library whose distribution has another name than its package."""
    info = f"far_away-{version}.dist-info"
    files = {
        "further/__init__.py": "FAR = 12\n",
        f"{info}/METADATA": f"Metadata-Version: 2.1\nName: far-away\nVersion: {version}\n",
        f"{info}/WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
    }
    files[f"{info}/RECORD"] = "".join(f"{name},,\n" for name in [*files, f"{info}/RECORD"])
    with zipfile.ZipFile(path := folder / f"far_away-{version}-py3-none-any.whl", "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return path


@pytest.mark.slow
def test_a_library_in_a_folder_of_pip_counts_by_its_version_alone(tmp_path, monkeypatch):
    pytest.importorskip("pip")
    (tmp_path / "user.py").write_text("def mine():\n    import further\n")
    monkeypatch.syspath_prepend(tmp_path)
    with sources.noting_imports():
        mine = importlib.import_module("user").mine
    monkeypatch.setitem(sys.modules, "user", sys.modules.pop("user"))  # to forget it afterwards

    def key():
        sources.forget_code()
        return sources.code_digest(mine)

    keys = []
    for version in "1.0", "2.0":
        target = tmp_path / version
        options = ["--no-index", "--isolated", "--disable-pip-version-check", "--target", target]
        pip = [sys.executable, "-m", "pip", "install", "-q", *options, wheel(tmp_path, version)]
        subprocess.run(pip, check=True)
        (target / "notes.py").write_text("")
        monkeypatch.syspath_prepend(target)
        assert (library_version("further"), library_version("notes")) == (version, None)
        keys.append(key())
    (target / "further" / "__init__.py").write_text("FAR = 0\n")
    assert keys[0] != keys[1] == key()


@pytest.mark.parametrize(
    ("folder", "files", "expected"),
    [
        ("vendor", {"a-3.dist-info/RECORD": "further.py,,"}, "3"),
        ("dist-packages", {"a-3.egg-info/top_level.txt": "further"}, "3"),
        ("site-packages", {"a-3.dist-info/RECORD": "other.py,,"}, None),
        ("checkout", {"a.egg-info/top_level.txt": "further"}, None),
        (
            "site-packages",
            {
                "a-3.dist-info/RECORD": "further.py,,",
                "a-3.dist-info/direct_url.json": '{"dir_info": {"editable": true}}',
            },
            None,
        ),
    ],
    ids=["anywhere", "debian", "unlisted", "checkout", "editable"],
)
def test_only_what_a_distribution_has_installed_is_a_library(
    tmp_path, monkeypatch, folder, files, expected
):
    (info := (tmp_path / folder / next(iter(files))).parent).mkdir(parents=True)
    (info / "METADATA").write_text("Name: a\nVersion: 3\n")
    for name, text in (files | {"further.py": ""}).items():
        (tmp_path / folder / name).write_text(text)
    monkeypatch.syspath_prepend(tmp_path / folder)
    assert library_version("further") == expected


def test_a_class_from_a_factory_depends_on_the_base_that_it_was_given(changes):
    files = FILES | {
        "lab/factory.py": "def derive(base):\n    class Made(base): ...\n    return Made\n",
        "lab/__init__.py": "from beside import Base\nfrom lab.factory import derive\n"
        "Mine = Net = derive(Base)\n",
    }
    assert changes("power = 5", "power = 6", files) == [True, True]
