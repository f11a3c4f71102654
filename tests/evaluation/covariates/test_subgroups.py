import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from asd_lightning.evaluation.covariates.subgroups import by_subgroup
from asd_lightning.evaluation.scores import Scores

LABEL = np.arange(60) % 2


def folds_of(*folds):
    """Folds, and a column that holds the first letter of each name."""
    made = [Scores.at(0.5, np.array(names.split()), *map(np.array, rest)) for names, *rest in folds]
    return made, {name: {"sex": name[0]} for fold in made for name in fold.subject}


UNEVEN = [
    ("f0 f1 m0 m1", [0, 1, 0, 1], [0.1, 0.6, 0.1, 0.2]),
    ("f2 f3 f4 m2 m3", [0, 0, 0, 0, 1], [0.7, 0.8, 0.2, 0.3, 0.4]),
]


def test_whoever_has_no_counterpart_in_their_fold_still_counts():
    girls, boys = by_subgroup(*folds_of(*UNEVEN), 5)
    assert (girls.value, girls.negative, girls.positive, girls.pooled) == ("f", 4, 1, True)
    expected = roc_auc_score([0, 1, 0, 0, 0], [0.1, 0.6, 0.7, 0.8, 0.2])
    assert girls.metrics["auroc"].value == expected
    assert boys.metrics["auroc"].value == 3 / 4  # by the same method as the row beside it
    assert girls.metrics["specificity"].value == 2 / 4


def test_repeats_are_not_ranked_against_each_other():
    shifted = [(names, label, np.array(p) / 100) for names, label, p in UNEVEN]
    _, boys = by_subgroup(*folds_of(*UNEVEN, *shifted), 5, repeats=[0, 0, 1, 1])
    assert boys.metrics["auroc"].value == 3 / 4


def test_sites_are_never_pooled_so_such_a_subgroup_has_no_auroc():
    girls, boys = by_subgroup(*folds_of(*UNEVEN), 5, sites=True)
    assert {*girls.metrics} == {"accuracy", "sensitivity", "specificity"}
    assert girls.metrics["specificity"].value == pytest.approx((1 + 1 / 3) / 2)
    assert (boys.metrics["auroc"].value, boys.pooled) == (1, False)


def test_a_subgroup_of_one_class_has_only_that_classs_figures():
    folds, columns = folds_of(("f0 m0 m1", [0, 0, 1], [0.1, 0.2, 0.3]))
    girls, boys = by_subgroup(folds, columns | {"x0": {"sex": "never tested"}}, 5)
    assert {*girls.metrics} == {"accuracy", "specificity"}
    assert not boys.pooled


@pytest.mark.parametrize(
    ("cells", "bands"),
    [
        ([*"123456"], {*"123456"}),
        ([*"1234567"], {"up to 4", "over 4"}),
        ([*"12345678", "n/a"], {"up to 4", "over 4", "missing"}),
        (["a", "N/A"], {"a", "missing"}),
        ([*"abcdefghijkl"], {*"abcdefghijkl"}),
        ([*"abcdefghijklm"], set()),
        (["a"], set()),
    ],
)
def test_a_column_is_cut_into_its_values_or_into_halves(cells, bands):
    names = np.array([f"s{i}" for i in range(2 * len(cells))])
    label = np.arange(len(names)) % 2
    columns = {name: {"kind": cells[i // 2]} for i, name in enumerate(names)}
    found = by_subgroup([Scores.at(0.5, names, label, label)], columns, 80)
    assert {group.value for group in found} == bands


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


def test_who_lacks_a_column_is_missing_in_it_and_identifiers_are_no_subgroups():
    folds, _ = folds_of(("a b c", [0, 1, 1], [0.1, 0.2, 0.9]))
    columns = {name: {"record_id": str(i)} for i, name in enumerate("abc")}
    columns["b"] |= {"sex": "f"}
    columns["c"] |= {"sex": "f"}
    found = [(g.column, g.value, g.negative, g.positive) for g in by_subgroup(folds, columns, 9)]
    assert found == [("sex", "f", 0, 2), ("sex", "missing", 1, 0)]


def test_many_numbered_sites_each_get_a_row():
    names = np.array([f"p{i}" for i in range(60)])
    sites = {name: {"site": str(1 + i // 8)} for i, name in enumerate(names)}
    found = by_subgroup([Scores.at(0.5, names, LABEL, LABEL / 2 + 0.2)], sites, 5)
    assert [subgroup.value for subgroup in found] == [*"12345678"]
