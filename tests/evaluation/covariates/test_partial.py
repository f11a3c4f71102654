"""What a score's predictions add to the diagnosis or the covariates."""

import math

import numpy as np
import pytest

from asd_lightning import Continuous
from asd_lightning.evaluation.covariates.partial import as_r2, partial_r, r2_among
from asd_lightning.evaluation.metrics import Estimate
from asd_lightning.evaluation.scores import Scores

GROUP = np.arange(60) % 2
DIAGNOSES = dict(enumerate(map(str, GROUP)))
OWN, NOISE, AGE = np.random.default_rng(0).normal(size=(3, 60))


def beyond(score, said, **known):
    rows = Scores.at(0.5, np.arange(60), score, said, Continuous())
    return partial_r([rows], 48, **known)


def test_it_is_the_partial_correlation_of_the_textbook():
    score, said = 3 * GROUP + OWN, GROUP + OWN + NOISE
    (_, xy, xz), (_, _, yz), _ = np.corrcoef([score, said, GROUP])
    expected = (xy - xz * yz) / math.sqrt((1 - xz**2) * (1 - yz**2))
    assert beyond(score, said, diagnoses=DIAGNOSES).value == pytest.approx(expected)


def test_a_model_that_misses_the_groups_is_still_credited_within_them():
    assert beyond(9 * GROUP + OWN, OWN + NOISE, diagnoses=DIAGNOSES).low > 0


def test_a_model_that_only_knows_the_diagnosis_adds_nothing():
    assert beyond(9 * GROUP + OWN, 9.0 * GROUP, diagnoses=DIAGNOSES).value == 0


def test_people_with_no_diagnosis_are_not_taken_for_a_group():
    known = {person: name for person, name in DIAGNOSES.items() if person < 30}
    assert beyond(9 * GROUP + OWN, 9 * GROUP + NOISE, diagnoses=known).low < 0


def test_nothing_can_be_told_if_the_diagnosis_fixes_the_score():
    assert math.isnan(beyond(9.0 * GROUP, NOISE, diagnoses=DIAGNOSES).value)


def test_a_curve_in_a_covariate_is_taken_out_too():
    rows = {person: {"age": f"{age:.4f}"} for person, age in enumerate(AGE)}
    score, said = 3 * AGE**2 + OWN, 3 * AGE**2 + NOISE
    assert beyond(score, said).low > 0.5
    assert beyond(score, said, covariates=rows).low < 0


def test_rivals_widen_the_interval_on_the_scale_of_the_correlation():
    half = math.atanh(0.5) - math.atanh(0.2)
    found = r2_among(as_r2(Estimate(0.5, 0.2, 0.7)), 2)
    assert found.low == pytest.approx(math.tanh(math.atanh(0.5) - half * 2.2414 / 1.96) ** 2, 1e-3)
