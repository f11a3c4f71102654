"""The pipelines that ``compare`` sets side by side."""

import itertools
import re
from collections.abc import Callable, Mapping, Sequence

from asd_lightning.config.fair_start import is_fair
from asd_lightning.config.own import is_name
from asd_lightning.config.resolve import Config, plugin_names, resolve, section
from asd_lightning.config.sections import Comparison
from asd_lightning.config.tabular import NeedsSignal
from asd_lightning.config.tree import Tree, interpolated, merge, normalised
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import options_of
from asd_lightning.target import Target
from asd_lightning.text import listed

SHARED = ("seed", "output", "cache", "executor", "wandb", "report")
OWN_DATA = ("columns", "select")  # the options of the dataset in which variants may differ
AXES = ("classifiers", "augmenters", "splits")
MOST_VARIANTS = 500


def variants_of(
    base: Tree,
    overrides: Tree,
    refused: dict[str, str] | None = None,
    resolver: Callable[..., Config] = resolve,
) -> tuple[dict[str, Config], str | None]:
    """Each variant by its name, and the name of the baseline.

    A variant of the file overrides the rest of the file, and flags override both. Each is then
    crossed with ``--classifiers``, ``--augmenters`` and ``--splits``. A variant that needs a
    signal, on a table of measures, is an error unless ``refused`` is given to collect the reasons.
    ``resolver`` makes a variant's configuration, and takes the arguments of ``resolve``.
    """
    own = {"variants", *options_of(Comparison)}
    given = {key: value for key, value in (base | overrides).items() if key in own}
    base, overrides = (
        {k: v for k, v in tree.items() if k not in own} for tree in (base, overrides)
    )
    named = given.pop("variants", None) or {"": {}}
    if not isinstance(named, Mapping) or len(named) > MOST_VARIANTS:
        raise InputError(f"'variants' must map up to {MOST_VARIANTS} names to their settings.")
    objects = {key: given.pop(key) for key in AXES if _holds_objects(given.get(key))}
    grid = section(Comparison, given, "")
    found: dict[str, Config | InputError] = {}
    axes = (dict.fromkeys(objects.get(key) or getattr(grid, key) or [""]) for key in AXES)
    for name, classifier, augmenter, split in itertools.product(named, *axes):
        cell = {"classifier": classifier, "augmenter": augmenter, "cv.split": split}
        chosen = normalised({key: value for key, value in cell.items() if value != ""})
        variant = _variant(name, named[name])
        tree = merge(base, variant, overrides, chosen)
        _check_own_data(name, *(each.get("data", {}) for each in (base, variant, tree)))
        if is_fair(tree):
            tree = merge({"synthesis": {"equal_steps": True}}, tree)
        pipeline, config = _resolved(tree, resolver)
        words = [str(name), pipeline if (classifier, augmenter) != ("", "") or not name else ""]
        words.append("(window split)" if split == "window" else "")
        title = " ".join(filter(None, words))
        numbered = (f"{title} {n}" for n in itertools.count(2))  # two objects may share a name
        free = (each for each in itertools.chain([title], numbered) if each not in found)
        found[next(free)] = config
    variants = {name: each for name, each in found.items() if isinstance(each, Config)}
    for name, error in found.items():
        if isinstance(error, InputError):
            if refused is None or not variants:
                raise error
            refused[name] = str(error)
    if len(found) < 2:
        raise InputError(
            "compare needs two pipelines or more. Give --classifiers a,b or --augmenters none,x "
            "or --splits subject,window, or 'variants' in a --config file."
        )
    if not refused:  # else an unused option may be a refused variant's
        check_all_used(list(variants.values()))
    if grid.baseline and grid.baseline not in found:
        raise InputError(f"No variant is named '{grid.baseline}'. {suggest(grid.baseline, found)}")
    return variants, grid.baseline


def divided(trees: Mapping[str, Tree]) -> tuple[Tree, dict[str, Tree]]:
    """The variants' whole settings as a file holds them: the shared ones, and each one's own."""
    first = next(iter(trees.values()))
    data = first["data"]
    apart = [k for k in OWN_DATA if any(t["data"].get(k) != data.get(k) for t in trees.values())]
    shared = {"data": {k: v for k, v in data.items() if k not in apart}}
    shared |= {key: part for key, part in first.items() if key in SHARED}
    own = {}
    for name, tree in trees.items():
        own[name] = {"data": {key: tree["data"][key] for key in apart}} if apart else {}
        own[name] |= {key: part for key, part in tree.items() if key not in shared}
    return shared, own


def metrics_of(base: Tree, overrides: Tree) -> tuple[str, ...]:
    """The metrics that ``--metrics`` asks for, each once."""
    given = {key: value for key, value in (base | overrides).items() if key == "metrics"}
    return (*dict.fromkeys(name.lower() for name in section(Comparison, given, "").metrics),)


def check_metrics(names: Sequence[str], target: Target) -> None:
    """Refuse a metric that this target does not have."""
    known = [metric.name for metric in target.metrics]
    for name in (name for name in names if name not in known):
        raise InputError(f"--metrics cannot hold '{name}'. {suggest(name, known)}")


def _resolved(tree: Tree, resolver: Callable[..., Config]) -> tuple[str, Config | InputError]:
    """A pipeline's title, with its settings or the reason why a table cannot serve it."""
    try:
        config = resolver(tree, lenient=True)
    except InputError as error:
        if not isinstance(error.__cause__ or error, NeedsSignal):  # a member's is the cause
            raise
        names = plugin_names(normalised(interpolated(tree)))
        return f"{names['augmenter']}+{names['classifier']}".removeprefix("none+"), error
    return config.title, config


def _holds_objects(axis: object) -> bool:
    return isinstance(axis, list | tuple) and not all(map(is_name, axis))


def check_all_used(configs: list[Config]) -> None:
    """Refuse an option that none of these pipelines has."""
    roles = ("features", "augmenter", "classifier")
    plugins = [(role, getattr(config, role)) for config in configs for role in roles]
    used = {f"{role}.{option}" for role, plugin in plugins for option in plugin.options}
    names = {f"{role}.{plugin.name}" for role, plugin in plugins}  # as a part of joined features
    if unused := sorted({option for config in configs for option in config.ignored} - used - names):
        for own in filter(None, (config.classifier.own for config in configs)):
            own.refuse_arguments(option.removeprefix("classifier.") for option in unused)
        raise InputError(f"No chosen plugin has --{unused[0]}. {suggest(unused[0], used)}")


def _check_own_data(name: str, shared: Tree, own: Tree, merged: Tree) -> None:
    """Refuse settings under which a variant would read other people or columns than it seems to."""
    if lost := [key for key in own if not _is_within(own[key], merged.get(key))]:
        raise InputError(
            f"--data.{lost[0]} would replace the data.{lost[0]} of the variant '{name}'. Leave the "
            "flag out, and give each variant all that it needs."
        )
    if "select" in own and (keys := _keys(shared.get("select")) - _keys(merged["select"])):
        raise InputError(
            f"The data.select of the variant '{name}' replaces the shared one, and would drop its "
            f"condition on {listed(sorted(keys))}. Repeat that condition in the variant."
        )


def _is_within(own: object, merged: object) -> bool:
    if isinstance(own, Mapping) and isinstance(merged, Mapping):
        return own.items() <= merged.items()
    return own == merged


def _keys(select: object) -> set[str]:
    """The columns on which a selection has conditions."""
    if isinstance(select, Mapping):
        return {str(key).casefold() for key in select}
    text = ",".join(map(str, select)) if isinstance(select, list | tuple) else str(select)
    return {key.strip().casefold() for key in re.findall(r"(?:^|,)([^,=!<>]+)[=!<>]", text)}


def _variant(name: str, settings: object) -> Tree:
    if not isinstance(settings, Mapping | None):
        raise InputError(f"The variant '{name}' must hold settings, such as 'classifier: eegnet'.")
    tree = normalised(settings or {})
    shared = [f"data.{key}" for key in tree.get("data", {}) if key not in OWN_DATA]
    if shared := [*shared, *(key for key in SHARED if key in tree)]:
        may = " Of the data, only data.columns and data.select may differ." * ("data" in shared[0])
        raise InputError(
            f"'{shared[0]}' must be the same for all variants. Move it out of the variant '{name}'."
            f"{may}"
        )
    return tree
