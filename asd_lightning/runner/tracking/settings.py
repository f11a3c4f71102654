"""What W&B may know of a run's settings and of the machine."""

import subprocess
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asd_lightning.config.resolve import Config
from asd_lightning.config.tree import PLUGINS
from asd_lightning.runner.summary.folds import versions
from asd_lightning.storage import jsonable

# Left on, W&B would record the command line, the console and the machine, paths included.
PRIVATE = {
    "console": "off",
    "silent": True,
    "save_code": False,
    "disable_git": True,
    "disable_job_creation": True,
    "git_remote_url": "",
    "host": "",
    "label_disable": True,
    "program": "asd-lightning",
    "program_abspath": "",
    "program_relpath": "",
    "sagemaker_disable": True,
    "x_disable_meta": True,
    "x_disable_stats": True,
    "x_disable_machine_info": True,
    "x_save_requirements": False,
}


def shareable(config: Config) -> dict[str, Any]:
    """The settings without paths, and without a dataset's text, which may name people."""
    settings = jsonable(config.settings)
    for role in PLUGINS:
        for name, value in getattr(config, role).options.items():
            harmless = value is None or isinstance(value, int | float)
            if isinstance(value, Path) or (role == "data" and not harmless):
                settings[role].pop(name, None)
    for block in settings.values():
        for name, value in list(block.items()) if isinstance(block, dict) else ():
            if any(mark in str(value) for mark in "/\\"):
                del block[name]
    return settings


def compared(variants: Mapping[str, Config]) -> dict[str, Any]:
    """The blocks that all variants share, and the other ones of each variant."""
    first, *_ = each = [shareable(config) for config in variants.values()]
    shared = {key: block for key, block in first.items() if all(o[key] == block for o in each)}
    own = [{key: settings[key] for key in settings if key not in shared} for settings in each]
    return {**shared, "variants": dict(zip(variants, own, strict=True))}


def marks(*configs: Config) -> list[str]:
    """The tags that no figure of these runs may be seen without."""
    found = {
        "leaky_split": any(config.cv.split == "window" for config in configs),
        "shuffled": any(config.cv.shuffle_labels for config in configs),
        "simulated": any(config.data.name == "simulated" for config in configs),
    }
    return [*filter(found.get, found)]


def provenance() -> dict[str, Any]:
    """The versions, and the commit of the working folder's repository if there is one."""
    if commit := _git("rev-parse", "--verify", "HEAD"):
        dirty = bool(_git("status", "--porcelain", "--untracked-files=no"))
        return {"versions": versions(), "git": {"commit": commit, "dirty": dirty}}
    return {"versions": versions()}


def _git(*words: str) -> str:
    command = ["git", "--no-optional-locks", *words]
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=10)
    except (OSError, subprocess.SubprocessError):
        return ""
    return done.stdout.decode(errors="replace").strip()
