import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from asd_lightning.evaluation.covariates.encoding import Encoding
from asd_lightning.evaluation.covariates.matching import balance, matched_credits, matching_weights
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
