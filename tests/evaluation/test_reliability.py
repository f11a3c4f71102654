"""The agreement between visits, against a published example."""

from dataclasses import astuple

import numpy as np
import pytest

from asd_lightning import Continuous
from asd_lightning.evaluation.reliability import retest_icc
from asd_lightning.evaluation.scores import Scores

# Table 2 of Shrout and Fleiss (1979): six targets, each rated four times.
RATINGS = np.array(
    [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]], float
)
PERSON_OF = {visit: f"p{visit // 4}" for visit in range(48)}


def fold(said, first=0):
    visits = first + np.arange(said.size)
    return Scores.at(0.5, visits, np.zeros(said.size), said.ravel(), Continuous())


@pytest.mark.parametrize("repeats", [1, 3])
def test_the_icc_is_the_published_one_however_often_it_is_repeated(repeats):
    found = retest_icc([fold(RATINGS)] * repeats, PERSON_OF)
    assert astuple(found) == pytest.approx((0.17, -0.13, 0.72), abs=0.005)


def test_a_difference_between_two_folds_models_is_no_reliability():
    assert retest_icc([fold(RATINGS), fold(RATINGS + 50, 24)], PERSON_OF).value < 0.17
    assert retest_icc([fold(0 * RATINGS), fold(0 * RATINGS + 1, 24)], PERSON_OF) is None


def test_relatives_widen_the_interval_and_too_few_people_give_none():
    families = {visit: f"f{visit // 8}" for visit in range(24)}
    assert retest_icc([fold(RATINGS)], PERSON_OF, families).high > 0.8
    assert retest_icc([fold(RATINGS[:3])], PERSON_OF) is None


def test_the_icc_does_not_depend_on_the_unit_of_the_score():
    assert retest_icc([fold(RATINGS * 1e-12)], PERSON_OF).value == pytest.approx(0.17, abs=0.005)
