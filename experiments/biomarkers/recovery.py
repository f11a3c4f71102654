"""How well the exponent and the alpha peak are recovered from signals whose spectrum is known.

python -m experiments.biomarkers.recovery [PEOPLE FOR EACH CELL]
"""

import sys
from itertools import product

import numpy as np
import pandas as pd

from asd_lightning.eeg.filters import filtered
from asd_lightning.features.aperiodic import AlphaPeak, Aperiodic
from asd_lightning.features.welch import density
from asd_lightning.samples import DataInfo

SFREQ, BAND = 128.0, (1.0, 45.0)
CAPS = {"1": (1, 0.0), "4": (4, 0.0), "12 correlated": (12, 0.8)}
PEAKS = {"adult": (8.0, 12.0), "infant": (6.25, 7.0), "rhythm": (6.25, 12.0)}
FAINT = {"low": (7.0, 12.0), "broad": (8.0, 11.0), "on a knee": (6.5, 12.0)}
NO_PEAK = ("line", "knee", "artefacts")


def simulate(
    rng: np.random.Generator, kind: str, seconds: int, n_channels: int = 1, shared: float = 0.0
) -> tuple[np.ndarray, float, float]:
    """A filtered signal, its exponent, and its peak frequency or NaN."""
    n = int(seconds * SFREQ)
    freqs = np.fft.rfftfreq(n, 1 / SFREQ).clip(1 / seconds)
    exponent = rng.uniform(2, 4) if "knee" in kind else rng.uniform(0.75, 2.5)
    knee = rng.uniform(3, 15) ** exponent if "knee" in kind else 0
    power = 100 / (knee + freqs**exponent)
    peak = np.nan if kind in NO_PEAK else rng.uniform(*(PEAKS | FAINT)[kind])
    if kind == "rhythm":  # a narrow source of its own, whose power adds to the background's
        power += rng.uniform(5, 30) * 100 / peak**exponent * np.exp(-2 * (freqs - peak) ** 2)
    elif kind in PEAKS:
        alpha = rng.uniform(0.6, 1.2) * np.exp(-0.5 * ((freqs - peak) / rng.uniform(0.5, 1.5)) ** 2)
        power *= 10 ** (alpha + rng.uniform(0, 0.3) * np.exp(-0.5 * ((freqs - 20) / 2) ** 2))
    elif kind in FAINT:
        height = rng.uniform(0.2, 0.4) if kind == "low" else rng.uniform(0.3, 0.6)
        sd = rng.uniform(2, 3) if kind == "broad" else rng.uniform(0.5, 1.5)
        power *= 10 ** (height * np.exp(-0.5 * ((freqs - peak) / sd) ** 2))
    white = rng.standard_normal((n_channels + 1, n))
    white = np.sqrt(1 - shared) * white[1:] + np.sqrt(shared) * white[0]
    signal = np.fft.irfft(np.fft.rfft(white) * np.sqrt(power * SFREQ / 2), n)
    for start in rng.integers(0, n - 128, 2) if kind == "artefacts" else ():
        signal[:, start : start + 128] *= 1 + rng.uniform(3, 30) * np.hanning(128)
    return filtered(signal.astype(np.float32), SFREQ, SFREQ, BAND, None), exponent, peak


def trials(people: int, seed: int = 1) -> pd.DataFrame:
    """A row for each simulated person. ``given`` is the peak from their spectrum alone."""
    rng, rows = np.random.default_rng(seed), []
    for cap, seconds, kind in product(CAPS, (20, 60, 120, 300), (*PEAKS, *FAINT, *NO_PEAK)):
        n = CAPS[cap][0]
        info = DataInfo(tuple(map(str, range(n))), (None,) * n, SFREQ, 512, BAND)
        line, alpha = Aperiodic(info), AlphaPeak(info)
        for _ in range(people):
            signal, exponent, peak = simulate(rng, kind, seconds, *CAPS[cap])
            row = {"channels": cap, "seconds": seconds, "kind": kind, "peak": peak}
            row["found"] = alpha.describe([signal]).row[-1]
            if kind in NO_PEAK:
                power = np.log10(density(alpha.segments([signal]))).mean(0)
                row["given"] = alpha.describe_spectrum(alpha.freqs, power).row[-1]
            if kind in (*PEAKS, "line"):
                row["error"] = line.describe([signal]).row[5] - exponent
            rows.append(row)
    return pd.DataFrame(rows)


def summary(rows: pd.DataFrame) -> pd.Series:
    """Shares that are within a limit count only the values that were given."""
    errors = rows.error[rows.kind.isin([*PEAKS, "line"])]
    misses, null = (rows.found - rows.peak)[rows.kind.isin(PEAKS)], rows[rows.peak.isna()]
    faint = (rows.found - rows.peak)[rows.kind.isin(FAINT)]
    return pd.Series(
        {
            "Exponent given": f"{errors.notna().mean():.0%}",
            "Within 0.1": f"{(errors.dropna().abs() <= 0.1).mean():.1%}",
            "Bias": f"{errors.mean():+.3f}",
            "Peak found": f"{misses.notna().mean():.0%}",
            "Within 0.25 Hz": f"{(misses.dropna().abs() <= 0.25).mean():.1%}",
            "Faint peak found": f"{faint.notna().mean():.0%}",
            "Faint within 0.25 Hz": f"{(faint.dropna().abs() <= 0.25).mean():.0%}",
            "Peaks invented": f"{null.found.count()} of {len(null)}",
            "From the spectrum alone": null.given.count(),
        }
    )


if __name__ == "__main__":
    table = trials(int(sys.argv[1]) if sys.argv[1:] else 40)
    print(table.groupby(["seconds", "channels"]).apply(summary).to_string())
    print(table.groupby("kind")[["found", "given"]].count().to_string())
