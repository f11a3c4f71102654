import math
from dataclasses import replace

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.preprocessing import scale

from asd_lightning.evaluation.synthetic import realism
from asd_lightning.evaluation.synthetic.descriptors import describe
from asd_lightning.evaluation.synthetic.realism import told_apart
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info

INFO = make_info(4).of({"x": np.empty((1, 60))}, "vector")


@pytest.fixture(autouse=True)
def no_trees(monkeypatch):
    monkeypatch.setattr(realism, "told_apart", lambda *_: math.nan)


def people(negatives, positives, seed):
    """One sample a person, all from the same distribution."""
    label = np.repeat([0, 1], [negatives, positives])
    x = np.random.default_rng(seed).normal(size=(len(label), 60)).astype(np.float32)
    return Samples.real({"x": x}, label, [f"{seed}-{i}" for i in range(len(label))])


def spread_of_repeats(real):
    rows = np.concatenate([np.resize(np.flatnonzero(real.label == c), 12) for c in (0, 1)])
    made = Samples.real(real.read(rows), real.label[rows], np.arange(24))
    return realism.judge_people(describe(real, INFO), describe(made, INFO), {}, 0)["person_spread"]


def test_a_class_of_one_person_does_not_lower_the_spread_of_repeats():
    assert spread_of_repeats(people(12, 1, 0)) == pytest.approx(1)
    assert math.isnan(spread_of_repeats(people(2, 1, 0)))


def test_a_perfect_generator_of_a_small_class_does_not_seem_too_wide():
    def spread(positives):
        figures = realism.judge_received(people(30, positives, 0), people(0, 26, 1), INFO, 0)
        return figures["received_spread"]

    assert math.isnan(spread(2))
    assert spread(3) == pytest.approx(math.sqrt(3 / 2), abs=0.15)  # three points fill 2/3 of it


def described(x, label, subject, groups=None):
    samples = Samples.real({"x": np.float32(x)}, label, subject)
    return describe(replace(samples, groups=groups or {}), INFO)


def nested(prefix, between, seed, windows=4):
    """Six people of each class, with several samples each."""
    rng, person = np.random.default_rng(seed), np.repeat(np.arange(12), windows)
    x = between * rng.normal(size=(12, 3))[person] + rng.normal(size=(len(person), 3))
    return described(x + person[:, None] % 2, person % 2, [f"{prefix}{i:02}" for i in person])


def test_the_spread_of_people_is_the_ratio_of_two_variance_components():
    real, other = nested("r", 2, 0), nested("s", 1, 1, windows=2)

    def component(own, windows):
        x = (own.vectors / real.vectors.std(0)).reshape(6, 2, windows, 3)
        return (x.mean(2).var(0, ddof=1).mean(0) - x.var(2, ddof=1).mean((0, 1)) / windows).sum()

    expected = math.sqrt(component(other, 2) / component(real, 4))
    assert realism.judge_people(real, other, {}, 0)["person_spread"] == pytest.approx(
        expected, 1e-4
    )


def test_people_who_do_not_differ_have_no_spread_and_set_no_standard():
    real = nested("r", 2, 0)
    alike = replace(real, vectors=np.tile(real.vectors[:4], (12, 1)))
    assert realism.judge_people(real, alike, {}, 0)["person_spread"] == 0
    assert math.isnan(realism.judge_people(alike, real, {}, 0)["person_spread"])
    for n, defined in ((8, False), (12, True)):  # a class needs a second person
        few = described(real.vectors[:n], real.label[:n], real.subject[:n])
        assert math.isfinite(realism.judge_people(real, few, {}, 0)["person_spread"]) == defined


def test_received_features_are_compared_with_real_ones_of_their_class(monkeypatch):
    real = people(9, 12, 0)
    made = Samples.real({"x": 5 + 2 * real.arrays["x"][9:]}, 1)
    monkeypatch.setattr(realism, "told_apart", lambda a, b, *more: (len(a.label), b.mean[0], *more))
    figures = realism.judge_received(real, made, INFO, 2**32 + 3)
    assert figures["received_spread"] == pytest.approx(2)
    assert figures["received_auroc"] == (12, pytest.approx(made.arrays["x"][:, 0].mean()), {}, 3)
    assert realism.judge_received(real, made.take(np.arange(11)), INFO, 0) == {}


@pytest.fixture
def fits(monkeypatch):
    """Puts a linear model in the place of the trees, and notes what it learns from."""
    seen = []

    class Noting(RidgeClassifier):
        def fit(self, x, made):
            seen.append((x, made))
            return super().fit(x, made)

    monkeypatch.setattr(realism, "HistGradientBoostingClassifier", lambda **_: Noting())
    return seen


def test_a_copy_stays_in_its_donors_fold_with_the_donors_relatives(fits):
    person = np.repeat(np.arange(12), 3)
    names, x = [f"r{i}" for i in person], np.c_[person, np.arange(36) % 3]
    real = described(x, person % 2, names, {f"r{i}": f"f{i // 2}" for i in range(12)})
    kept = (person < 8) & (x[:, 1] < 2)
    copies = described(x[kept], person[kept] % 2, [f"s{i}" for i in person[kept]])
    donors = {f"s{i}": f"r{i}" for i in range(8)}
    assert told_apart(real, copies, donors, 0) == pytest.approx(0.5, abs=0.3)
    left_out = []
    for rows, made in fits:
        assert sorted(rows[made, 0]) == sorted(rows[~made, 0])
        left_out += {0, 1, 2, 3} - set(rows[:, 0] // 2)
    assert (sorted(left_out), len(fits)) == ([0, 1, 2, 3], 3)


def test_other_people_meet_as_many_real_ones_of_their_class_and_the_seed_picks_them(fits):
    real, other = (describe(each, INFO) for each in (people(30, 30, 0), people(4, 10, 1)))
    real.vectors[:, 0] = real.label
    first, again, another = (told_apart(real, other, {}, seed) for seed in (0, 0, 1))
    assert first == again != another
    assert np.bincount(np.concatenate([x[~m, 0] for x, m in fits[:3]]).astype(int)).tolist() == [
        8,
        20,
    ]


def test_the_trees_also_get_correlations_principal_components_and_their_energy(fits, monkeypatch):
    monkeypatch.setattr(realism, "MAX_COLUMNS", 12)
    rng = np.random.default_rng(0)
    real, other = (
        replace(describe(people(6, 6, seed), INFO), pairs=rng.normal(size=(12, 6)))
        for seed in (0, 1)
    )
    told_apart(real, other, {}, 0)
    x = np.unique(np.concatenate([x for x, _ in fits]), axis=0)
    given = np.vstack([np.c_[each.vectors[:, 5::10], each.pairs] for each in (real, other)])
    assert x[:, :12] == pytest.approx(np.unique(given, axis=0))
    along = PCA().fit_transform(scale(x[:, :12]))
    energy = np.square(along).reshape(24, 3, 4).sum(2)
    expected = np.c_[np.abs(along[:, :8]), energy, np.zeros(24)]
    assert np.abs(x[:, 12:]) == pytest.approx(expected, abs=1e-6)


def test_too_few_samples_or_people_cannot_be_told_apart(fits):
    real, other = (describe(people(12, 12, seed), INFO) for seed in (0, 1))
    assert math.isnan(told_apart(real, describe(people(5, 6, 1), INFO), {}, 0))
    assert math.isnan(told_apart(describe(people(5, 6, 0), INFO), other, {}, 0))
    for n, defined in ((3, False), (4, True)):
        few = replace(real, subject=(np.arange(24) % n).astype(str))
        assert math.isfinite(told_apart(few, few, {}, 0)) == defined


def test_the_trees_find_a_shift_even_in_the_fewest_samples():
    real, other = (describe(people(6, 6, seed), INFO) for seed in (0, 1))
    assert told_apart(real, replace(other, vectors=other.vectors + 9), {}, 0) > 0.9


@pytest.mark.parametrize(
    ("figures", "said"),
    [
        ({"real_vs_synthetic_auroc": 0.85, "person_spread": 0.6, "received_spread": 1.6}, {}),
        ({"real_vs_synthetic_auroc": 0.9, "real_vs_synthetic_auroc_real": 0.95}, {}),
        (
            {"real_vs_synthetic_auroc": 0.86},
            {"unrealistic": "samples from real ones with an AUROC of 0.86"},
        ),
        (
            {"person_spread": 0.59, "received_spread": 2},
            {"person_spread": "people differ from each other 0.59"},
        ),
        (
            {"received_auroc": 0.9, "received_spread": 1.61},
            {"unrealistic": "features from real ones", "person_spread": "features differ"},
        ),
    ],
)
def test_samples_are_called_unrealistic_only_beyond_the_limits(figures, said):
    fine = {"real_vs_synthetic_auroc": 0.5, "person_spread": 1}
    notices = realism.realism_notices(fine | {"real_vs_synthetic_auroc_real": math.nan} | figures)
    assert [notice.code for notice in notices] == [*said]
    assert all(said[notice.code] in notice.message for notice in notices)


@pytest.mark.parametrize(("n", "leaf"), [(6, 3), (75, 10), (200, 20)])
def test_the_trees_are_those_for_which_the_limit_was_set(monkeypatch, n, leaf):
    given = {}
    monkeypatch.setattr(
        realism,
        "HistGradientBoostingClassifier",
        lambda **own: given.update(own) or RidgeClassifier(),
    )
    told_apart(*(describe(people(n, n, seed), INFO) for seed in (0, 1)), {}, 0)
    sizes = {"max_iter": 30, "max_leaf_nodes": 8, "min_samples_leaf": leaf, "max_bins": 31}
    assert given == sizes | {"learning_rate": 0.25, "early_stopping": False}


def test_visits_that_repeat_a_person_neither_lower_the_spread_nor_count_as_people():
    def spread(n, visits):
        once, made = people(n, 0, 0), describe(people(9, 0, 1), INFO)
        x = np.repeat(once.read()["x"], visits, 0)
        person_of = {f"v{i}": f"p{i // visits}" for i in range(len(x))}
        real = described(x, np.zeros(len(x), int), [*person_of])
        return realism.judge_people(real, made, {}, 0, person_of)["person_spread"]

    assert spread(3, visits=4) == pytest.approx(spread(3, visits=1), 1e-4)
    assert math.isnan(spread(2, visits=4))
