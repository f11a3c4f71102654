"""The settings of a run that begins from a stored model: what it inherits, and what must agree."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from asd_lightning.augmenters.learned import LearnedAugmenter
from asd_lightning.classifiers.base import Classifier
from asd_lightning.config.fair_start import is_ours
from asd_lightning.config.legacy import augmenter_options
from asd_lightning.config.resolve import Config, Plugin, choice, plugin_names, resolve, section
from asd_lightning.config.sections import General
from asd_lightning.config.start import Start
from asd_lightning.config.tabular import is_tabular
from asd_lightning.config.tree import PresetWindow, Tree, interpolated, normalised
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError
from asd_lightning.inference.other_cohort import LOCAL, TIMING
from asd_lightning.inference.starting.ancestor import PARTS, Ancestor
from asd_lightning.options import literal, options_of, resolve_options
from asd_lightning.report.wording import literal as written
from asd_lightning.storage import jsonable
from asd_lightning.target import BINARY, Binary
from asd_lightning.text import listed

# These choose among a cohort's windows, and do not change what a window is.
_OWN_PREPROCESS = (*LOCAL, "stride", "max_windows")
_TRAINING = {"classifier": Classifier, "augmenter": LearnedAugmenter}


class Starts:
    """Resolves the settings of one command, and opens each stored run that they name once."""

    def __init__(self) -> None:
        self.ancestors: dict[Path, Ancestor] = {}

    def resolve(self, tree: Tree, *, lenient: bool = False) -> Config:
        """As ``config.resolve``. With ``start``, the stored model decides what is left open."""
        tree = normalised(interpolated(normalised(tree)))
        path = section(General, {"start": tree.get("start")}, "").start
        if path is None:
            return _checked_frozen(resolve(tree, lenient=lenient))
        if path not in self.ancestors:
            self.ancestors[path] = Ancestor(path)
        ancestor = self.ancestors[path]
        config = resolve(_inherited(tree, ancestor), lenient=lenient)
        parts = _started(config, ancestor)
        _check_windows(config, ancestor)
        if "classifier" in parts or ancestor.results.pipeline.level == "features":
            _check_features(config, ancestor)
            parts = ("features", *parts) if _keeps_features(config, ancestor) else parts
        start = Start(
            run=path,
            numbered_apart=bool(config.start and config.start.numbered_apart),
            onto=replace(ancestor.info, target=BINARY),
            classes=ancestor.target.classes if isinstance(ancestor.target, Binary) else (),
            folder=ancestor.folder,
            parts=parts,
            content=ancestor.content,
        )
        return _checked_frozen(replace(config, start=start))


def is_frozen(config: Config) -> bool:
    """Whether our own ``frozen`` is set. A pretrained network may have an option of that name."""
    plugin = config.classifier
    return bool(plugin.options.get("frozen")) and is_ours(plugin.cls, "frozen")


def stored_options(ancestor: Ancestor, role: str, cls: Any) -> Tree:
    """The stored plugin's options, apart from those that only say how it was trained."""
    options = {k: v for k, v in ancestor.tree[role].items() if k != "name"}
    if role == "features" and "," in ancestor.names[role]:
        return options
    if role == "augmenter":
        options = augmenter_options(ancestor.tree, cls, options)
    training = options_of(_TRAINING[role]).keys() - {"input_scale"} if role in _TRAINING else set()
    if role == "classifier" and is_ours(cls, "input_scale"):  # the weights expect their scale
        options.setdefault("input_scale", "cohort")
    return {k: v for k, v in options.items() if k not in training and k in options_of(cls)}


def differing_options(config: Config, ancestor: Ancestor, role: str) -> list[str]:
    """The flags that would give a plugin the stored one's options again."""
    plugin = getattr(config, role)
    stored = stored_options(ancestor, role, plugin.cls)
    if plugin.parts:
        return [
            flag
            for name, part in plugin.parts.items()
            for flag in _differing(part, stored[name], f"{role}.{name}")
        ]
    return _differing(plugin, stored, role)


def _differing(plugin: Plugin, stored: Tree, role: str) -> list[str]:
    then = resolve_options(plugin.cls, {**plugin.options, **stored}, f"{role}.", plugin.name)
    return [
        f"--{role}.{name} {written(jsonable(then[name]))}"
        for name in stored
        if jsonable(then[name]) != jsonable(plugin.options.get(name))
    ]


def _inherited(given: Tree, ancestor: Ancestor) -> Tree:
    """The user's settings over those of the stored model."""
    stored, tree = ancestor.tree, dict(given)

    def name_if_open(role: str) -> None:
        tree[role] = {"name": stored[role]["name"], **tree.get(role, {})}

    if marks := stored.get("tuned_on"):  # who chose its options has also shaped its weights
        tree["tuned_on"] = " ".join(sorted({*f"{marks} {given.get('tuned_on') or ''}".split()}))
    is_whole = "name" not in given.get("classifier", {}) and bool(ancestor.trained)
    if is_whole:
        name_if_open("classifier")
        name_if_open("augmenter")
    roles = PARTS if is_whole else ("features", *ancestor.trained)
    if "classifier" in roles and plugin_names(tree)["classifier"] == ancestor.names["classifier"]:
        name_if_open("features")
    for role, name in plugin_names(tree).items():
        if role in roles and name == ancestor.names[role]:
            cls = choice(role, tree.get(role, {}).get("name") or name).cls
            tree[role] = stored_options(ancestor, role, cls) | tree.get(role, {})
    if is_tabular(choice("data", tree.get("data", {}).get("name", "simulated"))):
        return tree
    preprocess = {k: v for k, v in stored.get("preprocess", {}).items() if k not in _OWN_PREPROCESS}
    own = {k: v for k, v in tree.get("preprocess", {}).items() if not isinstance(v, PresetWindow)}
    if ancestor.info.tmin is not None:
        preprocess.pop("window", None)
        if literal(tree.get("data", {}).get("event")) is not None:
            tree["data"] = {k: v for k, v in stored["data"].items() if k in TIMING} | tree["data"]
    elif any(literal(tree.get("data", {}).get(name)) is not None for name in ("tmin", "tmax")):
        raise InputError(
            "The weights of --start were fitted on windows that are not locked to events. Leave "
            "out --data.tmin and --data.tmax, or start from a run that had them."
        )
    return tree | {"preprocess": preprocess | own}


def _started(config: Config, ancestor: Ancestor) -> tuple[str, ...]:
    """The roles that have stored weights of their own kind."""
    names = ancestor.names
    if parts := tuple(r for r in ancestor.trained if getattr(config, r).name == names[r]):
        return parts
    cause = (
        f"Its {ancestor.results.title} is no single network, and it trained no generator by "
        "gradient. Name a run of a network such as eegnet"
    )
    if flags := [f"--{role} {names[role]}" for role in ancestor.trained]:
        cause = f"It has weights for another kind of model. Give {' or '.join(flags)}"
    raise InputError(
        f"This pipeline would use nothing of --start {ancestor.run.folder}. {cause}, or leave "
        "--start out. In a comparison, give 'start' only to the variants that it suits."
    )


def _check_windows(config: Config, ancestor: Ancestor) -> None:
    kinds, is_table = ["recordings", "a table of measures"], bool(ancestor.info.measures)
    if is_tabular(config.data) != is_table:
        raise InputError(
            f"The model of --start was fitted on {kinds[is_table]}, and --data {config.data.name} "
            f"holds {kinds[not is_table]}. Start from a run of this cohort's own kind."
        )
    if is_table:
        return
    now, then = config.preprocess, section(Preprocess, ancestor.tree["preprocess"], "preprocess")
    electrodes = [name.casefold() for name in ancestor.info.channels]
    fits = {
        "sfreq": now.sfreq == then.sfreq,
        "window": now.n_times == then.n_times or ancestor.info.tmin is not None,
        "channels": now.channels in (None, then.channels)
        or [name.casefold() for name in now.channels or ()] == electrodes,
        # The band decides which features there are.
        "bandpass": now.band == then.band or ancestor.names["features"] == "raw",
    }
    for name in (name for name, agrees in fits.items() if not agrees):
        stored = ancestor.info.channels if name == "channels" else getattr(then, name)
        raise InputError(
            f"--preprocess.{name} is {written(jsonable(getattr(now, name)))}, but the weights of "
            f"--start were fitted with {written(jsonable(stored))}. Leave it out or give that "
            "value, and the cohort is mapped onto it."
        )


def _check_features(config: Config, ancestor: Ancestor) -> None:
    for part in config.parts.values():
        flags = [f"--features {ancestor.names['features']}"]
        if part.features.name == ancestor.names["features"]:
            flags = differing_options(part, ancestor, "features")
        if flags:
            raise InputError(
                f"The weights of --start were fitted on other features. Give {listed(flags)}."
            )


def _keeps_features(config: Config, ancestor: Ancestor) -> bool:
    """Whether the features keep their stored state. One that holds covariates is the cohort's."""
    parts = next(iter(config.parts.values())).features.each
    is_adjusted = config.cv.adjust or ancestor.results.settings.cv.adjust
    return not (is_adjusted or any(p.cls.aligns or p.cls.reads_covariates for p in parts))


def _checked_frozen(config: Config) -> Config:
    is_started = config.start and "classifier" in config.start.parts
    for part in config.parts.values():
        if is_frozen(part) and not is_started:
            raise InputError(
                "--classifier.frozen keeps the weights of a stored run, and none are given for "
                f"{part.classifier.name}. Leave it out, or name a run of that network with --start."
            )
    return config
