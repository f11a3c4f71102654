"""``--data.select``: keep the recordings whose entities or columns have the given values."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from asd_lightning.cohort.classes import label_key, range_of
from asd_lightning.eeg.decoding import is_missing
from asd_lightning.errors import InputError, suggest
from asd_lightning.evaluation.columns import Column, category_key, column_key
from asd_lightning.text import listed

# What --data.select holds: KEY=VALUE items, or the same as a mapping.
Select = dict[str, str | tuple[str, ...]] | tuple[str, ...] | None

# The entities of BIDS's EEG files, each with its long name.
ENTITIES = {
    "sub": "subject",
    "ses": "session",
    "task": "task",
    "acq": "acquisition",
    "run": "run",
    "rec": "reconstruction",
    "recording": "recording",
    "proc": "processing",
    "space": "space",
    "split": "split",
    "desc": "description",
}
_SYNONYMS = ENTITIES | {long: short for short, long in ENTITIES.items()}
_ITEM = re.compile(r"([^=!<>]+?)\s*(!=|==?|(?=[<>]))\s*(.*)", re.DOTALL)


def value_key(value: str, key: str) -> str:
    """Normalise a value for comparison: ``run-01`` equals ``1``, and all that is missing is one."""
    short = key if key in ENTITIES else _SYNONYMS.get(key, key)
    text = "" if is_missing(value) else label_key(value).removeprefix(f"{short}-")
    if text.isdigit() and short != "sub":
        return text.lstrip("0") or "0"
    return text if short in ("sub", "participant_id") else category_key(key, text)


@dataclass(frozen=True)
class _Condition:
    """A key must have one of these values, or with ``negated`` none of them."""

    key: str
    values: list[str]
    negated: bool

    def met(self, described: Sequence[Mapping[str, str]], noun: str) -> list[bool]:
        keys = {key for each in described for key in each}
        key = self.key if self.key in keys else _SYNONYMS.get(self.key, "")
        if key not in keys:
            raise InputError(
                f"--data.select names '{self.key}', which no {noun} has. {suggest(self.key, keys)}"
            )
        cells = [value_key(each.get(key, ""), key) for each in described]
        present, wanted = set(cells), set()
        unread = Column.read(key, [each.get(key, "") for each in described]).unread
        coded = set() if key in _SYNONYMS else {value_key(cell, key) for cell in unread}
        for value in self.values:
            same = {value_key(value, key), *(coded if is_missing(value) else ())} & present
            if not same and (within := range_of(value)):
                same = set(filter(within, present - coded))
            elif not same:
                found = sorted({each.get(key) or "n/a" for each in described})
                raise InputError(
                    f"No {noun} has {self.key}={value} (--data.select). "
                    f"The cohort has: {listed(found, 20)}."
                )
            wanted |= same
        return [(cell in wanted) != self.negated for cell in cells]


class Selection:
    """The conditions of ``--data.select``. A recording must meet all of them."""

    def __init__(self, select: Select | str) -> None:
        if isinstance(select, Mapping):
            lists = {k: v if isinstance(v, tuple | list) else [v] for k, v in select.items()}
            select = tuple(f"{key}={value}" for key, values in lists.items() for value in values)
        items = select.split(",") if isinstance(select, str) else select or ()
        self.text = ",".join(items)
        self._conditions: list[_Condition] = []
        last = None
        for item in items:
            if found := _ITEM.fullmatch(item.strip()):
                last = _Condition(column_key(found[1]), [], found[2] == "!=")
                # A key that is given twice takes either value, but two bounds must both hold.
                if found[2]:
                    alike = (c for c in self._conditions if c.key == last.key and not c.negated)
                    last = last if last.negated else next(alike, last)
                if not last.values:
                    self._conditions.append(last)
            elif last is None:
                raise InputError(
                    f"--data.select cannot be '{self.text}'. Give KEY=VALUE, such as ses=pre, "
                    "ses=pre,post,site=A or 'age>=8'."
                )
            last.values.append(found[3] if found else item.strip())

    def __bool__(self) -> bool:
        return bool(self._conditions)

    def names(self, key: str) -> bool:
        """Whether there is a condition on this key."""
        return any(condition.key == key for condition in self._conditions)

    def kept(self, described: Sequence[Mapping[str, str]], noun: str = "recording") -> list[bool]:
        """Whether each recording is kept, given its columns. Messages call it ``noun``."""
        met = [condition.met(described, noun) for condition in self._conditions]
        kept = [all(own) for own in zip(*met, strict=True)] if met else [True] * len(described)
        if described and not any(kept):
            raise InputError(f"No {noun} meets all of --data.select {self.text}. Loosen it.")
        return kept
