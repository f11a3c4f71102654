from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax
from sklearn.kernel_ridge import KernelRidge
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.preprocessing import StandardScaler, normalize

from asd_lightning.classifiers.kernel_stack import KernelStack, left_out
from asd_lightning.samples import Samples
from asd_lightning.target import BINARY, Continuous, Multiclass
from asd_lightning.testing.data import make_info

SPECTRUM = slice(20, 28)


def people(n, seed):
    """Views of four channels, of which only the spectrum tells the classes apart."""
    x, label = np.random.default_rng(seed).normal(size=(n, 3, 36)), np.arange(n) % 3 == 0
    x[label, :, SPECTRUM] += 1
    return Samples.real({"x": x.astype(np.float32)}, label, np.arange(n).astype(str))


def fitted(train, target=BINARY, **options):
    info = replace(make_info(4, 128, 4), target=target)
    model = KernelStack(info.of(train.arrays, "views"), **options)
    model.prepare(train)
    return model


def test_the_closed_form_equals_refitting_without_each_person():
    rng = np.random.default_rng(0)
    kernel, target = rbf_kernel(rng.normal(size=(9, 3))), rng.normal(size=9)
    person = np.array([*"abacdcade"])
    _, found = left_out(kernel, target, person, np.array([0.1, 2]))
    for penalty, row in zip((0.1, 2), found, strict=True):
        model = KernelRidge(alpha=penalty, kernel="precomputed")
        expected = cross_val_predict(model, kernel, target, groups=person, cv=LeaveOneGroupOut())
        assert row == pytest.approx(expected)


def test_a_view_is_kernel_ridge_regression_and_the_useful_one_gets_the_weight():
    train, test = people(60, 0), people(6, 1)
    model = fitted(train, c=2)
    assert model.weights[2] > 0.7
    model.weights.copy_(model.weights == model.weights[2])
    expected = by_scikit_learn(train, test, train.label) * 9 / 2 + np.log(1 / 2)
    probability = model.predict(test)
    assert np.log(probability / (1 - probability)) == pytest.approx(expected, abs=1e-3)


def with_synthetic(real, donors):
    """The samples, and a copy of each that is credited to the given person."""
    return Samples.join([real, replace(real, subject=donors, synthetic=np.ones(len(real), bool))])


@pytest.mark.parametrize("shift", [0, 3])
def test_synthetic_copies_do_not_make_a_view_of_noise_look_useful(shift):
    real = people(60, 0)  # SMOTE, for one, credits a copy to a neighbour in the class
    found = fitted(with_synthetic(real, np.roll(real.subject, shift))).weights
    assert found.numpy() == pytest.approx(fitted(real).weights.numpy(), abs=1e-3)


def test_synthetic_samples_join_the_last_fit():
    real, test = people(30, 0), people(6, 1)
    twice = fitted(with_synthetic(real, real.subject), c=1)
    once = fitted(real, c=2)  # counting every sample twice halves the penalty
    twice.weights.copy_(once.weights)
    assert twice.predict(test) == pytest.approx(once.predict(test), abs=1e-4)


def test_a_group_is_left_out_together():
    real = people(60, 0)
    twins = Samples.join([real, replace(real, subject=np.char.add(real.subject, "b"))])
    groups = {name: name.rstrip("b") for name in twins.subject}
    assert fitted(replace(twins, groups=groups)).weights[2] > 0.7
    assert fitted(twins).weights[2] < 0.7


def relabelled(samples, label, target):
    return Samples.real(samples.arrays, label, samples.subject, target)


def by_scikit_learn(train, test, ideal):
    """The spectrum's kernel ridge regression, as a deviation from the training mean."""
    known, new = (s.read()["x"][..., SPECTRUM].reshape(len(s), -1) for s in (train, test))
    known, new = map(normalize, map(StandardScaler().fit(known).transform, (known, new)))
    ridge = KernelRidge(alpha=0.5, kernel="precomputed")
    ridge.fit(rbf_kernel(known, gamma=0.5) + 10, ideal - ideal.mean(0))
    return ridge.predict(rbf_kernel(new, known, gamma=0.5) + 10)


def scored(samples):
    return 1000 + 50 * samples.read()["x"][..., SPECTRUM].mean((1, 2))


def test_a_score_is_predicted_in_its_own_unit():
    train, test = people(60, 0), people(6, 1)
    model = fitted(relabelled(train, scored(train), Continuous()), Continuous(), c=2)
    assert model.weights[2] > 0.7
    model.weights.copy_(model.weights == model.weights[2])
    expected = scored(train).mean() + by_scikit_learn(train, test, scored(train))
    assert model.predict(test) == pytest.approx(expected, abs=1e-2)


def test_a_wild_recording_gets_a_score_near_those_of_the_others():
    train = people(60, 0)
    model = fitted(relabelled(train, scored(train), Continuous()), Continuous())
    wild = Samples.real({"x": np.full((1, 3, 36), 1e4, np.float32)}, 0)
    assert abs(model.predict(wild) - scored(train).mean()) < np.ptp(scored(train))


def test_three_classes_are_regressions_on_indicators_and_load_again(tmp_path):
    train, test, target = people(60, 0), people(6, 1), Multiclass(("a", "b", "c"))
    label = np.digitize(scored(train), np.quantile(scored(train), [0.2, 0.5]))
    model = fitted(relabelled(train, label, target), target, c=2)
    assert model.weights[2] > 0.7
    model.weights.copy_(model.weights == model.weights[2])
    model.save(tmp_path)
    (loaded := KernelStack(model.info)).load(tmp_path)
    share = np.array([0.2, 0.3, 0.5])
    logits = np.log(share) + by_scikit_learn(train, test, np.eye(3)[label]) / share
    assert loaded.predict(test) == pytest.approx(softmax(logits, axis=1), abs=1e-4)
