"""Warn of spectra whose exponent or peak may not be what its name says."""

from collections.abc import Iterator, Sequence

import numpy as np

from asd_lightning.errors import Notice
from asd_lightning.features.peaks import line
from asd_lightning.results.biomarkers import Curves
from asd_lightning.runner.biomarkers.measuring import Panel
from asd_lightning.text import listed

ABOVE_BETA = 25.0  # hertz; below this, a steep fall may be the flank of a rhythm
STEEPEST = 3.0  # the exponent of the scalp's EEG is seldom larger
FILTERED = 5.0  # a local exponent that takes a filter


def spectral_notices(panel: Panel, means: Sequence[Curves], *, given: bool) -> Iterator[Notice]:
    """``means`` are the mean spectra of the sets of people, which a table may have ``given``."""
    yield from _at_edges(panel)
    if not any(measure.name == "aperiodic_exponent" for measure in panel.measures):
        return
    if cut := [own for own in means if _top_exponent(own) > FILTERED]:
        option = "--features.aperiodic.fit_range" if given else "--preprocess.bandpass"
        yield Notice(
            "band_edge",
            f"The mean spectrum of {listed([own.title for own in cut])} falls steeply just below "
            f"{cut[0].freqs[-1]:g} Hz, as it does after a low-pass filter. That raises the "
            f"exponent and the offset, or spoils their fit. End {option} below the fall.",
        )
    exponents = [line(np.array(own.freqs), np.array(own.aperiodic))[1] for own in means]
    if given and not cut and min(exponents, default=0) > STEEPEST:
        yield Notice(
            "suspect_values",
            f"The exponents average {np.mean(exponents):.1f}, which is steep for EEG. If the table "
            "holds natural logarithms, divide them by 2.303 to get log10 power.",
        )


def _top_exponent(own: Curves) -> float:
    """The exponent of the last quarter of an octave."""
    freqs, power = np.array(own.freqs), np.array(own.power)
    top = freqs >= max(freqs[-1] / 2**0.25, ABOVE_BETA)
    return line(freqs[top], power[top])[1] if top.sum() > 4 else 0.0


def _at_edges(panel: Panel) -> Iterator[Notice]:
    """Warn if most alpha peaks lie in the outer tenths of the band in which they were sought."""
    bands = {i: m.band for i, m in enumerate(panel.measures) if m.name == "alpha_peak" and m.band}
    if not bands:
        return
    (low, high), *_ = bands.values()
    found = np.ma.masked_invalid(panel.values[:, [*bands]]).compressed()
    outer = found[abs(found - (low + high) / 2) > 0.4 * (high - low)]
    if len(outer) > len(found) / 2:
        yield Notice(
            "band_edge",
            f"{len(outer):,} of the {len(found):,} alpha peaks lie at an edge of the band from "
            f"{low:g} to {high:g} Hz, with a median of {np.median(outer):.1f} Hz. The band may cut "
            "off other people's peaks, or these may be another rhythm, such as sleep spindles near "
            "13 Hz. Look at the spectra, and choose the band with --features.alpha_peak.band.",
        )
