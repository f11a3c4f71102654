"""Text on which the variants of a comparison may differ."""

from collections.abc import Mapping

from asd_lightning.text import listed

BREAK = "\N{PARAGRAPH SEPARATOR}"


def by_variant(texts: Mapping[str, str]) -> list[str]:
    """A text once if all variants share it, or else a paragraph for each, with their names."""
    said: dict[str, list[str]] = {}
    for name, text in texts.items():
        said.setdefault(text, []).append(name)
    return [
        text if len(said) == 1 else f"{BREAK}For {listed(names, 100)}: {text}{BREAK}"
        for text, names in said.items()
        if text
    ]
