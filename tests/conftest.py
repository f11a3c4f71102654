import gc
import os
import sys
from functools import cache
from pathlib import Path

import pytest
from hypothesis import settings

os.environ.update(
    WANDB_MODE="disabled",
    WANDB_ERROR_REPORTING="false",
    RAY_USAGE_STATS_ENABLED="0",
    RAY_worker_niceness="0",  # at Ray's usual low priority, the other tests starve its workers
    HF_HUB_DISABLE_TELEMETRY="1",
    OMP_NUM_THREADS="1",
    OPENBLAS_NUM_THREADS="1",
    MKL_NUM_THREADS="1",
    MPLBACKEND="Agg",
    GLOO_SOCKET_IFNAME="lo0" if sys.platform == "darwin" else "lo",
)
os.environ.pop("WANDB_API_KEY", None)
gc.set_threshold(100_000)  # as in the command line: the libraries' objects never die

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    os.environ["ASD_LIGHTNING_CACHE"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="session", autouse=True)
def one_search_for_callbacks():
    """Each new Trainer would read the entry points of every installed package again."""
    with pytest.MonkeyPatch.context() as patch:
        if registry := sys.modules.get("lightning.fabric.utilities.registry"):
            patch.setattr(registry, "entry_points", cache(registry.entry_points))
        yield


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings."""
    folder = os.environ.get("ASD_LIGHTNING_TEST_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set ASD_LIGHTNING_TEST_DATA to the folder of real recordings")
    return Path(folder).resolve()


@pytest.fixture
def spy(tmp_path, monkeypatch):
    """Installs the plugins of tests/spies.py, here and in child processes; gives their folder."""
    from asd_lightning import registry
    from tests.spies import ENTRY_POINTS

    folder = tmp_path / "spy"
    (package := folder / "spies-1.0.dist-info").mkdir(parents=True)
    (package / "METADATA").write_text("Metadata-Version: 2.1\nName: spies\nVersion: 1.0\n")
    (package / "entry_points.txt").write_text(ENTRY_POINTS)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(map(str, [folder, Path(__file__).parents[1]])))
    monkeypatch.setenv("SPY", str(folder))
    monkeypatch.setenv("ASD_LIGHTNING_CACHE", str(tmp_path / "cache"))
    registry._entry_points.cache_clear()
    yield folder
    registry._entry_points.cache_clear()


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a process that they started."""
    return (os.cpu_count() or 1) + 1
