"""Columns of the subject table, which arrive as text."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.decoding import MISSING as MISSING
from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.errors import InputError, suggest

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject

_IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|guid|subject|subjectkey|participant|name|path|file|filename)", re.IGNORECASE
)
_SEX = re.compile(r"(.*_)?(sex|gender)(_.*)?")
_SEXES = {"male": "m", "boy": "m", "man": "m", "female": "f", "girl": "f", "woman": "f"}
_ANSWERS = {"y": "yes", "n": "no"}
_GAP = re.compile(r"(?<=[^\W\d_])[ _-]+(?=[^\W_])|(?<=\d)[ _-]+(?=[^\W\d_])")


def column_values(
    subjects: Sequence["PreparedSubject"], name: str, flag: str, cure: str = ""
) -> list[str]:
    """Each person's cell of the column that an option names. ``Family ID`` finds ``family_id``."""
    known = {column_key(key): key for subject in subjects for key in subject.columns}
    if column_key(name) not in known:
        hint = suggest(name, known.values())
        raise InputError(f"The subject table has no column '{name}' for {flag}. {hint}{cure}")
    return [subject.columns.get(known[column_key(name)], "") for subject in subjects]


@lru_cache(2**12)
def column_key(name: str) -> str:
    """A column's name without its case, and with one way to write the gaps between words."""
    return re.sub(r"[\s_-]+", "_", tidy(name).casefold())


@lru_cache(2**16)
def category_key(column: str, value: str) -> str:
    """What the spellings of a category share, as "Site 1" and "site1", or "M" and "male"."""
    key = " ".join(tidy(value).casefold().split())
    if re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", key):
        return re.sub(r"^(\d+)\.0+$", r"\1", key)
    key = _GAP.sub("", key)
    return (_SEXES if _SEX.fullmatch(column_key(column)) else _ANSWERS).get(key, key)


def as_numbers(values: Sequence[str]) -> np.ndarray | None:
    """The column as numbers, NaN where it is missing; ``None`` if it holds words.

    ISO dates count as days. Among numbers, the word "none" is missing too.
    """
    numbers = np.full(len(values), np.nan)
    for i, value in enumerate(values):
        if is_missing(value) or value.strip().lower() == "none":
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
    given = [value for value in values if not is_missing(value)]
    distinct = len(set(given)) > 0.9 * len(given)
    return distinct and (bool(_IDENTIFIER.fullmatch(name)) or as_numbers(values) is None)
