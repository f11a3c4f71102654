"""The base class of features."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from safetensors.numpy import load_file, save_file

from asd_lightning.samples import Arrays, DataInfo, Rows, Samples
from asd_lightning.target import KINDS

# For each named measure of a subject, why it is missing, or None if it is there.
Reasons = Mapping[str, str | None]


@dataclass(frozen=True, eq=False)
class Extraction:
    """One subject's features before anything is fitted. A missing value is NaN."""

    arrays: Arrays
    reasons: Reasons = field(default_factory=dict)


@dataclass(frozen=True)
class Input:
    """One value of the vector that a classifier gets.

    Attributes:
        name: Its own name, such as ``alpha_peak_occipital``.
        measure: What it measures, such as ``alpha_peak``.
        region: Where on the scalp, if that is known.
        band: Which frequencies, in hertz, if that is known.
        numbered: Whether its name is only a number, which tells a reader nothing.
    """

    name: str
    measure: str
    region: str | None = None
    band: tuple[float, float] | None = None
    numbered: bool = False


def single(arrays: Arrays) -> Arrays:
    """The arrays in single precision, as samples hold them."""
    return {name: np.asarray(array, np.float32) for name, array in arrays.items()}


class Features:
    """Turns windows into a classifier's input.

    :meth:`extract` runs first, then :meth:`pool` if ``per_subject`` is true. Neither is fitted.
    :meth:`fit` and :meth:`transform` run inside each fold. Only :meth:`extract` is required.
    Its result is cached outside the folds, so whatever is measured across people belongs in
    :meth:`fit`. Options are declared as for a classifier.

    Attributes:
        layout: What the array ``x`` is, which decides the classifiers and augmenters that take it:
            ``signal`` (channels, time points), ``windows`` (a person's windows, channels, time
            points), ``differential_entropy`` (seconds, channels * bands), ``map`` (rows, columns),
            ``image`` (planes, rows, columns), ``covariance`` (bands, channels, channels),
            ``vector`` (any shape, no structure), or a new word.
        per_subject: Whether a sample describes a whole person rather than a window.
        tabular: Whether it reads the measures of a table, of shape (1, measures), and no signal.
        locked: Whether it needs windows that are locked to events; see ``info.tmin``.
        reads_covariates: Whether :meth:`fit` and :meth:`transform` also get the array
            ``covariates``, which ``--cv.covariates`` fills from the subject table.
        reads_stretches: Whether it needs a real subject's unbroken signal, and not only windows.
        aligns: Whether :meth:`fit` only brings a cohort to a common scale. ``--start`` then fits it
            anew. Otherwise the stored state is kept, since it decides what each input means.
        supported_targets: The ``kind`` of each target that it can serve. Others are refused.
            Only :meth:`fit` sees labels, so the default is two classes for features that define it,
            and every kind for the others.
        preprocess: Its defaults for ``--preprocess``.
        reference: The source to cite, with author, year and DOI.
        state: The arrays that :meth:`fit` learned. They are stored with the fold's model.
    """

    layout: str = "vector"
    per_subject: bool = False
    tabular: ClassVar[bool] = False
    locked: ClassVar[bool] = False
    reads_covariates: bool = False
    reads_stretches: bool = False
    aligns: ClassVar[bool] = False
    supported_targets: ClassVar[tuple[str, ...]] = KINDS
    preprocess: ClassVar[Mapping[str, Any]] = {}
    reference: ClassVar[str] = ""

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        last = next(base for base in cls.__mro__ if {"fit", "supported_targets"} & {*vars(base)})
        if "supported_targets" not in vars(last):
            cls.supported_targets = ("binary",)

    def __init__(self, info: DataInfo) -> None:
        self.info = info
        self.state: Arrays = {}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        """What it is, as a report's Methods text goes on after "The features were".

        Name its settings, and how it departs from its source. Write ``[cite]`` where
        ``reference`` is to be cited. Without a text, the report lists its name and options.

        Args:
            options: The run's options for it, as attributes.
            info: Describes the windows.
        """
        return ""

    def extract(self, windows: np.ndarray) -> Arrays:
        """Return named arrays, including ``x``. Each row must depend on its own window alone.

        Args:
            windows: Microvolts, of shape (windows, channels, time points).
        """
        raise NotImplementedError(f"{type(self).__name__} must define extract(windows)")

    def pool(self, arrays: Arrays) -> Arrays:
        """Combine the rows of one person's windows, which come in order of time, into one row."""
        return {name: array.mean(0, keepdims=True) for name, array in arrays.items()}

    def of_subject(self, windows: Rows) -> Extraction:
        """Run the steps that need no fitting on all of one subject's windows."""
        chunks = Samples.real({"x": windows}, -1).chunks()
        parts = [self.extract(np.asarray(chunk.arrays["x"])) for chunk in chunks]
        arrays = single({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})
        return Extraction(single(self.pool(arrays)) if self.per_subject else arrays)

    def fit(self, train: Samples) -> None:
        """Learn ``self.state`` from a fold's real training samples.

        Read a large set piece by piece, with ``train.chunks()``. If you split it, keep each
        ``train.subject`` on one side, and each of ``train.groups`` too.
        """

    def transform(self, arrays: Arrays) -> Arrays:
        """Apply ``self.state``, row by row."""
        return arrays

    def named_inputs(self) -> list[Input]:
        """Once it is fitted, what each value of the transformed ``x`` is, if they have names."""
        return []

    def save(self, folder: Path) -> None:
        """Store the fitted state in an existing folder."""
        state = {name: np.array(array, order="C") for name, array in self.state.items()}
        save_file(state, folder / "state.safetensors")

    def load(self, folder: Path) -> None:
        """Restore what :meth:`save` stored."""
        self.state = load_file(folder / "state.safetensors")
