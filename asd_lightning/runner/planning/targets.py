"""The options that mean nothing for a target, refused before anything is trained."""

from dataclasses import replace

from asd_lightning.config.resolved import Config, about_part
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
    for name, part in config.parts.items():
        with about_part(name):
            if part.classifier.options.get("class_weights") and not target.classes:
                raise InputError(
                    f"--classifier.class_weights has no meaning in {target.task}: a score has no "
                    "classes. Set it to false."
                )
    return replace(config, cv=replace(config.cv, **unset)) if unset else config
