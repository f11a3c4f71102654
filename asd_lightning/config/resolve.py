"""From merged settings to a whole, checked configuration."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeVar

from asd_lightning import registry
from asd_lightning.cache.option_files import contents_of
from asd_lightning.cache.store import default_cache
from asd_lightning.config.fair_start import is_fair, with_fair_start
from asd_lightning.config.joining import joining, options_by_part, preprocess_of, unnested
from asd_lightning.config.legacy import augmenter_options
from asd_lightning.config.members import is_locked, with_members
from asd_lightning.config.own import MEMORY, Own, chosen, is_name
from asd_lightning.config.resolved import Config, Plugin
from asd_lightning.config.scores import (
    counterparts,
    said_of_defaults,
    score_defaults,
    score_synthesis,
)
from asd_lightning.config.sections import (
    EXECUTIONS,
    VALIDATION_SHARE,
    CrossValidation,
    Execution,
    General,
    Synthesis,
    Wandb,
)
from asd_lightning.config.start import Start
from asd_lightning.config.tabular import TABLE_DEFAULTS, check_pipeline, is_tabular
from asd_lightning.config.trainer import trainer_options
from asd_lightning.config.tree import (
    BLOCKS,
    PLUGINS,
    PresetWindow,
    Tree,
    feature_parts,
    interpolated,
    normalised,
)
from asd_lightning.config.validation import needs_validation
from asd_lightning.eeg.events.locking import TMAX, TMIN, Locking, gentle
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import checked, is_choice, is_plain, literal, options_of, resolve_options

T = TypeVar("T")
DEFAULTS = {"data": "simulated", "augmenter": "debcwgan", "classifier": "rest_hgcn"}
# Parameters of scikit-learn that name steps, or a folder that it writes to.
_NO_INPUTS = ("steps", "estimators", "transformers", "transformer_list", "memory")


def section(cls: type[T], given: Mapping[str, Any], name: str) -> T:
    """One of the dataclasses of options, from what was given under ``name``."""
    prefix = f"{name}." if name else ""
    return cls(**resolve_options(cls, given, prefix, f"'{name}'" if name else "This command"))


def plugin_names(tree: Tree) -> dict[str, str]:
    """The names of the chosen plugins."""
    return {role: plugin.name for role, plugin in _choices(tree).items()}


def choice(role: str, given: Any) -> Plugin:
    """The plugin that a name or an object stands for, as yet without options."""
    if role == "features" and len(parts := feature_parts(given)) > 1:
        return joining([choice(role, part) for part in parts])
    found = chosen(PLUGINS[role], given)
    if isinstance(found, Own):
        return Plugin(PLUGINS[role], found.record.name, {}, found)
    return Plugin(PLUGINS[role], found, {})


def _choices(tree: Tree) -> dict[str, Plugin]:
    """The chosen plugins. A classifier that is named without an augmenter gets none."""
    named = {key: tree[key]["name"] for key in PLUGINS if "name" in tree.get(key, {})}
    for key in [key for key, name in named.items() if is_name(name) and not name]:
        if key != "features":
            raise InputError(
                f"The name of --{key} is empty. {suggest('', registry.names(PLUGINS[key]))}"
            )
        del named[key]
    data = choice("data", named.get("data", DEFAULTS["data"]))
    names = DEFAULTS | ({"augmenter": "none"} if "classifier" in named else {})
    names |= (TABLE_DEFAULTS if is_tabular(data) else {}) | score_defaults(data, tree) | named
    names |= counterparts(data, tree)
    found = {role: data if role == "data" else choice(role, name) for role, name in names.items()}
    if "features" not in found:
        found["features"] = choice("features", found["classifier"].cls.features)
    return found


def _with_options(plugin: Plugin, role: str, given: Mapping[str, Any]) -> Plugin:
    if plugin.parts:
        parts = {
            name: _with_options(plugin.parts[name], f"{role}.{name}", options)
            for name, options in options_by_part(plugin, given).items()
        }
        return replace(plugin, parts=parts, options={name: p.options for name, p in parts.items()})
    own = plugin.own
    if own and (own.absent or (own.record.form == "dataset" and own.held is None)):
        return replace(plugin, options=given)  # a stored run's, which may not be needed
    if own and own.record.form == "dataset":
        known = options_of(plugin.cls)
        values = {**own.dataset_options(given), **given}
        if plugin.name != MEMORY:
            flag = {key: checked(value, known[key], f"data.{key}") for key, value in given.items()}
            return replace(plugin, options=values | flag)
        given = values
    if role == "data" and plugin.name == DEFAULTS["data"] and given.get("root"):
        raise InputError(
            "The simulated cohort has no --data.root. To read files, name their layout with "
            f"--data, as in --data folders --data.root {given['root']}."
        )
    if own:
        own.refuse_arguments(key for key in given if key not in options_of(plugin.cls))
    owner = f"--{role.partition('.')[0]} {plugin.name}"
    options = resolve_options(plugin.cls, given, f"{role}.", owner)
    for name, value in options.items():
        if own and name in given and not is_plain(value):
            raise InputError(
                f"{role}.{name} is a {type(value).__name__}, which a run folder cannot hold. Make "
                f"it inside {plugin.name}, from options that are numbers or text."
            )
    stored = {name: value for name, value in options.items() if not own or is_plain(value)}
    files = {} if role == "data" else _files(plugin, options)  # a dataset keys its own signals
    return replace(plugin, options=stored, files=files)


def _files(plugin: Plugin, options: Mapping[str, Any]) -> dict[str, str]:
    """The content of what a plugin's options name, and the parameters of a given estimator."""
    cls, own = plugin.cls, plugin.own
    if getattr(cls, "combines", False):  # each member has its own
        return {}
    known, written = options_of(cls), getattr(cls, "output_options", ())
    read = {k: v for k, v in options.items() if k not in written and not is_choice(known[k].type)}
    if own and own.record.form == "estimator" and own.held is not None:
        settings = own.held.get_params().items()
        read |= {k: v for k, v in settings if k.rpartition("__")[2] not in _NO_INPUTS}
    return contents_of(read)


def resolve(tree: Tree, *, lenient: bool = False) -> Config:
    """Check settings and fill in the defaults. No data is read.

    Args:
        tree: The settings.
        lenient: Pass over a plugin's option if it belongs to another installed plugin, as happens
            when one set of options serves several variants or trials.
    """
    tree = normalised(interpolated(normalised(tree)))
    _check_keys(tree)
    return with_members(tree, _config, lenient)


def _config(tree: Tree, lenient: bool) -> Config:
    if literal(tree.get("cv", {}).get("validation", 0)) is None:
        del tree["cv"]["validation"]
    general = section(General, {key: tree[key] for key in options_of(General) if key in tree}, "")
    section(CrossValidation, tree.get("cv", {}), "cv")  # named before any plugin is imported
    unscaled = {} if is_fair(tree) else {"input_scale": "cohort"}
    synthesis = section(Synthesis, unscaled | tree.get("synthesis", {}), "synthesis")
    wandb = section(Wandb, tree.get("wandb", {}), "wandb")
    executor = _executor(dict(tree.get("executor", {})))

    plugins, cv, preprocess, ignored = _pipeline(tree, lenient)
    return Config(
        data=plugins["data"],
        preprocess=preprocess,
        features=plugins["features"],
        augmenter=plugins["augmenter"],
        synthesis=replace(synthesis, **score_synthesis(plugins, tree)),
        classifier=plugins["classifier"],
        cv=cv,
        trainer=trainer_options(tree.get("trainer", {})),
        executor=executor,
        wandb=wandb,
        seed=general.seed,
        output=general.output,
        cache=general.cache or default_cache(),
        report=general.report,
        final=general.final,
        tuned_on=general.tuned_on,
        start=Start(general.start, general.numbered_apart) if general.start else None,
        ignored=frozenset(ignored),
        given_cv=frozenset(tree.get("cv", {})),
        notes=said_of_defaults(plugins, tree),
    )


def _pipeline(
    tree: Tree, lenient: bool
) -> tuple[dict[str, Plugin], CrossValidation, Preprocess, set[str]]:
    """The plugins with their options, and the settings whose defaults they decide."""
    plugins = _choices(tree)
    ignored: set[str] = set()
    check_pipeline(plugins, tree)
    features, classifier = plugins["features"].cls, plugins["classifier"].cls
    usual = classifier.features
    own_features = (
        plugins["features"].name == getattr(usual, "__name__", usual) or features is usual
    )
    locking = None
    for key, kind in PLUGINS.items():
        given = {option: value for option, value in tree.get(key, {}).items() if option != "name"}
        if key == "features":
            given = unnested(plugins[key], given)
        if lenient and key != "data":
            foreign = _foreign(
                kind, set(given) - set(plugins[key].parts or options_of(plugins[key].cls))
            )
            ignored |= {f"{key}.{option}" for option in foreign}
            given = {option: value for option, value in given.items() if option not in foreign}
        if key == "features" and own_features:
            given = {**classifier.feature_options, **given}
        if key == "augmenter":
            given = augmenter_options(tree, plugins[key].cls, given)
        if key == "augmenter" and locking:
            given = {**plugins[key].cls.locked_options, **given}
        plugins[key] = _with_options(plugins[key], key, given)
        if key == "data":
            plugins[key], locking = _locked(plugins[key], plugins["features"])
    cv, plugins["classifier"] = _protocol(
        tree, with_fair_start(tree, plugins["classifier"], plugins["data"])
    )
    decided = {*tree.get("preprocess", {}), *classifier.preprocess}
    defaults = {**preprocess_of(plugins["features"], decided), **classifier.preprocess}
    defaults = {} if features.tabular else defaults
    preprocess = _preprocess(tree.get("preprocess", {}), defaults, plugins["data"], locking)
    return plugins, cv, preprocess, ignored


def _locked(data: Plugin, features: Plugin) -> tuple[Plugin, Locking | None]:
    """The dataset with the times that the user left open, and how it locks windows to events."""
    options, own, needed = dict(data.options), data.own, is_locked(features)
    if not needed and options.get("tmin") is None and options.get("tmax") is None:
        return data, None
    if own and (own.absent or (own.record.form == "dataset" and own.held is None)):
        return data, Locking.of(options)
    if data.name == MEMORY and own and own.held:
        options |= own.held.as_epoched(options)
    if options.get("event") and options.get("tmin", TMIN) is options.get("tmax", TMAX) is None:
        options |= {"tmin": TMIN, "tmax": TMAX}
    if locking := replace(data, options=options).build().locking:
        options |= data.options_among({"tmin": locking.tmin, "tmax": locking.tmax})
    elif needed:
        raise InputError(
            f"The features {features.name} need one window for each event. Give --data.event, "
            "with --data.tmin and --data.tmax, such as -0.2 and 0.8."
        )
    return replace(data, options=options), locking


def _preprocess(given: Tree, defaults: Tree, data: Plugin, locking: Locking | None) -> Preprocess:
    if not data.own or not data.own.absent:
        defaults = {**data.cls.preprocess_defaults, **defaults}
    if isinstance(given.get("window"), PresetWindow):
        defaults = {**defaults, "window": float(given["window"])}
        given = {name: value for name, value in given.items() if name != "window"}
    if locking:
        cut = {k: given[k] for k in ("window", "stride") if literal(given.get(k)) is not None}
        rest = {name: value for name, value in given.items() if name not in ("window", "stride")}
        preprocess = section(Preprocess, gentle(defaults) | rest | cut, "preprocess")
        window, stride = preprocess.window, preprocess.stride
        locking.check_length(
            window if "window" in cut else None,
            stride if "stride" in cut else None,
            preprocess.sfreq,
        )
        preprocess = locking.fitted(preprocess)
        preprocess.check()
        return preprocess
    preprocess = section(Preprocess, defaults | given, "preprocess")
    if data.name == MEMORY and data.own and data.own.held and "window" not in given:
        window = data.own.held.window_within(defaults.get("window"), preprocess.sfreq)
        preprocess = replace(preprocess, window=window)
    preprocess.check()
    return preprocess


def _protocol(tree: Tree, classifier: Plugin) -> tuple[CrossValidation, Plugin]:
    """The options of ``--cv``, and the classifier with the training that goes with them.

    Giving ``cv.validation``, as every config of format 1 does, chooses that format's protocol: no
    calibration, and the defaults of the classifier's constructor. Otherwise everybody trains, for
    the classifier's ``budget``.
    """
    given = dict(tree.get("cv", {}))
    chosen = tree.get("classifier", {})
    cv = section(CrossValidation, given, "cv")
    stops_early = "patience" in chosen and classifier.options.get("patience")
    if "calibrate" in given and cv.calibrate is None and not cv.validation:
        # The stored config of a run with the defaults. It states every option, so stating one
        # is no choice.
        given.pop("validation", None)
        stops_early = stops_early and stops_early != options_of(classifier.cls)["patience"].default
    if stops_early or cv.threshold == "validation" or needs_validation(classifier.cls):
        given.setdefault("validation", VALIDATION_SHARE)
    if classifier.cls.needs_validation and not literal(given["validation"]):
        raise InputError(
            f"The classifier {classifier.name} needs validation people, and --cv.validation 0 "
            f"leaves it none. Leave that option out, or give a share such as {VALIDATION_SHARE}."
        )
    if "validation" in given:
        given = {"threshold": "validation", "calibrate": False} | given
    else:
        budget = classifier.options_among(classifier.cls.budget)
        unset = {name: value for name, value in budget.items() if name not in chosen}
        classifier = replace(classifier, options={**classifier.options, **unset})
    return section(CrossValidation, given, "cv"), classifier


def _check_keys(tree: Tree) -> None:
    valid = {*BLOCKS, *options_of(General)} - {"sweep"}
    for key in tree.keys() - valid:
        if key in ("plugin", "plugins"):
            raise InputError(
                f"A config runs no code, so it cannot hold '{key}'. Give --plugin FILE on the "
                "command line. From Python, give the class or the object in place of its name."
            )
        if key in ("variants", "classifiers", "augmenters", "splits", "baseline"):
            raise InputError(f"'{key}' belongs to the command 'compare'. Use that instead.")
        homes = {"cv": CrossValidation, "preprocess": Preprocess, "synthesis": Synthesis}
        nested = [f"{home}.{name}" for home, cls in homes.items() for name in options_of(cls)]
        nested += ["classifier.epochs", "data.root", "data.label"]
        meant = [name for name in nested if name.endswith(f".{key}")]
        hint = f"Did you mean --{meant[0]}?" if meant else suggest(key, valid)
        raise InputError(f"There is no option --{key}. {hint}")


def _foreign(kind: str, unknown: set[str]) -> set[str]:
    found: set[str] = set()
    if kind == "features":  # the options of a part that is not joined here
        found = {
            name for name in unknown if name in registry.names(kind) or registry.supplied(name)
        }
    for name in registry.names(kind):
        if found == unknown:
            break
        try:
            found |= unknown & set(options_of(registry.load(kind, name)))
        except InputError:
            continue
    return found


def _executor(given: Tree) -> Execution:
    name = str(given.pop("name", None) or "local")
    if name not in EXECUTIONS:
        raise InputError(f"There is no executor '{name}'. {suggest(name, EXECUTIONS)}")
    return section(EXECUTIONS[name], given, "executor")
