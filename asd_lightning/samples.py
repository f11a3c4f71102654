"""The data that plugins receive: a description of it, and samples that may stay on disk."""

import mmap
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import lru_cache
from io import BytesIO
from itertools import pairwise
from math import isfinite, prod
from pathlib import Path
from typing import Any, Protocol, Self
from weakref import WeakValueDictionary

import numpy as np
from pydantic import TypeAdapter

from asd_lightning.errors import InputError
from asd_lightning.target import BINARY, Target

Arrays = dict[str, np.ndarray]
# Released names. New code asks ``info.target`` instead.
CLASS_NAMES, N_CLASSES, LABELS = BINARY.roles, BINARY.n_classes, BINARY.labels
WITHHELD = -1  # the label of a sample whose true one is kept from a plugin
COVARIATES = "covariates"  # the array that --cv.adjust and --cv.covariates add to each sample
CHUNK_BYTES = 32 * 2**20
SHARED_BYTES = 128 * 2**20
MOST_OPEN = 160  # files; macOS lets a process open 256


def spread_evenly(n: int, most: int | None, *, ends: bool = False) -> np.ndarray:
    """The indices of at most ``most`` of ``n`` rows, evenly spaced.

    By default each is the middle of an equal block. With ``ends``, they run from first row to last.
    """
    if most is None or n <= most:
        return np.arange(n)
    places = np.linspace(0, n - 1, most) if ends else (np.arange(most) + 0.5) * n / most
    return places.astype(np.int64)


def spread_by_class(classes: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most ``most`` evenly spaced rows of each class, class after class."""
    rows = (np.flatnonzero(classes == each) for each in np.unique(classes))
    return np.concatenate([own[spread_evenly(len(own), most)] for own in rows])


@dataclass(frozen=True)
class DataInfo:
    """Everything a plugin may know about the data before it sees any.

    Attributes:
        channels: Electrode names, in the order of the channel axis.
        positions: Head coordinates in metres, ``None`` for an electrode of unknown place.
        sfreq: Sampling rate in hertz.
        n_times: Time points in a window.
        bandpass: The band that preprocessing kept, in hertz.
        shapes: Shape of each array of one sample. The main array is ``x``.
        layout: What ``x`` is; see ``layout`` in :class:`asd_lightning.Features`.
        tmin: If windows are locked to events, the seconds from the event to a window's first time
            point, such as -0.2. Otherwise ``None``.
        measures: For a table of measures, their names in the order of ``x``. It has no signal, so
            the channels are empty and the rate, length and band mean nothing.
        target: What is predicted, with its classes and its metrics.
        notch: The mains frequency that preprocessing removed with its harmonics, if any.
        normalized: Whether preprocessing scaled the signal, which is then not in microvolts.
    """

    channels: tuple[str, ...]
    positions: tuple[tuple[float, float, float] | None, ...]
    sfreq: float
    n_times: int
    bandpass: tuple[float, float]
    shapes: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    layout: str = "signal"
    tmin: float | None = None
    measures: tuple[str, ...] = ()
    target: Target = BINARY
    notch: float | None = None
    normalized: bool = False

    @classmethod
    def of_measures(cls, names: Sequence[str]) -> Self:
        """Describe a table that has these measures for each person."""
        shapes = {"x": (len(names),)}
        return cls((), (), 1.0, 1, (0.0, 0.0), shapes, layout="vector", measures=tuple(names))

    @property
    def tabular(self) -> bool:
        """Whether it describes a table of measures, which has no signal."""
        return bool(self.measures)

    @property
    def n_channels(self) -> int:
        """Number of electrodes."""
        return len(self.channels)

    @property
    def duration(self) -> str:
        """The time that a window covers, in words."""
        if self.tmin is None:
            return f"of {self.n_times / self.sfreq:g} s"
        tmax = self.tmin + (self.n_times - 1) / self.sfreq
        return f"from {self.tmin:.3f} to {tmax:.3f} s around each event"

    @property
    def shape(self) -> tuple[int, ...]:
        """Shape of ``x`` for one sample."""
        return self.shapes.get("x", (self.n_channels, self.n_times))

    def of(self, arrays: Mapping[str, Any], layout: str) -> Self:
        """A copy that has the shapes of these arrays and this layout."""
        shapes = {name: tuple(array.shape[1:]) for name, array in arrays.items()}
        return replace(self, shapes=shapes, layout=layout)

    @classmethod
    def from_json(cls, stored: Mapping[str, Any]) -> Self:
        """Rebuild from the JSON form."""
        return TypeAdapter(cls).validate_python(stored)


class Rows(Protocol):
    """An array, in memory or not, whose rows are read with an array of indices."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray: ...


def mapped(path: Path) -> np.ndarray:
    """A ``.npy`` file as ``np.load`` maps it, without parsing its header for every batch."""
    with open(path, "rb") as file:
        content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    start = content.find(b"\n", 10) + 1
    shape, is_fortran, dtype = _header(content[:start])
    return np.ndarray(shape, dtype, content, start, order="F" if is_fortran else "C")


@lru_cache(1024)
def _header(text: bytes) -> tuple[tuple[int, ...], bool, np.dtype]:
    np.lib.format.read_magic(stream := BytesIO(text))
    return np.lib.format.read_array_header_1_0(stream)


@dataclass(frozen=True, eq=False)
class FileRows:
    """A ``.npy`` file that is mapped only during a read, so it does not stay in memory."""

    path: Path
    shape: tuple[int, ...]

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        return np.asarray(mapped(self.path)[index], dtype=np.float32)


@dataclass(frozen=True, eq=False)
class WindowRows:
    """Windows cut on demand from a ``.npy`` file of channels by time points."""

    path: Path
    starts: np.ndarray
    n_channels: int
    n_times: int

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.starts), self.n_channels, self.n_times

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        return self.cut(mapped(self.path), index)

    def cut(self, signal: np.ndarray, index: np.ndarray) -> np.ndarray:
        """These windows of the file's signal."""
        windows = np.empty((len(index), self.n_channels, self.n_times), np.float32)
        for row, start in enumerate(self.starts[index]):
            windows[row] = signal[:, start : start + self.n_times]
        return windows


class _OpenWindows:
    """Windows whose file stays mapped, so that all workers read the system's one copy of it."""

    # Each map keeps its file open, so the stages and the inner folds of a process share one.
    _signals: WeakValueDictionary[Path, np.ndarray] = WeakValueDictionary()

    def __init__(self, windows: WindowRows) -> None:
        self._windows, self.shape = windows, windows.shape
        self._signal = self._signals.setdefault(windows.path, mapped(windows.path))

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        return self._windows.cut(self._signal, index)


class JoinedRows:
    """Chosen rows of several arrays, read as one. Joining again drops the unused arrays.

    Each array comes with the numbers of its rows, never with a mask, or with ``None`` for all.
    """

    def __init__(self, parts: Sequence[tuple[Rows, np.ndarray | None]]) -> None:
        sizes = [rows.shape[0] if index is None else len(index) for rows, index in parts]
        starts = np.cumsum([0, *sizes])
        self.shape: tuple[int, ...] = (int(starts[-1]), *parts[0][0].shape[1:])
        self._part: np.ndarray = np.empty(self.shape[0], np.int64)
        # Whole parts are numbered at one go, since a table has one for each of its people.
        self._row: np.ndarray = np.arange(self.shape[0]) - np.repeat(starts[:-1], sizes)
        self._parts: list[Rows] = []
        for (rows, index), ends in zip(parts, pairwise(starts.tolist()), strict=True):
            own = slice(*ends)
            if index is not None:
                self._row[own] = index
            if isinstance(rows, JoinedRows):
                used, part = np.unique(rows._part[self._row[own]], return_inverse=True)
                self._part[own] = part + len(self._parts)
                self._row[own] = rows._row[self._row[own]]
                self._parts += [rows._parts[i] for i in used]
            else:
                self._part[own] = len(self._parts)
                self._parts.append(rows)

    def __getitem__(self, index: np.ndarray, /) -> np.ndarray:
        order = np.argsort(self._part[index], kind="stable")
        part, row = self._part[index][order], self._row[index][order]
        out = np.empty((len(row), *self.shape[1:]), np.float32)
        starts = np.flatnonzero(np.diff(part, prepend=-1)).tolist()
        for start, end in pairwise([*starts, len(order)]):
            out[order[start:end]] = self._parts[part[start]][row[start:end]]
        return out

    def opened(self) -> Self | None:
        """The same rows with their files kept mapped, if they are windows of few enough files."""
        parts = self._parts
        are_windows = all(isinstance(part, WindowRows | _OpenWindows) for part in parts)
        if len(parts) > MOST_OPEN or not are_windows:
            return None
        opened = copy(self)
        opened._parts = [_OpenWindows(p) if isinstance(p, WindowRows) else p for p in parts]
        return opened


def as_one(parts: Sequence[tuple[Rows, np.ndarray | None]]) -> Rows:
    """As :class:`JoinedRows`, but small arrays in memory are copied, which is quicker."""
    whole = [rows for rows, index in parts if isinstance(rows, np.ndarray) and index is None]
    if len(whole) < len(parts) or sum(rows.nbytes for rows in whole) > CHUNK_BYTES:
        return JoinedRows(parts)
    return np.ascontiguousarray(np.concatenate(whole), np.float32)


def _whole(label: Any) -> np.ndarray:
    """Labels as integers. One that is no whole number is refused, and never rounded."""
    try:
        given = np.asarray(label, float)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A label must be the number of a class, such as 0 or 1 ({error})."
        ) from None
    if len(broken := given[~np.isfinite(given) | (given != np.trunc(given))]):
        raise InputError(
            f"A label must be the number of a class, such as 0 or 1, and cannot be {broken[0]:g}. "
            "Turn scores or soft labels into classes first."
        )
    return given.astype(np.int64)


@dataclass(frozen=True, eq=False)
class Samples:
    """Named ``float32`` arrays with one row for each sample. Signals are in microvolts.

    A large set stays on disk, so read it with :meth:`read` or :meth:`chunks`.

    Attributes:
        arrays: The main array ``x``, and any others that the features give.
        label: The number of each sample's class, which is 1 for the positive one of two, or its
            score as a float. Where it is withheld, a class is -1 and a score is NaN.
        subject: The person of each sample; for a synthetic one, the person it was drawn from.
        synthetic: Whether each sample was generated.
        groups: The group of each subject who has one, as with ``--cv.groups``. A plugin that
            splits its samples should keep each group on one side.
    """

    arrays: Mapping[str, Rows]
    label: np.ndarray
    subject: np.ndarray
    synthetic: np.ndarray
    groups: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def real(
        cls, arrays: Mapping[str, Rows], label: Any, subject: Any = "", target: Target = BINARY
    ) -> Self:
        """Real samples; ``label`` and ``subject`` are one value or one for each row.

        A label must be a whole number, unless the ``target`` is a score.
        """
        n = arrays["x"].shape[0]
        labels = np.broadcast_to(_whole(label) if target.classes else np.array(label, float), n)
        subjects = np.broadcast_to(np.asarray(subject, str), n).copy()
        return cls(arrays, labels.copy(), subjects, np.zeros(n, bool))

    @classmethod
    def join(cls, sets: Sequence["Samples"]) -> Self:
        """Several sets as one, without reading or copying their arrays."""
        return cls(
            {name: JoinedRows([(s.arrays[name], None) for s in sets]) for name in sets[0].arrays},
            np.concatenate([s.label for s in sets]),
            np.concatenate([s.subject for s in sets]),
            np.concatenate([s.synthetic for s in sets]),
            {subject: group for s in sets for subject, group in s.groups.items()},
        )

    def __len__(self) -> int:
        return len(self.label)

    @property
    def row_bytes(self) -> int:
        """Size of one sample in memory."""
        return 4 * sum(prod(rows.shape[1:]) for rows in self.arrays.values())

    def read(self, index: np.ndarray | None = None) -> Arrays:
        """The arrays of the given rows, or of all, in memory."""
        rows = np.arange(len(self)) if index is None else index
        return {name: array[rows] for name, array in self.arrays.items()}

    def chunks(self) -> Iterator["Samples"]:
        """Yield the samples in order, loaded into memory about ``CHUNK_BYTES`` at a time."""
        step = max(1, CHUNK_BYTES // self.row_bytes)
        for start in range(0, len(self), step):
            yield self.take(np.arange(start, min(start + step, len(self)))).loaded()

    def take(self, index: np.ndarray) -> Self:
        """The rows at these indices, or where this mask is true."""
        rows = np.flatnonzero(index) if index.dtype == bool else index
        arrays: dict[str, Rows] = {
            name: array[rows] if isinstance(array, np.ndarray) else JoinedRows([(array, rows)])
            for name, array in self.arrays.items()
        }
        return type(self)(
            arrays, self.label[rows], self.subject[rows], self.synthetic[rows], self.groups
        )

    def only(self, *names: str) -> Self:
        """The same samples with only these arrays."""
        return replace(self, arrays={name: self.arrays[name] for name in names})

    def loaded(self, budget: float = float("inf")) -> Self:
        """A copy with as many arrays in memory as fit in ``budget`` bytes, smallest first.

        Under a budget, many windows are mapped and not copied, which lets workers share them.
        """
        arrays = dict(self.arrays)
        for name in sorted(arrays, key=lambda name: prod(arrays[name].shape)):
            rows = arrays[name]
            budget -= (size := 4 * prod(rows.shape))
            if budget >= 0 and not isinstance(rows, np.ndarray):
                opened = None
                if size > SHARED_BYTES and isfinite(budget) and isinstance(rows, JoinedRows):
                    opened = rows.opened()
                arrays[name] = opened or rows[np.arange(len(self))]
        return replace(self, arrays=arrays)

    def unlabelled(self) -> Self:
        """The same samples with their labels and people withheld."""
        label = np.full(len(self), np.nan if self.label.dtype.kind == "f" else WITHHELD)
        return replace(self, label=label, subject=np.full(len(self), ""), groups={})
