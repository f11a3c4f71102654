"""Tables as LaTeX that needs no package, and fits the text of a plain article."""

import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from functools import lru_cache

# In points. The line is that of the class article, and a character is a digit of \footnotesize.
LINE, CHARACTER, GAP = 345, 4.25, 6
WRAPS = range(40, 12, -1)  # in digits, the widths at which cells may be wrapped
MOST_LINES = 42  # of one float, so that it fits a page beside its caption
MOST_KEYS = 3
_SIGNS = {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_SIGNS |= {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": r"\newline{}"}
_SIGNS |= {"±": r"$\pm$", "\N{MINUS SIGN}": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "\xb5": r"$\mu$"}
_SIGNS |= {sign: "\\" + sign for sign in "&%$#_{}"}
_PLAIN = (
    "ßøØæÆœŒłŁ°²³§·…\N{EN DASH}\N{EM DASH}\N{MULTIPLICATION SIGN}\N{RIGHT SINGLE QUOTATION MARK}"
)
_ACCENTS = "\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327"
_FIGURE = re.compile(r"[-+<]?\d+(\.\d+)?( .*)?|n/a|undefined|", re.DOTALL)
Row = Sequence[str]


def latex(table: Sequence[Sequence[str]], caption: str, keys: int | None = None) -> str:
    """A table whose first row is its header, as a float. A line break in a cell is kept.

    Columns that do not fit the line go on below, and rows that do not fit the page go on in
    another float.

    Args:
        table: Its rows, as plain text.
        caption: Its caption, as plain text.
        keys: How many of the first columns say what a row is, and so are repeated. By default
            they are those before the first column of figures.
    """
    header, *rows = table
    if keys is None:
        figures = (i for i in range(len(header)) if all(_FIGURE.fullmatch(r[i]) for r in rows))
        keys = min(max(next(figures, 1), 1), MOST_KEYS)
    widths, blocks = _layout(table, keys)
    lines: list[str] = []
    for part in _pages(header, rows, widths, blocks):
        said = _escaped("Continued." if lines else " ".join(caption.split()))
        lines += [r"\begin{table}[htbp]", r"\centering", rf"\caption{{{said}}}", r"\footnotesize"]
        lines.append(rf"\setlength{{\tabcolsep}}{{{GAP // 2}pt}}")
        for block in blocks:
            lines += _tabular([header, *part], block, widths)
        lines += [r"\end{table}", ""]
    return "\n".join(lines)


def _layout(table: Sequence[Row], keys: int) -> tuple[list[float], list[list[int]]]:
    """The columns' widths and blocks: the fewest blocks that fit, with the least wrapping."""
    natural = [_column_width(column) for column in zip(*table, strict=True)]
    tried = [[min(width, wrap) for width in natural] for wrap in WRAPS]
    layouts = [(widths, _blocks(widths, keys)) for widths in tried]
    fitting = [(w, blocks) for w, blocks in layouts if all(_fits(w, block) for block in blocks)]
    return min(fitting or layouts[-1:], key=lambda layout: len(layout[1]))


def _fits(widths: Sequence[float], columns: Sequence[int]) -> bool:
    return sum(widths[column] * CHARACTER + GAP for column in columns) <= LINE


def _pages(
    header: Row, rows: Sequence[Row], widths: Sequence[float], blocks: Sequence[Sequence[int]]
) -> list[list[Row]]:
    """The rows of each float."""

    def height(row: Row) -> float:
        return sum(max(_lines(row[i], widths[i]) for i in block) + 0.3 for block in blocks)

    pages: list[list[Row]] = [[]]
    for row in rows:
        if pages[-1] and sum(map(height, (header, *pages[-1], row))) > MOST_LINES:
            pages.append([])
        pages[-1].append(row)
    return pages


def _blocks(widths: Sequence[float], keys: int) -> list[list[int]]:
    """The columns of each part of the table: the keys, and as many others as fit."""
    blocks = [[*range(min(keys, len(widths)))]]
    for column in range(keys, len(widths)):
        if not _fits(widths, [*blocks[-1], column]) and len(blocks[-1]) > keys:
            blocks.append([*range(keys)])
        blocks[-1].append(column)
    return blocks


def _tabular(
    table: Sequence[Sequence[str]], columns: Sequence[int], widths: Sequence[float]
) -> Iterator[str]:
    yield rf"\par\medskip\begin{{tabular}}{{{'l' * len(columns)}}}"
    for number, row in enumerate(table):
        if number < 2:
            yield r"\hline"
        yield r"\noalign{\smallskip}"
        line = " & ".join(_cell(row[i], widths[i]) for i in columns)
        # The \\ of the row above would take these as its own arguments.
        yield ("{}" if line.startswith(("[", "*")) else "") + line + r" \\"
    yield from (r"\hline", r"\end{tabular}")


def _cell(text: str, width: float) -> str:
    if _lines(text, width) == 1:
        return _escaped(text)
    words = re.split(r"(\n|(?<!\d,)(?<!±) (?!±))", text)  # an interval or a ± stays whole
    broken = (_breakable(word, width) for word in words)
    box = rf"\parbox[t]{{{width * CHARACTER:.0f}pt}}"
    return rf"{box}{{\raggedright\strut {''.join(broken)}\strut}}"


def _breakable(word: str, width: float) -> str:
    """A word that is too wide may break after a sign, or else anywhere."""
    if _width(word) <= width:
        return rf"\mbox{{{_escaped(word)}}}" if " " in word.strip() else _escaped(word)
    parts = re.findall(r"[^-_+/]+[-_+/]?|.", word)
    pieces = (piece for part in parts for piece in (part if _width(part) > width else [part]))
    return r"\allowbreak{}".join(map(_escaped, pieces))


def _column_width(column: Sequence[str]) -> float:
    """As wide as its cells. A header takes more lines instead, where it can."""
    parts = [*column[0].split(), *(line for cell in column[1:] for line in cell.split("\n"))]
    return max(map(_width, parts), default=0) + 0.5


@lru_cache(2**12)  # a table is laid out at many widths
def _width(text: str) -> float:
    """Roughly, in digits."""
    return sum(map(_advance, "".join(map(_printable, text))))


def _advance(character: str) -> float:
    if character in " .,:[]il":
        return 0.67
    if character.isupper() or character in "mw+±%&#@<>=":
        return 1.67
    return 1.11 if character.isalpha() or character == "_" else 1.0


def _lines(text: str, width: float) -> int:
    return sum(max(1, math.ceil(_width(line) / width)) for line in text.split("\n"))


def _printable(character: str) -> str:
    """A character that plain LaTeX has no glyph for is written as its code."""
    base, *marks = list(unicodedata.normalize("NFD", character))
    accented = " " <= base <= "~" and len(marks) < 2 and all(mark in _ACCENTS for mark in marks)
    known = character in _SIGNS or character in _PLAIN or _greek(character)
    return character if known or (accented and character < "\u0180") else f"U+{ord(character):04X}"


def _greek(character: str) -> str:
    found = re.fullmatch(r"GREEK SMALL LETTER (?!OMICRON)(\w+)", unicodedata.name(character, ""))
    return rf"$\{found[1].lower().replace('lamda', 'lambda')}$" if found else ""


def _escaped(text: str) -> str:
    return "".join(_SIGNS.get(c) or _greek(c) or _printable(c) for c in text)
