"""Confounds, subgroups and matching for several classes, a score and visits."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.metrics import roc_auc_score

from asd_lightning import Continuous, Multiclass
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from asd_lightning.evaluation.covariates.subgroups import Breakdown
from asd_lightning.evaluation.scores import Scores
from asd_lightning.results.covariates import CovariateStudy

THREE, SCORE = Multiclass(("a", "b", "c")), Continuous()


def audited(target, label, visits=1, **columns):
    subjects = [
        SimpleNamespace(
            id=f"p{i}@{visit}",
            person=f"p{i}",
            visit=str(visit),
            label=own,
            diagnosis=None,
            recordings=(),
            columns={name: str(values[i]) for name, values in columns.items()},
        )
        for i, own in enumerate(label)
        for visit in range(visits)
    ]
    return {found.name: found for found in audit_confounds(subjects, 0, target=target)}


def test_one_class_that_was_recorded_elsewhere_is_named():
    label = np.arange(45) % 3
    found = audited(THREE, label, room=label == 1, sex=np.arange(45) % 2)
    assert (found["room"].flagged, found["room"].auroc, found["room"].of_class) == (True, 1, "b")
    assert not found["sex"].flagged


def test_a_column_that_explains_half_of_a_score_is_flagged():
    rng, group = np.random.default_rng(0), np.arange(200) % 2
    found = audited(SCORE, 2 * group + rng.normal(size=200), arm=group, iq=rng.normal(size=200))
    assert found["arm"].r2 == pytest.approx(0.5, abs=0.08)
    assert [name for name, own in found.items() if own.flagged] == ["arm"]


def test_many_visits_of_a_few_people_prove_no_confound():
    score, iq = np.random.default_rng(0).normal(size=(2, 12))
    assert audited(SCORE, score, 20, iq=iq + 0.5 * score)["iq"].p > 0.05
    assert not audited(SCORE, score[:8], 20, iq=score)


def test_a_subgroup_counts_people_and_gets_no_credit_for_its_own_level():
    own, noise = np.random.default_rng(0).normal(size=(2, 80))
    level = 9 * (np.arange(80) < 40)
    rows = Scores.at(0.5, np.arange(80), level + own, level + noise, SCORE).against(4.5)
    person_of = {visit: str(visit // 2) for visit in range(80)}
    (found,) = Breakdown([rows], 64, target=SCORE, person_of=person_of).by("x", {"y": range(40)})
    assert found.sizes == {"all": 20}
    assert {*found.metrics} == {"mae", "r"}
    assert found.metrics["r"].value == pytest.approx(np.corrcoef(own[:40], noise[:40])[0, 1])


def matched(label, age, logits):
    rows = {person: {"age": f"{own:.3f}"} for person, own in enumerate(age)}
    fold = Scores.at((1, 1, 1), np.arange(len(label)), label, softmax(logits, 1), THREE)
    return CovariateStudy.of(["age"], rows, [fold], dict(enumerate(label)), 100)


def test_classes_that_are_alike_already_keep_their_mean_auroc():
    label = np.arange(90) % 3
    logits = np.eye(3)[label] + np.random.default_rng(0).normal(size=(90, 3))
    expected = roc_auc_score(label, softmax(logits, 1), multi_class="ovo")
    assert matched(label, np.arange(90) // 3, logits).matched.value == pytest.approx(expected, 1e-3)


def test_a_model_of_age_is_at_chance_between_matched_people_of_three_classes():
    label = np.arange(300) % 3
    age = label + np.random.default_rng(0).normal(size=300)
    logits = -np.square(age[:, None] - np.arange(3))
    assert roc_auc_score(label, softmax(logits, 1), multi_class="ovo") > 0.7
    assert matched(label, age, logits).matched.value == pytest.approx(0.5, abs=0.04)


def test_a_class_with_no_counterparts_leaves_the_mean_undefined():
    label = np.arange(90) % 3
    study = matched(label, np.arange(90) // 3 + 99 * (label == 2), 1.0 * np.eye(3)[label])
    assert study.matched is None
    assert [pair.is_told_apart for pair in study.pairs] == [True, False, False]
