import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal
from scipy.spatial.distance import cdist, pdist

from asd_lightning.evaluation.synthetic.descriptors import sketch, spectra
from asd_lightning.evaluation.synthetic.quality import (
    FIGURES,
    audit_synthetic,
    energy_distance,
    preview,
)
from asd_lightning.samples import Samples
from asd_lightning.target import Multiclass
from asd_lightning.testing.data import make_info, make_windows

SIGNALS = make_info(8, seconds=2)
VECTORS = replace(SIGNALS, shapes={"x": (40,)}, layout="vector")


def draw(info, seed):
    """New people of the true distribution: what a perfect generator would make."""
    windows = make_windows(SIGNALS, n_subjects=24, n_windows=8, seed=seed)
    if info is SIGNALS:
        return windows
    x = np.random.default_rng(seed).normal(windows.label[:, None], size=(len(windows), 40))
    return with_x(windows, x)


def with_x(samples, x):
    return replace(samples, arrays={"x": x.astype(np.float32)})


def audit(info, synthetic):
    figures, notices = audit_synthetic(draw(info, 1), synthetic, draw(info, 2), info, seed=1)
    return figures, [notice.code for notice in notices]


@pytest.fixture(params=[SIGNALS, VECTORS], ids=["signals", "vectors"])
def info(request):
    return request.param


@pytest.mark.slow
def test_a_perfect_generator_scores_as_unseen_people_do(info):
    figures, codes = audit(info, draw(info, 3))
    assert codes == []
    assert set(figures) == {name + suffix for name in FIGURES for suffix in ("", "_real")}
    for name in ("coverage", "spread", "tstr_auroc", "class_auroc", "nearest_distance"):
        assert figures[name] == pytest.approx(figures[f"{name}_real"], rel=0.15), name


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.1])
def test_a_generator_that_copies_is_caught(info, noise):
    train = draw(info, 1)
    x = train.arrays["x"]
    blurred = x + noise * x.std() * np.random.default_rng(0).normal(size=x.shape)
    figures, codes = audit(info, with_x(train, blurred))
    assert "memorisation" in codes
    assert figures["near_copy_share"] > 0.9
    assert figures["near_copy_share_real"] == 0


@pytest.mark.slow
def test_a_copy_is_caught_when_shifted_inverted_and_amplified():
    train = draw(SIGNALS, 1)
    disguised = -3 * np.roll(train.arrays["x"], 37, axis=-1)
    assert "memorisation" in audit(SIGNALS, with_x(train, disguised))[1]


@pytest.mark.slow
def test_copies_are_caught_when_they_are_a_tenth_of_the_samples(info):
    fresh = draw(info, 3)
    x = fresh.arrays["x"].copy()
    x[::10] = draw(info, 1).arrays["x"][::10]
    figures, codes = audit(info, with_x(fresh, x))
    assert codes == ["memorisation"]
    assert figures["near_copy_share"] == pytest.approx(0.1, abs=0.01)


@pytest.mark.slow
def test_a_generator_that_collapses_is_caught(info):
    fresh = draw(info, 3)
    one_a_class = fresh.arrays["x"][8 * fresh.label]
    figures, codes = audit(info, with_x(fresh, one_a_class))
    assert codes == ["collapse"]
    assert figures["coverage"] < 0.3 < figures["coverage_real"]


@pytest.mark.slow
def test_a_generator_that_ignores_the_class_is_caught(info):
    fresh = draw(info, 3)
    figures, codes = audit(info, replace(fresh, label=np.arange(len(fresh)) % 2))
    assert codes == ["class_ignored"]
    assert figures["class_auroc"] == pytest.approx(0.5, abs=0.1)


@pytest.mark.slow
def test_no_generator_is_blamed_for_classes_that_do_not_differ():
    train, synthetic, unseen = (make_windows(SIGNALS, 48, effect=0, seed=s) for s in (1, 2, 3))
    assert audit_synthetic(train, synthetic, unseen, SIGNALS, seed=1)[1] == []


@pytest.mark.slow
def test_twice_the_amplitude_is_six_decibels_and_leaves_correlations():
    train = draw(SIGNALS, 1)
    figures, _ = audit(SIGNALS, with_x(train, 2 * train.arrays["x"]))
    assert figures["spectrum_error_db"] == pytest.approx(20 * np.log10(2), abs=1e-3)
    assert figures["correlation_r"] == pytest.approx(1)


@pytest.mark.slow
def test_shuffled_channels_spoil_the_correlations():
    fresh = draw(SIGNALS, 3)
    figures, _ = audit(SIGNALS, with_x(fresh, fresh.arrays["x"][:, [7, 0, 5, 2, 6, 1, 4, 3]]))
    assert figures["correlation_r"] < 0.5 < 0.95 < figures["correlation_r_real"]


@pytest.mark.slow
def test_without_unseen_people_the_twins_are_undefined_and_copies_still_show(info):
    train = draw(info, 1)
    figures, notices = audit_synthetic(train, train, train.take(np.arange(0)), info, seed=1)
    assert np.isnan([figures[f"{name}_real"] for name in FIGURES if name != "class_auroc"]).all()
    assert [notice.code for notice in notices] == ["memorisation"]


def test_samples_that_are_not_finite_are_reported_and_not_scored(info):
    fresh = draw(info, 3)
    x = fresh.arrays["x"].copy()
    x[5, 0] = np.nan
    figures, codes = audit(info, with_x(fresh, x))
    assert codes == ["collapse"]
    assert np.isnan(list(figures.values())).all()


def test_one_sample_a_class_is_audited(info):
    train, synthetic, unseen = (draw(info, seed).take(np.array([0, 8])) for seed in (1, 2, 3))
    figures, _ = audit_synthetic(train, synthetic, unseen, info, seed=1)
    assert figures["nearest_distance"] > 0


def test_spectra_are_those_of_scipy():
    x = draw(SIGNALS, 1).arrays["x"][:4]
    frequencies, power = spectra(x, SIGNALS)
    expected_frequencies, expected = signal.welch(x, 128, nperseg=128)
    np.testing.assert_allclose(frequencies, expected_frequencies[1:46])
    np.testing.assert_allclose(power, expected[..., 1:46], rtol=1e-3)


def test_energy_distance_follows_its_definition():
    a, b = np.random.default_rng(0).normal([[[0]], [[1]]], size=(2, 50, 3))
    expected = (2 * cdist(a, b).mean() - pdist(a).mean() - pdist(b).mean()) / pdist(a).mean()
    assert energy_distance(a, b) == pytest.approx(expected)


def test_a_sketch_keeps_distances():
    x = np.random.default_rng(0).normal(size=(6, 20_001))
    np.testing.assert_allclose(pdist(sketch(x, 2048, seed=0)), pdist(x), rtol=0.06)


def test_a_preview_is_json_and_shows_both_sets():
    train = draw(VECTORS, 1)
    shifted = Samples.real({"x": train.arrays["x"] + 1}, train.label)
    shown = json.loads(json.dumps(preview(train, shifted, VECTORS)))
    np.testing.assert_allclose(np.subtract(shown["synthetic_mean"], shown["real_mean"]), 1, 1e-5)
    signals = preview(draw(SIGNALS, 1), draw(SIGNALS, 2), SIGNALS)
    assert len(signals["synthetic_spectrum_db"]) == len(signals["frequencies"]) == 45


@pytest.mark.slow
def test_samples_that_are_too_smooth_are_caught_although_each_value_has_its_spread():
    fresh = draw(VECTORS, 3)
    x = fresh.arrays["x"] - fresh.label[:, None]
    smooth = (x + np.roll(x, 1, axis=1)) / 2**0.5 + fresh.label[:, None]
    figures, codes = audit(VECTORS, with_x(fresh, smooth))
    assert figures["spread"] == pytest.approx(1, abs=0.05)
    assert codes == ["unrealistic"]


def test_one_confused_pair_of_three_classes_is_named():
    info = replace(VECTORS, shapes={"x": (3,)}, target=Multiclass(("td", "asd", "adhd")))
    label, person = np.arange(300) % 3, np.arange(300) % 9

    def people(seed, centres):
        x = np.random.default_rng(seed).normal(9 * np.eye(3)[centres][label])
        return Samples.real({"x": x.astype(np.float32)}, label, [f"{seed}-{i}" for i in person])

    figures, notices = audit_synthetic(
        people(0, [0, 1, 2]), people(1, [0, 1, 1]), people(2, [0, 1, 2]), info, seed=0
    )
    assert figures["class_auroc_real"] == figures["tstr_auroc_real"] == 1
    assert figures["class_auroc"] == pytest.approx((1 + 1 + 0.5) / 3, abs=0.04)
    assert ["asd and adhd" in n.message for n in notices if n.code == "class_ignored"] == [True]
