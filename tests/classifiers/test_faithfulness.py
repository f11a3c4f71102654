"""Ablations change one thing, and a graph is shown with how much it matters."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch

from asd_lightning import InputError
from asd_lightning.classifiers.ragnn import RAGNN
from asd_lightning.features.wavelet_entropy import WaveletEntropy
from asd_lightning.layers.graph_effect import UsedGraph, graph_effect
from asd_lightning.report.plots.head_plots import _effect
from asd_lightning.testing.data import make_info, make_windows

INFO = make_info(19, seconds=1)
X = torch.from_numpy(make_windows(INFO, 4, 2).arrays["x"])


def test_ragnn_keeps_its_head_without_the_regional_convolutions():
    whole, ablated = RAGNN(INFO), RAGNN(INFO, regional=False)
    assert ablated.head[0].weight.shape == whole.head[0].weight.shape
    assert ablated(X).shape == (8, 2)


def test_a_ragnn_that_was_stored_with_the_wider_head_predicts_as_it_did(tmp_path):
    stored = RAGNN(INFO, regional=False)
    stored.branches = torch.nn.ModuleList(make(pooled=False) for make in stored._branch_makers)
    stored.head[0] = torch.nn.Linear(4 * stored.head[0].in_features, 64)
    stored.eval().save(tmp_path)
    (loaded := RAGNN(INFO, regional=False)).load(tmp_path)
    torch.testing.assert_close(loaded.eval()(X), stored(X))


def test_a_graph_matters_only_if_the_model_reads_its_weights():
    torch.manual_seed(0)
    used, graph, x = UsedGraph(), torch.randn(6, 6), torch.randn(50, 6)
    change, agreement = graph_effect(lambda: (x @ used(graph))[:, :2], used)
    assert change > 0.1
    assert agreement < 0.9
    unread = graph_effect(lambda: x[:, :2] * used(graph).sum(), used)
    assert unread.tolist() == pytest.approx([0, 1], abs=1e-4)
    assert used(graph) is graph


def test_a_graph_without_which_everybody_scores_alike_is_not_called_unused():
    used, graph = UsedGraph(), torch.tensor([[0.0, 1.0], [-1.0, 0.0]])
    x = torch.linspace(-3, 3, 16).view(8, 2)
    assert graph_effect(lambda: x @ used(graph) * torch.tensor([0, 1]), used)[1] == 0
    assert graph_effect(lambda: 0 * x, used).tolist() == [0, 1]


def test_the_caption_of_a_graph_says_how_much_it_matters():
    found = RAGNN(INFO).eval().explain({"x": X})
    title = "Graphs of the hemispheres"
    assert found[f"effect:{title}"][0] > 0

    def caption(explanation):
        return _effect([SimpleNamespace(explanation=explanation, inputs=make_info())], title)

    assert "hardly uses" in caption({f"effect:{title}": [0.01, 0.997]})
    assert caption({f"effect:{title}": [0.2, 0.5]}).endswith("original ones is 0.500.")
    assert "hardly uses" not in caption({f"effect:{title}": [0.3, 0.99]})
    assert "not measured" in caption({})


def test_the_moments_can_stand_without_an_entropy():
    both, moments = (
        WaveletEntropy(INFO, entropy=kind).extract(X.numpy())["x"] for kind in ("shannon", "none")
    )
    np.testing.assert_array_equal(moments, both[..., 1:])
    with pytest.raises(InputError, match="only the moments"):
        WaveletEntropy(INFO, entropy="none", moments=False)
