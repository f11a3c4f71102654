"""The settings that belong to a cohort, and so make no row of their own."""

from collections.abc import Mapping, Sequence
from typing import Any

from asd_lightning.collecting.finding import Found
from asd_lightning.collecting.naming import differing

# Only these follow from how a cohort was recorded. A model's own options always part rows.
_ADAPTABLE = ("preprocess.", "cv.covariates.")


def cohort_settings(
    cohorts: Sequence[Sequence[Found]], settings: Mapping[Found, Mapping[str, Any]]
) -> list[dict[str, Any]]:
    """For each cohort, what all its runs set alike and another cohort's runs set otherwise."""
    own: list[dict[str, Any]] = [{} for _ in cohorts]
    for key in dict.fromkeys(key for each in settings.values() for key in each):
        if not f"{key}.".startswith(_ADAPTABLE):
            continue
        # A table of measures has no preprocessing, so it has no say in that.
        values = [[{key: settings[r][key]} for r in runs if key in settings[r]] for runs in cohorts]
        if not any(map(differing, values)) and differing([each[0] for each in values if each]):
            for found, each in zip(own, values, strict=True):
                found |= each[0] if each else {}
    return own
