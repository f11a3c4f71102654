"""Files that are whole or absent, and values as JSON holds them."""

import csv
import errno
import hashlib
import io
import json
import math
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, TypeAdapter

from asd_lightning.errors import InputError

T = TypeVar("T")
MARKER = "run.json"  # every run folder holds one
# A figure that may be undefined: NaN in Python, and null in a file.
Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]


def require_free(output: Path) -> None:
    """Refuse an ``--output`` that cannot be written, or that holds anything already."""
    try:
        with suppress(FileNotFoundError):
            output.stat()  # fails for a link that loops, and for a path below a file
        if output.exists() and (output.is_file() or any(output.iterdir())):
            raise InputError(f"{output} is not empty. Nothing was changed. Give another --output.")
        tempfile.TemporaryFile(dir=next(filter(Path.exists, (output, *output.parents)))).close()
    except OSError as error:
        cure = "Give another --output."
        raise InputError(f"Cannot write to {output}: {error.strerror}. {cure}") from None


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes ``path`` if the block ends well.

    A file replaces an earlier one. A folder fills an empty one, which may be a link, a mount point
    or the working directory, and so cannot be replaced.
    """
    path = Path(os.path.realpath(path))
    path.parent.mkdir(parents=True, exist_ok=True)
    filling = path.is_dir()
    scratch = (path if filling else path.parent) / f".partial-{uuid.uuid4().hex[:12]}{path.suffix}"
    try:
        yield scratch
        if not filling:
            os.replace(scratch, path)
        elif not scratch.is_dir() or list(path.iterdir()) != [scratch]:
            raise FileExistsError(errno.EEXIST, "A folder of that name is in the way", str(path))
        else:
            for entry in list(scratch.iterdir()):
                entry.rename(path / entry.name)
    finally:
        delete(scratch)


def delete(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def only_with(name: str) -> dict[str, str]:
    """The metadata of a field that is not stored while the field ``name`` is ``None``."""
    return {"needs": name}


def jsonable(value: Any) -> Any:
    """Reduce dataclasses, paths and arrays to what strict JSON holds; NaN becomes ``None``."""
    if value is None or type(value) in (str, int, bool):
        return value
    if is_dataclass(value) and not isinstance(value, type):
        needs = {field.name: field.metadata.get("needs") for field in fields(value)}
        kept = (name for name, on in needs.items() if not on or getattr(value, on) is not None)
        return {name: jsonable(getattr(value, name)) for name in kept}
    if isinstance(value, Mapping):
        return {str(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, list | tuple):
        types = {*map(type, value)}
        if types <= {str, int, bool} or (types == {float} and math.isfinite(sum(value))):
            return [*value]  # names or a signal, at one go
        return [jsonable(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, os.PathLike) else value


def typed(cls: type[T], value: Any) -> T:
    """A dataclass from its JSON form. pydantic raises a ``ValueError`` if that does not fit."""
    return _adapter(cls).validate_python(jsonable(value))  # type: ignore[arg-type]


@cache
def _adapter(cls: type) -> TypeAdapter[Any]:
    return TypeAdapter(cls)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def write_json(path: Path, value: Any, indent: int | None = 1) -> None:
    """Write strict JSON atomically. Without an ``indent``, it is one line."""
    write_text(path, json.dumps(jsonable(value), indent=indent, ensure_ascii=False) + "\n")


def write_table(path: Path, header: Sequence[str], rows: Iterable[Iterable[Any]]) -> None:
    """Write a CSV or TSV file. Text that a spreadsheet would run as a formula gets a ``'``."""
    text = io.StringIO()
    writer = csv.writer(text, delimiter="\t" if path.suffix == ".tsv" else ",", lineterminator="\n")
    for row in (header, *rows):
        writer.writerow(
            f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell
            for cell in row
        )
    write_text(path, text.getvalue())


def read_json(path: Path) -> Any:
    """Read what :func:`write_json` wrote."""
    return json.loads(path.read_text(encoding="utf-8"))


def digest(*parts: Any) -> str:
    """A short key that changes whenever any of ``parts`` does."""
    return hashlib.sha256(json.dumps(jsonable(parts), sort_keys=True).encode()).hexdigest()[:24]
