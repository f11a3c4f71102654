import pytest

from asd_lightning import Classifier, registry, testing
from asd_lightning.testing.conformance import check_declaration

QUICKER = {"diffusion": {"steps": 4}, "multiscale_entropy": {"scales": (40,)}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "name"), [(kind, name) for kind in registry.KINDS for name in registry.names(kind)]
)
def test_every_registered_plugin_keeps_the_contract_of_its_kind(kind, name):
    check = getattr(testing, f"check_{registry.BASES[kind].lower()}")
    cls = registry.load(kind, name)
    if getattr(cls, "combines", False):  # it reads no features; see runner/test_ensemble.py
        check_declaration(cls, Classifier, {})
    else:
        check(cls, **QUICKER.get(name, {}))
