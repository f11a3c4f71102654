"""The options that are passed to Lightning's Trainer."""

import inspect
from collections.abc import Mapping
from typing import Any

from asd_lightning.errors import InputError, suggest
from asd_lightning.options import literal

# The runner sets these itself; the others would make a config name code to run.
RESERVED = ("callbacks", "logger", "plugins", "default_root_dir", "enable_checkpointing")


def trainer_options(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check what was given under ``trainer``."""
    from lightning import Trainer

    valid = set(inspect.signature(Trainer).parameters) - set(RESERVED)
    for key in given:
        if key in RESERVED:
            raise InputError(f"--trainer.{key} is set by the runner. Leave it out.")
        if key not in valid:
            raise InputError(f"Lightning's Trainer has no --trainer.{key}. {suggest(key, valid)}")
    options = literal(given)
    if options.get("num_nodes", 1) != 1:
        raise InputError(
            "One fold trains on one machine, so leave --trainer.num_nodes out. "
            "Spread the folds over machines with --executor ray or --executor slurm."
        )
    return dict(options)
