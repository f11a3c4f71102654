"""From windows to features, in the same way for real, synthetic and new signals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from asd_lightning.cache.store import Cache, key_of
from asd_lightning.cohort.subjects import PreparedSubject
from asd_lightning.config.resolve import Plugin
from asd_lightning.errors import InputError
from asd_lightning.features.base import Features, Reasons, single
from asd_lightning.features.joined import Joined
from asd_lightning.features.person import Measured, PersonFeatures
from asd_lightning.features.raw import Raw
from asd_lightning.runner.fold.measured import read_measured, write_measured
from asd_lightning.samples import (
    COVARIATES,
    Arrays,
    DataInfo,
    FileRows,
    Rows,
    Samples,
    WindowRows,
)
from asd_lightning.target import Binary, Label

MEMORY_BUDGET = 384 * 2**20


@dataclass(frozen=True, eq=False)
class ExtractedSubject:
    """A person with their windows and their features.

    Attributes:
        key: Changes whenever their windows do.
        windows: All their windows, in order.
        arrays: Their features, before anything is fitted.
        parts: Those features for each part of the pipeline. ``arrays`` are the first one's.
        reasons: Why any of their measures are missing.
    """

    id: str
    label: Label
    key: str
    windows: Rows
    arrays: Mapping[str, Rows]
    parts: Mapping[str, Mapping[str, Rows]] = field(default_factory=dict)
    reasons: Reasons = field(default_factory=dict)


def joined(parts: Mapping[str, Sequence[ExtractedSubject]]) -> dict[str, ExtractedSubject]:
    """Each person with the features of every part of a pipeline, given each part's people."""
    return {
        own[0].id: replace(
            own[0], parts={name: s.arrays for name, s in zip(parts, own, strict=True)}
        )
        for own in zip(*parts.values(), strict=True)
    }


def with_all(
    features: Joined, parts: Mapping[str, Sequence[ExtractedSubject]]
) -> list[ExtractedSubject]:
    """Each person with joined features, given the people with each of those."""
    return [
        replace(
            own[0],
            arrays=features.together({name: s.arrays for name, s in zip(parts, own, strict=True)}),
            reasons={column: why for s in own for column, why in s.reasons.items()},
        )
        for own in zip(*parts.values(), strict=True)
    ]


def extracted(features: Features, windows: Rows) -> Arrays:
    """The features of one person's windows, pooled if they describe the whole person."""
    return features.of_subject(windows).arrays


@dataclass(frozen=True)
class Extractor:
    """Features that need no fitting, cached for each person."""

    plugin: Plugin
    info: DataInfo
    cache: Cache

    def find(self, subject: PreparedSubject) -> ExtractedSubject | None:
        """The person with their features, unless those have yet to be extracted."""
        windows, key = self._windows(subject)
        arrays: dict[str, Rows] = {"x": windows}
        if self.info.tabular:  # too small to cache, and it may have gaps until a fold fills them
            arrays = dict(extracted(self.plugin.build(self.info), windows))
        elif issubclass(self.plugin.cls, PersonFeatures):
            if not (folder := self._measured_in(key, details=False)):
                return None
            own = read_measured(folder).extraction
            return ExtractedSubject(
                subject.id, subject.label, key, windows, own.arrays, {}, own.reasons
            )
        elif not self._keeps_windows:
            if not (folder := self.cache.find("features", self._key(key))):
                return None
            paths = sorted(folder.glob("*.npy"))
            arrays = {
                path.stem: FileRows(path, np.load(path, mmap_mode="r").shape) for path in paths
            }
        return ExtractedSubject(subject.id, subject.label, key, windows, arrays)

    def extract(self, subject: PreparedSubject) -> ExtractedSubject | None:
        """Fill the cache, and then :meth:`find`."""
        windows, key = self._windows(subject)

        def build(scratch: Path) -> None:
            for name, array in extracted(self.plugin.build(self.info), windows).items():
                if not np.isfinite(array).all():
                    raise InputError(
                        f"The features '{self.plugin.name}' of {subject.id} are not finite. Look "
                        "for flat channels with 'inspect', and clean or leave out the recording."
                    )
                np.save(scratch / f"{name}.npy", array)

        if issubclass(self.plugin.cls, PersonFeatures):
            self.measured(subject)
        else:
            self.cache.ensure("features", self._key(key), build)
        return self.find(subject)

    def measured(self, subject: PreparedSubject, details: bool = False) -> Measured:
        """What a :class:`PersonFeatures` measures in a subject. It is computed only once."""
        key = self._windows(subject)[1]

        def build(scratch: Path) -> None:
            stretches = subject.windows.stretches()
            write_measured(scratch, self.plugin.build(self.info).describe(stretches, details))

        folder = self._measured_in(key, details)
        return read_measured(
            folder or self.cache.ensure("features", self._key(key, details), build)
        )

    def _measured_in(self, key: str, details: bool) -> Path | None:
        """An entry with the details also serves those who need none."""
        found = (self.cache.find("features", self._key(key, each)) for each in {details, True})
        return next(filter(None, found), None)

    @property
    def _keeps_windows(self) -> bool:
        """Whether the unfitted features are the windows, which the cache holds already."""
        cls = self.plugin.cls
        return cls.extract is Raw.extract and not self.plugin.build(self.info).per_subject

    @property
    def _signal_info(self) -> DataInfo:
        """Unfitted features are the same whatever is predicted, so their key has no target."""
        return replace(self.info, target=Binary())

    def _windows(self, subject: PreparedSubject) -> tuple[Rows, str]:
        recordings = subject.recordings
        key = key_of(
            [WindowRows], [(r.key, r.windows.starts) for r in recordings], self._signal_info
        )
        return subject.windows, key

    def _key(self, windows_key: str, details: bool = False) -> str:
        return key_of([extracted], windows_key, self.plugin.key, details)


class Store:
    """Holds samples that a fold computes: in memory up to a budget, in files beyond it.

    Attributes:
        spared: The CPU seconds of training that reuse has spared the fold, by generator.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.room = MEMORY_BUDGET
        self._files = 0
        self.spared: dict[str, float] = {}

    @property
    def folder(self) -> Path:
        """Its folder on the disk. It is made when it is first needed, which few refits do."""
        self._folder.mkdir(parents=True, exist_ok=True)
        return self._folder

    def keep(self, samples: Samples) -> Samples:
        """The same samples, moved to disk if there is no room."""
        self.room -= len(samples) * samples.row_bytes
        if self.room >= 0:
            return samples
        arrays = {}
        for name, array in samples.read().items():
            self._files += 1
            np.save(path := self.folder / f"{self._files}.npy", array)
            arrays[name] = FileRows(path, array.shape)
        return replace(samples, arrays=arrays)


def shown_to(features: Features, samples: Samples) -> Samples:
    """The samples without their covariates, unless the features ask for those.

    Features that treat all their arrays alike would otherwise pass age and sex off as EEG.
    """
    if features.reads_covariates:
        return samples
    return samples.only(*(name for name in samples.arrays if name != COVARIATES))


def transformed(features: Features, samples: Samples, store: Store | None = None) -> Samples:
    """Apply what the features have fitted."""
    if type(features).transform is Features.transform:
        return samples

    def applied(chunk: Samples) -> Samples:
        carried = chunk.only(COVARIATES).read() if COVARIATES in chunk.arrays else {}
        arrays = features.transform(shown_to(features, chunk).read())
        return replace(chunk, arrays=single(arrays | carried))

    parts = map(applied, samples.chunks())
    return Samples.join([store.keep(part) if store else part for part in parts])
