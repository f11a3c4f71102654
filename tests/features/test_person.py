import numpy as np
import pytest

from asd_lightning import DataInfo, InputError, Measure, Missing, PersonFeatures
from asd_lightning.eeg.electrodes import positions

NAMES = ("Fz", "O1", "O2", "M1")
INFO = DataInfo(NAMES, tuple(positions(NAMES)), 128.0, 512, (1, 45))


def described(values):
    class Own(PersonFeatures):
        units = {"size": "µV"}

        def measure(self, stretches):
            return values

    assert Own(INFO).measures()[0] == Measure("size", "µV", "frontal")
    return Own(INFO).describe([])


def test_a_region_gets_the_mean_of_its_electrodes_that_have_a_value():
    found = described({"size": np.array([np.nan, 2, 4, 100])})
    absent = Missing("no electrodes in the region")
    assert found.values == {
        "size_frontal": Missing("undefined for this signal"),
        "size_central": absent,
        "size_temporal": absent,
        "size_parietal": absent,
        "size_occipital": 3,
        "size_all": 3,
    }
    assert found.row == pytest.approx([np.nan] * 4 + [3, 3], nan_ok=True)
    assert found.electrodes["size"][3] == 100


def test_a_value_under_a_column_goes_before_that_under_the_name():
    values = described({"size": Missing("asleep"), "size_all": 7}).values
    assert (values["size_frontal"], values["size_all"]) == (Missing("asleep"), 7)


@pytest.mark.parametrize(
    ("values", "said"),
    [({"sise": 1}, "neither size"), ({"size": np.ones(3)}, "4 electrodes"), ({"size": 1}, "array")],
)
def test_values_that_fit_no_measure_are_refused(values, said):
    with pytest.raises(InputError, match=said):
        described(values)
