"""YAML and JSON files, read as trees whose values stay text until their type is known."""

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from asd_lightning.errors import InputError
from asd_lightning.options import Quoted
from asd_lightning.storage import jsonable

MAX_BYTES = 256 * 1024
MAX_DEPTH = 20
MAX_VALUES = 20_000
_MERGE = "tag:yaml.org,2002:merge"
_NULL = "tag:yaml.org,2002:null"


class Template(str):
    """Text from a file that contains ``${...}``. It is filled in once all settings are merged."""


def read_tree(path: Path) -> dict[str, Any]:
    """Read a file that holds a mapping. No Python object is built from it, and no code is run."""
    text = re.sub(r"^```\w*[ \t\r]*$", "", _decoded(path), flags=re.MULTILINE)  # pasted Markdown
    if path.suffix.lower() == ".json":
        text = text.replace("\t", " ")  # JSON may be indented with tabs, YAML may not
        text = re.sub(r"^ *//.*", "", text, flags=re.MULTILINE)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except RecursionError:
        raise InputError(f"{path} nests deeper than the limit of {MAX_DEPTH} levels.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{path}{place} is not valid YAML: {getattr(error, 'problem', error)}. Indent with "
            "spaces, not tabs, and put Windows paths and text with ': ' in single quotes."
        ) from None
    if root is None:
        raise InputError(f"{path} is empty. Write options in it, as --print_config shows them.")
    tree = _Walker(path).value(root, 0)
    if not isinstance(tree, dict):
        raise InputError(f"{path} must hold lines of 'key: value', as --print_config shows them.")
    return tree


def dump_tree(tree: Any) -> str:
    """YAML that :func:`read_tree` reads back with the same meaning."""
    return yaml.dump(jsonable(tree), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


class _Dumper(yaml.SafeDumper):
    def text(self, value: str) -> yaml.Node:
        # Without quotes, 'None' would be read back as null and '1e3' as a number.
        bare = value[:1].isalpha() and value not in ("None", "NaN", "Infinity") and "," not in value
        escaped = value.replace("${", r"\${")
        return self.represent_scalar("tag:yaml.org,2002:str", escaped, None if bare else "'")

    def row(self, items: list[Any]) -> yaml.Node:
        return self.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)


_Dumper.add_representer(str, _Dumper.text)
_Dumper.add_representer(list, _Dumper.row)


def _decoded(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Give a YAML file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is past the limit of {MAX_BYTES // 1024} KiB for a config.")
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if wide else ("utf-8-sig", "cp1252"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            if encoding == "utf-8-sig" and not data.decode("utf-8", "ignore").isascii():
                line = data.count(b"\n", 0, error.start) + 1
                raise InputError(f"{path}, line {line} is not UTF-8. Save it as UTF-8.") from None
            continue
        if "\0" not in text:
            return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a")
    raise InputError(f"{path} is not text that we can read. Save it as UTF-8.")


class _Walker:
    """Turns YAML nodes into a tree. It counts values, so aliases cannot expand without limit."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = 0

    def refuse(self, node: yaml.Node, reason: str) -> InputError:
        return InputError(f"{self.path}, line {node.start_mark.line + 1}: {reason}")

    def value(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if self.count > MAX_VALUES or depth > MAX_DEPTH:
            limits = f"{MAX_VALUES} values or {MAX_DEPTH} levels"
            raise self.refuse(node, f"the file expands past the limit of {limits}.")
        if not node.tag.startswith("tag:yaml.org,2002:") or "python" in node.tag:
            raise self.refuse(node, f"the tag {node.tag} is not allowed. Write plain values.")
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node, depth)
        if isinstance(node, yaml.SequenceNode):
            return [self.value(item, depth + 1) for item in node.value]
        if node.tag == _NULL:
            return None
        if "${" in node.value:
            return Template(node.value)
        if getattr(node, "style", None):
            return Quoted(node.value)
        if node.value.startswith(("\u2018", "\u201c", "\u201e")):
            raise self.refuse(node, f"{node.value} is in curly quotes. Use straight ones.")
        return node.value

    def mapping(self, node: yaml.MappingNode, depth: int) -> dict[str, Any]:
        inherited: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, item in node.value:
            value = self.value(item, depth + 1)
            if key.tag == _MERGE:
                for base in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(base, dict):
                        raise self.refuse(key, "'<<' must be followed by a mapping.")
                    inherited |= base
            elif not isinstance(key, yaml.ScalarNode):
                raise self.refuse(key, "a key must be a single word.")
            elif key.value in own:
                raise self.refuse(key, f"'{key.value}' is given twice. Keep one of them.")
            else:
                own[key.value] = value
        return inherited | own
