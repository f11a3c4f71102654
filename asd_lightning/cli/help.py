"""Help, drawn from signatures and docstrings. A plugin is imported only if it is named."""

import json
import shutil
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

from asd_lightning import registry
from asd_lightning.config import sections
from asd_lightning.config.fair_start import fair_defaults, is_fair
from asd_lightning.config.own import chosen
from asd_lightning.config.presets import presets
from asd_lightning.config.tree import PLUGINS, Tree, feature_parts
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.options import REQUIRED, describe, options_of, summary_of
from asd_lightning.storage import jsonable

INDENT = 34
SECTIONS: dict[str, type] = {
    "preprocess": Preprocess,
    "synthesis": sections.Synthesis,
    "cv": sections.CrossValidation,
    "wandb": sections.Wandb,
}
EVERYTHING = (*PLUGINS, *SECTIONS, "trainer", "executor")
TRAINER = "Passed to Lightning's Trainer: accelerator, devices, precision, strategy and so on."
MORE = {
    "data": " Among them, --data.positive and --data.negative name two classes, --data.classes "
    "a,b,c names three or more, and --data.score names a number to predict.",
    "features": " Join several as a,b, with their options as --features.a.*.",
    "classifier": " For a model of your own, give --plugin FILE and the name of its class.",
}


def heading(usage: str, text: str) -> str:
    """The first lines of a command's help."""
    return f"usage: asd-lightning {usage}\n\n{_wrapped(text, 0)}"


def block(cls: type, prefix: str, title: str = "", defaults: Mapping[str, object] = {}) -> str:
    """The options of one class."""
    lines = [_wrapped(f"{title}{summary_of(cls)}", 0)]
    for name, option in options_of(cls).items():
        default = defaults.get(name, option.default)
        shown = "required" if default is REQUIRED else json.dumps(jsonable(default), default=str)
        lines.append(_row(f"--{prefix}{name} {describe(option.type)}", f"{option.help} [{shown}]"))
    return "\n".join(lines)


def general_flags() -> dict[str, str]:
    """The flags that say where the settings come from, each with its text."""
    return {
        "--config FILE": "A YAML file of these options. Later files and flags override it.",
        "--config NAME": f"A preset: {', '.join(presets())}.",
        "--plugin FILE": "A Python file or module, whose models can then be chosen by name.",
        "--print_config": "Print every setting as YAML, and stop.",
    }


def pipeline_help(
    tree: Tree, parts: Collection[str] = EVERYTHING, own: Mapping[str, str] = {}
) -> str:
    """The options of a pipeline, with those of each plugin that ``tree`` names.

    A command's ``own`` flags, each with its text, take the place of the general ones.
    """
    title, *rows = block(sections.General, "").split("\n")
    general = [title, *(_row(*item) for item in general_flags().items()), *rows]
    blocks = ["\n".join([_row(*item) for item in own.items()] or general)]
    named = {role: tree.get(role, {}).get("name") for role in PLUGINS}
    classifier = named["classifier"] and _class("classifiers", named["classifier"])
    if classifier and not named["features"]:
        named["features"] = classifier.features
    for role in (role for role in PLUGINS if role in parts):
        defaults = {}
        if role == "features" and classifier and named[role] == classifier.features:
            defaults = classifier.feature_options
        elif role == "classifier" and classifier:
            defaults = fair_defaults(classifier) if is_fair(tree) else {}
            defaults |= {} if "validation" in tree.get("cv", {}) else classifier.budget
        blocks.append(_plugin_help(role, named[role], defaults))
    blocks += [block(cls, f"{name}.") for name, cls in SECTIONS.items() if name in parts]
    if "trainer" in parts:
        blocks.append(_row("--trainer.OPTION VALUE", TRAINER))
    if "executor" in parts:
        name = tree.get("executor", {}).get("name", "local")
        title = f"--executor {name} (one of {', '.join(sections.EXECUTIONS)}): "
        blocks.append(block(sections.EXECUTIONS.get(name, sections.Execution), "executor.", title))
    return "\n\n".join(blocks)


def data_help(tree: Tree) -> str:
    """The options of the dataset that ``tree`` names, or else the names to choose from."""
    return _plugin_help("data", tree.get("data", {}).get("name"))


def _plugin_help(role: str, given: Any, defaults: Mapping[str, object] = {}) -> str:
    if not given:
        choices, more = ", ".join(registry.names(PLUGINS[role])), MORE.get(role, "")
        return _row(f"--{role} NAME", f"{choices}. Name one to see its --{role}.* here.{more}")
    if role == "features" and len(parts := feature_parts(given)) > 1:
        named = {getattr(part, "__name__", part): _class(role, part) for part in parts}
        return "\n\n".join(block(c, f"{role}.{n}.", f"--{role} {n}: ") for n, c in named.items())
    title = f"--{role} {getattr(given, '__name__', given)}: "
    return block(_class(PLUGINS[role], given), f"{role}.", title, defaults)


def _class(kind: str, given: Any) -> Any:
    found = chosen(kind, given)
    return registry.load(kind, found) if isinstance(found, str) else found.cls


def _wrapped(text: str, indent: int) -> str:
    width, space = min(110, max(70, shutil.get_terminal_size().columns)), " " * indent
    return textwrap.fill(
        text, width, initial_indent=space, subsequent_indent=space, break_on_hyphens=False
    )


def _row(flag: str, text: str) -> str:
    body = _wrapped(text.strip(), INDENT)
    if len(flag) + 3 > INDENT:
        return f"  {flag}\n{body}"
    return f"  {flag:<{INDENT - 2}}{body[INDENT:]}"
