"""Gradients of convolutions, against those in double precision."""

from copy import deepcopy

import pytest
import torch
from torch import nn
from torch.utils.checkpoint import checkpoint

from asd_lightning.runner.training import convolutions
from asd_lightning.runner.training.convolutions import Convolution, RightGradients, is_wrong

# With torch 2.13.0 on AVX-512, oneDNN gets each of these wrong.
FAULTY = {
    "16 electrodes": (lambda: nn.Conv2d(1, 40, (13, 16)), (1, 128, 16)),
    "19 electrodes": (lambda: nn.Conv2d(1, 8, (1, 19)), (1, 64, 19)),
    "two bands": (lambda: nn.Conv2d(2, 8, (1, 19)), (2, 64, 19)),
    "in groups": (lambda: nn.Conv2d(128, 64, (3, 16), (2, 1), (1, 0), groups=8), (128, 56, 16)),
    "padded and strided": (lambda: nn.Conv2d(1, 8, (23, 8), (2, 1), (11, 0)), (1, 23, 8)),
}


def gradients(layer, x, guard=None):
    x = x.clone().requires_grad_()
    loss = layer(x).square().sum()
    if guard:
        guard.on_before_backward(None, layer, loss)
    return torch.autograd.grad(loss, (x, *layer.parameters()))


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (0, 2, 3, 1), (0, 3, 2, 1)], ids=str)
@pytest.mark.parametrize("name", FAULTY)
def test_gradients_are_those_of_double_precision(name, order):
    torch.manual_seed(0)
    make, shape = FAULTY[name]
    layer, x = make(), torch.empty_permuted((5, *shape), order).normal_()
    expected = gradients(deepcopy(layer).double(), x.double())
    for found, right in zip(gradients(layer, x, RightGradients()), expected, strict=True):
        assert (found - right).norm() < 1e-4 * right.norm()


@pytest.mark.parametrize("dtype", [torch.float32, torch.bfloat16, torch.double], ids=str)
@pytest.mark.parametrize("kind", [nn.Conv1d, nn.ConvTranspose1d, nn.Conv2d])
def test_a_sound_convolution_passes_without_drawing_from_the_runs_random_numbers(kind, dtype):
    layer = kind(4, 4, 3, 2).to(dtype)
    y = layer(torch.ones(3, 4, *[9] * (layer.weight.ndim - 2), dtype=dtype))
    state = torch.get_rng_state()
    assert not is_wrong.__wrapped__(Convolution.of(y.grad_fn))
    assert torch.equal(torch.get_rng_state(), state)


@pytest.mark.parametrize("factor", [1.1, torch.nan])
def test_a_gradient_that_is_off_or_not_a_number_is_noticed(monkeypatch, factor):
    def faulty(self, dtype):
        return torch.ones(3), torch.ones(3) * (factor if torch.backends.mkldnn.enabled else 1)

    monkeypatch.setattr(Convolution, "gradients", faulty)
    assert is_wrong.__wrapped__(Convolution.of(nn.Conv1d(1, 1, 1)(torch.ones(1, 1, 2)).grad_fn))


def test_onednn_is_off_for_the_faulty_layer_alone_and_in_every_pass(monkeypatch):
    monkeypatch.setattr(convolutions, "is_wrong", lambda each: each.weight[0][-1] == 2)
    layers, guard, seen = [nn.Conv1d(1, 1, width) for width in (1, 2, 3)], RightGradients(), []
    for _ in range(2):
        x, nodes = torch.ones(2, 1, 9), []
        for layer in layers:
            x = layer(x)
            nodes.append(x.grad_fn)
        guard.on_before_backward(None, None, loss := x.sum())
        for node in nodes:
            node.register_prehook(lambda *_: seen.append(torch.backends.mkldnn.enabled))
        loss.backward()
    assert seen == [True, False, True] * 2


def test_a_pass_may_leave_out_a_convolution_that_an_earlier_one_has_used_up():
    generator, critic = nn.Conv1d(1, 1, 1), nn.Conv1d(1, 1, 1)
    fake = generator(torch.ones(2, 1, 3))
    fake.sum().backward()
    RightGradients().on_before_backward(None, None, loss := critic(fake).sum())
    loss.backward(inputs=[critic.bias])
    assert critic.bias.grad.item() == 6


def test_a_checkpointed_block_is_not_run_again():
    block = nn.Sequential(nn.BatchNorm1d(1), nn.Conv1d(1, 1, 1))
    loss = checkpoint(block, torch.ones(2, 1, 3), use_reentrant=False).sum()
    RightGradients().on_before_backward(None, block, loss)
    assert block[0].num_batches_tracked == 1


def test_an_empty_batch_passes():
    y = nn.Conv2d(2, 2, 3)(torch.ones(1, 2, 5, 9)[:0, ..., :5])
    assert not is_wrong(Convolution.of(y.grad_fn))
