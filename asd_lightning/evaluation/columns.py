"""Columns of the subject table, which arrive as text, and the one way in which they are read."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Literal, Self

import numpy as np

from asd_lightning.eeg.decoding import is_missing, tidy
from asd_lightning.errors import InputError, suggest
from asd_lightning.evaluation.strays import is_code, lies_apart

if TYPE_CHECKING:
    from asd_lightning.cohort.subjects import PreparedSubject, Subject

_IDENTIFIER = re.compile(
    r"(.*[_ ])?(id|guid|subject|subjectkey|participant|name|path|file|filename)", re.IGNORECASE
)
_SEX = re.compile(r"(.*_)?(sex|gender)(_.*)?")
_AGE = re.compile(r"(^|[^a-z])age([^a-z]|$|in|mo|y)")
_SEXES = {"male": "m", "boy": "m", "man": "m", "female": "f", "girl": "f", "woman": "f"}
_ANSWERS = {"y": "yes", "n": "no", "true": "yes", "false": "no"}
_GAP = re.compile(r"(?<=[^\W\d_])[ _-]+(?=[^\W_])|(?<=\d)[ _-]+(?=[^\W\d_])")
KIN = (
    "family|families|familie|famille|familia|fam|household|hh|sibship|sibling|sib|twin|"
    "pedigree|kindred|kinship|mother|father|parent|pair|dyad|proband"
)
_KEY = "id|ids|no|nr|num|number|code|key|name|guid|group|pair|set"
_FAMILY_COLUMN = re.compile(rf"(.*[\W_])?(({KIN})[\W_]*({_KEY})*|fid|id[\W_]*({KIN}))")
# Numbers in such a column name things, and site 3 does not lie between sites 2 and 4.
_CODED = re.compile(
    r"(.*[_ .-])?(site|cent(er|re)|lab|clinic|school|country|cohort|batch|device|system|amplifier"
    r"|scanner|cap|net|sex|gender|race|ethnicity|handedness|code|id)s?"
    r"([_ .-]?(id|no|number|code))?",
    re.IGNORECASE,
)
_ANSWERED = re.compile(r"sex|gender|race|ethnicity|handedness", re.IGNORECASE)
_KEYED = re.compile(r"(^|_)(id|guid|key|name|path|file\d*|filename)$|^subjectkey")
_NO_VALUE = re.compile(
    r"(not|never|unable|did ?not|could ?not)\b.*|no (data|score|answer|respon|record|result|val).*"
    r"|un(k|known|tested|testable|available|scored|recorded)|missing|refused|declined|pending"
    r"|absent|invalid|incomplete|none|tb[acd]|dk|n[./]?[adkrt]\.?|[-?.*_]+",
    re.IGNORECASE,
)
MOST_CODES = 6  # no more different numbers than these may be categories
CAP = "cap"  # the column that every cohort of recordings gets
JOINED = " + "  # stands between the words of rows that disagree
LIFETIME = 50 * 365  # days; a date so far from the others, as 1900-01-01 is, stands for none

Kind = Literal["quantity", "date", "category"]


@dataclass(frozen=True, eq=False)
class Column:
    """A column's cells, as every loader, check and covariate understands them.

    Attributes:
        cells: Each cell without outer spaces; empty where the value is missing.
        numbers: Each cell's number, with NaN where it is missing; ``None`` for a column of words.
            A date counts in days. Categories have numbers too if they are coded by numbers.
        unread: How often each code such as -9, or word such as "not tested", was read as missing.
    """

    name: str
    kind: Kind
    cells: tuple[str, ...]
    numbers: np.ndarray | None
    unread: Mapping[str, int]

    @classmethod
    def read(cls, name: str, cells: Sequence[str]) -> Self:
        """Decide what kind of column it is, and which of its cells hold no value."""
        # The checks, the audit and the report each read every column of a table.
        column = cls._read(name, tuple(cells))
        return replace(column, numbers=None if column.numbers is None else column.numbers.copy())

    @classmethod
    @lru_cache(2**12)
    def _read(cls, name: str, cells: tuple[str, ...]) -> Self:
        plain = {cell: "" if is_missing(cell) else cell.strip() for cell in dict.fromkeys(cells)}
        written = [plain[cell] for cell in cells]
        numbers = np.array([number_of(cell) for cell in written], float)
        coded = is_code(numbers)
        if names_things(name) and not _ANSWERED.search(name):  # a site may be called 999
            coded &= numbers < 0
        words = Counter(cell for cell in written if cell and math.isnan(number_of(cell)))
        numeric = _holds_numbers(name, numbers[~np.isnan(numbers)], words)
        gone = coded | (numeric & np.isnan(numbers))
        numbers[gone] = np.nan
        unread = Counter(cell for cell, out in zip(written, gone, strict=True) if cell and out)
        kept = tuple("" if cell in unread else cell for cell in written)
        known = numbers[~np.isnan(numbers)]
        if not numeric or not len(known):
            return cls(name, "category", kept, None, unread)
        if _CODED.fullmatch(name) or _are_codes(known):
            return cls(name, "category", kept, numbers, unread)
        dated = all(re.match(r"\d{4}-\d\d-\d\d", cell) for cell in set(kept) if cell)
        return cls(name, "date" if dated else "quantity", kept, numbers, unread)

    @property
    def missing(self) -> np.ndarray:
        """Where it holds no value."""
        return np.array([not cell for cell in self.cells], bool)

    @cached_property
    def suspect(self) -> np.ndarray:
        """Where its value lies apart from the rest. Such a value is still used as it is."""
        numbers = self.numbers
        if is_family_column(self.name) or is_key_column(self.name):
            return np.zeros(len(self.cells), bool)
        if numbers is None:
            return _in_another_coding(self.cells)
        if self.kind == "date":
            return np.abs(numbers - np.nanmedian(numbers)) > LIFETIME
        if self.kind == "quantity":
            return lies_apart(numbers, age=is_age_column(self.name))
        # Questionnaires number their answers from 0 or 1, and write 8 or 9 for no answer.
        beyond = numbers > MOST_CODES
        answers = _SEX.fullmatch(column_key(self.name)) or not _CODED.fullmatch(self.name)
        odd = answers and (numbers <= 4).any() and not np.isin(numbers, [5, 6]).any()
        return beyond & bool(odd) & ((numbers == 8) | (numbers == 9) | (numbers > 50))

    @property
    def suspect_values(self) -> list[str]:
        """The different suspect cells, in rising order."""
        return self._values(self.suspect)

    @property
    def usual_values(self) -> list[str]:
        """The different cells that are neither suspect nor missing, in rising order."""
        return self._values(~self.suspect & ~self.missing)

    def _values(self, where: np.ndarray) -> list[str]:
        cells = {self.cells[i] for i in np.flatnonzero(where).tolist()}
        return sorted(cells, key=lambda cell: (np.nan_to_num(number_of(cell)), cell))


@lru_cache(2**16)
def number_of(cell: str) -> float:
    """A cell's finite number, or its ISO date in days; NaN for anything else."""
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        try:
            return datetime.fromisoformat(cell).toordinal()
        except ValueError:
            return math.nan
    return number if math.isfinite(number) and "_" not in cell else math.nan


def _are_codes(known: np.ndarray) -> bool:
    """Codes count from 0 or 1. Ages of 6, 7 and 8 are a quantity, however few they are."""
    few = len(np.unique(known)) <= min(MOST_CODES, len(known) / 4)
    return bool(few and known.min() in (0, 1) and (known % 1 == 0).all())


def _holds_numbers(name: str, known: np.ndarray, words: Mapping[str, int]) -> bool:
    """Whether a column's words only stand in for numbers, and are no categories beside them."""
    if not len(known) or not words:
        return bool(len(known))
    if names_things(name):
        return all(word.lower() == "none" for word in words)
    others = [word for word in words if not _NO_VALUE.fullmatch(word)]
    different, n_others = len(np.unique(known)), sum(words[word] for word in others)
    if different > MOST_CODES:
        return len(others) <= different / 2 or 4 * n_others <= len(known)
    measured = different > 2 and not _are_codes(known)
    return not others or (measured and len(others) <= 2 and 2 * n_others < len(known))


def _in_another_coding(cells: Sequence[str]) -> np.ndarray:
    """The numbers in a column of words or the words in one of numbers, whichever are fewer."""
    number = np.array([not math.isnan(number_of(cell)) for cell in cells], bool)
    word = np.array([_is_word(cell) for cell in cells], bool)
    return min(number, word, key=np.count_nonzero)


def _is_word(cell: str) -> bool:
    # Cells such as 3a and 5+ go on with a column's numbers, and are no other coding.
    return bool(re.match(r"[^\W\d]", cell)) and not _NO_VALUE.fullmatch(cell)


@lru_cache(2**12)
def is_age_column(name: str) -> bool:
    """Whether its name says that it holds ages."""
    return bool(_AGE.search(column_key(name)))


def is_family_column(name: str) -> bool:
    """Whether a column is named as one that says who is related, such as ``family_id``."""
    return bool(_FAMILY_COLUMN.fullmatch(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).casefold()))


def is_key_column(name: str) -> bool:
    """Whether a column is named as one of identifiers or files."""
    return bool(_KEYED.search(column_key(name)))


@lru_cache(2**12)
def names_things(name: str) -> bool:
    """Whether a column's name says that its numbers are names, as those of sites or families."""
    return bool(_CODED.fullmatch(name)) or is_key_column(name) or is_family_column(name)


def column_values(subjects: Sequence["PreparedSubject"], name: str, flag: str) -> list[str]:
    """Each person's cell of the column that an option names. ``Family ID`` finds ``family_id``."""
    known = {column_key(key): key for subject in subjects for key in subject.columns}
    if column_key(name) not in known:
        hint = suggest(name, known.values())
        raise InputError(f"The subject table has no column '{name}' for {flag}. {hint}")
    return [subject.columns.get(known[column_key(name)], "") for subject in subjects]


def _under(name: str, cells: Mapping[str, tuple[str, ...]]) -> tuple[str, ...]:
    return next((own for key, own in cells.items() if column_key(key) == column_key(name)), ())


def differing_cells(subject: "Subject | PreparedSubject", name: str) -> tuple[str, ...]:
    """What a person's rows say in a column, if they disagree; otherwise nothing."""
    return _under(name, getattr(subject, "differing", {}))


def names_in(subject: "Subject | PreparedSubject", name: str) -> tuple[str, ...]:
    """A person's cells in a column that is used for sites or groups, whatever it is called.

    These are names, so two of them have no mean, and 999 is one like any other.
    """
    own = (cell for key, cell in subject.columns.items() if column_key(key) == column_key(name))
    cells = differing_cells(subject, name) or next(own, "").split(JOINED)
    unread = _under(name, getattr(subject, "unread", {}))
    names = (cell for cell in unread if not (number_of(cell) < 0 or _NO_VALUE.fullmatch(cell)))
    return tuple(sorted({*cells, *names} - {""}))


def sites_of(subjects: Sequence["PreparedSubject"], name: str) -> list[str]:
    """Each person's value of the column of ``--cv.column``. Any code at all makes a fold."""
    column_values(subjects, name, "--cv.column")
    own = (names_in(s, name) or _under(name, getattr(s, "unread", {})) for s in subjects)
    return [*map(JOINED.join, own)]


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


def as_numbers(values: Sequence[str], name: str = "") -> np.ndarray | None:
    """The :attr:`Column.numbers` of these cells, unless the column's name says they are names."""
    return None if _CODED.fullmatch(name) else Column.read("", values).numbers


def is_identifier(name: str, values: Sequence[str]) -> bool:
    """Whether a column only identifies people or files, and so cannot describe a new person."""
    given = [value for value in values if not is_missing(value)]
    distinct = len(set(given)) > 0.9 * len(given)
    return distinct and (bool(_IDENTIFIER.fullmatch(name)) or as_numbers(given) is None)
