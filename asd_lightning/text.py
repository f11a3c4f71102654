"""Numbers and lists as they stand in a sentence."""

import math
from collections.abc import Iterable, Sequence


def counted(n: int, one: str, many: str | None = None) -> str:
    """A number with its noun."""
    return f"{n} {one if n == 1 else many or one + 's'}"


def of_class(n: int, name: str) -> str:
    """A count of a class's people. A name such as 1 or >=13 would run into the number."""
    return f"{n} {name}" if name[:1].isalpha() else f"{n} labelled {name}"


def listed(words: Sequence[str], most: int = 12) -> str:
    """A list as in prose. A long one ends with the number of words that it leaves out."""
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def span(values: Iterable[float | None], form: str = ",.0f") -> str:
    """The least and the greatest of the known values, or the one that all share."""
    known = sorted(value for value in values if value is not None and not math.isnan(value))
    return " to ".join(dict.fromkeys(format(value, form) for value in known[:1] + known[-1:]))
