"""Rows that time our features beside SciPy, PyWavelets, specparam and MNE-Connectivity."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pywt
from scipy import fft, signal, stats

from asd_lightning.features.aperiodic import AlphaPeak, Aperiodic
from asd_lightning.features.differential_entropy import DifferentialEntropy
from asd_lightning.features.plv import Plv
from asd_lightning.features.relative_power import RelativePower
from asd_lightning.features.wavelet_entropy import WaveletEntropy
from asd_lightning.features.wpli import Wpli
from asd_lightning.testing.data import make_info, make_windows
from experiments.benchmarks.measure import Row, Setting, in_turn
from experiments.biomarkers.recovery import simulate

SFREQ = 128


def _differential_entropy(window: np.ndarray) -> np.ndarray:
    freqs, density = signal.periodogram(window.reshape(len(window), -1, SFREQ), SFREQ, "hann")
    bands = ((1, 4), (4, 8), (8, 14), (14, 31), (31, 45))
    power = np.stack([density[..., (freqs >= a) & (freqs < b)].sum(-1) for a, b in bands], -1)
    return 0.5 * np.log(2 * np.pi * np.e * power).swapaxes(0, 1).reshape(power.shape[1], -1)


def _plv(window: np.ndarray, *, thinned: bool = False) -> np.ndarray:
    """At every time point, or with ``thinned`` at the fewer instants that our features use."""
    n = window.shape[1]
    taper = signal.get_window(("tukey", 0.25), n).astype(window.dtype)
    spectrum = fft.fft(signal.detrend(window, type="constant") * taper)
    freqs, rows = fft.fftfreq(n, 1 / SFREQ), []
    for low, high in ((4, 8), (8, 13), (13, 30), (30, 45)):
        inside = (freqs >= low) & (freqs < high)
        analytic = fft.ifft(spectrum * inside)
        if thinned:
            count = fft.next_fast_len(max(2 * int(inside.sum()), 64))
            seconds = np.arange(count) / count * n / SFREQ
            analytic = spectrum[:, inside] @ np.exp(2j * np.pi * np.outer(freqs[inside], seconds))
        phase = analytic / np.abs(analytic)
        rows.append(
            np.abs(phase @ phase.conj().T)[np.triu_indices(len(window), 1)] / phase.shape[1]
        )
    return np.array(rows)


def _wavelet_entropy(window: np.ndarray) -> np.ndarray:
    parts = [window, *pywt.wavedec(window, "db4", level=4)[::-1]]
    rows = [[stats.entropy(c**2, base=2, axis=1), c.mean(1), c.std(1)] for c in parts]
    return np.array(rows).transpose(2, 0, 1)


def _library_panel(x: np.ndarray, scalp: list[int]) -> dict[str, np.ndarray]:
    """Each electrode's values. specparam's one fit also gives the peaks."""
    from mne_connectivity import spectral_connectivity_epochs
    from specparam import SpectralGroupModel

    freqs, power = signal.welch(x, SFREQ, nperseg=2 * SFREQ)
    settings = {"peak_width_limits": (1, 8), "max_n_peaks": 6, "min_peak_height": 0.1}
    model = SpectralGroupModel(**settings, verbose=False)
    model.fit(freqs, power, [1, 40])
    alpha, whole = (power[:, (freqs >= a) & (freqs < b)].sum(1) for a, b in ((8, 13), (1, 45)))
    pairs = spectral_connectivity_epochs(
        x.reshape(len(x), -1, 2 * SFREQ).swapaxes(0, 1),
        method="wpli2_debiased",
        mode="fourier",
        sfreq=SFREQ,
        fmin=(1, 4, 8, 13, 30),
        fmax=(3.5, 7.5, 12.5, 29.5, 44.5),
        faverage=True,
        verbose="ERROR",
    ).get_data("dense")[..., 2]
    others = len(scalp) - np.isin(np.arange(len(x)), scalp)
    return {
        "aperiodic_exponent": model.get_params("aperiodic", "exponent"),
        "relative_power_alpha": alpha / whole,
        "wpli_alpha": (pairs + pairs.T)[:, scalp].sum(1) / others,
    }


def _panel(setting: Setting) -> Row:
    x = simulate(np.random.default_rng(0), "adult", 180, 128, 0.5)[0]
    panel = [kind(make_info(128, SFREQ)) for kind in (Aperiodic, AlphaPeak, RelativePower, Wpli)]
    ours: dict[str, np.ndarray] = {}
    theirs: dict[str, np.ndarray] = {}
    fast, slow = in_turn(
        lambda: [ours.update(each.describe([x], details=True).electrodes) for each in panel],
        lambda: theirs.update(_library_panel(x, panel[0].regions["all"])),
        setting.repeats,
    )
    gaps = [f"{np.abs(ours[name] - theirs[name]).mean():.0e} in {name}" for name in theirs]
    work = "The default biomarkers at each electrode, 3 minutes, 128 channels"
    note = f"mean difference {', '.join(gaps)}"
    return Row(work, fast, "specparam, MNE-Connectivity and SciPy", slow, note)


def features(setting: Setting) -> Iterator[Row]:
    """Each loop handles all channels of a window at once, and computes the same quantity."""
    info = make_info(64, SFREQ, 5)
    windows = make_windows(info, n_subjects=4, n_windows=30).read()["x"]
    for work, ours, loop in (
        ("Differential entropy", DifferentialEntropy(info, plv=False), _differential_entropy),
        ("PLV", Plv(info), _plv),
        ("Wavelet entropy", WaveletEntropy(info), _wavelet_entropy),
    ):
        each = partial(lambda function: np.array([function(w) for w in windows]), loop)
        fast, slow = in_turn(partial(ours.extract, windows), each, 5 * setting.repeats)
        values = ours.extract(windows)["x"]
        note = f"mean difference {np.abs(values - each()).mean():.0e}"
        if loop is _plv:
            same = np.array([_plv(window, thinned=True) for window in windows])
            note += (
                f", from fewer time points; {np.abs(values - same).mean():.0e} at the same "
                f"points; a value's SD between windows is {values.std(0).mean():.2f}"
            )
        yield Row(
            f"{work}, 120 windows of 5 s, 64 channels", fast, "a loop over windows", slow, note
        )
    yield _panel(setting)
