"""Names that tell apart things of one title, by the settings in which they differ."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from asd_lightning.report.wording import literal

MOST_SETTINGS = 3
LONGEST_VALUE = 40
HIDDEN = "/"  # begins a hash, so that it is numbered as a path is


def key_of(value: Any) -> str:
    """Equal for equal settings. 1 and 1.0 are equal."""
    return json.dumps(json.loads(json.dumps(value), parse_int=float), sort_keys=True)


def differing(settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The keys whose values are not all the same. The choices of plugins come first."""
    keys = dict.fromkeys(key for each in settings for key in each)
    found = [key for key in keys if len({*_values(key, settings)}) > 1]
    return sorted(found, key=lambda key: not key.endswith(".name"))


def told_apart(
    titles: Sequence[str], settings: Sequence[Mapping[str, Any]], people: Collection[str]
) -> list[str]:
    """Each title, with what sets it apart from the others of that title. No two are the same."""
    names = list(titles)
    for title in dict.fromkeys(titles):
        rows = [row for row, each in enumerate(titles) if each == title]
        own = [settings[row] for row in rows]
        keys = differing(own)
        chosen = keys if len(keys) <= MOST_SETTINGS else _enough(keys, own)
        columns = [[f"{key}={word}" for word in _words(key, own, people)] for key in chosen]
        rest = f" and {len(keys) - len(chosen)} more" if chosen != keys else ""
        for row, words in zip(rows, zip(*columns, strict=True), strict=False):
            names[row] = f"{title} ({', '.join(words)}{rest})"
    counts = Counter(names)
    return [
        f"{name} #{names[: row + 1].count(name)}" if counts[name] > 1 else name
        for row, name in enumerate(names)
    ]


def spelled_out(settings: Sequence[Mapping[str, Any]], people: Collection[str]) -> list[str]:
    """Each one's settings as they may stand in a caption."""
    keys = dict.fromkeys(key for each in settings for key in each)
    words = {key: _words(key, settings, people) for key in keys}
    return [", ".join(f"{k}={words[k][row]}" for k in each) for row, each in enumerate(settings)]


def _values(key: str, settings: Sequence[Mapping[str, Any]]) -> list[str]:
    return [key_of(each[key]) if key in each else "" for each in settings]


def _enough(keys: Sequence[str], settings: Sequence[Mapping[str, Any]]) -> list[str]:
    """The first keys that between them tell all these settings apart."""

    def kinds(some: Sequence[str]) -> int:
        return len({*zip(*(_values(key, settings) for key in some), strict=True)})

    chosen: list[str] = []
    for key in keys:
        if kinds([*chosen, key]) > kinds(chosen):
            chosen.append(key)
    return chosen


def _words(key: str, settings: Sequence[Mapping[str, Any]], people: Collection[str]) -> list[str]:
    """Each one's value. One that is long, or may hold a path or an identifier, gets a number."""
    values = _values(key, settings)
    kinds = sorted({*values} - {""})

    def word(each: Mapping[str, Any], value: str) -> str:
        if key not in each:
            return "unset"
        text = literal(each[key])
        if isinstance(each[key], int | float):
            return text
        tokens = re.findall(r'[^\s"=,\[\]{}]+', text)
        names = any(token in people or f"sub-{token}" in people for token in tokens)
        private = re.search(r"[/\\]", text) or (names and key.startswith("data."))
        return f"#{kinds.index(value) + 1}" if private or len(text) > LONGEST_VALUE else text

    return [word(*pair) for pair in zip(settings, values, strict=True)]
