"""Each figure and warning of the audit, on a few vectors and without the slow trees."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import StandardScaler

from asd_lightning.evaluation.synthetic import quality, realism
from asd_lightning.evaluation.synthetic.descriptors import describe
from asd_lightning.evaluation.synthetic.quality import (
    audit_synthetic,
    coverage,
    energy_distance,
    preview,
)
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(4).of({"x": np.empty((1, 5))}, "vector")


@pytest.fixture(autouse=True)
def judged(monkeypatch):
    calls = []
    monkeypatch.setattr(realism, "told_apart", lambda *given: calls.append(given) or 0.5)
    return calls


def draw(seed, people=24, effect=0.5, windows=3):
    """A third of the people are positive."""
    person = np.repeat(np.arange(people), windows)
    label = (person % 3 == 0).astype(int)
    x = np.random.default_rng(seed).normal(effect * label[:, None], size=(len(label), 5))
    x = np.float32(x * [1, 2, 3, 4, 5] + 7)
    return Samples.real({"x": x}, label, [f"{seed}-{i:02}" for i in person])


def test_each_figure_follows_its_definition():
    sets = train, made, unseen = draw(0), draw(1, 15, 0.2), draw(2, 30)
    scaler = StandardScaler().fit(train.arrays["x"])
    x = {each: scaler.transform(each.arrays["x"]) for each in sets}

    def score(trained, tested):
        model = LogisticRegression(C=0.1, class_weight="balanced").fit(x[trained], trained.label)
        return model.decision_function(x[tested])

    def deviation(own):
        squares = sum(x[own][own.label == c].var(0).sum() * sum(own.label == c) for c in (0, 1))
        return np.sqrt(squares / (len(own) - 2))

    figures, _ = audit_synthetic(train, made, unseen, INFO, 0)
    for suffix, own, taught in (("", made, made), ("_real", unseen, train)):
        scored = train if suffix else made
        expected = {
            "distribution_distance": energy_distance(x[train], x[own]),
            "coverage": coverage(x[train], x[own]),
            "spread": deviation(own) / deviation(train),
            "class_auroc": roc_auc_score(scored.label, score(train, scored)),
            "tstr_auroc": roc_auc_score(
                unseen.label[::3], score(taught, unseen).reshape(-1, 3).mean(1)
            ),
            "nearest_distance": np.median(cdist(x[own], x[train]).min(1)) / 5**0.5,
            "spectrum_error_db": math.nan,
        }
        found = {name: figures[name + suffix] for name in expected}
        assert found == pytest.approx(expected, abs=1e-4, nan_ok=True)


def test_a_person_counts_by_the_mean_of_their_samples_and_one_class_has_no_auroc():
    train, unseen = draw(0, effect=3), draw(2, effect=0.3)
    twice = Samples.join([unseen, unseen.take(np.arange(30))])
    once, again = (audit_synthetic(train, train, own, INFO, 0)[0] for own in (unseen, twice))
    assert once["tstr_auroc"] == again["tstr_auroc"]
    figures, _ = audit_synthetic(train, train.take(train.label == 1), unseen, INFO, 0)
    assert np.isnan([figures["tstr_auroc"], figures["class_auroc"]]).all()


def test_given_people_and_received_figures_stand_for_the_synthetic_side_alone(judged):
    train, made, unseen, people = draw(0), draw(1), draw(2, 9), draw(3, 12)
    received = {"received_auroc": 0.99}
    figures, notices = audit_synthetic(
        train, made, unseen, INFO, 2**32 + 5, (people, {"a": "b"}), received
    )
    seen = [(len(real.label), len(other.label), *more) for real, other, *more in judged]
    assert seen == [(72, 36, {"a": "b"}, 5), (72, 27, {}, 5)]
    assert figures["received_auroc"] == 0.99
    assert "unrealistic" in [notice.code for notice in notices]


@pytest.mark.parametrize(("n_real", "n_other", "k"), [(40, 90, 5), (40, 15, 14), (8, 2, 7)])
def test_coverage_looks_as_far_as_the_kth_real_neighbour(n_real, n_other, k):
    rng = np.random.default_rng(0)
    real, other = rng.normal(size=(n_real, 2)), rng.normal(2, 0.5, (n_other, 2))
    radius = np.sort(cdist(real, real), axis=1)[:, k]
    assert 0 < coverage(real, other) == np.mean(cdist(real, other).min(1) <= radius)
    assert coverage(np.ones((9, 2)), np.ones((9, 2))) == 1


def test_the_energy_distance_thins_large_sets_and_needs_two_different_samples():
    a, b = np.random.default_rng(0).normal(size=(2, 1025, 1))
    assert energy_distance(a, b) == pytest.approx(energy_distance(a[::2], b[::2]))
    expected = (2 * cdist(a[:2], b[:2]).mean() - pdist(b[:2])[0]) / pdist(a[:2])[0] - 1
    assert energy_distance(a[:2], b[:2]) == pytest.approx(expected)
    assert np.isnan([energy_distance(a[:1], b), energy_distance(0 * a, b)]).all()


@pytest.mark.parametrize(
    ("copies", "unseen_copies", "warned"),
    [(0.05, 0, False), (0.06, 0, True), (0.24, 0.1, False), (0.26, 0.1, True)],
)
def test_copies_are_named_if_they_are_well_above_twice_the_unseen_peoples(
    monkeypatch, copies, unseen_copies, warned
):
    shares = iter([copies, unseen_copies])
    monkeypatch.setattr(quality, "near_copy_share", lambda *_: next(shares))
    _, notices = audit_synthetic(draw(0), draw(1), draw(2), INFO, 0)
    said = "".join(notice.message for notice in notices if notice.code == "memorisation")
    assert said.startswith(f"{copies:.0%} of synthetic samples") == warned
    assert (f"against {unseen_copies:.0%} of unseen" in said) == warned


@pytest.mark.parametrize(
    ("covered", "by_unseen", "factor", "warned"),
    [
        (0.3, 1, 1, False),
        (0.29, 1, 1, True),
        (0.21, 0.4, 1, False),
        (0.19, 0.4, 1, True),
        (1, 1, 0.31, False),
        (1, 1, 0.29, True),
    ],
)
def test_a_collapse_is_little_spread_or_far_less_coverage_than_unseen_people_have(
    monkeypatch, covered, by_unseen, factor, warned
):
    shares, train = iter([covered, by_unseen]), draw(0)
    monkeypatch.setattr(quality, "coverage", lambda *_: next(shares))
    made = replace(train, arrays={"x": factor * train.arrays["x"]})
    _, notices = audit_synthetic(train, made, draw(2), INFO, 0)
    said = "".join(notice.message for notice in notices if notice.code == "collapse")
    assert (
        f"cover {covered:.0%} of the training samples, with {factor:.2f} times" in said
    ) == warned


@pytest.mark.parametrize("grouped", [False, True])
def test_a_generator_is_blamed_only_for_a_difference_that_holds_for_new_people(grouped):
    def blamed(train):
        pairs = {name: f"f{int(name[2:]) % 12}" for name in train.subject}
        train = replace(train, groups=pairs if grouped else {})
        made = replace(train, label=1 - train.label)
        notices = audit_synthetic(train, made, train, INFO, 0)[1]
        return any(n.code == "class_ignored" and "(AUROC 0." in n.message for n in notices)

    assert blamed(draw(0, effect=0.7))
    # Each person, or family, has a mark of their own, which tells nothing about anybody else.
    owner = np.repeat(np.arange(24), 3) % (12 if grouped else 24)
    assert not blamed(replace(draw(0), arrays={"x": np.eye(24, dtype=np.float32)[owner]}))


def test_the_figures_and_the_preview_of_signals_come_from_their_descriptions():
    info = make_info(4, seconds=1)
    train, made = (make_windows(info, 4, 2, effect, seed) for seed, effect in enumerate([1, 0.2]))
    real, other = describe(train, info), describe(made, info)
    figures, _ = audit_synthetic(train, made, train.take(np.arange(0)), info, 0)
    pairs = [each.correlation[np.tril_indices(4, -1)] for each in (real, other)]
    assert figures["correlation_r"] == pytest.approx(np.corrcoef(*pairs)[0, 1])
    assert figures["spectrum_error_db"] == np.abs(real.spectrum_db - other.spectrum_db).mean()
    shown = preview(train, made, info)
    assert shown["frequencies"] == [*range(1, 46)]
    assert shown["real_spectrum_db"] == pytest.approx(real.spectrum_db.mean(0))
    assert shown["synthetic_correlation"] == np.round(other.correlation, 3).tolist()


def test_a_preview_of_many_features_shows_every_few(monkeypatch):
    monkeypatch.setattr(quality, "PREVIEW_VALUES", 3)
    train, made = draw(0), draw(1)
    shown = preview(train, made, INFO)
    assert shown["real_mean"] == pytest.approx(train.arrays["x"].mean(0)[::2], 1e-5)
    assert shown["synthetic_std"] == pytest.approx(made.arrays["x"].std(0)[::2], 1e-5)
