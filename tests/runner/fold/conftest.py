from functools import partial

import pytest

from asd_lightning.runner.fold.extraction import Store
from tests.runner.fold.toys import DRAWN, SHOWN, make_job


@pytest.fixture
def job(tmp_path):
    """Makes a job that has a cache and a folder of its own."""
    SHOWN.clear()
    DRAWN.clear()
    return partial(make_job, tmp_path)


@pytest.fixture
def store(tmp_path):
    (tmp_path / "store").mkdir()
    return Store(tmp_path / "store")
