"""Several features of a person, side by side in one vector."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np

from asd_lightning import registry
from asd_lightning.errors import InputError
from asd_lightning.features.base import Extraction, Features, Input, single
from asd_lightning.features.person import PersonFeatures
from asd_lightning.features.raw import SIGNAL_LAYOUTS
from asd_lightning.samples import COVARIATES, Arrays, DataInfo, Rows, Samples
from asd_lightning.target import KINDS
from asd_lightning.text import listed

T = TypeVar("T")


class Joined(Features):
    """Several features of a person, each fitted by itself, as one vector.

    Args:
        parts: The features, by their names.
    """

    per_subject = True
    supported_targets = KINDS  # each part has its own

    def __init__(self, info: DataInfo, parts: Mapping[str, Features]) -> None:
        super().__init__(info)
        _check(parts)
        self.parts = parts
        self.reads_stretches = any(part.reads_stretches for part in parts.values())
        self.reads_covariates = any(part.reads_covariates for part in parts.values())

    def of_subject(self, windows: Rows) -> Extraction:
        found = {name: part.of_subject(windows) for name, part in self.parts.items()}
        reasons = {column: why for own in found.values() for column, why in own.reasons.items()}
        arrays = self.together({name: own.arrays for name, own in found.items()})
        return Extraction({key: np.asarray(rows) for key, rows in arrays.items()}, reasons)

    def together(self, parts: Mapping[str, Mapping[str, Rows]]) -> dict[str, Rows]:
        """One person's arrays of all parts, after pooling those that describe windows.

        The first part keeps its own names, since every sample needs an ``x``.
        """
        arrays: dict[str, Rows] = {}
        for number, (name, own) in enumerate(parts.items()):
            if not (part := self.parts[name]).per_subject:
                own = single(
                    part.pool({k: rows[np.arange(rows.shape[0])] for k, rows in own.items()})
                )
            arrays |= {f"{name}:{key}" if number else key: rows for key, rows in own.items()}
        return arrays

    def fit(self, train: Samples) -> None:
        for name, part in self.parts.items():
            part.fit(replace(train, arrays=self._own(name, train.arrays)))
        widths = [block.shape[1] for block in self._blocks(train.read(np.arange(1)))]
        self.state = {"widths": np.array(widths)}

    def transform(self, arrays: Arrays) -> Arrays:
        return {"x": np.hstack(self._blocks(arrays))}

    def named_inputs(self) -> list[Input]:
        """Every input. Those of a part that names none are numbered, and count as one measure."""
        inputs = []
        for (name, part), width in zip(self.parts.items(), self.state["widths"], strict=True):
            if len(own := part.named_inputs()) != width:
                own = [Input(f"{name}_{i}", name, numbered=True) for i in range(width)]
            inputs += own
        return inputs

    def save(self, folder: Path) -> None:
        super().save(folder)
        for number, part in enumerate(self.parts.values()):
            (folder / str(number)).mkdir()
            part.save(folder / str(number))

    def load(self, folder: Path) -> None:
        super().load(folder)
        for number, part in enumerate(self.parts.values()):
            part.load(folder / str(number))

    def _blocks(self, arrays: Arrays) -> list[np.ndarray]:
        each = (part.transform(self._own(name, arrays))["x"] for name, part in self.parts.items())
        return [x.reshape(len(x), -1) for x in each]

    def _own(self, name: str, arrays: Mapping[str, T]) -> dict[str, T]:
        """A part's arrays under its own names, which undoes :meth:`together`."""
        first, *others = self.parts
        own: dict[str, T] = {}
        for key, array in arrays.items():
            owner, _, rest = key.partition(":")
            if key == COVARIATES:
                own |= {key: array} if self.parts[name].reads_covariates else {}
            elif name == (owner if rest and owner in others else first):
                own[key if name == first else rest] = array
        return own


def _is_joinable(features: Features | type[Features]) -> bool:
    """A vector can be averaged over the windows. The mean of a course in time says nothing."""
    of_a_person = features.per_subject or features.layout == "vector"
    return of_a_person and features.layout not in SIGNAL_LAYOUTS


def _check(parts: Mapping[str, Features]) -> None:
    for name, part in parts.items():
        if not _is_joinable(part):
            installed = registry.loadable("features")
            able = [n for n, cls in installed if _is_joinable(cls) and not cls.tabular]
            what = "are the signal itself" if part.layout in SIGNAL_LAYOUTS else "are no vector"
            raise InputError(
                f"The features {name} {what}, so they cannot be joined. Choose among "
                f"{', '.join(able)}, and any that are a vector or whose per_subject is true."
            )
    named = (part for part in parts.values() if isinstance(part, PersonFeatures))
    counts = Counter(measure.column for part in named for measure in part.measures())
    if twice := [column for column, count in counts.items() if count > 1]:
        raise InputError(
            f"Two of the features {listed([*parts])} both give {listed(twice, 3)}. Leave one of "
            "them out, or rename its measures."
        )
