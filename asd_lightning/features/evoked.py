"""A person's evoked response: the mean of their windows, which are locked to events.

Both features average all of a person's trials, whatever their event. They take no difference
between conditions.
"""

from typing import Any, Literal

import numpy as np

from asd_lightning.eeg.electrodes import canonical
from asd_lightning.eeg.electrodes.montage import Montage, match
from asd_lightning.eeg.events.locking import HIGH_PASS
from asd_lightning.errors import InputError, suggest
from asd_lightning.features.base import Features
from asd_lightning.options import Positive
from asd_lightning.samples import Arrays, DataInfo
from asd_lightning.text import listed

Measure = Literal["amplitude", "latency", "mean"]


class _Response(Features):
    """The part of each window that lies in a span of time, at each electrode or at a group."""

    per_subject = True
    locked = True
    preprocess = {"bandpass": (HIGH_PASS, 30.0)}

    def __init__(
        self, info: DataInfo, span: tuple[float, float | None], channels: tuple[str, ...] | None
    ) -> None:
        super().__init__(info)
        if info.tmin is None:
            raise InputError(
                "An evoked response needs one window for each event. Give --data.event, with "
                "--data.tmin and --data.tmax, such as -0.2 and 0.8."
            )
        times = info.tmin + np.arange(info.n_times) / info.sfreq
        start, stop, step = span[0], times[-1] if span[1] is None else span[1], 1 / info.sfreq
        self.samples = np.flatnonzero((times >= start - 1e-9) & (times <= stop + 1e-9))
        if len(self.samples) < 3 or start < times[0] - step or stop > times[-1] + step:
            raise InputError(
                f"--features.span runs from {start:g} to {stop:g} s, and a window from "
                f"{times[0]:.3g} to {times[-1]:.3g} s. Give a span in seconds that covers at "
                "least three samples of the window, or widen --data.tmin and --data.tmax."
            )
        self.times = times[self.samples]
        self.rows = self._rows(channels) if channels else None

    def in_words(self) -> str:
        """The span and the electrodes, as a Methods text names them."""
        where = "at each electrode"
        if self.rows:
            where = f"averaged over {listed([self.info.channels[row] for row in self.rows], 32)}"
        return f"from {1000 * self.times[0]:.0f} to {1000 * self.times[-1]:.0f} ms, {where}"

    def _rows(self, channels: tuple[str, ...]) -> list[int]:
        own = self.info.channels
        wanted = [name if name in own else canonical(name) for name in channels]
        nearest = match(Montage.of(own, self.info.positions), Montage.of(wanted))
        rows = []
        for name, row in zip(wanted, nearest, strict=True):
            if (row := own.index(name) if name in own else row) is None:
                raise InputError(
                    f"--features.channels names {name}, which the cohort does not have. "
                    f"{suggest(name, own)}"
                )
            rows.append(row)
        return rows

    def waves(self, windows: np.ndarray) -> np.ndarray:
        """The span of each window: (windows, electrodes or 1, time points)."""
        waves = windows[..., self.samples]
        return waves if self.rows is None else waves[:, self.rows].mean(1, keepdims=True)


class Evoked(_Response):
    """A person's mean response to the events, in bins of time: (channels, bins), in microvolts.

    A mean over a bin is noisier with fewer trials, but it is not biased as a peak is.

    Args:
        bin: Length of a bin, in seconds.
        span: First and last second to use, from the event. A null end is the end of the window.
        channels: Electrodes to average into one wave; null keeps each electrode.
    """

    def __init__(
        self,
        info: DataInfo,
        bin: Positive = 0.025,
        span: tuple[float, float | None] = (0.0, None),
        channels: tuple[str, ...] | None = None,
    ) -> None:
        super().__init__(info, span, channels)
        if bin > self.times[-1] - self.times[0] + 2 / info.sfreq:
            raise InputError(
                f"--features.bin is {bin:g} s, longer than --features.span. Give a shorter bin, "
                "in seconds."
            )
        n_bins = max(1, round((self.times[-1] - span[0]) / bin))
        bins = np.floor((self.times - span[0]) / bin + 1e-6).clip(0, n_bins - 1)
        members = np.equal.outer(bins, np.unique(bins))
        self.weights = (members / members.sum(0)).astype(np.float32)

    def extract(self, windows: np.ndarray) -> Arrays:
        return {"x": self.waves(windows) @ self.weights}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        return (
            f"each person's mean response to the events {cls(info, **vars(options)).in_words()}, "
            f"in bins of {1000 * options.bin:g} ms"
        )


class EvokedPeaks(_Response):
    """The peak of one component of a person's mean response: (channels, measures).

    The defaults are for the N170. The peak is the most extreme sample of the span, refined by a
    parabola through its neighbours. Noise enlarges a peak, so people with fewer trials get larger
    amplitudes.

    Args:
        span: First and last second of the component, from the event.
        polarity: Whether the component is a trough or a crest.
        channels: Electrodes to average into one wave, such as P7,P8; null keeps each electrode.
        measures: The peak's 'amplitude' in microvolts, its 'latency' in milliseconds, and the
            'mean' amplitude of the span.
    """

    def __init__(
        self,
        info: DataInfo,
        span: tuple[float, float | None] = (0.12, 0.26),
        polarity: Literal["negative", "positive"] = "negative",
        channels: tuple[str, ...] | None = None,
        measures: tuple[Measure, ...] = ("amplitude", "latency"),
    ) -> None:
        super().__init__(info, span, channels)
        if not measures:
            raise InputError("--features.measures is empty. Give amplitude, latency or mean.")
        self.sign = 1 if polarity == "positive" else -1
        self.measures = measures

    def extract(self, windows: np.ndarray) -> Arrays:
        return {"x": self.waves(windows)}

    def pool(self, arrays: Arrays) -> Arrays:
        wave = self.sign * arrays["x"].mean(0, dtype=float)
        rows, top = np.arange(len(wave)), wave.argmax(1)
        inner = top.clip(1, wave.shape[1] - 2)
        before, at, after = (wave[rows, inner + step] for step in (-1, 0, 1))
        bend = 2 * at - before - after
        refined = (top == inner) & (bend > 0)
        shift = np.divide(after - before, 2 * bend, out=np.zeros(len(wave)), where=refined)
        found = {
            "amplitude": self.sign * (wave[rows, top] + shift * (after - before) / 4),
            "latency": 1000 * (self.times[top] + shift / self.info.sfreq),
            "mean": self.sign * wave.mean(1),
        }
        return {"x": np.stack([found[name] for name in self.measures], axis=1)[None]}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        what = ["the mean amplitude"] if "mean" in options.measures else []
        if of_peak := [name for name in options.measures if name != "mean"]:
            what.append(f"the {listed(of_peak)} of the {options.polarity} peak")
        where = cls(info, **vars(options)).in_words()
        return f"{listed(what)} of each person's mean response to the events {where}"
