"""The base class of features that measure a whole person."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import ClassVar

import numpy as np

from asd_lightning.eeg.electrodes.lobes import ALL, scalp_regions
from asd_lightning.eeg.ordered import OrderedWindows
from asd_lightning.errors import InputError, suggest
from asd_lightning.features.base import Extraction, Input
from asd_lightning.features.filling import Filling
from asd_lightning.samples import Arrays, DataInfo, Rows

Regions = dict[str, tuple[str, ...]]


@dataclass(frozen=True)
class Measure:
    """One number that describes a person.

    Attributes:
        name: What is measured, such as ``alpha_peak``.
        unit: Its unit, or nothing for a pure number.
        region: Where on the scalp it is measured.
        band: The frequencies that it describes, in hertz, if any.
    """

    name: str
    unit: str = ""
    region: str = ALL
    band: tuple[float, float] | None = None

    @property
    def column(self) -> str:
        """Its title in a table."""
        return f"{self.name}_{self.region}"


@dataclass(frozen=True)
class Missing:
    """Stands for a value that cannot be had. People are counted by ``reason``, so keep it short."""

    reason: str


NO_ELECTRODES = Missing("no electrodes in the region")
OUTSIDE = Missing("outside the pass band")
TOO_SHORT = Missing("too short a recording")
UNDEFINED = Missing("undefined for this signal")

Value = float | Missing
Values = Mapping[str, Value | np.ndarray]


@dataclass(frozen=True, eq=False)
class FittedSpectrum:
    """A spectrum and its fit. All three curves are log10 power at ``freqs``.

    Attributes:
        aperiodic: The straight line alone.
        model: That line with the peaks on it.
    """

    freqs: np.ndarray
    power: np.ndarray
    aperiodic: np.ndarray
    model: np.ndarray


@dataclass(frozen=True, eq=False)
class Measured:
    """What was measured in one person.

    Attributes:
        values: A finite number or :class:`Missing` for each measure, by column and in their order.
        electrodes: By a measure's name, its value at each electrode, or NaN. Some have none.
        spectra: By region, a spectrum from which values come, if they come from a fit.
    """

    values: Mapping[str, Value]
    electrodes: Mapping[str, np.ndarray] = field(default_factory=dict)
    spectra: Mapping[str, FittedSpectrum] = field(default_factory=dict)

    @property
    def row(self) -> np.ndarray:
        """The values, with NaN for the missing ones."""
        return np.array([np.nan if isinstance(v, Missing) else v for v in self.values.values()])

    @property
    def extraction(self) -> Extraction:
        """The values as a sample, with the reasons for the missing ones."""
        reasons = {k: v.reason if isinstance(v, Missing) else None for k, v in self.values.items()}
        return Extraction({"x": self.row[None].astype(np.float32)}, reasons)


class PersonFeatures(Filling):
    """Named measures of a whole person. A subclass sets ``units`` and defines :meth:`measure`.

    Each fold fills in the missing values. An override of ``fit`` or ``transform`` therefore calls
    the base class's first.

    Args:
        regions: More regions, with their electrodes, such as {'posterior':['O1','O2','Pz']}.
            One that has the name of a standard region replaces it.

    Attributes:
        units: The unit of each quantity, by its name. Each is measured in every region.
            For any other set of measures, define :meth:`measures` instead.
    """

    reads_stretches = True
    units: ClassVar[Mapping[str, str]] = {}

    def __init__(self, info: DataInfo, regions: Regions | None = None) -> None:
        super().__init__(info)
        self.regions = scalp_regions(info, regions)

    def measures(self) -> list[Measure]:
        """What it measures. This depends on ``info`` and the options alone."""
        return [m for name, unit in self.units.items() for m in self.in_regions(name, unit)]

    def in_regions(
        self, name: str, unit: str = "", band: tuple[float, float] | None = None
    ) -> list[Measure]:
        """The measures of one quantity in every region."""
        return [Measure(name, unit, region, band) for region in self.regions]

    def measure(self, stretches: Sequence[np.ndarray]) -> Values | Missing:
        """Return the values of one person, of which any or all may be :class:`Missing`.

        Under a quantity's name, give an array with a value for each electrode. A region then gets
        the mean of its electrodes that are not NaN. Or give a number under each measure's column.

        Args:
            stretches: The unbroken stretches of signal, each of shape (channels, time points), in
                microvolts. One does not continue another.
        """
        raise NotImplementedError(f"{type(self).__name__} must define measure(stretches)")

    def describe(self, stretches: Sequence[np.ndarray], details: bool = False) -> Measured:
        """Call :meth:`measure`, and check and complete what it returns.

        Args:
            stretches: As for :meth:`measure`.
            details: Also give the values at the electrodes and the spectra where they cost time.
        """
        return self.completed(self.measure(stretches))

    def completed(self, given: Values | Missing) -> Measured:
        """A value for every measure, from values as :meth:`measure` gives them."""
        owner, measures = type(self).__name__, self.measures()
        if not 0 < len(measures) == len({measure.column for measure in measures}):
            raise InputError(
                f"{owner} needs at least one measure, and each only once. Name them in its "
                "attribute units, such as {'amplitude': 'uV'}, or in its method measures."
            )
        if isinstance(given, Missing):
            given = {measure.name: given for measure in measures}
        if not isinstance(given, Mapping):
            raise InputError(
                f"{owner}.measure returned {type(given).__name__}. Return a dict of the values by "
                f"name, such as {{'{measures[0].name}': values}}."
            )
        values = {measure.column: self._value(measure, given) for measure in measures}
        arrays = {name: np.asarray(value) for name, value in given.items()}
        return Measured(values, {name: array for name, array in arrays.items() if array.ndim})

    def _value(self, measure: Measure, given: Values) -> Value:
        owner, rows = f"{type(self).__name__}.measure", self.regions.get(measure.region)
        if rows == []:
            return NO_ELECTRODES
        key = measure.column if measure.column in given else measure.name
        if key not in given:
            raise InputError(
                f"{owner} returned neither {measure.name} nor {measure.column}. Return a value, "
                f"or Missing(reason). {suggest(key, given)}"
            )
        if isinstance(value := given[key], Missing):
            return value
        numbers = np.asarray(value, float)
        if rows and numbers.shape == (self.info.n_channels,):
            numbers = numbers[rows]
        elif numbers.ndim or (key != measure.column and measure.region != ALL):
            raise InputError(
                f"{owner} returned {key} with the shape {numbers.shape}. Return an array with a "
                f"value for each of the {self.info.n_channels} electrodes, or a number under each "
                f"column such as {measure.column}."
            )
        finite = numbers[np.isfinite(numbers)]
        return float(finite.mean()) if finite.size else UNDEFINED

    def extract(self, windows: np.ndarray) -> Arrays:
        return {"x": windows}

    def pool(self, arrays: Arrays) -> Arrays:
        return self.of_subject(arrays["x"]).arrays

    def of_subject(self, windows: Rows) -> Extraction:
        if isinstance(windows, OrderedWindows):
            return self.describe(windows.stretches()).extraction
        # Nothing says that one of these windows continues another.
        return self.describe([*windows[np.arange(windows.shape[0])]]).extraction

    def transform(self, arrays: Arrays) -> Arrays:
        return {"x": super().transform(arrays)["x"][:, ~self.state["unseen"]]}

    def named_inputs(self) -> list[Input]:
        seen = compress(self.measures(), ~self.state["unseen"])
        return [Input(each.column, each.name, each.region, each.band) for each in seen]
