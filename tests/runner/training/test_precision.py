import pytest
import torch
from torch import nn

from asd_lightning import InputError
from asd_lightning.runner.training.precision import true_precision, working_kernels

CPU = torch.device("cpu")


@pytest.mark.parametrize(("name", "half"), [("bf16-true", torch.bfloat16), ("16-true", torch.half)])
def test_half_precision_spares_normalisations_counts_and_the_input(name, half):
    module = nn.Sequential(nn.Linear(2, 2), nn.BatchNorm1d(2))
    module.count = nn.Parameter(torch.tensor(1), requires_grad=False)
    plugin, x = true_precision(name, CPU), torch.ones(3, 2)
    assert plugin.convert_module(module) is module
    assert [p.dtype for p in module.parameters()] == [torch.long, half, half, *[torch.float] * 2]
    assert (plugin.precision, plugin.convert_input(x).dtype) == (name, torch.float)
    with plugin.forward_context():
        assert module[0](x).dtype == half


@pytest.mark.parametrize("name", [64, "64", "64-true"])
def test_double_precision_is_not_undone_by_a_models_own_conversion(name):
    with true_precision(name, CPU).forward_context():
        total = torch.ones(2, 3).float().sum(dim=0)
    assert (total.dtype, total.tolist()) == (torch.double, [2, 2, 2])
    with pytest.raises(InputError, match="no double precision"):
        true_precision(name, torch.device("mps"))


def test_other_precisions_are_left_to_lightning():
    assert [true_precision(name, CPU) for name in (None, 32, "bf16-mixed")] == [None] * 3


@pytest.mark.parametrize(
    ("layer", "name", "enabled"),
    [(nn.LSTM, "bf16-mixed", False), (nn.LSTM, "32-true", True), (nn.GRU, "bf16-true", True)],
)
def test_only_an_lstm_in_half_precision_is_kept_from_onednn(layer, name, enabled):
    with working_kernels(nn.Sequential(layer(1, 1)), name):
        assert torch.backends.mkldnn.enabled == enabled
    assert torch.backends.mkldnn.enabled
