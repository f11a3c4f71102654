"""The level at which an augmenter works, among made-up plugins."""

from functools import partial
from types import SimpleNamespace as Plain

import pytest

from asd_lightning import InputError
from asd_lightning.runner.fold import pairing

Plugin = partial(Plain, supported_targets=("binary",))
PLUGINS = {
    "features": {
        **{name: Plugin(layout=name, tabular=False) for name in ("signal", "vector", "map")},
        "table": Plugin(layout="vector", tabular=True),
    },
    "augmenters": {
        "none": Plugin(levels=(), layouts=None),
        "any": Plugin(levels=("features", "signal"), layouts=None),
        "maps": Plugin(levels=("features",), layouts=("map",)),
        "waves": Plugin(levels=("signal",), layouts=()),
    },
    "classifiers": {
        "free": Plugin(layouts=None, features="unknown"),
        "flat": Plugin(layouts=("vector", "map"), features="vector"),
        "image": Plugin(layouts=("map",), features="map"),
        "other": Plugin(layouts=("map",), features="map"),
        "ages": Plain(layouts=None, features="unknown", supported_targets=("continuous",)),
    },
}


@pytest.fixture(autouse=True)
def installed(monkeypatch):
    monkeypatch.setattr(pairing, "loadable", lambda kind: PLUGINS[kind].items())


def level_of(augmenter, layout, classifier="free", level=None, only=False, split="subject"):
    config = Plain(
        augmenter=Plain(name=augmenter, cls=PLUGINS["augmenters"][augmenter]),
        classifier=Plain(
            name=classifier, kind="classifiers", cls=PLUGINS["classifiers"][classifier]
        ),
        features=Plain(name=layout, each=[Plain(name=layout, cls=Plugin())]),
        synthesis=Plain(level=level, only=only),
        cv=Plain(split=split),
    )
    info = Plain(target=Plain(kind="binary", task="this task"), tabular=False)
    return pairing.level_of(
        config,
        Plain(info=info, layout=layout, per_subject=layout == "windows", reads_stretches=False),
    )


@pytest.mark.parametrize(
    ("given", "options", "level"),
    [
        ("none vector", {"split": "window"}, None),
        ("any vector", {"only": True}, "features"),
        ("any vector", {"level": "signal"}, "signal"),
        ("any signal", {}, "signal"),
        ("any signal", {"level": "features"}, "features"),
        ("any windows", {}, "signal"),
        ("waves map image", {}, "signal"),
        ("maps map image", {}, "features"),
    ],
)
def test_an_augmenter_works_at_the_first_of_its_levels_that_fits(given, options, level):
    assert level_of(*given.split(), **options) == level


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ("none signal flat", {}, "flat cannot read the features signal. .*: vector, map.$"),
        ("none windows", {"split": "window"}, "features windows describe a whole person"),
        (
            "none map ages",
            {},
            "ages cannot be used in this task.*--classifier .*: free, flat, image",
        ),
        ("none vector", {"only": True}, "--synthesis.only needs synthetic samples"),
        (
            "maps vector flat",
            {},
            "maps cannot work before flat, whose features are vector. These would work: flat after "
            "any of any, waves; maps before any of image, other.$",
        ),
        (
            "waves vector flat",
            {"level": "features"},
            "at the features level .*: --synthesis.level signal; flat after any of any.$",
        ),
    ],
)
def test_what_cannot_work_is_refused_with_all_that_would(given, options, message):
    with pytest.raises(InputError, match=message):
        level_of(*given.split(), **options)
