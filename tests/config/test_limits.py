import pytest

from asd_lightning import InputError, compare, sweep
from asd_lightning.config.limits import check_limits
from asd_lightning.config.sections import CrossValidation, Synthesis
from asd_lightning.datasets.base import Dataset
from tests.runs import LINEAR, fit


@pytest.fixture
def unread(monkeypatch):
    monkeypatch.setattr(Dataset, "cohort", lambda *_: pytest.fail("the cohort was read"))


@pytest.mark.parametrize(
    ("options", "limit"),
    [
        ({"cv.repeats": 10**6}, "1000"),
        ({"cv.permutations": 10**8}, "100000"),
        ({"cv.folds": 10**9}, "10000"),
        ({"cv.repeats": 1000, "cv.permutations": 1000}, "1000000"),
        ({"synthesis.amount": "1000000x"}, "1000x"),
        ({"synthesis.amount": 10**12}, "1000000 samples"),
    ],
)
def test_too_much_work_is_refused_before_any_data_is_read(unread, tmp_path, options, limit):
    with pytest.raises(InputError, match=rf"limit of {limit}\b"):
        fit(tmp_path, LINEAR | options)
    with pytest.raises(InputError, match=rf"limit of {limit}\b"):
        compare(LINEAR | options | {"augmenters": "none,oversample", "output": tmp_path})


@pytest.mark.parametrize("option", ["sweep.trials", "sweep.inner_folds"])
def test_too_large_a_search_is_refused_before_any_data_is_read(unread, tmp_path, option):
    file = tmp_path / "sweep.yaml"
    file.write_text("method: random\nparameters: {classifier.c: {min: 0.1, max: 1.0}}")
    with pytest.raises(InputError, match=f"{option} is past the limit of 1000"):
        sweep(file, LINEAR | {option: 10**7})


def test_the_folds_of_leaving_one_out_count_once_they_are_known(tmp_path):
    with pytest.raises(InputError, match=r"limit of 1000000\. Lower --cv.permutations\.$"):
        fit(tmp_path, LINEAR, cv__folds="loo", cv__permutations=60_000)


def test_a_value_at_its_limit_is_taken():
    assert check_limits(CrossValidation(repeats=1000), Synthesis("1000x")) is None
