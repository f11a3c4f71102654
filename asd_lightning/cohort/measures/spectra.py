"""The columns of a table that are a spectrum, and the measures that they give."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from asd_lightning import registry
from asd_lightning.errors import InputError

SPECTRUM = "spectrum"  # the detail of a person's row that holds their frequencies and powers
SPECTRAL_FEATURES = ("aperiodic", "alpha_peak")
FEWEST_FREQS = 10
DECADES = 0.05, 7  # the least and the most by which log10 power changes between 1 and 40 Hz
_LAST_NUMBER = re.compile(r"(\d+(?:[.,p]\d+)?)\D*$")


def spectra_among(
    names: Sequence[str], values: np.ndarray, spectrum: Collection[str]
) -> tuple[np.ndarray, np.ndarray, list[str], np.ndarray]:
    """The frequencies and powers of ``spectrum``, and the other measures' names and values."""
    at: dict[float, int] = {}
    for i, name in enumerate(names):
        if name not in spectrum:
            continue
        if not (number := _LAST_NUMBER.search(name)):
            raise InputError(
                f"--data.spectrum matches '{name}', whose name holds no frequency. Give a pattern "
                "that matches only names such as psd_10.5. In long form, --data.by must name the "
                "column of frequencies."
            )
        freq = float(re.sub("[,p]", ".", number[1]))
        if at.setdefault(freq, i) != i:
            raise InputError(
                f"--data.spectrum matches '{names[at[freq]]}' and '{name}', which both read as "
                f"{freq:g} Hz. A name must end in its frequency, as psd_10.5 does. Choose one "
                "electrode's spectrum with the pattern, or in long form with --data.select."
            )
    freqs = np.array(sorted(at))
    powers = values[:, [at[freq] for freq in freqs]]
    _check(powers[:, (freqs >= 1) & (freqs <= 40) & np.isfinite(powers).any(0)])
    others = [i for i, name in enumerate(names) if name not in spectrum]
    return freqs, powers, [names[i] for i in others], values[:, others]


def _check(powers: np.ndarray) -> None:
    if powers.shape[1] < FEWEST_FREQS:
        raise InputError(
            f"--data.spectrum needs at least {FEWEST_FREQS} frequencies from 1 to 40 Hz, and "
            f"matches {powers.shape[1]}. Widen the pattern, or give the columns to --data.columns."
        )
    usual = np.nanmedian(powers, axis=0)
    is_linear = np.nanmin(powers) >= 0 and usual.max() > 30 * usual.min()
    if is_linear or not DECADES[0] < np.ptp(usual) < DECADES[1]:
        raise InputError(
            f"--data.spectrum needs log10 power, but the median spectrum runs from "
            f"{usual.min():.3g} to {usual.max():.3g}. If that is plain power, take its log10. If "
            "it is in decibels, divide it by 10."
        )


def measured_spectra(freqs: np.ndarray, powers: np.ndarray) -> tuple[list[str], np.ndarray]:
    """The names of the spectral measures, and each person's values with NaN for missing ones."""
    features = [registry.load("features", name).for_spectra(freqs) for name in SPECTRAL_FEATURES]
    rows = [np.hstack([f.describe_spectrum(freqs, own).row for f in features]) for own in powers]
    return [measure.column for f in features for measure in f.measures()], np.array(rows)
