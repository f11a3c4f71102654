"""The metric of the W&B sweep that a trial belongs to. The agent does not pass it on."""

import os
import re
from collections.abc import Mapping
from typing import Any

from asd_lightning.config.objectives import AUDITED, objective_of
from asd_lightning.errors import InputError
from asd_lightning.target import Target

SECONDS = 20
_CURVE = re.compile(r"(^|/)repeat\d+-fold\d+/")


def asked_metric(run: Any) -> Mapping[str, Any]:
    """The ``metric`` block of the sweep's file, as the server holds it."""
    import wandb

    path = f"{run.entity}/{run.project}/{os.environ['WANDB_SWEEP_ID']}"
    return wandb.Api(timeout=SECONDS).sweep(path).config.get("metric") or {}


def check_metric(metric: Mapping[str, Any], command: str, target: Target) -> None:
    """Refuse a metric that rests on test people, is never logged, or has the wrong goal."""
    name = metric.get("name")
    if not name or _CURVE.search(name):
        return
    if command == "compare":  # a variant's name goes before each key
        name = name.partition("/")[2] if name.count("/") > 1 else name
    if command != "fit" and name.startswith(AUDITED):
        raise InputError(
            f"The W&B sweep tunes by {name}, but {command} audits a generator against the test "
            "people. Make fit the sweep's command, and create the sweep again."
        )
    try:
        objective_of(target, name, metric.get("goal") or "minimize")  # W&B's own default
    except InputError as error:
        default = "" if metric.get("goal") else " Without a goal, W&B minimises."
        raise InputError(
            f"The W&B sweep cannot tune by its metric. {error}{default} Mend the sweep file, and "
            "create the sweep again."
        ) from None
