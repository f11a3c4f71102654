"""Windows that are locked to events: where they lie in time, and what that asks of preprocessing.

This module imports nothing heavy.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

from asd_lightning.eeg.settings import Preprocess
from asd_lightning.errors import InputError, Notice

Baseline: TypeAlias = tuple[float | None, float | None] | None

# The defaults of mne.Epochs.
TMIN, TMAX = -0.2, 0.5
BASELINE: Baseline = (None, 0.0)
HIGH_PASS = 0.1
DISTORTING_HIGH_PASS = 0.3
LONGEST_TRIAL = 10.0  # seconds; a shorter piece of signal around one event is taken for a trial
_SAME_LENGTH = 0.02


@dataclass(frozen=True)
class Locking:
    """One window for each event, from ``tmin`` to ``tmax`` seconds, with both ends included."""

    event: tuple[str, ...]
    tmin: float
    tmax: float
    baseline: Baseline

    @classmethod
    def of(cls, options: Mapping[str, Any]) -> Self | None:
        """The locking that a dataset's options ask for, if any."""
        tmin, tmax = options.get("tmin"), options.get("tmax")
        given = options.get("baseline", BASELINE)
        baseline = None if given is None else (given[0], given[1])
        if tmin is None and tmax is None:
            if baseline not in (None, BASELINE):
                raise InputError("--data.baseline needs --data.tmin and --data.tmax. Give them.")
            return None
        if not (event := options.get("event")):
            raise InputError(
                "--data.tmin and --data.tmax are times from an event. Name it with --data.event."
            )
        if options.get("event_seconds") is not None:
            raise InputError(
                "--data.event_seconds chooses stretches, and --data.tmin and --data.tmax cut one "
                "window at each event. Give one or the other."
            )
        tmin, tmax = TMIN if tmin is None else tmin, TMAX if tmax is None else tmax
        if not -60 <= tmin < tmax <= 60:
            raise InputError(
                f"--data.tmin is {tmin:g} and --data.tmax is {tmax:g}. Give them in seconds, such "
                "as -0.2 and 0.8. Both must lie within a minute of the event, and tmin must come "
                "first."
            )
        return cls((event,) if isinstance(event, str) else tuple(event), tmin, tmax, baseline)

    def offsets(self, sfreq: float) -> range:
        """The samples of a window, counted from its event."""
        return range(round(self.tmin * sfreq), round(self.tmax * sfreq) + 1)

    def baseline_samples(self, sfreq: float) -> slice | None:
        """The samples of a window whose mean is subtracted from it."""
        if self.baseline is None:
            return None
        offsets, (start, stop) = self.offsets(sfreq), self.baseline
        first = offsets[0] if start is None else start * sfreq
        last = offsets[-1] if stop is None else stop * sfreq
        if offsets[0] - 1 <= first <= last <= offsets[-1] + 1:
            low = max(math.ceil(first - 1e-9) - offsets[0], 0)
            high = min(math.floor(last + 1e-9) - offsets[0] + 1, len(offsets))
            if high - low > (self.baseline == BASELINE):
                return slice(low, high)
        raise InputError(
            f"--data.baseline runs from {'the start' if start is None else f'{start:g} s'} to "
            f"{'the end' if stop is None else f'{stop:g} s'}, which does not lie within the "
            f"window from {self.tmin:g} to {self.tmax:g} s. Give times inside the window, or null "
            "for no correction."
        )

    def fitted(self, settings: Preprocess) -> Preprocess:
        """These settings, with the length of the locked windows."""
        n_times = len(self.offsets(settings.sfreq))
        if n_times < 2:
            raise InputError(
                f"--data.tmin and --data.tmax are too close for {settings.sfreq:g} Hz. Widen them."
            )
        self.baseline_samples(settings.sfreq)
        return replace(settings, window=n_times / settings.sfreq, stride=None)

    def check_length(self, window: float | None, stride: float | None, sfreq: float) -> None:
        """Refuse a window or a stride that the user gave, if it contradicts the locking."""
        seconds = self.tmax - self.tmin
        other = window is not None and abs(window - seconds) > max(_SAME_LENGTH, 2 / sfreq)
        if other or stride is not None:
            name, value = ("window", window) if other else ("stride", stride)
            raise InputError(
                f"--preprocess.{name} is {value:g} s, but --data.tmin and --data.tmax cut one "
                f"window of {seconds:g} s at each event. Leave it out, or give "
                f"--preprocess.{name} null. To change the length, change --data.tmax."
            )


def gentle(defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Defaults of ``--preprocess``, with a high-pass filter that leaves slow waves as they are."""
    low, high = defaults.get("bandpass", Preprocess.bandpass) or (None, None)
    return {**defaults, "bandpass": (min(low, HIGH_PASS), high)} if low else dict(defaults)


def high_pass_notice(settings: Preprocess) -> list[Notice]:
    """The warning for a high-pass filter that distorts an evoked response."""
    low, high = settings.band
    if low < DISTORTING_HIGH_PASS:
        return []
    message = (
        f"A high-pass filter at {low:g} Hz shrinks slow waves such as the P3, and adds waves of "
        "the opposite sign around them (Tanner et al. 2015, doi:10.1111/psyp.12437). For evoked "
        f"responses, give --preprocess.bandpass {HIGH_PASS:g},{high:g}."
    )
    return [Notice("high_pass", message)]
