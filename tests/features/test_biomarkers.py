from dataclasses import replace
from itertools import product
from math import erf

import numpy as np
import pytest
from scipy import signal

from asd_lightning import DataInfo, InputError, Missing
from asd_lightning.eeg.electrodes import positions
from asd_lightning.features.aperiodic import AlphaPeak, Aperiodic
from asd_lightning.features.multiscale_entropy import MultiscaleEntropy
from asd_lightning.features.relative_power import RelativePower
from asd_lightning.features.wpli import Wpli
from experiments.biomarkers.recovery import simulate

NAMES = ("Fz", "O1", "Oz", "O2")
INFO = DataInfo(NAMES, tuple(positions(NAMES)), 128.0, 512, (1.0, 45.0))
ONE = replace(INFO, channels=NAMES[:1], positions=INFO.positions[:1])
SIGNAL = simulate(np.random.default_rng(0), "adult", 60, 4)[0]
FREQS = np.arange(1, 40.1, 0.5)
PANEL = (Aperiodic, AlphaPeak, RelativePower, Wpli)


def spectrum(*peaks):
    bumps = sum(height * np.exp(-0.5 * (FREQS - centre) ** 2) for centre, height in peaks)
    return 2 - 1.5 * np.log10(FREQS) + bumps


def given(kind, power, freqs=FREQS, **options):
    return [*kind.for_spectra(freqs, **options).describe_spectrum(freqs, power).values.values()]


def reasons(features, stretches):
    values = features.describe(stretches).values
    return {getattr(value, "reason", None) for key, value in values.items() if key.endswith("all")}


@pytest.mark.parametrize("kind", ["adult", "infant", "rhythm"])
@pytest.mark.parametrize(("seconds", "shared"), [(20, 0.0), (120, 0.8)])
def test_the_exponent_and_the_peak_of_a_simulated_signal_are_recovered(kind, seconds, shared):
    rng = np.random.default_rng(1)
    for _ in range(3):
        x, exponent, peak = simulate(rng, kind, seconds, 4, shared)
        line = Aperiodic(INFO).describe([x]).values
        assert line["aperiodic_exponent_all"] == pytest.approx(exponent, abs=0.1)
        assert line["aperiodic_offset_all"] == pytest.approx(2, abs=0.15)  # 100 µV²/Hz at 1 Hz
        found = AlphaPeak(INFO).describe([x]).values["alpha_peak_all"]
        assert found == pytest.approx(peak, abs=0.25)


@pytest.mark.parametrize("kind", ["line", "knee", "artefacts"])
@pytest.mark.parametrize(("seconds", "shared"), [(20, 0.0), (20, 0.99), (120, 0.8)])
def test_no_peak_is_invented(kind, seconds, shared):
    rng, features = np.random.default_rng(2), AlphaPeak(INFO)
    for _ in range(10):
        values = features.describe([simulate(rng, kind, seconds, 4, shared)[0]]).values
        assert values["alpha_peak_all"] == values["alpha_peak_frontal"] == Missing("no peak")


def bell(centre, sd):
    return np.exp(-0.5 * ((FREQS - centre) / sd) ** 2)


@pytest.mark.parametrize(
    ("power", "peak"),
    [
        (spectrum((10.3, 0.2)), 10.3),
        (spectrum() + 0.3 * bell(9.5, 2.5), 9.5),
        (spectrum((9.5, 0.35)) + 0.3 * bell(5, 1.5), 9.5),
        (0.3 * bell(6.5, 0.7) - np.log10(4**3 + FREQS**3), 6.5),
    ],
    ids=["low", "broad", "beside theta", "on a knee"],
)
def test_a_faint_peak_is_found(power, peak):
    noise = np.random.default_rng(0).normal(0, 0.02, 79)
    assert given(AlphaPeak, power + noise) == pytest.approx([peak], abs=0.3)


def test_no_bend_passes_for_a_peak_even_without_noise():
    for knee, steep, floor in product((5, 7.3, 9, 12), (2.2, 4), (0, 1)):
        power = 1 / (knee**steep + FREQS**steep)
        assert given(AlphaPeak, np.log10(power + floor * power[50])) == [Missing("no peak")]


def test_one_loud_burst_is_no_alpha_peak_and_hides_none():
    x, _, peak = simulate(np.random.default_rng(3), "infant", 120, 4)
    x[:, 640:768] += 500 * np.hanning(128) * np.sin(2 * np.pi * 11 * np.arange(128) / 128)
    x[:, 640:768] += np.random.default_rng(3).normal(0, 200, (4, 128))
    assert AlphaPeak(INFO).describe([x]).values["alpha_peak_all"] == pytest.approx(peak, abs=0.25)


@pytest.mark.slow
def test_the_line_is_that_of_specparam_on_scipys_spectrum():
    from specparam import SpectralModel

    found = Aperiodic(INFO).describe([SIGNAL], details=True)
    freqs, power = signal.welch(SIGNAL, 128, nperseg=256)
    model = SpectralModel(peak_width_limits=(1, 8), max_n_peaks=6, min_peak_height=0.1)
    back = 10 ** np.log10(power[1:]).mean(0)
    ours = [found.electrodes[f"aperiodic_{name}"] for name in ("offset", "exponent")]
    region = [found.values[f"aperiodic_{name}_occipital"] for name in ("offset", "exponent")]
    for values, own in zip([*np.transpose(ours), region], [*power, back], strict=True):
        model.fit(freqs, own, [1, 40])
        assert values == pytest.approx(model.get_params("aperiodic"), abs=0.005)
    assert found.spectra["all"].power == pytest.approx(np.log10(power[:, 2:81]).mean(0), abs=1e-3)


def test_a_given_spectrum_is_measured_in_any_order_and_despite_a_gap():
    power = spectrum((7, 0.4), (11.2, 0.8), (20, 1))
    power[60] = np.nan
    assert given(Aperiodic, power[::-1], FREQS[::-1]) == pytest.approx([1.5, 2], abs=0.05)
    assert given(AlphaPeak, power) == pytest.approx([11.2], abs=0.1)
    assert given(AlphaPeak, power, band=(5, 9)) == pytest.approx([7], abs=0.1)


@pytest.mark.parametrize(
    ("kind", "power", "freqs", "reason"),
    [
        (AlphaPeak, spectrum((5, 1), (15, 1)), FREQS, "no peak"),
        (AlphaPeak, spectrum((5.8, 1), (13.2, 1)), FREQS, "no peak"),
        (AlphaPeak, spectrum() + np.random.default_rng(0).normal(0, 0.2, 79), FREQS, "no peak"),
        (AlphaPeak, spectrum((10, 1))[::4], FREQS[::4], "too few frequencies"),
        (AlphaPeak, spectrum((10, 1))[14:], FREQS[14:], "outside the pass band"),
        (Aperiodic, np.random.default_rng(0).normal(0, 0.1, 79), FREQS, "poor fit"),
        (Aperiodic, np.ones(79), FREQS, "poor fit"),
        (Aperiodic, np.where(FREQS < 20, spectrum(), np.nan), FREQS, "gaps in the spectrum"),
    ],
)
def test_a_spectrum_that_cannot_be_measured_says_why(kind, power, freqs, reason):
    assert {*given(kind, power, freqs)} == {Missing(reason)}


def test_relative_power_is_the_share_of_scipys_spectrum():
    freqs, power = signal.welch(SIGNAL, 128, nperseg=256)
    alpha, whole = (power[:, (freqs >= a) & (freqs < b)].sum(1) for a, b in ((8, 13), (1, 45)))
    values = RelativePower(INFO).describe([SIGNAL]).values
    assert values["relative_power_alpha_occipital"] == pytest.approx((alpha / whole)[1:].mean())
    assert sum(value for key, value in values.items() if "all" in key) == pytest.approx(1)


@pytest.mark.slow
def test_wpli_is_that_of_mne_connectivity():
    from mne_connectivity import spectral_connectivity_epochs

    x = SIGNAL + np.roll(SIGNAL[0], 3) * np.array([[0], [1], [0.5], [0]], np.float32)
    segments = x.reshape(4, -1, 256).swapaxes(0, 1)
    options = {"mode": "fourier", "sfreq": 128, "fmin": 8, "fmax": 12.5, "verbose": "ERROR"}
    theirs = spectral_connectivity_epochs(segments, method="wpli2_debiased", **options)
    pairs = theirs.get_data("dense").mean(2)
    expected = (pairs + pairs.T).sum(1) / 3
    assert expected[0] > 0.4
    assert Wpli(INFO).describe([x]).electrodes["wpli_alpha"] == pytest.approx(expected, abs=0.002)


def test_copies_of_one_source_have_no_wpli():
    copies = SIGNAL[:1] * np.array([[1], [0.3], [-0.7], [1.1]], np.float32)
    assert reasons(Wpli(INFO), [copies]) == {"undefined for this signal"}


def test_the_entropy_of_white_noise_has_its_closed_form():
    noise = np.random.default_rng(0).normal(0, 20, (1, 6000))
    values = MultiscaleEntropy(ONE, scales=(1, 4)).describe([noise]).values
    for scale in (1, 4):
        expected = -np.log(erf(0.15 * np.sqrt(scale) / 2))
        assert values[f"multiscale_entropy_{scale}_all"] == pytest.approx(expected, abs=0.05)


def test_entropy_counts_the_pairs_of_patterns_that_cross_no_gap():
    stretches = [SIGNAL[:1, :401], SIGNAL[:1, 900:1200], SIGNAL[:1, 2000:2001]]
    coarse = [[s[0, i : i + 2].mean() for i in range(0, s.shape[1] - 1, 2)] for s in stretches]
    rows = np.array([s[i : i + 3] for s in coarse for i in range(len(s) - 2)])
    near = (abs(rows[:, None] - rows) <= 0.15 * np.hstack(stretches).std())[
        np.triu_indices(len(rows), 1)
    ]
    values = MultiscaleEntropy(ONE, scales=(2, 10, 64)).describe(stretches).values
    expected = np.log(near[:, :2].all(1).sum() / near.all(1).sum())
    assert values["multiscale_entropy_2_all"] == pytest.approx(expected)
    assert values["multiscale_entropy_10_all"] == Missing("too short a recording")
    assert values["multiscale_entropy_64_all"] == Missing("outside the pass band")


@pytest.mark.parametrize("kind", PANEL)
def test_no_segment_crosses_a_gap(kind):
    stretches = np.array_split(SIGNAL, 7, axis=1)
    shifted = [stretch + 300 * (i % 2) for i, stretch in enumerate(stretches)][::-1]
    expected = kind(INFO).describe(stretches).row
    assert kind(INFO).describe(shifted).row == pytest.approx(expected, abs=2e-3, nan_ok=True)
    assert np.isfinite(expected[-1])


@pytest.mark.parametrize("kind", PANEL)
@pytest.mark.parametrize("stretches", [[], [SIGNAL[:, :1200]], np.split(SIGNAL, 60, axis=1)])
def test_too_little_unbroken_signal_gives_no_value(kind, stretches):
    assert reasons(kind(INFO), stretches) == {"too short a recording"}


@pytest.mark.parametrize("kind", [*PANEL, lambda info: MultiscaleEntropy(info, scales=(10,))])
def test_a_flat_reference_electrode_has_no_value_and_spoils_no_other(kind):
    x = SIGNAL * np.array([[0], [1], [1], [1]], np.float32)
    found = kind(INFO).describe([x], details=True)
    for name, electrodes in found.electrodes.items():
        assert np.isnan(electrodes).tolist() == [True, False, False, False]
        assert isinstance(found.values[f"{name}_frontal"], Missing)
        assert found.values[f"{name}_all"] == found.values[f"{name}_occipital"]
    assert found.electrodes


def test_bands_and_fits_keep_to_what_the_filters_left():
    narrow = replace(INFO, bandpass=(3.0, 25.0))
    power = RelativePower(narrow)
    values = power.describe([SIGNAL]).values
    outside = Missing("outside the pass band")
    assert values["relative_power_delta_all"] == values["relative_power_gamma_all"] == outside
    assert {m.name: m.band for m in power.measures()}["relative_power_beta"] == (13, 25)
    assert Aperiodic(narrow).describe([SIGNAL], True).spectra["all"].freqs[
        [0, -1]
    ] == pytest.approx([3, 25])
    for kind in (Aperiodic, AlphaPeak):
        assert reasons(kind(replace(INFO, bandpass=(8.0, 13.0))), [SIGNAL]) == {outside.reason}


def test_a_wide_fit_passes_over_the_notch_and_stops_short_of_nyquist():
    wide = Aperiodic(replace(INFO, bandpass=(0.0, 64.0), notch=50.0), fit_range=(1, 64))
    assert wide.freqs[wide.freqs > 48].tolist() == [48.5, 51.5, 52, 52.5, 53, 53.5, 54]


def test_the_offset_of_a_normalised_signal_is_not_in_microvolts():
    assert "µV" in Aperiodic(INFO).measures()[-1].unit
    assert "µV" not in Aperiodic(replace(INFO, normalized=True)).measures()[-1].unit


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Aperiodic, {"fit_range": (40, 1)}),
        (AlphaPeak, {"band": (13, 6)}),
        (AlphaPeak, {"fit_range": (8, 40)}),
        (Wpli, {"bands": {"alpha": (13, 8)}}),
        (RelativePower, {"bands": {}}),
        (MultiscaleEntropy, {"scales": ()}),
    ],
)
def test_options_that_leave_nothing_to_measure_are_refused(kind, options):
    with pytest.raises(InputError, match="such as"):
        kind(INFO, **options)
