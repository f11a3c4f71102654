"""Results as the small table that a notebook shows."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

from asd_lightning.errors import DISCLAIMER, Notice

MOST_LETTERS = 400  # of a warning, which may list a whole cohort


def html(
    title: str,
    rows: Sequence[Sequence[Any]],
    warnings: Iterable[Notice],
    output: str,
    verdict: str = "",
) -> str:
    """A table, whose first row is its header, with the warnings and the folder below it."""
    table = "".join(_row(row, "td" if i else "th") for i, row in enumerate(rows))
    items = "".join(
        f"<li><b>{escape(warning.code)}</b>: {escape(_shortened(warning.message))}</li>"
        for warning in dict.fromkeys(warnings)
    )
    folder = f" Results: <code>{escape(output)}</code>" if output else ""
    return (
        f"<div><p><b>{escape(title)}</b></p><p>{escape(verdict)}</p><table>{table}</table>"
        f"<ul>{items}</ul><p><small>{DISCLAIMER}{folder}</small></p></div>"
    )


def _row(cells: Iterable[Any], tag: str) -> str:
    return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"


def _shortened(text: str) -> str:
    return text if len(text) <= MOST_LETTERS else f"{text[:MOST_LETTERS]}..."
