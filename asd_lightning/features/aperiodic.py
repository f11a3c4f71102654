"""The aperiodic line of the spectrum, and the alpha peak above it."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np

from asd_lightning.eeg.electrodes.lobes import ALL
from asd_lightning.errors import InputError
from asd_lightning.features import peaks
from asd_lightning.features.person import OUTSIDE, Measure, Measured, Missing, Value, Values
from asd_lightning.features.spectrum import FLOOR
from asd_lightning.features.welch import FLAT_SHARE, Band, SpectralFeatures, density
from asd_lightning.options import Share
from asd_lightning.samples import DataInfo

MIN_FREQS = 10
GIVEN = ("spectrum",)  # the channels of a table of spectra
FLAT = Missing("no signal in the region")
COARSE = Missing("too few frequencies")


class SpectrumFeatures(SpectralFeatures):
    """Measures of the shape of a spectrum. A region's is the mean of its electrodes' log power.

    Args:
        fit_range: The frequencies to which the line is fitted, in hertz. It is cut to the pass
            band, and the values are missing unless two octaves or all of it are left.
    """

    reference = "Donoghue et al. (2020), doi:10.1038/s41593-020-00744-x"

    def __init__(self, info: DataInfo, fit_range: Band = (1.0, 40.0), **options: Any) -> None:
        super().__init__(info, **options)
        if fit_range[0] >= fit_range[1]:
            raise InputError("fit_range needs its lower edge first, such as [1,40].")
        self.span = low, high = max(fit_range[0], self.kept[0]), min(fit_range[1], self.kept[1])
        self.in_band = high >= 4 * low or self.span == tuple(fit_range)
        self.keep_between(low, high)

    @classmethod
    def for_spectra(cls, freqs: Sequence[float], **options: Any) -> Self:
        """Build it for :meth:`describe_spectrum`, with ``all`` as the only region."""
        sfreq, band = 4 * max(freqs) / FLAT_SHARE, (min(freqs), max(freqs))
        options["regions"] = None
        own = cls(DataInfo(GIVEN, (None,), sfreq, 1, band), **options)
        own.regions = {ALL: [0]}
        return own

    def describe_spectrum(self, freqs: Sequence[float], power: Sequence[float]) -> Measured:
        """Measure a spectrum of log10 power that was computed elsewhere, from unknown data."""
        order = np.argsort(freqs)
        at, given = np.asarray(freqs, float)[order], np.asarray(power, float)[order]
        inside = (at > 0) & (at >= self.span[0]) & (at <= self.span[1])
        known = inside & np.isfinite(given)
        at, given = at[known], given[known]
        gaps = Missing("gaps in the spectrum") if known.sum() < 0.9 * inside.sum() else None
        if obstacle := gaps or self.obstacle(at):
            return Measured({measure.column: obstacle for measure in self.measures()})
        found = self.of_spectrum(at, given, None)
        values = {measure.column: found[measure.name] for measure in self.measures()}
        return Measured(values, spectra={ALL: peaks.fit_spectrum(at, given)})

    def obstacle(self, freqs: np.ndarray) -> Missing | None:
        """Why no spectrum at these frequencies can be measured, if so."""
        return OUTSIDE if not self.in_band else COARSE if len(freqs) < MIN_FREQS else None

    def of_spectrum(
        self, freqs: np.ndarray, power: np.ndarray, segments: np.ndarray | None
    ) -> dict[str, Value]:
        """The values of one spectrum by name. ``segments`` are those that it averages, if known."""
        raise NotImplementedError

    def measure(self, stretches: Sequence[np.ndarray]) -> Values:
        return self.describe(stretches).values

    def describe(self, stretches: Sequence[np.ndarray], details: bool = False) -> Measured:
        names = [*dict.fromkeys(measure.name for measure in self.measures())]
        segments = self.obstacle(self.freqs) or self.segments(stretches)
        if isinstance(segments, Missing):
            return self.completed(segments)
        power = np.log10(density(segments))
        live = np.isfinite(power).all(1)

        def of(rows: list[int]) -> dict[str, Value]:
            if not rows:
                return dict.fromkeys(names, FLAT)
            return self.of_spectrum(self.freqs, power[rows].mean(0), segments[:, rows])

        regions = {name: [i for i in rows if live[i]] for name, rows in self.regions.items()}
        found = {f"{n}_{r}": value for r, rows in regions.items() for n, value in of(rows).items()}
        if not details:
            return self.completed(found)
        each = [Measured(of([i] if live[i] else [])).row for i in range(len(live))]
        whole = regions[ALL]
        return Measured(
            self.completed(found).values,
            dict(zip(names, np.transpose(each), strict=True)),
            {ALL: peaks.fit_spectrum(self.freqs, power[whole].mean(0))} if whole else {},
        )

    def in_words(self) -> str:
        edges = "from {:.3g} to {:.3g} Hz".format(*self.span)
        if self.info.channels == GIVEN:
            return f"the given log spectrum {edges}"
        return f"each region's mean log spectrum {edges}, averaged over {super().in_words()}"


class Aperiodic(SpectrumFeatures):
    """The exponent and offset of a person's spectrum: log power = offset - exponent * log f.

    Args:
        min_r2: The values are missing if the line and its peaks explain less of the variance.
    """

    def __init__(self, info: DataInfo, min_r2: Share = 0.9, **options: Any) -> None:
        super().__init__(info, **options)
        self.min_r2 = min_r2

    def measures(self) -> list[Measure]:
        in_microvolts = not self.info.normalized and self.info.channels != GIVEN
        unit = "log10 µV²/Hz" if in_microvolts else "log10 power"
        exponents = self.in_regions("aperiodic_exponent", "", self.span)
        return exponents + self.in_regions("aperiodic_offset", unit, self.span)

    def of_spectrum(
        self, freqs: np.ndarray, power: np.ndarray, segments: np.ndarray | None
    ) -> dict[str, Value]:
        fit = peaks.fit_spectrum(freqs, power)
        good = np.var(power - fit.model) < (1 - self.min_r2) * np.var(power)
        offset, exponent = peaks.line(freqs, fit.aperiodic) if good else [Missing("poor fit")] * 2
        return {"aperiodic_exponent": exponent, "aperiodic_offset": offset}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"the aperiodic exponent and offset of {cls(info, **vars(options)).in_words()}, fitted "
            f"as in [cite] with no knee and at most {peaks.MOST_PEAKS} peaks of width 1-8 Hz and "
            f"height over {peaks.MIN_HEIGHT}; a fit with R² under {options.min_r2:g} was missing"
        )


class AlphaPeak(SpectrumFeatures):
    """The frequency of a person's largest alpha peak above the aperiodic line, if there is one.

    Args:
        band: Where to look for the peak, in hertz. Young infants may need [4,10].
    """

    def __init__(self, info: DataInfo, band: Band = (6.0, 13.0), **options: Any) -> None:
        super().__init__(info, **options)
        asked = options.get("fit_range", (1.0, 40.0))
        if not asked[0] < band[0] < band[1] < asked[1]:
            raise InputError(
                "The band of alpha_peak needs its lower edge first, and must lie inside its "
                f"fit_range of {asked[0]:g} to {asked[1]:g} Hz. Give one such as [6,13]."
            )
        self.band = band
        self.in_band &= self.span[0] < band[0] and band[1] < self.span[1]

    def measures(self) -> list[Measure]:
        return self.in_regions("alpha_peak", "Hz", self.band)

    def obstacle(self, freqs: np.ndarray) -> Missing | None:
        inside = freqs[(freqs > self.band[0]) & (freqs < self.band[1])]
        coarse = np.diff([self.band[0], *inside, self.band[1]]).max() > 1.05
        return super().obstacle(freqs) or (COARSE if coarse else None)

    def of_spectrum(
        self, freqs: np.ndarray, power: np.ndarray, segments: np.ndarray | None
    ) -> dict[str, Value]:
        if segments is None:
            error = peaks.roughness(freqs, power)
        else:
            power, error = self._levelled(segments)
        peak = peaks.largest_peak(freqs, power, self.band, error)
        return {"alpha_peak": Missing("no peak") if peak is None else peak}

    def _levelled(self, segments: np.ndarray) -> tuple[np.ndarray, float]:
        """The log spectrum of segments of equal level, and the standard error of its shape.

        Otherwise one loud artefact would lend the spectrum its own chance peaks. The error comes
        from leaving out each segment, since no formula knows how the electrodes are correlated.
        """
        power = np.square(np.abs(segments), dtype=float).clip(FLOOR**2)
        power /= np.exp(np.log(power).mean(2, keepdims=True))
        near = abs(self.freqs - np.clip(self.freqs, *self.band)) <= peaks.REACH
        without = np.log10((power.sum(0) - power)[..., near].clip(FLOOR)).mean(1)
        without = without @ peaks.smoother(self.freqs[near], self.freqs[near])
        error = np.sqrt((len(power) - 1) * np.median(without.var(0)))
        return np.log10(power.mean(0)).mean(0), float(error)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        levelled = "" if info.channels == GIVEN else " that were scaled to one level"
        return (
            f"the frequency of the largest peak from {options.band[0]:g} to {options.band[1]:g} Hz "
            f"above the aperiodic line [cite] of {cls(info, **vars(options)).in_words()}"
            f"{levelled}; by a rule of our own, a peak was missing unless it stood "
            f"{peaks.MIN_HEIGHT} in log10 power above that line, and a Gaussian there improved the "
            f"local fit of a line or a knee by {peaks.STANDARD_ERRORS} standard errors"
        )
