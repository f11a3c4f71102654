"""What a series of time stamps says about a recording's rate and pauses."""

import re
from dataclasses import dataclass

import numpy as np

RATES = (25.0, 25_000.0)  # a span of one thousand, so only one unit of time can fit
TOLERANCE = 0.02  # amplifiers' clocks drift, and wireless ones lose a few samples
PAUSE_SECONDS = 0.1
_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_TITLE = re.compile(
    r"(?:\w+[ ._])?(?:time ?_?stamps?|times?|t|seconds|secs?)"
    r"(?:[ _]*[(\[]? ?(?:in )?(?P<unit>[mun]?s)(?:ecs?|econds)?[)\]]?|:.*)?"
)


@dataclass(frozen=True)
class Clock:
    """A rate, its relative uncertainty, and the samples before which time jumps."""

    sfreq: float
    error: float
    jumps: np.ndarray

    def agrees_with(self, sfreq: float) -> bool:
        """Whether the stamps could have been made at this rate."""
        return abs(self.sfreq / sfreq - 1) <= TOLERANCE + self.error


def _title(name: str) -> re.Match[str] | None:
    text = name.casefold().replace("\u03bc", "u").replace("milli", "m").replace("micro", "u")
    return _TITLE.fullmatch(text)


def is_clock(name: str) -> bool:
    """Whether a column or a variable is named as time is."""
    return _title(name) is not None


def read_clock(stamps: np.ndarray, name: str = "") -> Clock | None:
    """Read stamps, which may be rounded or come in bursts. A mere count of samples is no clock."""
    steps = np.diff(np.where(np.isfinite(stamps), stamps, np.nan))
    if (steps > 0).sum() < 3:
        return None
    tick = float(np.quantile(steps[steps > 0], 0.99, method="lower"))
    even = np.abs(steps) <= 4 * tick
    span, title = steps[even].sum(), _title(name)
    stated = title["unit"] if title else None
    if even.mean() < 0.9 or span < steps[even].clip(0).sum() / 2:
        return None
    if not stated and (steps[even] == 1).all():
        return None
    for unit in [_SECONDS[stated]] if stated else _SECONDS.values():
        sfreq = even.sum() / (span * unit)
        if stated or RATES[0] <= sfreq < RATES[1]:
            error = np.ptp(steps[even]) / span
            whole = abs(round(sfreq) / sfreq - 1) <= error + 1e-6
            jumps = np.flatnonzero(~even & (np.abs(steps) * unit > PAUSE_SECONDS)) + 1
            return Clock(float(round(sfreq) if whole else sfreq), float(error), jumps)
    return None
