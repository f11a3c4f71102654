from types import SimpleNamespace

import numpy as np
import pytest

from asd_lightning.cache import default_cache
from asd_lightning.datasets.simulated import Simulated
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.evaluation.confounds import audit_confounds
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.subgroups import by_subgroup

LABEL = np.arange(60) % 2


def flagged(subjects):
    confounds = audit_confounds(subjects, 0)
    assert all(c.notice().code == "confound" and c.name in c.notice().message for c in confounds)
    return {confound.name: confound.auroc for confound in confounds if confound.flagged}


def described(**columns):
    return [
        SimpleNamespace(label=y, recordings=(), columns={k: str(v[i]) for k, v in columns.items()})
        for i, y in enumerate(LABEL)
    ]


@pytest.mark.parametrize(("confound", "expected"), [(0, set()), (0.8, {"site"})])
def test_a_planted_site_is_found_and_a_clean_cohort_is_quiet(confound, expected):
    dataset = Simulated(n_channels=4, seconds=8, site_confound=confound)
    assert set(flagged(dataset.cohort(Preprocess(), default_cache()).subjects)) == expected


@pytest.mark.parametrize("other", ["linked ears", None])
def test_a_reference_that_follows_the_class_is_named(other):
    subjects = described()
    for subject in subjects:
        traits = {"reference": "average" if subject.label else other}
        subject.recordings = [SimpleNamespace(traits=traits)] * 2
    (found,) = audit_confounds(subjects, 0)
    assert (found.name, found.auroc, found.flagged) == ("reference", 1, True)
    assert "--preprocess.reference" in found.notice().message


def test_numbers_dates_and_gaps_are_tried_and_identifiers_are_not():
    order = np.argsort(np.argsort(LABEL, kind="stable"))
    subjects = described(
        age=[f"{8 + i / 10:.1f}".replace(".", ",") for i in order],
        day=[str(np.datetime64("2020-01-01") + i) for i in order],
        score=["n/a" if y else i for i, y in enumerate(LABEL)],
        record_id=order,
        file=[f"group{y}/{i}.edf" for i, y in enumerate(LABEL)],
    )
    assert set(flagged(subjects)) == {"age", "day", "score"}


def test_columns_of_noise_seldom_raise_a_warning():
    rng = np.random.default_rng(0)
    tables = [described(a=rng.random(60), b=rng.integers(4, size=60)) for _ in range(60)]
    assert sum(bool(flagged(subjects)) for subjects in tables) <= 3


def test_results_are_broken_down_by_subgroup():
    names = np.array([f"s{i}" for i in range(60)])
    probability = np.where(np.arange(60) < 30, LABEL, 1 - LABEL) * 0.8 + 0.1
    columns = {name: {"age": str(i), "code": name} for i, name in enumerate(names)}
    groups = by_subgroup([Scores.at(0.5, names, LABEL, probability)], columns, 80)
    assert {g.value: g.metrics["auroc"].value for g in groups} == {"up to 29": 1, "over 29": 0}


def test_a_subgroups_auroc_counts_every_pair_once_and_only_within_folds():
    # In group a, one fold ranks its only pair wrongly, and the other its four pairs rightly.
    folds = [
        Scores.at(0.5, np.array(names.split()), np.array(label), np.array(probability))
        for names, label, probability in [
            ("a0 a1 b0 b1", [0, 1, 0, 1], [0.9, 0.8, 0.1, 0.2]),
            ("a2 a3 a4 a5", [0, 0, 1, 1], [0.1, 0.2, 0.3, 0.4]),
        ]
    ]
    columns = {name: {"sex": name[0]} for fold in folds for name in fold.subject}
    found = {g.value: g.metrics["auroc"].value for g in by_subgroup(folds, columns, 4)}
    assert found == pytest.approx({"a": 4 / 5, "b": 1})


def test_families_are_no_subgroups():
    names = np.array([f"p{i}" for i in range(len(LABEL))])
    columns = {n: {"family_id": f"F{i % 3}", "site": f"F{i % 3}"} for i, n in enumerate(names)}
    groups = by_subgroup([Scores.at(0.5, names, LABEL, LABEL)], columns, 80)
    assert {group.column for group in groups} == {"site"}
