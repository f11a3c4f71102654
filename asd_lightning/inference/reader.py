"""New files, read as a stored run read those of its own cohort."""

import os
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from asd_lightning.cohort.subjects import Recording
from asd_lightning.config.own import Own
from asd_lightning.config.resolve import Plugin
from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.memory import Signal, read_signal
from asd_lightning.errors import InputError
from asd_lightning.options import options_of, resolve_options
from asd_lightning.registry.parcels import Parcel
from asd_lightning.results.cohort import CohortSummary

if TYPE_CHECKING:
    from mne.io import BaseRaw

Source: TypeAlias = str | os.PathLike | Signal


class Reader:
    """Reads with the dataset's options, and with those that its table gave for single files.

    A file that the table lists is read as its row says. Another file is read as all the rows say.
    Where the rows disagree, and it matters for that file, the user has to choose.

    Args:
        data: The run's dataset.
        cohort: The run's people.
        given: Options of the dataset that override both.
    """

    def __init__(self, data: Plugin, cohort: CohortSummary, given: Mapping[str, Any]) -> None:
        self.given = given
        self.absent = data.own.absent if data.own else ""
        if data.own and self.absent:  # it is needed for files alone
            common = {k: v for k, v in data.options.items() if k in options_of(Dataset)}
            data = Plugin(
                data.kind, data.name, common, Own(data.own.record, Parcel((Dataset, None)))
            )
        options = resolve_options(data.cls, {**data.options, **given}, "data.", data.name)
        self.dataset = replace(data, options=options).build()
        if self.dataset.locking and options.get("baseline") != data.options.get("baseline"):
            raise InputError("The model was fitted with another --data.baseline. Leave it out.")
        stored = [r.options for subject in cohort.subjects for r in subject.recordings]
        self.listed: dict[Path, dict[str, Any]] = {}
        if not self.absent and any(own != {} for own in stored):
            with suppress(InputError, OSError):  # the cohort may have moved
                self.listed = {
                    Path(r.path).resolve(): data.options_among(r.details)
                    for subject in self.dataset.scan().subjects
                    for r in subject.recordings
                    if r.path
                }
        recorded = [own for own in stored if own is not None]
        self.usual = recorded or list(self.listed.values()) or [{}]

    def recording(self, source: Source, name: str) -> "BaseRaw":
        """The recording of a file or of an MNE object, in volts."""
        if isinstance(source, Signal):
            try:
                return read_signal(self.dataset, source)
            except InputError as error:
                raise InputError(f"{name}: {error}") from None
        if self.absent:
            raise InputError(self.absent)
        return self.read(Path(source).expanduser())

    def read(self, path: Path) -> "BaseRaw":
        """A file's recording, in volts."""
        own = self.listed.get(path.resolve())
        ways: list[dict[str, Any]] = []
        for options in self.usual if own is None else [own]:
            way = {name: value for name, value in options.items() if name not in self.given}
            if way not in ways:
                ways.append(way)
        if len(ways) == 1:
            return self._read(path, ways[0])
        first = self._read(path, max(ways, key=len))
        with suppress(InputError):
            if all(_same(first, self._read(path, way)) for way in ways):
                return first
        values = {name: {str(way.get(name, "blank")) for way in ways} for w in ways for name in w}
        mixed = {name: ", ".join(sorted(found)) for name, found in values.items() if len(found) > 1}
        raise InputError(
            f"{path} is not in the cohort's table, whose rows differ in "
            f"{' and '.join((f'{name} ({found})' for name, found in mixed.items()))}. Give the "
            f"value for this file with {' and '.join(f'--data.{n}' for n in mixed)}."
        )

    def _read(self, path: Path, options: Mapping[str, Any]) -> "BaseRaw":
        if options:
            return self.dataset.read(Recording(path.name, path, options))
        return self.dataset.read_file(path)


def named(given: Any) -> list[tuple[str, Source]]:
    """One recording, several, or a mapping of them, each with what messages call it."""
    if isinstance(given, Mapping):
        pairs = [(str(name), source) for name, source in given.items()]
    else:
        is_one = isinstance(given, Source) or not isinstance(given, Iterable)
        pairs = [
            (f"recording {i + 1}" if isinstance(source, Signal) else str(source), source)
            for i, source in enumerate([given] if is_one else given)
        ]
    for _, source in pairs:
        if not isinstance(source, Source):
            raise InputError(
                f"A recording cannot be a {type(source).__name__}. Give a path, or an MNE Raw or "
                "Epochs; mne.io.RawArray and mne.EpochsArray make those of arrays in volts."
            )
    return pairs


def _same(a: "BaseRaw", b: "BaseRaw") -> bool:
    same_rate = a.info["sfreq"] == b.info["sfreq"]
    return same_rate and np.array_equal(a.get_data(), b.get_data(), equal_nan=True)
