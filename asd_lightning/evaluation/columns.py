"""Columns of the subject table, which arrive as text."""

import re
from collections.abc import Sequence
from datetime import datetime

import numpy as np

MISSING = ("", "n/a", "na", "nan", "none", "null")
_IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|guid|subject|subjectkey|participant|name|path|file|filename)", re.IGNORECASE
)


def as_numbers(values: Sequence[str]) -> np.ndarray | None:
    """The column as numbers, NaN where it is missing; ``None`` if it holds words.

    ISO dates count as days.
    """
    numbers = np.full(len(values), np.nan)
    for i, value in enumerate(values):
        if value.strip().lower() in MISSING:
            continue
        try:
            numbers[i] = float(value.replace(",", "."))
        except ValueError:
            try:
                numbers[i] = datetime.fromisoformat(value).toordinal()
            except ValueError:
                return None
    return numbers if np.isfinite(numbers).any() else None


def is_identifier(name: str, values: Sequence[str]) -> bool:
    """Whether a column only identifies people or files, and so cannot describe a new person."""
    given = [value for value in values if value.strip().lower() not in MISSING]
    distinct = len(set(given)) > 0.9 * len(given)
    return distinct and (bool(_IDENTIFIER.fullmatch(name)) or as_numbers(values) is None)
