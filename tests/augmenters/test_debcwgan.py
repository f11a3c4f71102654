import numpy as np
import pytest
import torch

from asd_lightning.augmenters.debcwgan import DEBCWGAN, Critic, gradient_penalty
from asd_lightning.eeg.electrodes.scalp import interpolation_matrix
from asd_lightning.testing.data import make_info

INFO = make_info(19).of({"x": np.empty((1, 5, 19 * 5))}, "differential_entropy")


@pytest.mark.parametrize("length", [0.25, 1.0, 3.0])
def test_gradient_penalty_of_a_linear_critic_is_its_closed_form(length):
    torch.manual_seed(0)
    direction = torch.randn(5, 10)
    direction /= direction.norm()
    weight = (length * direction).requires_grad_()
    real, fake = torch.randn(2, 8, 5, 10)
    penalty = gradient_penalty(lambda x, _: (x * weight).sum((1, 2)), real, fake, torch.zeros(8))
    penalty.backward()
    assert penalty.item() == pytest.approx((length - 1) ** 2, abs=1e-5)
    torch.testing.assert_close(weight.grad, 2 * (length - 1) * direction)


def test_the_spatial_view_is_the_scalp_image_of_each_second_and_band():
    x = torch.randn(2, 5, 19, 5, generator=torch.Generator().manual_seed(0))
    view = DEBCWGAN(INFO).spatial.view(x.flatten(2))
    assert view.shape == (2, 25, 16, 16)
    expected = interpolation_matrix(INFO) @ x[1, 3, :, 2].numpy()
    np.testing.assert_allclose(view[1, 3 * 5 + 2].flatten(), expected, atol=1e-5)


def test_the_critics_shortcut_has_the_values_and_gradients_of_autograd():
    torch.manual_seed(0)
    critic, (real, fake), label = Critic(50, 12), torch.randn(2, 8, 5, 10), torch.arange(8) % 2

    def by_autograd(real, fake, label):
        distance = (critic(real, label) - critic(fake, label)).mean()
        return distance, gradient_penalty(critic, real, fake, label)

    found = []
    for judge in (by_autograd, critic.judge):
        torch.manual_seed(1)
        distance, penalty = judge(real, fake, label)
        loss, weights = 10 * penalty - distance, [*critic.parameters()]
        found.append(
            [distance, penalty, *torch.autograd.grad(loss, weights, materialize_grads=True)]
        )
    torch.testing.assert_close(*found)
