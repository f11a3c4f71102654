"""Figures, splits and calibration for several classes and for a score."""

import math
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from scipy import stats
from scipy.special import softmax
from sklearn import metrics as reference

from asd_lightning.errors import InputError
from asd_lightning.evaluation.calibration import Temperature
from asd_lightning.evaluation.classes import confusion_of, pairs_of, recalls_of
from asd_lightning.evaluation.metrics import Estimate, estimate, estimates, metric
from asd_lightning.evaluation.paired import paired_test
from asd_lightning.evaluation.scores import Scores
from asd_lightning.evaluation.splits.folds import make_splits
from asd_lightning.evaluation.splits.shuffling import donors, donors_by_person
from asd_lightning.results.verdict import Evidence
from asd_lightning.target import Continuous, Multiclass
from experiments.intervals_by_target import CLASSES, SCORE, Setting, simulate

THREE, ADOS = Multiclass(("asd", "adhd", "td")), Continuous("ADOS")
SHARES = (0.6, 0.3, 0.1)


def classes(seed, n=60, shifts=(1, 1, 1)):
    rng = np.random.default_rng(seed)
    label = np.repeat([0, 1, 2], np.multiply(SHARES, n).astype(int))
    said = softmax(rng.normal(size=(n, 3)) + np.diag(shifts)[label], 1)
    return Scores.at(SHARES, np.arange(n) + n * seed, label, said, THREE)


def scored(seed, n=30, noise=1.0, unit=1.0):
    label = np.random.default_rng(seed).normal(size=n)
    said = 0.6 * label + noise * np.random.default_rng([seed, int(100 * noise)]).normal(size=n)
    rows = Scores.at(0, np.arange(n) + n * seed, unit * label, unit * said, ADOS)
    return rows.against(unit * seed / 10)


def test_the_mean_auroc_is_that_of_hand_and_till_averaged_over_folds():
    folds = [classes(0), classes(1, 30)]
    each = [reference.roc_auc_score(f.label, f.probability, multi_class="ovo") for f in folds]
    assert metric(folds, "auroc") == pytest.approx(np.mean(each))
    assert np.mean([p.auroc.value for p in pairs_of(folds, 99)]) == pytest.approx(np.mean(each))
    logged = THREE.score(*map(torch.from_numpy, (folds[0].probability, folds[0].label)))
    assert float(logged) == pytest.approx(each[0], abs=1e-6)


def test_recalls_and_the_confusion_matrix_pool_the_folds():
    rows = Scores.join(folds := [classes(0), classes(1)])
    truth = rows.label, rows.predicted
    assert confusion_of(folds) == reference.confusion_matrix(*truth).tolist()
    recalls = [recall.value for recall in recalls_of(folds, 99).values()]
    assert recalls == pytest.approx(reference.recall_score(*truth, average=None))
    balanced = reference.balanced_accuracy_score(*truth)
    assert metric(folds, "balanced_accuracy") == pytest.approx(balanced)


def test_a_small_class_is_called_when_its_probability_most_exceeds_its_share():
    assert THREE.decision(np.array([[0.5, 0.3, 0.2], [0.7, 0.25, 0.05]]), SHARES).tolist() == [2, 0]


def test_the_headline_names_the_pair_that_an_easy_class_hides():
    folds = [classes(seed, 100, (0, 0, 9)) for seed in range(3)]
    pairs = pairs_of(folds, 200)
    assert [pair.is_told_apart for pair in pairs] == [False, True, True]
    assert min(p.p_adjusted for p in pairs) == pytest.approx(3 * min(p.p for p in pairs), abs=0)
    verdict = Evidence(
        model="m", target=THREE, metrics=estimates(folds, 200), pairs=pairs
    ).verdict()
    assert "scored mean AUROC 0.8" in verdict.headline
    assert "cannot be told apart in this study: asd and adhd (AUROC" in verdict.headline
    assert "and td (" not in verdict.headline


def test_calibration_undoes_overconfidence_and_balanced_training():
    rng = np.random.default_rng(0)
    evidence = np.eye(3)[label := rng.choice(3, 4000, p=SHARES)] * 0.7 + rng.normal(size=(4000, 3))
    truth, said = softmax(0.7 * evidence + np.log(SHARES), 1), softmax(1.5 * evidence, 1)
    assert np.abs(said - truth).mean() > 0.15
    assert np.abs(Temperature.fit(said, label)(said) - truth).mean() < 0.025


def test_r2_is_measured_against_each_folds_training_mean():
    rows = Scores.join(folds := [scored(1), scored(5, 20)])
    plain = reference.mean_squared_error(rows.label, [0.1] * 30 + [0.5] * 20)
    truth = rows.label, rows.predicted
    assert {name: each.value for name, each in estimates(folds, 40).items()} == pytest.approx(
        {
            "r2": 1 - reference.mean_squared_error(*truth) / plain,
            "mae": reference.mean_absolute_error(*truth),
            "rmse": reference.root_mean_squared_error(*truth),
            "r": np.mean([stats.pearsonr(fold.label, fold.predicted)[0] for fold in folds]),
        }
    )


def test_the_correlation_is_never_pooled_over_models():
    assert math.isnan(metric([Scores.join([scored(1), scored(5)])], "r"))


def test_the_interval_of_the_mae_is_that_of_its_logarithm_with_doubled_variance():
    error = np.abs((rows := scored(0)).label - rows.predicted)
    half = stats.t.ppf(0.975, 29) * 2**0.5 * stats.sem(error) / error.mean()
    expected = error.mean() * np.exp([0, -half, half])
    assert [*vars(estimate([rows], "mae", 24)).values()] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("rows", "name"), [(classes(0), "auroc"), (scored(0), "r2"), (scored(0), "mae")]
)
def test_a_second_visit_that_repeats_the_first_narrows_no_interval(rows, name):
    n = len(rows.label)
    twice = rows.take(np.tile(np.arange(n), 2))
    twice.subject[n:] += n
    groups = {i: str(i % n) for i in range(2 * n)}
    once, found = estimate([rows], name, 1), estimate([twice], name, 1, groups=groups)
    assert (found.low, found.high) == pytest.approx((once.low, once.high), abs=0.005)


def test_allowing_for_rivals_widens_r2_on_the_scale_of_the_errors_ratio():
    z = stats.norm.ppf([0.975, 0.995])
    found = Estimate(0.5, 0.2, 1 - 0.5 / 1.6).among(5, ADOS.primary.limits)
    assert found.low == pytest.approx(1 - 0.5 * 1.6 ** (z[1] / z[0]))


def test_a_paired_test_of_errors_does_not_depend_on_their_unit():
    small, large = (
        paired_test([scored(0, 99, 0.2, unit)], [scored(0, 99, 1, unit)], "mae", 400)
        for unit in (1e-4, 1e3)
    )
    assert small.p == pytest.approx(large.p)
    assert large.p < 0.01
    assert large.interval[1] < -1
    assert large.detectable() == pytest.approx(1e7 * small.detectable())


def test_a_model_that_knows_only_each_sites_level_is_not_said_to_work():
    rng = np.random.default_rng(0)
    sites = [
        Scores.at(0, np.arange(30) + 99 * level, *rng.normal(level, 1, (2, 30)), ADOS).against(0)
        for level in (-6, -4, 4, 6)
    ]
    figures = estimates(sites, 90, sites=True)
    verdict = Evidence(model="m", target=ADOS, metrics=figures, column="site").verdict()
    assert figures.r2.low > 0.8
    assert not verdict.works
    assert "may only detect the site" in verdict.headline


def people(labels, diagnoses=None):
    own = zip(labels, diagnoses or [None] * len(labels), strict=True)
    return [SimpleNamespace(id=i, person=i, label=y, diagnosis=d) for i, (y, d) in enumerate(own)]


@pytest.mark.parametrize("groups", [None, {0: "a", 39: "a"}])
def test_each_fold_of_a_score_gets_every_quartile_of_every_diagnosis(groups):
    cohort = people([i / 2 for i in range(40)], ["asd", "td"] * 20)
    for split in make_splits(cohort, 0, groups=groups, target=ADOS):
        assert Counter((i % 2, i // 10) for i in split.test) == Counter(np.ndindex(2, 4))


def test_every_fold_gets_every_class_and_keeps_mixed_families_whole():
    cohort, groups = people([0, 1] * 10 + [2, 0] * 4), {i: str(i // 2) for i in range(28)}
    for split in make_splits(cohort, 0, folds=4, groups=groups, target=THREE):
        assert {cohort[i].label for i in split.test} == {0, 1, 2}
        assert not {groups[i] for i in split.test} & {groups[i] for i in split.train}
    with pytest.raises(InputError, match=r"14 asd, 10 adhd and 4 td\. Use fewer folds"):
        make_splits(cohort, 0, target=THREE)


def test_families_trade_whole_sets_of_labels():
    group = np.arange(12) // 2
    found = donors(THREE.ideal(group % 3), group, np.random.default_rng(0), 20)
    assert (np.sort(found) == np.arange(12)).all()
    assert len(np.unique(found[:, 0])) > 5
    assert (group[found[:, ::2]] == group[found[:, 1::2]]).all()


@pytest.mark.slow
@pytest.mark.parametrize("setting", [Setting(CLASSES, 40, True, 0), Setting(SCORE, 80, True, 1)])
def test_intervals_cover_the_truth_in_simulated_cohorts(setting):
    rates = simulate(setting, 60)
    assert max(rates.pop(name) for name in [*rates] if name.startswith("claims")) <= 0.1
    del rates["value"]
    assert min(rates.values()) >= 0.88


def test_scores_that_change_between_visits_move_as_whole_people_and_families():
    rng, person = np.random.default_rng(0), np.repeat(np.arange(12), 2)
    shuffles = donors_by_person(rng.normal(size=24), person.astype(str), person // 3, rng, n=20)
    for donor in person[shuffles]:
        assert len({*zip(person, donor, strict=True)}) == 12
        assert len({*zip(person // 3, donor // 3, strict=True)}) == 4
    assert len({*person[shuffles[:, 0]]}) > 6
