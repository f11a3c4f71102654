"""The checks of a table count people, however many visits each has."""

import numpy as np

from asd_lightning.cohort.measures.checks import disguises, uneven_gaps
from asd_lightning.target import BINARY

NAMES = ["a", "b", "c"]


def people(n, visits):
    return [f"p{i}" for i in range(n) for _ in range(visits)]


def test_two_people_who_lack_a_measure_at_every_visit_do_not_predict_the_label():
    label, missing = np.repeat(np.arange(20) % 2, 8), np.zeros((160, 1), bool)
    missing[8:16] = missing[24:32] = True
    assert uneven_gaps(["a"], missing, label, BINARY)  # as they would if they were 16 people
    assert not uneven_gaps(["a"], missing, label, BINARY, people(20, 8))


def test_gaps_in_the_later_visits_of_one_class_still_predict_the_label():
    label = np.repeat(np.arange(40) % 2, 2)
    missing = (label == 1) & (np.arange(80) % 2 == 1)
    said = uneven_gaps(["a"], missing[:, None], label, BINARY, people(40, 2))
    assert "'a' is missing for 50% of" in said
    assert " and 0% of" in said


def test_people_who_are_in_both_classes_count_once_towards_the_fewest_that_can_be_judged():
    def codes(n):
        values = np.random.default_rng(0).normal(size=(2 * n, 3))
        values[:, 0] = np.repeat(7 * np.arange(n), 2)
        found = disguises(NAMES, values, np.arange(2 * n) % 2, people=people(n, 2))
        return [notice.code for notice in found]

    assert (codes(11), codes(12)) == ([], ["not_eeg"])
