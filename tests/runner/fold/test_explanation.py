import numpy as np
import pytest
import torch

from asd_lightning.runner.fold import explanation, measure_effects
from asd_lightning.runner.fold.explanation import explain
from asd_lightning.runner.fold.single import Single
from asd_lightning.samples import DataInfo, Samples
from tests.runner.fold.toys import INFO, SHOWN, Means, Pooled, Readout

SENSITIVITY, EFFECT = "scalp:Sensitivity to each electrode", "measures:Effect of each measure"


class Linear(Readout):
    def forward(self, x):
        return x @ self.gain

    def explain(self, batch):
        return {
            "share:rows:mean": batch["x"].square().mean(0),
            "share:rows:n": batch["label"].sum(),
        }


class Cubic(Readout):
    def forward(self, x):
        return x.pow(3).sum(1)


@pytest.mark.parametrize(
    ("kind", "budget", "rows"),
    [
        (Means, 512, range(10)),
        (Means, 12, [0, 1, 3, 5, 7, 9]),
        (Means, 1, [0, 3, 6, 9]),
        (Pooled, 40, [[0, 1, 2, 3], [1, 2, 3, 4], [3, 4, 5, 6], [4, 5, 6, 7], [6, 7, 8, 9]]),
    ],
)
def test_an_electrodes_sensitivity_is_the_change_of_the_log_odds_when_it_is_mixed(
    monkeypatch, kind, budget, rows
):
    monkeypatch.setattr(explanation, "WINDOWS", budget)
    x, gain = np.random.default_rng(0).normal(size=(10, 2, 4)).astype(np.float32), [2.0, -0.5]
    pipeline = Single(kind(INFO), Linear(INFO, torch.tensor(gain)))
    found = explain(pipeline, Samples.real({"x": x.mean(-1)}, 1), Samples.real({"x": x}, 1))
    own = x.mean(-1)[np.ravel(rows)]
    change = (0.6 * np.roll(own, len(own) // 2, 0) - 0.2 * own).reshape(len(rows), -1, 2).mean(1)
    assert found[SENSITIVITY] == pytest.approx(np.abs(gain * change).mean(0), abs=2e-5)
    assert found["share:rows:mean"] == pytest.approx(np.square(x.mean(-1)).mean(0), abs=2e-5)


@pytest.mark.parametrize(("budget", "together"), [(8, [[0, 3], [1, 4, 5], [2]]), (20, None)])
def test_neighbours_on_a_dense_cap_are_mixed_together_and_share_the_change(
    monkeypatch, budget, together
):
    monkeypatch.setattr(explanation, "WINDOWS", budget)
    places = [None if at is None else (at, 0, 0) for at in (-0.08, 0.07, None, -0.07, 0.08, 0.06)]
    info = DataInfo(tuple("abcdef"), tuple(places), 4.0, 4, (0.5, 1.5), {"x": (6, 4)})
    rng = np.random.default_rng(0)
    x, gain = rng.normal(size=(4, 6, 4)).astype(np.float32), rng.normal(size=6).astype(np.float32)
    pipeline = Single(Means(info), Linear(info, torch.tensor(gain)))
    found = explain(pipeline, Samples.real({"x": x.mean(-1)}, 1), Samples.real({"x": x}, 1))
    change = gain * (0.6 * np.roll(x, 2, 0) - 0.2 * x).mean(-1)
    for patch in together or np.arange(6)[:, None]:
        shared = np.abs(change[:, patch].mean(1)).mean()
        assert np.array(found[SENSITIVITY])[patch] == pytest.approx(shared, abs=2e-5)
    assert found.get("patches:Sensitivity to each electrode") == (together and 3)


@pytest.mark.parametrize("kind", [Means, Pooled])
@pytest.mark.parametrize("level", [-1000, 1000])
def test_a_certain_model_with_a_single_window_has_no_sensitivity(kind, level):
    x = np.full((1, 2, 4), level, np.float32)
    pipeline = Single(kind(INFO), Readout(INFO))
    found = explain(pipeline, Samples.real({"x": x.mean(-1)}, 1), Samples.real({"x": x}, 1))
    assert found == {SENSITIVITY: [0, 0]}


@pytest.mark.parametrize(("room", "rows"), [(1, 1), (24, 3), (10**6, 64)])
def test_a_models_own_account_rests_on_as_many_samples_as_fit(monkeypatch, room, rows):
    monkeypatch.setattr(explanation, "BATCH_BYTES", room)
    info, train = DataInfo.of_measures("ab"), Samples.real({"x": np.ones((99, 2), np.float32)}, 1)
    found = explain(Single(Means(info), Linear(info, torch.ones(2))), train, train)
    assert (found["share:rows:n"], found[EFFECT]) == (rows, [0, 0])


@pytest.mark.parametrize("n", [3, 300])
def test_the_effects_of_a_linear_model_are_its_standardised_coefficients(n):
    rng = np.random.default_rng(0)
    x = (rng.normal(size=(9, n)) * rng.uniform(1, 3, n)).astype(np.float32)
    gain = rng.normal(0, n**-0.5, n)
    model = Linear(DataInfo.of_measures([*map(str, range(n))]), torch.tensor(gain).float())
    SHOWN.clear()
    found = measure_effects.measure_effects(model, Samples.real({"x": x}, 1))
    assert found == pytest.approx(gain * x.std(0), abs=1e-5)
    assert all((samples.label == -1).all() for samples in SHOWN["predict"])


@pytest.mark.parametrize(("budget", "rows"), [(1, [0, 3, 6, 9]), (12, [0, 1, 3, 5, 7, 9])])
def test_an_effect_is_a_mean_over_steps_that_are_centred_on_evenly_spaced_people(
    monkeypatch, budget, rows
):
    monkeypatch.setattr(measure_effects, "ROWS", budget)
    x = np.random.default_rng(0).normal(0, 0.7, (10, 2)).astype(np.float32)
    model = Cubic(DataInfo.of_measures("ab"))
    expected = ((x[rows] + x.std(0) / 2) ** 3 - (x[rows] - x.std(0) / 2) ** 3).mean(0)
    found = measure_effects.measure_effects(model, Samples.real({"x": x}, 1))
    assert found == pytest.approx(expected, abs=1e-5)
    certain = Samples.real({"x": np.float32([[50, 0], [-50, 0]])}, 1)
    assert np.isfinite(measure_effects.measure_effects(model, certain)).all()
