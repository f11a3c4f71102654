"""Whether features, augmenter and classifier fit together, and at which level."""

from typing import TYPE_CHECKING, Any

from asd_lightning.config.resolve import Config, Plugin
from asd_lightning.config.tabular import WORKS_ON_TABLES
from asd_lightning.errors import InputError
from asd_lightning.features.base import Features
from asd_lightning.features.windows import Windows
from asd_lightning.registry import loadable
from asd_lightning.samples import DataInfo

if TYPE_CHECKING:
    from asd_lightning.augmenters.base import Level


def level_of(config: Config, features: Features) -> "Level | None":
    """The level at which the augmenter will work. What cannot work is refused, with what would."""
    classifier, augmenter = config.classifier, config.augmenter
    _check_target("classifier", classifier, features.info)
    for part in config.features.each:
        _check_target("features", part, features.info)
    if not _takes(classifier.cls, features.layout):
        of_signals = [(name, cls) for name, cls in loadable("features") if not cls.tabular]
        fitting = [name for name, cls in of_signals if _takes(classifier.cls, cls.layout)]
        keep = " Or keep them, and give --classifier ridge." * (features.layout == "vector")
        raise InputError(
            f"The classifier {classifier.name} cannot read the features {config.features.name}. "
            f"Set --features to one of these: {', '.join(fitting)}.{keep}"
        )
    if features.per_subject and config.cv.split == "window":
        raise InputError(
            f"The features {config.features.name} describe a whole person, so --cv.split window "
            "has no windows to split. Use --cv.split subject."
        )
    if not augmenter.cls.levels:
        if config.synthesis.only:
            raise InputError("--synthesis.only needs synthetic samples. Name an --augmenter.")
        return None
    _check_target("augmenter", augmenter, features.info)
    if features.info.target.kind == "continuous":
        _check_scored(config, features.info.target.task)
    wanted = config.synthesis.level
    if features.reads_stretches:
        _check_stretches(config, features.layout)
        wanted = "features"
    if levels := _levels(augmenter.cls, features.layout, wanted):
        # On raw windows the two levels are one, and the signal level's generator is shared more.
        return "signal" if features.layout == "signal" and "signal" in levels else levels[0]
    cures = []
    if usable := _levels(augmenter.cls, features.layout, None):
        cures.append(f"--synthesis.level {usable[0]}")
    if rivals := [n for n, cls in loadable("augmenters") if _levels(cls, features.layout, wanted)]:
        cures.append(f"{classifier.name} after any of {', '.join(rivals)}")
    layouts = {name: cls.layout for name, cls in loadable("features")}
    if followers := [
        name
        for name, cls in loadable("classifiers")
        if _levels(augmenter.cls, layouts.get(cls.features, ""), wanted)
    ]:
        cures.append(f"{augmenter.name} before any of {', '.join(followers)}")
    where = f" at the {wanted} level" if wanted else ""
    raise InputError(
        f"The augmenter {augmenter.name} cannot work{where} before {classifier.name}, whose "
        f"features are {config.features.name}. These would work: {'; '.join(cures)}."
    )


def _check_stretches(config: Config, layout: str) -> None:
    """Separate synthetic windows would be measured otherwise than real people, and so stand out."""
    works = _levels(config.augmenter.cls, layout, "features")
    if works and config.synthesis.level != "signal":
        return
    rivals = [name for name, cls in loadable("augmenters") if _levels(cls, layout, "features")]
    cure = "Give" if works else f"Set --augmenter to one of {', '.join(rivals)}"
    if config.synthesis.level == "signal":
        cure += f"{'' if works else ', with'} --synthesis.level features"
    raise InputError(
        f"The features {config.features.name} are measured on a person's unbroken signal, but "
        f"{config.augmenter.name} would make separate windows. {cure}."
    )


def _check_target(role: str, plugin: Plugin, info: DataInfo) -> None:
    if (target := info.target).kind not in plugin.cls.supported_targets:
        able = [name for name, cls in loadable(plugin.kind) if _serves(role, cls, info)]
        raise InputError(
            f"{plugin.name} cannot be used in {target.task}, because its supported_targets lack "
            f"'{target.kind}'. Set --{role} to one of these: {', '.join(able)}."
        )


def _check_scored(config: Config, task: str) -> None:
    """What stage one needs for a score, which each synthetic sample takes from its source."""
    if not config.augmenter.cls.reads_source:
        raise InputError(
            f"{config.augmenter.name} cannot be used in {task}. It reads no real sample, so its "
            "samples would have no score. Choose one that does, such as --augmenter oversample."
        )
    if config.synthesis.amount == "balance":
        raise InputError(
            f"--synthesis.amount balance has no meaning in {task}: a score has no classes. "
            "Give a multiple such as --synthesis.amount 2x, or a count."
        )


def _serves(role: str, cls: Any, info: DataInfo) -> bool:
    """Whether a plugin would work with these data as it is. An ensemble depends on its members."""
    if role == "augmenter" and not cls.levels:
        return True
    if info.target.kind not in cls.supported_targets or getattr(cls, "combines", False):
        return False
    if role == "features":
        return bool(cls.tabular == info.tabular)
    return not info.tabular or WORKS_ON_TABLES[role](cls)


def _takes(model: Any, layout: str) -> bool:
    return model.layouts is None or layout in model.layouts


def _levels(augmenter: Any, layout: str, wanted: str | None) -> list["Level"]:
    # A person's windows are generated as signals, and then gathered.
    takes = layout != Windows.layout and _takes(augmenter, layout)
    usable = [level for level in augmenter.levels if level == "signal" or takes]
    return [level for level in usable if wanted in (None, level)]
