import math
from itertools import pairwise

import numpy as np
import pytest
import torch
from lightning import Trainer
from torch.nn import functional

from asd_lightning.augmenters.diffusion.class_attention import (
    ClassAttention,
    checkerboards,
    grid_cells,
)
from asd_lightning.augmenters.diffusion.model import C1, C2, Diffusion, ddim, ssim
from asd_lightning.augmenters.diffusion.unet import UNet
from asd_lightning.errors import InputError
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(19, seconds=0.25)


@pytest.fixture(autouse=True)
def seeded():
    torch.manual_seed(0)


def gaussian_velocity(mean, std):
    """The best prediction for normal data, in closed form."""

    def velocity(x, angle):
        cos, sin = angle.cos(), angle.sin()
        z = (x - cos * mean) / (cos**2 * std**2 + sin**2)
        return cos * sin * z - sin * (mean + cos * std**2 * z)

    return velocity


def fit(model, train, epochs, batches=None):
    model.prepare(train)
    trainer = Trainer(
        accelerator="cpu", max_epochs=epochs, limit_train_batches=batches, barebones=True
    )
    trainer.fit(model, model.batches(train))


def test_ssim_is_equation_six():
    a, b = torch.randn(3, 4, 50) + 1, torch.randn(3, 4, 50) + 2
    b += a
    x, y = a[1].numpy().ravel(), b[1].numpy().ravel()
    expected = (2 * x.mean() * y.mean() + C1) * (2 * np.cov(x, y, bias=True)[0, 1] + C2)
    expected /= (x.mean() ** 2 + y.mean() ** 2 + C1) * (x.var() + y.var() + C2)
    assert ssim(a, b)[1].item() == pytest.approx(expected, rel=1e-4)
    torch.testing.assert_close(ssim(a, a), torch.ones(3))


def test_first_order_steps_are_those_of_ddim():
    velocity, noise = gaussian_velocity(1.0, 0.5), torch.randn(8)
    x, alphas = noise, torch.linspace(math.pi / 2, 0, 6).cos() ** 2
    for alpha, following in pairwise(alphas):
        v = velocity(x, alpha.sqrt().acos())
        clean = alpha.sqrt() * x - (1 - alpha).sqrt() * v
        epsilon = (x - alpha.sqrt() * clean) / (1 - alpha).sqrt()
        x = following.sqrt() * clean + (1 - following).sqrt() * epsilon
    torch.testing.assert_close(ddim(velocity, noise, 5, order=1), x)


@pytest.mark.parametrize("std", [0.5, 1.0, 2.0])
def test_second_order_steps_beat_twice_as_many_plain_ones_on_a_gaussian(std):
    velocity, noise = gaussian_velocity(0.5, std), torch.randn(100)
    exact = 0.5 + std * noise
    error = (ddim(velocity, noise, 16) - exact).std()
    assert error < 0.02 * std
    assert error < (ddim(velocity, noise, 32, order=1) - exact).std()


def test_with_eta_one_a_step_draws_from_the_posterior_of_the_forward_process():
    seen = []

    def towards_one(x, angle):
        seen.append(x)
        return (angle.cos() * x - 1) / angle.sin()

    ddim(towards_one, torch.randn(50_000), 4, order=1, eta=1.0)
    alpha, following = math.cos(3 * math.pi / 8) ** 2, math.cos(math.pi / 4) ** 2
    beta = 1 - alpha / following
    mean = (following**0.5 * beta + (1 - beta) ** 0.5 * (1 - following) * seen[1]) / (1 - alpha)
    variance = beta * (1 - following) / (1 - alpha)
    assert (seen[2] - mean).mean().item() == pytest.approx(0, abs=0.01)
    assert (seen[2] - mean).var().item() == pytest.approx(variance, rel=0.02)


def test_fresh_noise_is_refused_with_second_order_steps():
    with pytest.raises(InputError, match=r"--augmenter\.order 1"):
        Diffusion(INFO, eta=1.0)


def test_more_classes_take_turns_at_the_diagonals():
    masks = [[[0, 1, 0], [1, 0, 0]], [[1, 0, 0], [0, 0, 1]], [[0, 0, 1], [0, 1, 0]]]
    assert checkerboards(2, 3, 3)[:, 0].tolist() == masks


def test_the_classes_have_opposite_checkerboards():
    assert checkerboards(2, 3)[:, 0].tolist() == [[[0, 1, 0], [1, 0, 1]], [[1, 0, 1], [0, 1, 0]]]


def test_the_scalp_grid_has_the_nose_at_the_top():
    cell = dict(zip(INFO.channels, grid_cells(INFO).tolist(), strict=True))
    assert [divmod(cell[name], 17) for name in ("Cz", "T7", "T8")] == [(8, 8), (8, 0), (8, 16)]
    assert cell["Fz"] < cell["Cz"] < cell["Pz"]


def test_keys_are_convolved_scalp_images_of_the_correlations():
    attention, x = ClassAttention(INFO, 4), torch.randn(2, *INFO.shape) + 3
    images = torch.zeros(19, 17 * 17)
    images[:, grid_cells(INFO)] = torch.from_numpy(np.corrcoef(x[1])).float()
    expected = functional.conv2d(images.view(19, 1, 17, 17), attention.key.weight, padding=1)
    torch.testing.assert_close(attention.keys(x)[1], expected.flatten(1))


@pytest.mark.parametrize("length", [1, 17, 300])
def test_the_unet_keeps_any_length(length):
    assert UNet(3, 2, 8)(torch.randn(4, 3, length), torch.randn(4, 8)).shape == (4, 2, length)


@pytest.mark.slow
def test_samples_come_from_the_moving_average_of_the_weights():
    model, train = Diffusion(INFO, width=8, steps=2), make_windows(INFO)
    fit(model, train, epochs=1, batches=4)
    assert 0 < model.averaged.unet.head.weight.norm() < model.network.unet.head.weight.norm()
    before = model.sample(2, 1, train, seed=0).x
    model.network.unet.head.weight.detach().add_(1)
    np.testing.assert_array_equal(model.sample(2, 1, train, seed=0).x, before)


@pytest.mark.slow
def test_the_first_steps_on_a_large_cap_do_not_explode():
    info = make_info(125, seconds=0.5)
    model, train = Diffusion(info, steps=4), make_windows(info)
    fit(model, train, epochs=1, batches=4)
    assert model.sample(4, 1, train, seed=0).x.std() < 5 * train.arrays["x"][train.label == 1].std()


@pytest.mark.parametrize(("target", "expected"), [("velocity", 1.0), ("noise", 0.5)])
def test_an_untrained_network_misses_white_samples_by_the_closed_form(target, expected):
    model = Diffusion(INFO, target=target, whiten=False, attention_rows=None)
    model.descend, model.progress = lambda *_: None, lambda _: 0
    batch = {"x": torch.randn(64, *INFO.shape), "label": torch.arange(64) % 2}
    assert model.training_step(batch, 0)["mse"].item() == pytest.approx(expected, rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["attention", "embedding"])
def test_either_condition_alone_steers_the_bare_unet_to_the_class(condition):
    label = np.arange(64) % 2
    x = np.random.default_rng(0).normal(label[:, None, None], 0.1, (64, 3, 16))
    train = Samples.real({"x": x.astype(np.float32)}, label)
    info = INFO.of(train.arrays, "map")
    model = Diffusion(info, condition=condition, spectral_gate=False, whiten=False, width=16)
    fit(model, train, epochs=12)
    for wanted in (0, 1):
        means = model.sample(40, wanted, train, seed=0).x.mean((1, 2))
        assert np.mean(np.abs(means - wanted) < 0.4) >= 0.9


def test_added_attention_reaches_the_unet_without_further_rows():
    model = Diffusion(INFO, attention_rows=None, attended="added", spectral_gate=False).network
    seen, x, label = [], torch.randn(2, *INFO.shape), torch.tensor([0, 1])
    model.unet.register_forward_pre_hook(lambda _, given: seen.append(given[0]))
    model(x, torch.ones(2), label)
    torch.testing.assert_close(seen[0], x + model.attention(x, label))
    with pytest.raises(InputError, match="attention_rows null"):
        Diffusion(INFO, attended="added")


@pytest.mark.parametrize("ssim_of", ["clean", "noisy"])
def test_ssim_compares_the_chosen_sample_with_its_estimate(ssim_of, monkeypatch):
    model = Diffusion(INFO, whiten=False, ssim_of=ssim_of)
    clean, seen = torch.randn(8, *INFO.shape), {}

    def perfect(noisy, angle, label):
        seen["noisy"], angle = noisy, angle[:, None, None]
        return (angle.cos() * noisy - clean) / angle.sin()

    def compare(*pair):
        seen["pair"] = pair
        return ssim(*pair)

    monkeypatch.setattr("asd_lightning.augmenters.diffusion.model.ssim", compare)
    vars(model).update(whitened=lambda _: clean, progress=abs, descend=lambda *_: None)
    monkeypatch.setattr(model.network, "forward", perfect)
    model.training_step({"label": torch.arange(8) % 2}, 0)
    for each in seen["pair"]:
        torch.testing.assert_close(each, seen.get(ssim_of, clean), atol=1e-3, rtol=0)
