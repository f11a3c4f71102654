import numpy as np
import pytest
import torch
from lightning import Trainer

from asd_lightning import registry
from asd_lightning.augmenters.learned import MIN_BATCHES, LearnedAugmenter
from asd_lightning.samples import Samples
from asd_lightning.testing.data import make_info

INFO = make_info(4, seconds=0.25)
INSTALLED = [registry.load("augmenters", name) for name in registry.names("augmenters")]


def numbered(n):
    """Samples that hold their own row number; one in ten is positive."""
    return Samples.real({"x": np.arange(n, dtype=np.float32)[:, None]}, np.arange(n) % 10 == 0)


@pytest.mark.parametrize(
    ("n", "max_batches", "expected"),
    [(10, 50, MIN_BATCHES), (1000, 50, 50), (100_000, 50, 50), (1000, None, 100)],
)
def test_a_pass_is_balanced_and_neither_tiny_nor_unbounded(n, max_batches, expected):
    batches = LearnedAugmenter(INFO, batch_size=18, max_batches=max_batches).batches(numbered(n))
    assert len(batches) == expected
    assert [int(batch["label"].sum()) for batch in batches] == [9] * expected


def test_short_passes_reach_every_sample_in_turn():
    torch.manual_seed(0)
    batches = LearnedAugmenter(INFO, batch_size=18, max_batches=50).batches(numbered(1000))
    assert len(torch.cat([batch["x"] for _ in range(20) for batch in batches]).unique()) == 1000


@pytest.mark.slow
@pytest.mark.parametrize("cls", [cls for cls in INSTALLED if issubclass(cls, LearnedAugmenter)])
def test_every_weight_learns_under_mixed_precision(cls):
    torch.manual_seed(0)
    train = Samples.real({"x": torch.randn(16, 4, 32).numpy()}, np.arange(16) % 2)
    model = cls(INFO.of(train.arrays, cls.layouts[0]), batch_size=8)
    model.prepare(train)
    before = {name: weight.clone() for name, weight in model.named_parameters() if weight.ndim > 1}
    trainer = Trainer(
        accelerator="cpu",
        precision="bf16-mixed",
        max_epochs=1,
        limit_train_batches=6,
        barebones=True,
    )
    trainer.fit(model, model.batches(train))
    after = dict(model.named_parameters())
    assert [name for name, weight in before.items() if torch.equal(weight, after[name])] == []
    assert np.isfinite(model.sample(2, 1, train, seed=0).x).all()
