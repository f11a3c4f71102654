import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from asd_lightning.evaluation.covariates.encoding import Covariate, Encoding
from asd_lightning.evaluation.covariates.matching import balance, matched_credits, matching_weights
from asd_lightning.evaluation.crediting import credits_of
from asd_lightning.evaluation.scores import Scores


def rows_of(name, values):
    return [{name: str(value)} for value in values]


@pytest.mark.parametrize(
    ("name", "values", "names"),
    [
        ("age", ["6", "7", "8"] * 8, ["age"]),
        ("age", ["6,5", "7.25", "n/a", "9"], ["age"]),
        ("visit", ["2020-01-01", "2021-03-04", "2022-01-01"], ["visit"]),
        ("sex", ["M", "m", " F", "f"], ["sex=m"]),
        ("sex", ["1", "2.0", "2", ""], ["sex=2"]),
        ("room", [1, 2, 3] * 8, ["room=1", "room=2", "room=3"]),
        ("Site_ID", [10, 20, 30], ["Site_ID=10", "Site_ID=20", "Site_ID=30"]),
    ],
)
def test_a_column_is_read_as_a_quantity_or_as_categories(name, values, names):
    assert Encoding.fit([name], rows_of(name.lower(), values)).names == names


def test_what_is_missing_or_was_never_seen_counts_as_average():
    train = [{"age": "4", "site": "a"}, {"age": "8", "site": "b"}]
    encoding = Encoding.fit(["age", "site"], train)
    new = [{"age": "10", "site": "B"}, {"age": "old", "site": "c"}, {"age": "inf", "site": "NA"}]
    assert encoding(new).tolist() == [[2, 1], [0, 0], [0, 0]]
    assert [encoding.unknown(row) for row in new] == [[], ["age", "site"], ["age", "site"]]


def matched(age, label, score):
    names = np.array([f"s{i}" for i in range(len(age))])
    rows = dict(zip(names, rows_of("age", age), strict=True))
    labels = dict(zip(names, label, strict=True))
    weights = matching_weights(["age"], rows, labels)
    credits = matched_credits([Scores.at(0.5, names, label, score)], weights)
    return credits, weights, balance(["age"], rows, labels, weights)[0]


@pytest.mark.parametrize(("people", "is_enough"), [(8, False), (20, True)])
def test_further_visits_do_not_make_a_cohort_large_enough_to_match(people, is_enough):
    person_of = {f"{i}@{visit}": str(i) for i in range(people) for visit in range(5)}
    rows = {name: {"age": str(int(i) + 0.5)} for name, i in person_of.items()}
    labels = {name: int(i) % 2 for name, i in person_of.items()}
    assert bool(matching_weights(["age"], rows, labels, person_of=person_of)) == is_enough


@pytest.mark.parametrize("differs_in", ["mean", "spread"])
def test_a_score_that_only_follows_a_covariate_is_at_chance_between_matched_people(differs_in):
    rng, label = np.random.default_rng(0), np.arange(400) % 2
    noise = rng.normal(size=400)
    age = noise + 1.5 * label if differs_in == "mean" else noise * (1 + 2 * label)
    score = age if differs_in == "mean" else np.abs(age)
    credits, weights, row = matched(age, label, score)
    assert roc_auc_score(label, score) > 0.75
    assert credits.value == pytest.approx(0.5, abs=0.04)
    assert credits.value == pytest.approx(
        roc_auc_score(label, score, sample_weight=[*weights.values()])
    )
    assert row.before == pytest.approx([age[::2].mean(), age[1::2].mean()])
    assert row.after[0] == pytest.approx(row.after[1], abs=0.01)
    assert matched(age, label, score + 3 * label)[0].value > 0.9


def test_a_covariate_that_differs_only_in_shape_is_matched_too():
    rng, label = np.random.default_rng(0), np.arange(400) % 2
    banded = rng.choice([-1, 1], 400) + rng.normal(0, 0.25, 400)
    age = np.where(label, rng.uniform(-1.8, 1.8, 400), banded)  # the same mean and spread
    score = np.abs(np.abs(age) - 1)
    assert roc_auc_score(label, score) > 0.75
    assert matched(age, label, score)[0].value == pytest.approx(0.5, abs=0.05)


def test_classes_that_do_not_overlap_are_not_matched():
    label = np.arange(60) % 2
    for column in (np.where(label, "a", "b"), np.linspace(0, 1, 60) + 2 * label):
        credits, weights, row = matched(column, label, label)
        assert (credits, weights, row.after) == (None, {}, None)


def test_people_with_a_missing_covariate_are_not_matched():
    _, weights, _ = matched(["", *range(2, 41)], np.arange(40) % 2, np.zeros(40))
    assert set(weights) == {f"s{i}" for i in range(1, 40)}


def weighed(label, sites=(), **columns):
    rows = {f"s{i}": {k: str(v[i]) for k, v in columns.items()} for i in range(len(label))}
    labels = dict(zip(rows, label, strict=True))
    weights = matching_weights([*columns], rows, labels, sites)
    return weights, balance([*columns], rows, labels, weights)


def test_a_person_weighs_the_share_of_the_other_class_among_their_like():
    label, sex = np.repeat([0, 1, 0, 1], [12, 4, 4, 6]), np.repeat(["f", "m"], [16, 10])
    weights, (row,) = weighed(label, sex=sex)
    expected = np.repeat([1 / 4, 3 / 4, 3 / 5, 2 / 5], [12, 4, 4, 6])
    assert [*weights.values()] == pytest.approx(expected, abs=1e-3)
    assert (row.name, row.is_share, row.before) == ("sex=m", True, (0.25, 0.6))
    assert row.after == pytest.approx([4 / 9, 4 / 9], abs=1e-3)


def test_each_site_is_matched_on_its_own_and_one_with_a_single_class_not_at_all():
    label = np.repeat([1, 0, 1, 0, 1], [4, 12, 4, 4, 12])
    sites = [[f"s{i}" for i in own] for own in np.split(np.arange(36), [4, 20])]
    weights, _ = weighed(label, sites, sex=[*"fm"] * 18)
    expected = np.repeat([0.25, 0.75, 0.75, 0.25], [12, 4, 4, 12])
    assert weights == pytest.approx({f"s{i}": w for i, w in enumerate(expected, 4)}, abs=1e-3)


@pytest.mark.parametrize(("n", "matched"), [(12, False), (20, True)])
def test_matching_needs_about_four_pairs(n, matched):
    assert bool(weighed(np.arange(n) % 2, sex=[*"ffmm"] * (n // 4))[0]) == matched


@pytest.mark.parametrize(("n", "n_alike"), [(29, 2), (40, 4), (49, 4), (50, 5), (69, 5), (70, 6)])
def test_squares_products_and_then_shapes_are_matched_as_far_as_the_people_allow(n, n_alike):
    rng, label = np.random.default_rng(1), np.arange(n) % 2
    age, iq = rng.normal(size=(2, n)) * (1 + label / 3) + label / 2
    weights, _ = weighed(label, age=age, iq=iq)
    weight = np.array([*weights.values()])
    terms = [age, iq, age**2, iq**2, age * iq, np.maximum(age - np.median(age), 0) ** 2]
    gaps = [np.average(term * (2 * label - 1), weights=weight) for term in terms]
    assert [abs(gap) < 1e-3 for gap in gaps] == [i < n_alike for i in range(6)]


def test_the_balance_of_a_quantity_leaves_out_who_lacks_it():
    rows = {"a": {"age": "2.5"}, "b": {"age": "4"}, "c": {"age": ""}, "d": {"age": "9"}}
    (row,) = balance(["age"], rows, {"a": 0, "b": 0, "c": 1, "d": 1}, {"a": 1, "b": 2})
    assert (row.name, row.is_share, row.before, row.after[0]) == ("age", False, (3.25, 9), 3.5)
    assert np.isnan(row.after[1])


def test_equal_weights_credit_everybody_as_the_plain_auroc_does():
    rng, label = np.random.default_rng(0), (np.arange(24) % 3 == 0).astype(int)
    rows = Scores.at(0.5, np.arange(24), label, rng.random(24).round(1))
    folds = [rows.take(np.arange(9)), rows.take(np.arange(9, 24))]
    found = matched_credits(folds, dict.fromkeys(range(1, 24), 0.5), {1: "f"})
    expected = credits_of([folds[0].take(np.arange(1, 9)), folds[1]], "auroc", by_pairs=True)
    for name in ("weight", "credit", "fold"):
        assert getattr(found, name) == pytest.approx(getattr(expected, name))
    assert (found.groups, found.pairs, found.rows.subject[0]) == ({1: "f"}, {}, 1)


def test_each_category_is_centred_on_its_share_and_other_spellings_find_it():
    train = [
        {"site": s, "sex": x, "dose": "2.5"}
        for s, x in zip(["Lab 1", "b", "b", "c"], "fmmm", strict=True)
    ]
    encoding = Encoding.fit(["site", "sex", "dose"], train)
    new = {"Site": "LAB_1", "sex": "Female", "dose": "4.5"}
    assert encoding([new]).tolist() == [[-1, -0.5, 1.5, -1.5, 2]]
    assert encoding([new]).dtype == np.float32
    assert encoding.in_words() == ["site (b, c and lab 1)", "sex (f and m)", "dose (a quantity)"]
    assert encoding.among(["SITE", "dose"]).tolist() == [True, True, True, False, True]
    assert (encoding.unknown(new), encoding.unknown({})) == ([], ["site", "sex", "dose"])
    many = Encoding.fit(["site"], rows_of("site", [100001, 100002, 3, 4, 5, 6, 7]))
    assert many.in_words() == ["site (100001, 100002, 3, 4, 5 and 2 more)"]
    assert Encoding.fit(["site"], [{}])([{"site": "a"}]).tolist() == [[0]]


@pytest.mark.parametrize(
    ("centre", "scale", "values", "far"),
    [
        (10, 2, [18, 18.1, 1.9, ""], [False, True, True, False]),
        (10, 20, [51, 51, 10, ""], [True, True, True, False]),
        (10, 20, [50, 50, 10], [False] * 3),
        (60, 20, [11, 11], [True] * 2),
        (0.1, 0.2, [0.6], [True]),
        (10, 50, [60], [False]),
        (0, 20, [51], [False]),
        (10, 2, ["", "old"], [False] * 2),
    ],
)
def test_a_new_value_is_far_beyond_four_deviations_or_in_another_unit(centre, scale, values, far):
    rows = rows_of("age", values)
    assert Covariate("age", (), (centre,), scale).is_far(rows).tolist() == far
    category = Covariate("age", ("11", "51"), (0.001, 0.999), 0.01)
    assert category.is_far(rows).tolist() == [False] * len(rows)
