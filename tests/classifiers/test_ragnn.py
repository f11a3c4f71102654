from dataclasses import replace

import pytest
import torch

from asd_lightning.classifiers.ragnn import LEFT_SITES, RAGNN
from asd_lightning.eeg.electrodes import positions
from asd_lightning.eeg.electrodes.caps import HYDROCEL_SITES
from asd_lightning.errors import InputError
from asd_lightning.testing.data import make_info

INFO = make_info(19, 128, 1)
ABLATIONS = [
    *({"graph": graph} for graph in ("gaussian", "distance", "nearest", "shortest", "none")),
    *({"hemispheres": side} for side in ("whole", "both_and_whole", "left", "right")),
    *({"region": region} for region in ("frontal", "temporal", "parietal", "occipital")),
    {"attention": False},
    {"regional": False},
]


def build(info=INFO, **options):
    torch.manual_seed(0)
    model = RAGNN(info, **options)
    return model, {"x": torch.randn(6, *info.shape), "label": torch.arange(6) % 2}


def with_channels(*names):
    return replace(INFO, channels=names, positions=tuple(positions(names)), shapes={})


@pytest.mark.parametrize("n_channels", [64, 128])
def test_a_dense_cap_gives_the_sizes_of_the_paper(n_channels):
    info = make_info(n_channels, 1000, 1)
    model, batch = build(info)
    left = model.branches[0]
    names = [info.channels[i] for i in left.nodes]
    assert {HYDROCEL_SITES.get(name, name) for name in names} == set(LEFT_SITES)
    assert left.sizes == [5, 4, 10, 4]
    assert [conv.kernel_size for conv in left.regional] == [(500,)] * 4
    assert left.temporal.kernel_size == (125,)
    assert left(batch["x"]).shape == (6, 23, 63, 10)
    assert len(build(info, every_pair=True)[0].branches[0].nodes) > 23


def test_the_graph_moves_in_training():
    model, batch = build()
    before = model.explain(batch)["graph:Graphs of the hemispheres"].detach()
    optimizer = torch.optim.Adam([branch.graph.omega for branch in model.branches], lr=0.05)
    for _ in range(3):
        optimizer.zero_grad()
        model.training_step(batch, 0).backward()
        optimizer.step()
    change = (model.explain(batch)["graph:Graphs of the hemispheres"] - before).abs()
    assert all(change[branch.nodes].max() > 1e-4 for branch in model.branches)


@pytest.mark.slow
@pytest.mark.parametrize("options", ABLATIONS, ids=str)
def test_every_ablation_is_another_network_that_trains(options):
    info = make_info(64, 64, 1)
    (model, batch), (full, _) = build(info, **options), build(info)
    model.training_step(batch, 0).backward()
    assert all(p.grad.abs().sum() > 0 and p.grad.isfinite().all() for p in model.parameters())
    model.load_state_dict(
        {
            name: value
            for name, value in full.named_parameters()
            if name in model.state_dict() and model.state_dict()[name].shape == value.shape
        },
        strict=False,
    )
    assert not torch.equal(model.eval()(batch["x"]), full.eval()(batch["x"]))
    assert all(value.isfinite().all() for value in model.explain(batch).values())


@pytest.mark.parametrize(
    ("options", "seen"),
    [
        ({"hemispheres": "left"}, "Fp1 F7 F3 T7 C3 P7 P3 O1"),
        ({"hemispheres": "right", "region": "frontal"}, "Fp2 F8 F4"),
        ({"region": "temporal"}, "T7 T8 P7 P8"),
        ({"hemispheres": "whole", "region": "parietal"}, "C3 C4 P3 P4"),
        ({"region": "occipital"}, "O1 O2"),
    ],
)
def test_only_the_chosen_electrodes_reach_the_output(options, seen):
    model, batch = build(**options)
    x = batch["x"].requires_grad_()
    model(x).sum().backward()
    assert {INFO.channels[i] for i in x.grad.abs().sum((0, 2)).nonzero()} == set(seen.split())


def test_the_explanation_holds_a_graph_within_each_hemisphere_and_their_shares():
    model, batch = build()
    found = model.explain(batch)
    graph, index = found["graph:Graphs of the hemispheres"], INFO.channels.index
    assert graph[index("F3"), index("O1")] > 0
    assert graph[index("F3"), index("F4")] == graph[index("Cz")].sum() == 0
    assert (found["share:Attention:left"] + found["share:Attention:right"]).item() == pytest.approx(
        1
    )


@pytest.mark.parametrize(
    ("info", "options", "cure"),
    [
        (with_channels("Fz", "Cz", "C3"), {}, "--preprocess.channels"),
        (
            with_channels("C3", "C4"),
            {"region": "frontal"},
            "--classifier.region to one of: all, par",
        ),
        (INFO, {"terms": 1}, "--classifier.terms"),
    ],
)
def test_what_cannot_work_is_refused_with_its_cure(info, options, cure):
    with pytest.raises(InputError, match=cure):
        RAGNN(info, **options)
