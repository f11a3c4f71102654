"""Decode and tidy text that was saved by spreadsheets and editors."""

import codecs
import re
import unicodedata

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b-\u200f\u2060\ufeff]")
_PLAIN = {0xA0: 0x20, 0x2212: 0x2D} | {wide: wide - 0xFEE0 for wide in range(0xFF01, 0xFF5F)}
_MISSING = re.compile(r"|n/?a|nan|null|-|\?|#n/a|#[a-z/0]+[!?]", re.IGNORECASE)


def is_missing(cell: str) -> bool:
    """Whether a cell marks a missing value. Do not use it on identifiers: NA can be a person."""
    return _MISSING.fullmatch(cell) is not None


def decode(content: bytes) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Windows-1252, and turn all line ends into newlines."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    even, odd = content[0:400:2].count(0), content[1:400:2].count(0)
    if encoding == "utf-8" and max(even, odd) > len(content[:400]) / 4:
        encoding = "utf-16-be" if even > odd else "utf-16-le"
    text = content.decode(encoding, "surrogateescape" if encoding == "utf-8" else "replace")
    # Byte by byte, because rows pasted from another file may be in the other encoding.
    text = re.sub(
        "[\udc80-\udcff]", lambda bad: bytes([ord(bad[0]) & 255]).decode("cp1252", "replace"), text
    )
    text = text.lstrip("\ufeff").rstrip("\x1a\0").replace("\r\n", "\n").replace("\r", "\n")
    return re.sub(r"^```\w*$", "", text, flags=re.MULTILINE) if text.startswith("```") else text


def tidy(cell: str) -> str:
    """Strip outer spaces and invisible marks, narrow full-width letters and compose accents."""
    if cell.isascii() and cell.isprintable():
        return cell.strip()
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", cell).translate(_PLAIN)).strip()
