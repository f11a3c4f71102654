"""What one stage of a fold has logged, as files that any process can read."""

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import count, takewhile
from numbers import Real
from pathlib import Path
from typing import Any

from asd_lightning.errors import InputError

FOLDER = "logged"


@dataclass(frozen=True)
class Entry:
    """What one call has logged.

    Attributes:
        images: For each key, the name of each file in the journal's folder, with its caption.
        histograms: For each key, the counts and the edges of the bins.
    """

    epoch: int
    step: int
    numbers: dict[str, float] = field(default_factory=dict)
    images: dict[str, list[tuple[str, str | None]]] = field(default_factory=dict)
    histograms: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)


class Journal:
    """A line for each entry, and a PNG file for each image, below the folder of a stage's logs."""

    def __init__(self, logs: Path) -> None:
        self.folder = logs / FOLDER
        self.path = self.folder / "entries.jsonl"

    def note(self, values: Mapping[str, Any], epoch: int, step: int) -> None:
        """Keep numbers, images and histograms, as ``wandb.log`` takes them."""
        self.folder.mkdir(parents=True, exist_ok=True)
        entry = Entry(epoch, step)
        for key, value in _flattened(values):
            several = list(value) if isinstance(value, list | tuple) else [value]
            if (number := _number(value)) is not None:
                entry.numbers[key] = number
            elif _is(value, "wandb", "Histogram"):
                entry.histograms[key] = [*map(float, value.histogram)], [*map(float, value.bins)]
            elif all(map(is_image, several)):
                entry.images[key] = [self._keep(key, step, image) for image in several]
            else:
                raise InputError(
                    f"A fold cannot log '{key}', which is of type {type(value).__name__}. It can "
                    "log a number, a wandb.Histogram, and a wandb.Image, a Matplotlib figure or a "
                    "list of those. Write anything else to a file in self.logger.log_dir."
                )
        with self.path.open("a", encoding="utf-8") as file:
            file.write(json.dumps({k: v for k, v in vars(entry).items() if v != {}}) + "\n")

    def _keep(self, key: str, step: int, image: Any) -> tuple[str, str | None]:
        stem = re.sub(r"[^A-Za-z0-9_]+", "-", key)[:80]
        paths = (self.folder / f"{stem}-step{step}-{number}.png" for number in count())
        path, caption = next(path for path in paths if not path.exists()), None
        if _is(image, "wandb", "Image"):
            if image._masks or image._boxes or image.image is None:
                raise InputError(
                    f"A fold cannot log '{key}' with masks or boxes, or from a URL. Draw them "
                    "into the image, and log that."
                )
            image, caption = image.image, image._caption
        (image.savefig if hasattr(image, "savefig") else image.save)(path)
        return path.name, caption

    def read(self, offset: int = 0) -> Iterator[tuple[Entry, int]]:
        """Each whole entry from this byte on, with the byte at which the next one begins."""
        try:
            with self.path.open("rb") as file:
                file.seek(offset)
                *lines, _ = file.read().split(b"\n")
        except OSError:
            return
        for line in lines:
            offset += len(line) + 1
            try:
                yield Entry(**json.loads(line)), offset
            except (ValueError, TypeError):  # a killed process has left half a line
                continue

    def cut(self, epoch: int) -> None:
        """Forget this epoch and the later ones, with their images."""
        if not self.path.exists():
            return
        kept = [*takewhile(lambda read: read[0].epoch < epoch, self.read())]
        os.truncate(self.path, kept[-1][1] if kept else 0)
        names = {name for entry, _ in kept for files in entry.images.values() for name, _ in files}
        for path in [*self.folder.glob("*.png")]:
            if path.name not in names:
                path.unlink()

    def copy_to(self, logs: Path) -> None:
        """Copy it below another folder, if it holds anything."""
        if self.folder.is_dir():
            shutil.copytree(self.folder, logs / FOLDER, dirs_exist_ok=True)


def is_image(value: Any) -> bool:
    """Whether this is an image of W&B or Pillow, or a figure of Matplotlib."""
    return _is(value, "wandb", "Image") or _is(value, "PIL", "Image") or hasattr(value, "savefig")


def is_media(value: Any) -> bool:
    """Whether a journal keeps this as images or a histogram, which other loggers cannot take."""
    return isinstance(value, list | tuple) or is_image(value) or _is(value, "wandb", "Histogram")


def _is(value: Any, library: str, name: str) -> bool:
    """As ``isinstance``, without the second that it takes to import W&B in each worker."""
    bases = type(value).__mro__
    return any((cls.__module__.split(".")[0], cls.__name__) == (library, name) for cls in bases)


def _number(value: Any) -> float | None:
    if hasattr(value, "shape") and hasattr(value, "item") and set(value.shape) <= {1}:
        value = value.item()
    return float(value) if isinstance(value, Real) else None


def _flattened(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
