"""Which annotations the name of an event means, however a file spells its code.

The code 11 is also ``11.0``, ``011``, ``Stimulus/S 11``, ``condition 11``, ``DI11`` and ERPLAB's
``B2(11)``. A response such as ``R 11`` is another event. A code beside a name, such as the
``value`` in events.tsv, counts only if no description holds the code.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?(e[-+]?\d\d?)?")
# How BrainVision, BIOSIG, Net Station and others write a trigger's number. R 11 is a response.
_PREFIXED = re.compile(
    r"(?:s|stim|stimulus|trig|trigger|condition|event|marker|code|din|di(?=\d\d$)|d(?=\d{3}$))"
    r"[ _:#]*(\d+(?:\.0*)?)"
)
_BINNED = re.compile(r"b(\d+(?:,\d+)*)\((.*)\)")  # ERPLAB's B1,3(11)


def code_key(text: Any) -> str:
    """What the spellings of one code share: 11, 11.0 and 011, or ``S 11`` and ``s11``."""
    key = " ".join(str(text).casefold().split()).rstrip(".")
    if _NUMBER.fullmatch(key):
        return str(int(key)) if key.isdecimal() else f"{float(key.replace(',', '.')):.15g}"
    return re.sub(r"(^|/)([a-z]+) (?=\d+$)", r"\1\2", key)


def trigger_number(name: str) -> int | None:
    """The code that a trigger channel would hold for an event of this name, if any."""
    key = code_key(name)
    found = _PREFIXED.fullmatch(key.removeprefix("stimulus/"))
    number = code_key(found[1]) if found else key
    return int(number) if re.fullmatch(r"-?\d+", number) else None


@dataclass(frozen=True)
class Spelling:
    """The ways in which an annotation can be named.

    Attributes:
        names: Its description, and each part of it.
        bare: The parts that are plain numbers.
        prefixed: The numbers of the parts such as ``S 11``.
        columns: Its other cells, such as those of a row of events.tsv.
    """

    names: frozenset[str]
    bare: frozenset[int]
    prefixed: frozenset[int]
    columns: Mapping[str, str]

    @classmethod
    def of(cls, text: str, extras: Mapping[str, Any]) -> Self:
        """From an annotation's description and extras."""
        names = {code_key(part) for part in (text, *text.split("/"))}
        for binned in filter(None, [_BINNED.fullmatch(name) for name in names]):
            names |= {code_key(binned[2]), *(f"b{number}" for number in binned[1].split(","))}
        numbers = {name: n for name in names if (n := trigger_number(name)) is not None}
        return cls(
            frozenset(names),
            frozenset(n for name, n in numbers.items() if name == str(n)),
            frozenset(n for name, n in numbers.items() if name != str(n)),
            {str(column).casefold(): code_key(cell) for column, cell in extras.items()},
        )


def named_by(name: str, spellings: Sequence[Spelling]) -> list[bool]:
    """Which annotations a name means. The first of several readings that finds any is taken."""
    key, number = code_key(name), trigger_number(name)
    column, _, value = name.casefold().partition("=")
    column, value = re.sub(r"[\s_-]+", "_", column.strip()), code_key(value)
    found = [key in s.names or s.columns.get(column) == value for s in spellings]
    # MNE-BIDS numbers the events anew, so that the row "S 11/3" has the value 3.
    if key == str(number):
        found = [
            hit or (not s.bare and number in s.prefixed)
            for hit, s in zip(found, spellings, strict=True)
        ]
    for reading in (
        lambda s: number in (s.prefixed or s.bare),
        lambda s: key in s.columns.values(),
        lambda s: not s.prefixed and s.columns.get("value") == str(number),
    ):
        found = found if any(found) else [*map(reading, spellings)]
    return found
