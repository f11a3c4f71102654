"""Groups in splits, shuffles, intervals and the audit of confounds."""

from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from asd_lightning.classifiers.classical import SklearnClassifier
from asd_lightning.evaluation.covariates.confounds import audit_confounds
from asd_lightning.evaluation.covariates.subgroups import by_subgroup
from asd_lightning.evaluation.groups import group_notices, groups_of, unused_family_notices
from asd_lightning.evaluation.metrics import estimate, metric
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.evaluation.splits.shuffling import donors
from asd_lightning.samples import DataInfo, Samples
from experiments.families import left_out, related


def people(label, **columns):
    return [
        SimpleNamespace(
            id=f"p{i:03}",
            person=f"p{i:03}",
            label=int(y),
            columns={name: str(values[i]) for name, values in columns.items()},
            n_windows=1,
            recordings=(),
        )
        for i, y in enumerate(label)
    ]


DESIGNS = [{"folds": 2}, {"folds": 5}, {"folds": "loo"}, {"holdout": 0.1}, {"column": "site"}]


@pytest.mark.slow
@settings(max_examples=30, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(st.integers(0, 1), min_size=1, max_size=4), min_size=24, max_size=30),
    st.sampled_from(DESIGNS),
    st.sampled_from([0, 0.2]),
    st.sampled_from([None, 3]),
    st.integers(0, 2**32),
)
def test_no_family_crosses_any_split(families, design, validation, positives, seed):
    families = [*families, *[[0], [1]] * 9]
    family = np.repeat(np.arange(len(families)), [*map(len, families)])
    site = np.arange(len(family)) % 3  # which parts most families
    cohort = people(np.concatenate(families), family=family, site=site)
    home = {person.id: person.columns["family"] for person in cohort}
    label = {person.id: person.label for person in cohort}
    options = {"validation": validation, "positive_subjects": positives, "stratify": ["site"]}
    splits = make_splits(cohort, seed, groups=groups_of(cohort, "family"), **design, **options)
    for split in splits:
        homes = [{home[p] for p in part} for part in (split.train, split.validation, split.test)]
        assert sum(map(len, homes)) == len(set().union(*homes))
        assert {label[p] for p in split.train} == {0, 1}
        assert {label[p] for p in split.validation} == ({0, 1} if validation else set())
        if design.get("folds") != "loo":
            assert {label[p] for p in split.test} == {0, 1}
        if positives:
            assert sum(label[p] for p in (*split.train, *split.validation)) == positives
    if "holdout" not in design:
        assert Counter(p for split in splits for p in split.test) == dict.fromkeys(home, 1)


def test_groups_are_stratified_by_class_and_column():
    family = np.append(np.arange(40) // 2, np.arange(20, 60))
    cohort = people(family % 2, family=family, sex=family // 2 % 2)
    kind = {person.id: (person.label, person.columns["sex"]) for person in cohort}
    groups = groups_of(cohort, "family")
    splits = make_splits(cohort, 0, groups=groups, stratify=["sex"], repeats=2)
    assert all([*Counter(map(kind.get, s.test)).values()] == [4] * 4 for s in splits)
    assert {*splits[0].test} not in [{*split.test} for split in splits[5:]]
    (split,) = make_splits(cohort, 0, groups=groups, holdout=0.25)
    assert Counter(kind[p][0] for p in split.test) == {0: 10, 1: 10}


def test_people_without_relatives_are_split_as_without_groups():
    cohort = people(np.arange(30) % 2, family=range(30))
    plain, grouped = (
        [(list(s.validation), list(s.test)) for s in make_splits(cohort, 3, validation=0.2, **more)]
        for more in ({}, {"groups": groups_of(cohort, "family")})
    )
    assert plain == grouped


@pytest.mark.parametrize("family", [np.arange(30), np.arange(30) ** 0.8 // 1])
def test_the_class_that_is_left_out_cannot_be_told_from_the_training_set(family):
    cohort = people(np.arange(30) % 5 < 2, family=family)
    label, folds = {person.id: person.label for person in cohort}, []
    for split in make_splits(cohort, 0, folds="loo", groups=groups_of(cohort, "family")):
        tested = np.array([label[p] for p in split.test])
        prior = np.full(len(tested), np.mean([label[p] for p in split.train]))
        folds.append(Scores.at(0.5, np.array([*split.test]), tested, prior))
    assert metric([Scores.join(folds)]) == 0.5  # without groups, plain leave-one-out gives 0


@pytest.mark.slow
def test_the_simulations_show_what_the_manual_says():
    plain, _, ours, _ = np.mean([left_out(1000, False, seed) for seed in range(15)], axis=0)
    assert plain < 0.1
    assert ours == pytest.approx(0.5, abs=0.1)
    by_person, by_group = np.mean([related("14 groups of 6", 0, seed) for seed in range(60)], 0)
    assert by_group[0] >= 0.85 > by_person[0]


def test_spellings_are_joined_and_blank_cells_stand_alone():
    cells = ["F01", "f-1 ", "Müller", "MULLER", "7", "7.0", "1-12", "11-2", "", "n/a", "F10"]
    cohort = people([0] * len(cells), family_id=cells)
    groups = groups_of(cohort, "Family ID")
    assert [*Counter(groups.values()).values()] == [2, 2, 2, 1, 1, 1]
    said = " ".join(notice.message for notice in group_notices(cohort, "family_id"))
    assert "p008 and p009" in said
    assert "'F01' = 'f-1 '" in said


@pytest.mark.parametrize(
    ("name", "values", "warned"),
    [
        ("family_id", np.arange(24) // 2, True),
        ("FamilyID", [1, 1, *range(2, 24)], True),
        ("Twin pair", np.arange(24) // 2, True),
        ("code", [f"FAM{i // 2:02}" for i in range(24)], True),
        ("family_id", range(24), False),
        ("family_history", np.arange(24) % 2, False),
        ("family_income", np.arange(24) // 2 * 1000, False),
        ("siblings", np.arange(24) % 4, False),
        ("n_siblings", np.arange(24) % 5, False),
        ("twin", ["yes", "yes", *["no"] * 22], False),
        ("site", [f"S{i // 3}" for i in range(24)], False),
        ("sex", ["F", "M"] * 12, False),
        ("age", np.arange(24) // 2 + 5, False),
    ],
)
def test_only_a_column_of_families_is_warned_of(name, values, warned):
    cohort = people([0] * 24, **{name: values})
    assert bool(unused_family_notices(cohort)) == warned
    assert not unused_family_notices(cohort, [name])


def test_shuffles_keep_each_sites_families_as_mixed_as_they_were():
    label = np.tile([1, 1, 0, 0, 0, 1, 0, 1, 1, 0], 4) * (np.arange(40) != 0)
    group = np.tile([0, 0, 1, 1, 2, 2, 3, 3, 4, 5], 4) + np.arange(40) // 10 * 6
    site = np.arange(40) // 20
    shuffles = label[donors(label, group, np.random.default_rng(0), 400, site)]

    def patterns(labels):
        return Counter(zip(*(np.bincount(group, w) for w in (site, None, labels)), strict=True))

    assert all(patterns(labels) == patterns(label) for labels in shuffles)
    assert np.abs(shuffles.mean(0) - 0.5).max() < 0.15


def test_labels_move_even_if_all_siblings_are_autistic_and_all_controls_single():
    label, group = np.repeat([1, 0], 20), np.append(np.arange(20) // 2, np.arange(10, 30))
    shuffles = label[donors(label, group, np.random.default_rng(0), 400)]
    assert (shuffles[:, :20:2] == shuffles[:, 1:20:2]).all()
    assert shuffles[:, :20].mean() == pytest.approx(shuffles[:, 20:].mean(), abs=0.03)


def test_identical_twins_count_as_one_person():
    rng, label = np.random.default_rng(0), np.arange(60) % 2
    single = [Scores.at(0.5, np.arange(60), label, 0.2 * label + rng.random(60)) for _ in "ab"]
    twins = [Scores.join([each, replace(each, subject=each.subject + 60)]) for each in single]
    groups = {i: str(i % 60) for i in range(120)}
    for name in ("auroc", "sensitivity", "balanced_accuracy"):
        expected = estimate(single[:1], name, 48)
        assert vars(estimate(twins[:1], name, 96, groups=groups)) == pytest.approx(vars(expected))
        assert estimate(twins[:1], name, 96).low > expected.low + 0.02
    expected = paired_test(single[:1], single[1:], "auroc", 48)
    found = paired_test(twins[:1], twins[1:], "auroc", 96, groups=groups)
    assert vars(found) == pytest.approx(vars(expected))
    columns = {i: {"sex": "FM"[i % 60 // 30]} for i in range(120)}
    expected = by_subgroup(single[:1], columns, 24)[0].metrics["auroc"]
    found = by_subgroup(twins[:1], columns, 48, groups)[0].metrics["auroc"]
    assert vars(found) == pytest.approx(vars(expected))


@pytest.mark.parametrize("name", ["ppv", "npv", "f1"])
def test_one_wrong_call_in_each_class_gives_families_a_useful_interval(name):
    ids = np.array([f"p{i:02}" for i in range(48)])
    label = np.arange(48) // 24
    called = label.copy()
    called[[0, 47]] = 1, 0
    rows = Scores.at(0.5, ids, label, 1.0 * called)
    found = estimate([rows], name, 38, groups={p: f"f{i // 2}" for i, p in enumerate(ids)})
    # The exact interval for 11 of 12 families starts at 0.62, and that for 23 of 24 people at 0.79.
    assert 0.6 < found.low < 0.79


def test_what_only_tells_the_family_is_no_confound_with_groups():
    family = np.arange(60) // 3
    cohort = people(family % 2, family=family, street=[f"road {f}" for f in family])
    assert "street" in {c.name for c in audit_confounds(cohort, 0) if c.flagged}
    assert not any(c.flagged for c in audit_confounds(cohort, 0, "family"))
    sited = people(family % 2, family=family, site=family % 2)
    assert [c.name for c in audit_confounds(sited, 0, "family") if c.flagged] == ["site"]


def test_the_folds_of_an_estimators_own_search_keep_families_whole():
    class Searching(SklearnClassifier):
        def build(self):
            search = GridSearchCV(LogisticRegression(), {"C": [1]}, cv=3)
            return make_pipeline(StandardScaler(), search)

    person = np.arange(48) % 24
    x = np.random.default_rng(0).normal(size=(48, 2)).astype(np.float32)
    train = Samples.real({"x": x}, person % 2, person)
    model = Searching(DataInfo((), (), 1, 1, (0, 1), {"x": (2,)}, "vector"))
    model.prepare(replace(train, groups={str(i): str(i % 12) for i in range(24)}))
    folds = [*model.estimator[-1].cv.split(x)]
    assert len(folds) == 3
    assert not any({*person[a] % 12} & {*person[b] % 12} for a, b in folds)
