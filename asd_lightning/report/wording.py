"""Numbers and lists as text."""

import json
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from asd_lightning.report.document import Bar, Cell, Record


def number(value: float | None, form: str = ".2f") -> str:
    """A figure, or a word for its absence."""
    return "undefined" if value is None else format(value, form)


def ends(estimate: Record, form: str = ".2f") -> str:
    """The ends of an interval."""
    if None in (estimate["value"], estimate["low"], estimate["high"]):
        return "undefined"
    return f"{estimate['low']:{form}} to {estimate['high']:{form}}"


def with_interval(estimate: Record | None, form: str = ".2f") -> str:
    """A figure, and its interval in brackets."""
    if estimate is None or estimate["value"] is None:
        return "undefined"
    return f"{estimate['value']:{form}} ({ends(estimate, form)})"


def bar(estimate: Record | None, chance: float | None = 0.5) -> Cell:
    """The drawing of an estimate, if it is defined."""
    if estimate is None or None in (estimate["value"], estimate["low"], estimate["high"]):
        return ""
    return Bar(estimate["value"], estimate["low"], estimate["high"], chance)


def p_value(p: float | None) -> str:
    """A p-value that is never rounded to zero."""
    return "<0.001" if p is not None and p < 0.001 else number(p, ".3f")


def literal(value: Any) -> str:
    """A setting as one would give it on the command line."""
    if isinstance(value, float):
        return f"{value:.6g}"
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def flattened(tree: Record, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested settings by their dotted names."""
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            # The name of the augmenter 'none' is read as a null.
            yield prefix + key, literal("none" if key == "augmenter" and value is None else value)


def cohort_name(data: Record) -> str:
    """The name of a known cohort, or else that of its folder."""
    if data["name"] not in ("bids", "table", "folders") or not data.get("root"):
        return str(data["name"])
    root = PurePath(data["root"])
    return (root.parent.name if data["name"] == "table" and root.suffix else "") or root.name


def calibration_in_words(results: Record) -> str:
    """How far a run's probabilities can be taken at their word."""
    if not (found := results.get("calibration")):
        return ""
    how = "were calibrated on the training people"
    if not found["calibrated"]:
        how = "are the model's own, which --cv.calibrate true would adjust"
    return (
        f"The probabilities {how}. They are off by {found['expected_error']:.2f} on average. Their "
        f"Brier score is {found['brier']:.3f}, where 0 is perfect and guessing scores "
        f"{found['brier_of_guessing']:.3f}."
    )
