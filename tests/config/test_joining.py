import pytest

from asd_lightning import InputError
from asd_lightning.cli.help import pipeline_help
from asd_lightning.config.flags import parse_flags
from asd_lightning.config.resolve import resolve
from asd_lightning.config.tree import load, merge
from asd_lightning.config.variants import variants_of
from tests.runner.fold.toys import Pooled

BOTH = "log_covariance,relative_power"


class Brief(Pooled):
    preprocess = {"window": 1, "bandpass": [1, 30]}


class Long(Pooled):
    preprocess = {"window": 8, "bandpass": (1.0, 30.0)}


def resolved(**settings):
    return resolve(load({"classifier": "ridge", **settings}))


@pytest.mark.parametrize(
    "tree",
    [
        parse_flags(["--features", BOTH, "--features.log_covariance.shrinkage", "0.5"]).tree,
        load(
            {
                "features": "['log_covariance', 'relative_power']",
                "features.log_covariance": {"shrinkage": 0.5},
            }
        ),
        load({"features": [{"name": "log_covariance", "shrinkage": 0.5}, "relative_power"]}),
        merge(
            load({"features": "plv,log_covariance", "features.plv.bands": [[4, 8]]}),
            load({"features.log_covariance.shrinkage": 0.5}),
            load({"features": BOTH}),
        ),
    ],
)
def test_every_spelling_joins_the_same_features_and_the_stored_config_repeats_them(tree):
    config = resolve(tree | {"classifier": {"name": "ridge"}})
    assert (config.features.name, [*config.features.parts]) == (BOTH, BOTH.split(","))
    assert config.tree()["features"]["log_covariance"]["shrinkage"] == 0.5
    assert resolve(load(config.tree())).settings == config.settings


def test_a_list_may_hold_classes_whose_defaults_for_preprocessing_apply():
    config = resolved(features=["relative_power", Brief])
    assert (config.features.name, config.preprocess.window) == ("relative_power,Brief", 1)
    assert resolve(config.tree_with_objects()).features.parts["Brief"].cls is Brief
    assert resolved(features=[Brief, Long], preprocess={"window": 3}).preprocess.window == 3


@pytest.mark.parametrize(
    ("features", "said"),
    [
        ("relative_power,relative_power", "names relative_power twice"),
        ("relative_power,measures", "those of a table"),
        ("relative_power,nothing", "No features named 'nothing'"),
        ([Brief, Long], "window is 1 for Brief and 8 for Long. Choose"),
        ({"name": BOTH, "shrinkage": 0}, "Give --features.log_covariance.shrinkage"),
        ({"name": BOTH, "log_covariance": {"shrinkage": 2}}, "log_covariance.shrinkage cannot"),
        ({"name": BOTH, "log_covariance": 2}, "Write --features.log_covariance.OPTION"),
    ],
)
def test_a_mistake_in_joined_features_is_explained(features, said):
    with pytest.raises(InputError, match=said):
        resolved(features=features)


def test_one_option_serves_every_variant_that_has_its_features():
    named = {name: {"features": name} for name in (BOTH, "log_covariance", "relative_power")}
    base = load({"classifier": "ridge", "variants": named})
    found, _ = variants_of(base, load({"features.log_covariance.shrinkage": 0.5}))
    assert found[BOTH].features.parts["log_covariance"].options["shrinkage"] == 0.5
    assert found["log_covariance"].features.options["shrinkage"] == 0.5
    with pytest.raises(InputError, match=r"No chosen plugin has --features\.plv"):
        variants_of(base, load({"features.plv.bands": [[4, 8]]}))


def test_help_lists_the_options_of_each_joined_part_under_its_name():
    text = pipeline_help(load({"features": BOTH}))
    assert "--features.log_covariance.shrinkage" in text
    assert "--features.relative_power.regions" in text
