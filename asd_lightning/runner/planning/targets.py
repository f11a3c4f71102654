"""The options that mean nothing for a target, refused before anything is trained."""

from dataclasses import replace

from asd_lightning.config.resolved import MEMBER, Config
from asd_lightning.config.scores import asks_for_score
from asd_lightning.config.sections import CrossValidation
from asd_lightning.errors import InputError
from asd_lightning.target import Target


def for_target(config: Config, target: Target) -> Config:
    """The settings as this target uses them.

    An option without a meaning is refused if the user gave it. One that only followed from
    another, as the threshold does from ``--cv.validation``, gets its default back.
    """
    plain, unset = CrossValidation(), {}
    for name, why in target.unused_options.items():
        if getattr(config.cv, name) in (getattr(plain, name), False):
            continue
        if name in config.given_cv:
            raise InputError(f"--cv.{name} has no meaning in {target.task}: {why}. Leave it out.")
        unset[name] = getattr(plain, name)
    refused = [] if target.classes else ["class_weights"]
    if refused and asks_for_score(config.data, config.data.options):  # else it may be the default
        refused.append("balance_batches")
    for name, part in config.parts.items():
        for option in filter(part.classifier.options.get, refused):
            flag = f"{MEMBER}{name}.classifier" if name else "classifier"
            raise InputError(
                f"--{flag}.{option} has no meaning in {target.task}: a score has no classes. Set "
                "it to false."
            )
    return replace(config, cv=replace(config.cv, **unset)) if unset else config
