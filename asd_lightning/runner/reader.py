"""New files, read as a stored run read those of its own cohort."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from asd_lightning.cohort.subjects import Recording
from asd_lightning.config.resolve import Plugin
from asd_lightning.errors import InputError
from asd_lightning.options import resolve_options
from asd_lightning.results.run import CohortSummary

if TYPE_CHECKING:
    from mne.io import BaseRaw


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
        options = resolve_options(data.cls, {**data.options, **given}, "data.", data.name)
        self.dataset = replace(data, options=options).build()
        stored = [r.options for subject in cohort.subjects for r in subject.recordings]
        self.listed: dict[Path, dict[str, Any]] = {}
        if any(own != {} for own in stored):
            with suppress(InputError, OSError):  # the cohort may have moved
                self.listed = {
                    Path(r.path).resolve(): data.options_among(r.details)
                    for subject in self.dataset.scan().subjects
                    for r in subject.recordings
                    if r.path
                }
        recorded = [own for own in stored if own is not None]
        self.usual = recorded or list(self.listed.values()) or [{}]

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
            f"{' and '.join(f'{name} ({found})' for name, found in mixed.items())}. "
            f"Say which holds for this file with {' and '.join(f'--data.{n}' for n in mixed)}."
        )

    def _read(self, path: Path, options: Mapping[str, Any]) -> "BaseRaw":
        if options:
            return self.dataset.read(Recording(path.name, path, options))
        return self.dataset.read_file(path)


def _same(a: "BaseRaw", b: "BaseRaw") -> bool:
    same_rate = a.info["sfreq"] == b.info["sfreq"]
    return same_rate and np.array_equal(a.get_data(), b.get_data(), equal_nan=True)
