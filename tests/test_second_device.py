"""Every registered network and generator works on a device other than the CPU."""

import numpy as np
import pytest
import torch
from lightning import Trainer

from asd_lightning import registry
from asd_lightning.batches import Batches
from asd_lightning.classifiers.eegnet import EEGNet
from asd_lightning.options import options_of
from asd_lightning.testing import augmenters, classifiers
from tests.second_device import DEVICE, MixedDevicesError, second_device

pytestmark = pytest.mark.slow

EVERY_NETWORK = [
    (name, {})
    for name in registry.names("classifiers")
    if not (cls := registry.load("classifiers", name)).cpu_only and not cls.combines
]
EVERY_AUGMENTER = [
    (name, {}) for name in registry.names("augmenters") if registry.load("augmenters", name).levels
]
# Options that take other paths through the code.
NETWORKS = [("ragnn", {"graph": "nearest"}), ("ragnn", {"graph": "none", "regional": False})]
PAPER = {"whiten": False, "attention_rows": None, "attended": "added", "ssim_of": "noisy"}
AUGMENTERS = [("diffusion", PAPER | {"order": 1, "eta": 1}), ("transforms", {"recordings": True})]


def named(value):
    return value if isinstance(value, str) else ",".join(value) or "defaults"


def trained(model, train, batches, strategy, validation=None):
    """As in a fold: prepared on the CPU, trained on the device, and then moved there again."""
    model.prepare(train)
    model.is_prepared = True
    if model.epochs:
        trainer = Trainer(
            strategy=strategy,
            max_epochs=2,  # a GAN's critic may wait for the second
            limit_train_batches=1,
            limit_val_batches=0 if validation is None else 1,
            barebones=True,
        )
        trainer.fit(model, batches(train), validation)
        assert trainer.global_step >= 2
    return model.to(DEVICE)


def check_network(cls, **options):
    torch.manual_seed(0)
    info, train, test = classifiers._fold(cls, (16, 128.0), "binary", n_subjects=6, n_windows=1)
    with second_device() as strategy:
        model = cls(info, **options)
        trained(model, train, lambda each: Batches(each, 4), strategy, Batches(test, 4))
        there = model.predict(test)
        with torch.no_grad():
            model.explain({k: v.to(DEVICE) for k, v in next(iter(Batches(test, 2))).items()})
        model.cpu()
    np.testing.assert_allclose(there, model.predict(test), atol=1e-3)


@pytest.mark.parametrize(("name", "options"), EVERY_NETWORK + NETWORKS, ids=named)
def test_a_network_trains_there_and_predicts_as_on_the_cpu(name, options):
    check_network(registry.load("classifiers", name), **options)


@pytest.mark.parametrize(("name", "options"), EVERY_AUGMENTER + AUGMENTERS, ids=named)
def test_an_augmenter_trains_and_samples_there(name, options):
    torch.manual_seed(0)
    cls = registry.load("augmenters", name)
    small = {key: n for key, n in {"batch_size": 4, "steps": 2}.items() if key in options_of(cls)}
    for features in augmenters._features(cls):
        info, train = augmenters._fold(features, augmenters.SMALL, 4, "binary")
        with second_device() as strategy:
            model = cls(info, **small, **options)
            trained(model, train, model.batches, strategy)
            made = [model.sample(3, 1, train, 0), model.sample_person(3, 0, train, 0, 0)]
        assert all(each.x.shape == (3, *info.shape) and np.isfinite(each.x).all() for each in made)


@pytest.mark.parametrize(
    "slip",
    [
        lambda x: x + torch.randn(x.shape),
        lambda x: x[:, torch.arange(16)[torch.arange(16, device=x.device)]],
        lambda x: x + torch.randn(x.shape, device=x.device, generator=torch.Generator()),
    ],
    ids=["noise", "index", "generator"],
)
def test_a_network_that_leaves_something_on_the_cpu_fails(slip):
    class Careless(EEGNet):
        def forward(self, x):
            return super().forward(slip(x))

    with pytest.raises(MixedDevicesError):
        check_network(Careless)
