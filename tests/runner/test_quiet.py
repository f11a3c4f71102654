"""The user's own warnings are shown once, and the libraries' are not."""

import warnings

import numpy as np
import pytest

from asd_lightning.runner.quiet import overheard, quiet
from tests.runs import LINEAR, fit

CELL = """
import warnings
import numpy as np
from asd_lightning import Features

class Odd(UserWarning):
    def __init__(self, what, where):
        super().__init__(f"{what} in {where}")

class Noisy(Features):
    def extract(self, windows):
        warnings.warn("while extracting", stacklevel=2)
        np.nanstd([np.inf, 1.0])  # which warns within NumPy
        return {"x": windows.std(-1)}

    def fit(self, train):
        warnings.warn(Odd("doubt", "a fold"))
        return super().fit(train)
"""


def shown(caught):
    return sorted(str(each.message) for each in caught)


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_a_plugins_warnings_are_shown_once_from_any_worker(workers, tmp_path):
    exec(CELL, cell := {"__name__": "__main__", "__file__": "study.py"})
    own = {"features": cell["Noisy"], "classifier": "logistic", "executor.workers": workers}
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit(tmp_path / "run", LINEAR | own, cache=tmp_path / "cache")
    assert shown(caught) == ["doubt in a fold", "while extracting"]
    assert {each.filename for each in caught} == {"study.py"}


def test_a_librarys_warning_is_hidden_even_where_warnings_are_errors():
    with warnings.catch_warnings(record=True, action="error") as caught, quiet():
        np.nanstd([np.inf, 1.0])
        np.log(np.zeros(1))
    assert shown(caught) == ["divide by zero encountered in log"]


def test_listening_for_one_class_swallows_no_other():
    with (
        warnings.catch_warnings(record=True) as caught,
        quiet(),
        overheard("FutureWarning") as heard,
    ):
        warnings.warn("listened for", FutureWarning, stacklevel=1)
        warnings.warn("another", stacklevel=1)
    assert ([*map(str, heard)], shown(caught)) == (["listened for"], ["another"])
