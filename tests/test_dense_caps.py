"""The experiment that compares a dense cap with the 10-20 system, at a tiny size."""

import numpy as np
import pytest
from scipy import signal

from experiments import dense_caps


@pytest.mark.slow
def test_a_focal_effect_is_in_one_source_of_the_positive_people_and_a_widespread_one_in_many():
    ranks = {}
    for kind in dense_caps.EFFECTS:
        without, planted = (np.array(dense_caps.cohort(kind, 0, 2, 8, size)) for size in (0, 3))
        assert np.array_equal(without[0], planted[0])
        hertz, power = signal.welch(np.array([without[1], planted[1]]), 128, nperseg=128)
        assert 4 <= hertz[(power[1] - power[0]).mean(0).argmax()] <= 8
        variances = np.linalg.eigvalsh(np.cov(planted[1] - without[1]))
        ranks[kind] = variances.sum() ** 2 / np.square(variances).sum()
    assert ranks["focal"] < 1.01 < 2 < ranks["widespread"]


def test_the_interval_is_paired_over_cohorts():
    cohorts = [{"dense": 0.62, "sparse": 0.6}, {"dense": 0.94, "sparse": 0.9}]
    # The standard error is 0.01, and Student's t with one degree of freedom is 12.706.
    assert dense_caps.summary(cohorts) == "2 | 0.780 | 0.750 | +0.030 [-0.097, +0.157]"


def test_a_cohort_that_was_scored_is_not_run_again(tmp_path, monkeypatch):
    seeds = []

    def scored(signals, seed):
        seeds.append(seed)
        return {"dense": 0.8, "sparse": seed / 10}

    monkeypatch.setattr(dense_caps, "cohort", lambda *arguments: [])
    monkeypatch.setattr(dense_caps, "scored", scored)
    for cohorts in (2, 3):
        *_, last = dense_caps.lines(tmp_path, 0, cohorts, 60, 32)
    assert seeds == [0, 0, 1, 1, 2, 2]
    assert last.startswith("| widespread | 3 | 0.800 | 0.100 |")


@pytest.mark.slow
def test_both_caps_find_a_strong_effect():
    signals = dense_caps.cohort("widespread", 0, people=12, seconds=8, effect=3)
    assert min(dense_caps.scored(signals, 0, folds=2).values()) > 0.9
