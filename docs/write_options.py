"""Write options.md from the signatures and docstrings that also give ``--help``."""

import json
import re
from collections.abc import Iterator, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from asd_lightning import Classifier, registry
from asd_lightning.augmenters.learned import LearnedAugmenter
from asd_lightning.cli import cache, collect, evaluate, predict, refits, sample
from asd_lightning.cli.help import SECTIONS, TRAINER, general_flags
from asd_lightning.cli.main import COMMANDS
from asd_lightning.config import sections
from asd_lightning.config.fair_start import fair_defaults
from asd_lightning.config.refits import Curving, Explaining
from asd_lightning.config.trainer import RESERVED
from asd_lightning.config.tree import PLUGINS
from asd_lightning.datasets.base import Labelled
from asd_lightning.options import REQUIRED, Option, describe, options_of, summary_of
from asd_lightning.storage import jsonable

INTRODUCTION = """# Every option

This page is generated from the code by `make options`. It says what `--help` says. The
[reference](reference.md) explains how to give options as flags or in a file.

A default of `null` means that the option is unset. A preset, a classifier or its features can bring
other defaults. Add `--print_config` to a command to see the values that it would use."""

BLOCKS: list[tuple[str, str, type]] = [
    *((f"`--{name}`", f"{name}.", cls) for name, cls in SECTIONS.items()),
    *((f"`--executor {name}`", "executor.", cls) for name, cls in sections.EXECUTIONS.items()),
]
# The options that a command has of its own.
OWN: dict[str, list[type]] = {
    "compare": [sections.Comparison],
    "sweep": [sections.Search],
    "collect": [collect.Options],
    "explain": [Explaining, refits.Place],
    "curve": [Curving, refits.Place],
    "evaluate": [evaluate.Options],
    "predict": [predict.Options],
    "sample": [sample.Options],
    "cache": [cache.Options],
}
PIPELINE = "It takes all [options of a pipeline](#options-of-a-pipeline)."
ALSO = {
    **dict.fromkeys(("fit", "compare", "sweep"), PIPELINE),
    **dict.fromkeys(("explain", "curve"), refits.AS_IN_FIT),
    "inspect": "It takes the [general options](#general), those of a [dataset](#datasets) and "
    "`--preprocess.*`.",
    "biomarkers": "It also takes the options of a [dataset](#datasets), those of "
    "[features](#features), `--preprocess.*` and `--executor.*`.",
}
SHARED: dict[str, type] = {
    "data": Labelled,
    "augmenter": LearnedAugmenter,
    "classifier": Classifier,
}


def shown(default: Any) -> str:
    """A default as it would be written in a config."""
    return "required" if default is REQUIRED else f"`{json.dumps(jsonable(default), default=str)}`"


def prose(text: str) -> str:
    """A help text as Markdown. Flags become code, so that their dashes stay as they are."""
    return re.sub(r"(?<![`\w])--\w+(?:\.[\w*]+)*", r"`\g<0>`", text)


def flags(texts: Mapping[str, str]) -> str:
    """A row for each flag that has only a text."""
    rows = (f"| `{flag}` | {text} |" for flag, text in texts.items())
    return "\n".join(["| Option | Meaning |", "|---|---|", *rows])


def table(options: list[Option], prefix: str, defaults: Mapping[str, Any] = {}) -> str:
    """A row for each option."""
    rows = ["| Option | Takes | Default | Meaning |", "|---|---|---|---|"]
    for option in options:
        default = shown(defaults.get(option.name, option.default))
        meaning = option.help.replace("*", r"\*").replace("<", r"\<")
        cells = f"`--{prefix}{option.name}`", f"`{describe(option.type)}`", default, meaning
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def command(name: str) -> Iterator[str]:
    """What one command does, and the options that are its own."""
    module = import_module(f"asd_lightning.cli.{name}")
    yield f"### `{name}`"
    yield f"`asd-lightning {module.USAGE}`"
    yield prose(module.ABOUT)
    if hasattr(module, "EXAMPLE"):
        yield f"```text\n{module.EXAMPLE}\n```"
    if name in ALSO:
        yield prose(ALSO[name])
    if hasattr(module, "OWN"):
        yield flags(module.OWN)
    if own := [option for cls in OWN.get(name, ()) for option in options_of(cls).values()]:
        yield table(own, "sweep." * (name == "sweep"))


def pipeline() -> Iterator[str]:
    """The options that belong to no plugin and to no single command."""
    yield "## Options of a pipeline"
    choosers = {f"--{r} NAME": f"One of the [{kind}](#{kind})." for r, kind in PLUGINS.items()}
    yield "### General"
    yield flags(general_flags() | choosers)
    yield table([*options_of(sections.General).values()], "")
    for title, prefix, cls in BLOCKS:
        yield from (f"### {title}", summary_of(cls), table([*options_of(cls).values()], prefix))
    refused = ", ".join(f"`--trainer.{name}`" for name in RESERVED)
    yield "### `--trainer`"
    yield flags({"--trainer.OPTION VALUE": TRAINER})
    yield f"These are refused, because the runner sets them itself: {refused}."


def plugins(role: str, kind: str) -> Iterator[str]:
    """The built-in plugins of one kind. What many of them share is described once."""
    yield f"## {kind.capitalize()}"
    shared = options_of(SHARED[role]) if role in SHARED else {}
    usual = Classifier.fair_start if role == "classifier" else {}
    if shared:
        yield "These options are shared. Each entry below lists those that it takes."
        yield table([*shared.values()], f"{role}.", usual)
    for name in registry.names(kind):
        if registry.packages(kind, name) != ["asd-lightning"]:
            continue
        cls = registry.load(kind, name)
        defaults = fair_defaults(cls) | cls.budget if role == "classifier" else {}
        own, common = [], []
        for key, option in options_of(cls).items():
            default = defaults.get(key, option.default)
            if key not in shared or (option.help, option.type) != (
                shared[key].help,
                shared[key].type,
            ):
                own.append(option)
            elif default == usual.get(key, shared[key].default):
                common.append(f"`{key}`")
            else:
                common.append(f"`{key}` (default {shown(default)})")
        yield f"### `--{role} {name}`"
        yield summary_of(cls).replace("*", r"\*")
        if own:
            yield table(own, f"{role}.", defaults)
        if common:
            yield f"Shared options: {', '.join(common)}."


def page() -> str:
    """The whole text."""
    parts = [INTRODUCTION, "## Commands"]
    for name in COMMANDS:
        parts += command(name)
    parts += pipeline()
    for role, kind in PLUGINS.items():
        parts += plugins(role, kind)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("options.md").write_text(page(), encoding="utf-8")
