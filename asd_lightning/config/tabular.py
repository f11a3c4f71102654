"""What a table of measures can be used with. Whatever needs a signal is refused."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from asd_lightning import registry
from asd_lightning.config.tree import Tree
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from asd_lightning.config.resolve import Plugin

TABLE_DEFAULTS = {"features": "measures", "augmenter": "none", "classifier": "logistic"}
NO_SIGNAL = "but a table of measures holds none"


class NeedsSignal(InputError):
    """A pipeline needs the EEG signal, and the cohort is a table of measures."""


def is_tabular(plugin: "Plugin") -> bool:
    """Whether a dataset is a table of measures, or features are those of such a table."""
    return not (plugin.own and plugin.own.absent) and getattr(plugin.cls, "tabular", False)


def _takes_vectors(model: Any) -> bool:
    return model.layouts is None or "vector" in model.layouts


def _augments(augmenter: Any) -> bool:
    return not augmenter.levels or ("features" in augmenter.levels and _takes_vectors(augmenter))


def _classifies(classifier: Any) -> bool:
    """One that reads the signal by default has to say that it takes vectors too."""
    if {name for name in vars(classifier) if not name.startswith("_")} == {"features"}:
        return False  # without its features it would be another classifier, under a wrong name
    declared = classifier.layouts is not None
    return _takes_vectors(classifier) and (declared or classifier.features != "raw")


WORKS_ON_TABLES = {"augmenter": _augments, "classifier": _classifies}


def _those(kind: str, works: Callable[[Any], bool]) -> str:
    return ", ".join(name for name, cls in registry.loadable(kind) if works(cls))


def check_pipeline(plugins: Mapping[str, "Plugin"], tree: Tree) -> None:
    """Refuse the plugins and options that do not suit the kind of data, with those that would."""
    data, features = plugins["data"], plugins["features"]
    augmenter, classifier = plugins["augmenter"], plugins["classifier"]
    if not is_tabular(data):
        if is_tabular(features) and not (data.own and data.own.absent):
            raise InputError(
                f"The features {features.name} are those of a table, but --data {data.name} holds "
                "recordings. Leave --features out, or use --data measures."
            )
        return
    insisted = classifier.own or "name" in tree.get("features", {})
    if not (_takes_vectors if insisted else _classifies)(classifier.cls):
        raise NeedsSignal(
            f"The classifier {classifier.name} needs the EEG signal, {NO_SIGNAL}. These would "
            f"work: {_those('classifiers', lambda cls: _classifies(cls) and not cls.combines)}."
        )
    if not is_tabular(features):
        raise NeedsSignal(
            f"The features {features.name} are computed from the EEG signal, {NO_SIGNAL}. Leave "
            "--features out, or override a preset with --features measures. Choose the measures "
            "with --data.columns or --data.spectrum."
        )
    if not _augments(augmenter.cls):
        raise NeedsSignal(
            f"The augmenter {augmenter.name} needs the EEG signal, {NO_SIGNAL}. These would "
            f"work: {_those('augmenters', _augments)}."
        )
    if tree.get("synthesis", {}).get("level") == "signal":
        raise NeedsSignal(
            f"--synthesis.level signal needs the EEG signal, {NO_SIGNAL}. Leave it out."
        )
    if tree.get("cv", {}).get("split") == "window":
        raise NeedsSignal(f"--cv.split window needs windows, {NO_SIGNAL}. Leave it out.")
    if given := [*tree.get("preprocess", {})]:
        raise NeedsSignal(
            f"--preprocess.{given[0]} works on the EEG signal, {NO_SIGNAL}. Leave out every "
            "--preprocess option. Choose measures with --data.columns, and rows with --data.select."
        )
