import numpy as np
import pytest

from asd_lightning.features.filling import Filling
from asd_lightning.samples import Samples
from tests.runner.fold.toys import INFO

NAN, INF = np.nan, np.inf
TABLE = [
    [1, NAN, INF, NAN, INF],
    [2, 3, 5, NAN, -INF],
    [4, 8, 6, NAN, NAN],
    [90, 40, INF, NAN, INF],
]


@pytest.mark.parametrize(
    ("people", "medians", "given"),
    [(4, [3, 8, 5.5, 0, 0], [7, 7, 7, 0, 0]), (1, [1, 0, 0, 0, 0], [7, 0, 0, 0, 0])],
)
def test_a_gap_gets_the_median_of_the_finite_values_and_a_measure_without_any_is_constant(
    people, medians, given
):
    features = Filling(INFO)
    features.fit(Samples.real({"x": np.array(TABLE[:people], np.float32)}, 0))
    new = np.array([[NAN] * 5, [7] * 5], np.float32)
    assert features.transform({"x": new})["x"].tolist() == [medians, given]
