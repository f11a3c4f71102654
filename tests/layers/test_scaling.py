"""Input scales, and what loud recordings do to them."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from asd_lightning import Classifier, DataInfo, Standardize
from asd_lightning.runner.fold.loudness import turned_down
from asd_lightning.samples import JoinedRows, Samples


def windows(gains):
    x = np.random.default_rng(0).normal(size=(len(gains), 4, 500))
    x /= x.std((1, 2), keepdims=True)
    return (x * np.reshape(gains, (-1, 1, 1))).astype(np.float32)


def fitted(x, how, shape=(1,)):
    layer = Standardize(shape)
    layer.fit(Samples.real({"x": x}, 0), how)
    return layer


@pytest.mark.parametrize("shape", [(1,), (4, 1)])
@pytest.mark.parametrize(
    ("how", "quiet", "usual", "double", "loud"),
    [("robust", 0.632, 1, 1.265, 1.414), ("window", 1, 1, 1, 1), ("cohort", 0, 0, 0.01, 4.47)],
)
def test_one_loud_window_sets_only_the_scale_of_the_cohort(shape, how, quiet, usual, double, loud):
    x = windows([5, 20, 10_000] + [10] * 17)
    scaled = fitted(x, how, shape)(torch.from_numpy(x)).std((1, 2))
    assert scaled[:4].tolist() == pytest.approx([quiet, double, loud, usual], abs=0.02)


@pytest.mark.parametrize("how", ["robust", "cohort"])
def test_the_inverse_gives_quiet_and_loud_windows_back(how):
    x = torch.from_numpy(windows([1, 10, 10, 10, 200]))
    layer = fitted(x.numpy(), how)
    assert torch.allclose(layer.inverse(layer(x)), x, rtol=1e-3, atol=1e-3)
    assert layer.inverse(10 * x).isfinite().all()


def test_a_subclass_with_a_forward_of_its_own_keeps_the_pooled_deviation():
    class Clipped(Standardize):
        def forward(self, x):
            return (x / self.std).clamp(-5, 5)

    x = windows([1, 1, 30])
    model = Classifier(replace(DataInfo.of_measures(["a"]), layout="signal"), input_scale="robust")
    model.scale = Clipped()
    model.prepare(Samples.real({"x": x}, 0))
    assert float(model.scale.std) == pytest.approx(x.std(), rel=1e-4)


@pytest.mark.parametrize("how", ["robust", "window"])
def test_flat_and_loud_windows_stay_finite_in_half_precision(how):
    x = windows([0, 0, 0, 1, 1])
    assert fitted(x, how).half()(torch.from_numpy(x * 1000).half()).isfinite().all()


@pytest.mark.parametrize(("stored", "built"), [("robust", "cohort"), ("cohort", "window")])
def test_weights_bring_their_own_way_of_scaling(stored, built):
    x = windows([1, 2, 30])
    then, now = (torch.nn.Sequential(fitted(x, how)) for how in (stored, built))
    now.load_state_dict(state := then.state_dict())
    assert now(torch.from_numpy(x)).equal(then(torch.from_numpy(x)))
    assert ("0.own_share" in state) == (stored != "cohort")


@pytest.mark.parametrize("on_disk", [False, True])
@pytest.mark.parametrize(
    ("how", "expected"),
    [
        ("robust", [0, 5, 10, 25, 30]),
        ("window", [0, 10, 10, 10, 10]),
        ("cohort", [0, 5, 10, 25, 900]),
    ],
)
def test_a_generator_gets_loud_windows_turned_down(on_disk, how, expected):
    x = windows([0, 5, 10, 25, 900, 10, 10])
    given = x.copy()
    samples = Samples.real({"x": JoinedRows([(x, None)]) if on_disk else x}, 0)
    made = turned_down(samples, how).read()["x"]
    assert made.std((1, 2))[:5] == pytest.approx(expected, rel=0.01)
    assert made.dtype == np.float32
    assert np.array_equal(x, given)
