"""The options that are passed to Lightning's Trainer."""

import inspect
import json
import re
from collections.abc import Mapping
from copy import deepcopy
from typing import Any

from asd_lightning.cache.sources import object_digest
from asd_lightning.errors import InputError, suggest
from asd_lightning.options import literal
from asd_lightning.storage import jsonable

# The runner sets these itself.
RESERVED = ("plugins", "default_root_dir", "enable_checkpointing")
STAGES = ("augmenter", "classifier")
LOGGERS = ("csv", "tensorboard")
# How the settings name a callback. They cannot hold the object, because a config runs no code.
_DESCRIBED = re.compile(r"\w+ [0-9a-f+]{24,}")


class TrainerOptions(dict[str, Any]):
    """The options that decide a result, as plain values. Caches and resuming are keyed on them.

    Attributes:
        callbacks: For each stage, the objects that the item ``callbacks`` describes.
        loggers: Names from ``LOGGERS``, and logger objects.
        logging: The other options that decide only what is logged.
    """

    def __init__(self, *options: Any) -> None:
        super().__init__(*options)
        self.callbacks: dict[str, list[Any]] = {}
        self.loggers: list[Any] = []
        self.logging: dict[str, Any] = {}

    @staticmethod
    def of(options: Mapping[str, Any]) -> "TrainerOptions":
        """These options, checked unless they are already."""
        return options if isinstance(options, TrainerOptions) else trainer_options(options)

    @property
    def stated(self) -> dict[str, Any]:
        """All the options that a config file can hold."""
        names = [logger for logger in self.loggers if isinstance(logger, str)]
        return {**self, **self.logging, **({"logger": names} if names else {})}

    def check_can_train(self) -> None:
        """Refuse what is good enough to open a stored run, but not to train."""
        described = self.get("callbacks", {})
        if any(len(self.callbacks[stage]) < len(described[stage]) for stage in described):
            names = sorted({text.split()[0] for texts in described.values() for text in texts})
            raise InputError(
                f"These settings name the callbacks {', '.join(names)}, but a config holds no "
                "code. Give the objects as trainer.callbacks from Python, or train without "
                "them: --trainer.callbacks null."
            )
        if "tensorboard" in self.loggers:
            from lightning.pytorch.loggers import TensorBoardLogger

            try:
                TensorBoardLogger("")
            except ImportError:
                raise InputError(
                    "--trainer.logger tensorboard needs a library that writes its files. "
                    "Install one: pip install tensorboardX"
                ) from None


def trainer_options(given: Mapping[str, Any]) -> TrainerOptions:
    """Check what was given under ``trainer``."""
    for key in given:
        from lightning import Trainer

        valid = set(inspect.signature(Trainer).parameters) - set(RESERVED)
        if key in RESERVED:
            raise InputError(
                f"asd_lightning sets --trainer.{key} itself for each fold. Leave it out."
            )
        if key not in valid:
            raise InputError(f"Lightning's Trainer has no --trainer.{key}. {suggest(key, valid)}")
    options = TrainerOptions(literal(given))
    options.loggers = _loggers(options.pop("logger", None))
    if "log_every_n_steps" in options:
        options.logging["log_every_n_steps"] = options.pop("log_every_n_steps")
    if any((by_stage := _callbacks(options.pop("callbacks", None))).values()):
        options["callbacks"] = {s: [*map(_described, own)] for s, own in by_stage.items()}
        options.callbacks = {
            stage: [callback for callback in own if not isinstance(callback, str)]
            for stage, own in by_stage.items()
        }
    if "devices" in options:
        options["devices"] = _devices(options["devices"])
    _check_values(options)
    return options


def _check_values(options: Mapping[str, Any]) -> None:
    for key, value in options.items():
        try:
            json.dumps(jsonable(value))
        except TypeError:
            raise InputError(
                f"trainer.{key} cannot be a {type(value).__name__}, because the run's config.yaml "
                "could not hold it. Give it as text, a number or a mapping."
            ) from None
    if options.get("num_nodes", 1) != 1:
        raise InputError(
            "One fold trains on one machine, so leave --trainer.num_nodes out. "
            "Spread the folds over machines with --executor ray or --executor slurm."
        )
    if str(options.get("strategy")).startswith(("fsdp", "deepspeed")):
        raise InputError(
            f"--trainer.strategy {options['strategy']} would start the whole command again for "
            "each device. Use ddp, or leave it out."
        )


def _devices(given: Any) -> int | str | list[int]:
    """A count, 'auto', or a list of the devices' numbers, however that was written."""
    value = literal(given) if isinstance(given, str) else given
    if value is None:
        return 1
    if value == "auto" or (type(value) is int and (value > 0 or value == -1)):
        return value
    numbers = list(value) if isinstance(value, list | tuple | range) else []
    if numbers and all(type(n) is int and n >= 0 and numbers.count(n) == 1 for n in numbers):
        return numbers
    raise InputError(
        f"--trainer.devices cannot be {given!r}. Give a count such as 2, the numbers of different "
        "GPUs such as 0,1 or [0], or auto for all of them."
    )


def _listed(given: Any) -> list[Any]:
    if isinstance(given, str):
        return [word.strip() for word in given.strip("[]").split(",") if word.strip()]
    return list(given) if isinstance(given, list | tuple) else [given] if given else []


def _loggers(given: Any) -> list[Any]:
    named = _listed("csv" if given is True else given)
    if all(logger in LOGGERS for logger in named):
        return list(dict.fromkeys(named))
    from lightning.pytorch.loggers import Logger, WandbLogger

    loggers = []
    for logger in named:
        if logger == "wandb" or isinstance(logger, WandbLogger):
            raise InputError(
                "Every run logs to W&B already, and so does a model's self.logger. Leave that "
                "out of --trainer.logger, and set --wandb.project and --wandb.entity instead."
            )
        if logger not in LOGGERS and not isinstance(logger, Logger):
            raise InputError(
                f"--trainer.logger cannot be {logger!r}. It takes {' and '.join(LOGGERS)}, or from "
                "Python an instance of a logger from lightning.pytorch.loggers."
            )
        if logger not in loggers:
            loggers.append(logger if isinstance(logger, str) else _copied(logger))
    return loggers


def _callbacks(given: Any) -> dict[str, list[Any]]:
    by_stage = given if isinstance(given, Mapping) else dict.fromkeys(STAGES, given)
    if unknown := by_stage.keys() - set(STAGES):
        raise InputError(
            f"trainer.callbacks has no stage {unknown.pop()!r}. Give a list of callbacks, or one "
            f"for each of {' and '.join(STAGES)}."
        )
    callbacks = {stage: _listed(by_stage.get(stage)) for stage in STAGES}
    for callback in (callback for own in callbacks.values() for callback in own):
        from lightning import Callback

        is_stored = isinstance(callback, str) and _DESCRIBED.fullmatch(callback)
        if not is_stored and not isinstance(callback, Callback):
            raise InputError(
                f"trainer.callbacks cannot hold {callback!r}. It takes instances of "
                "lightning.Callback, and only from Python, because a config runs no code."
            )
    return {stage: [*map(_copied, own)] for stage, own in callbacks.items()}


def _copied(item: Any) -> Any:
    try:
        return deepcopy(item)
    except Exception as error:
        raise InputError(
            f"Each fold and stage gets a copy of {type(item).__name__}, but it cannot be copied: "
            f"{error}. Let it open its files and connections when training starts."
        ) from None


def _described(callback: Any) -> str:
    """A callback can change a result, so its code and its state are part of the settings."""
    if isinstance(callback, str):
        return callback
    return f"{type(callback).__name__} {object_digest(callback)}"
