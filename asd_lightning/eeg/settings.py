"""The options of preprocessing. This module imports nothing heavy, so that help is quick."""

from dataclasses import dataclass
from typing import Literal

from asd_lightning.errors import InputError
from asd_lightning.options import Count, Positive, Share

MAX_SFREQ = 20_000


@dataclass(frozen=True)
class Preprocess:
    """How recordings are filtered, cleaned and cut into windows.

    Args:
        sfreq: Sampling rate to resample to, in hertz.
        bandpass: Lower and upper edge of the band to keep, in hertz. A null edge is not filtered.
        notch: Mains frequency to remove with its harmonics, in hertz.
        reference: 'average', 'mastoids' or channel names; null keeps the recording's own. A
            single reference electrode is dropped. 'mastoids' are the first pair that is there of
            M1 and M2, TP9 and TP10, and A1 and A2.
        window: Length of a window, in seconds.
        stride: Seconds between the starts of windows; null for no overlap.
        max_windows: The largest number of windows to use from each person, spread evenly over
            their recordings.
        channels: Electrodes to use; null for those that most recordings have.
        normalize: Scale each recording, or each of its channels, to unit variance. This removes
            differences in amplitude between people. With null, windows are in microvolts.
        max_interpolated: Largest share of a recording's electrodes that may be interpolated.
        max_clipped: Interpolate a channel if more than this share of its samples is clipped.
        bad_channels: The tests for bad channels. A channel that fails one is interpolated. It
            is 'large' if its range exceeds 200 µV in over a fifth of its seconds. 'noisy' needs
            a rate over 100 Hz, and 'uncorrelated' needs 12 electrodes of known position.
        flat_seconds: A channel is 'flat' if it is constant for more than this many seconds.
        noise_z: A channel is 'noisy' if its high-frequency noise has a robust z-score above this.
        min_correlation: A channel is 'uncorrelated' if, for half of the time, its correlation with
            its reconstruction from the other channels is below this.
        ica: Remove artefacts by ICA. 'ocular' removes components that follow the eye channels.
            'iclabel' removes those that ICLabel classifies as eye or muscle.
        eye_channels: The frontal electrodes that 'ocular' ICA uses as eye channels.
        eye_correlation: 'ocular' ICA removes a component whose correlation with an eye channel is
            above this.
        iclabel_probability: 'iclabel' removes a component that is eye or muscle with at least
            this probability.
        reject: Drop windows in which a channel's range is over this many times its median range,
            or under the median divided by this number squared.
    """

    sfreq: Positive = 128.0
    bandpass: tuple[float | None, float | None] | None = (1.0, 45.0)
    notch: Positive | None = None
    reference: tuple[str, ...] | None = None
    window: Positive = 4.0
    stride: Positive | None = None
    max_windows: Count | None = None
    channels: tuple[str, ...] | None = None
    normalize: Literal["recording", "channel"] | None = None
    max_interpolated: Share = 0.3
    max_clipped: Share | None = None
    bad_channels: tuple[Literal["flat", "noisy", "uncorrelated", "large"], ...] | None = None
    flat_seconds: Positive = 5.0
    noise_z: Positive = 4.0
    min_correlation: Share = 0.8
    ica: Literal["ocular", "iclabel"] | None = None
    eye_channels: tuple[str, ...] = ("Fp1", "Fp2", "F7", "F8")
    eye_correlation: Share = 0.7
    iclabel_probability: Share = 0.8
    reject: Positive | None = None

    @property
    def n_times(self) -> int:
        """Time points in a window."""
        return round(self.window * self.sfreq)

    @property
    def band(self) -> tuple[float, float]:
        """The band that is kept, with open sides at 0 and at the Nyquist frequency."""
        low, high = self.bandpass or (None, None)
        return float(low or 0), float(self.sfreq / 2 if high is None else high)

    def check(self) -> None:
        """Refuse settings that no recording could meet."""
        low, high = self.band
        if self.sfreq > MAX_SFREQ:
            raise InputError(f"--preprocess.sfreq is limited to {MAX_SFREQ} Hz.")
        if max(low, high) > self.sfreq / 2:
            raise InputError(
                f"--preprocess.bandpass reaches {max(low, high):g} Hz, above the Nyquist frequency "
                f"of {self.sfreq / 2:g} Hz. Lower it, or raise --preprocess.sfreq."
            )
        if not 0 <= low < high:
            raise InputError(
                f"--preprocess.bandpass runs from {low:g} to {high:g} Hz. Give the lower edge "
                "first, such as [1,45]."
            )
        if 0 < low < 0.01:
            raise InputError(
                "The lower edge of --preprocess.bandpass must be 0.01 Hz or more. For no "
                "high-pass filter, give null as that edge."
            )
        if self.notch is not None and self.notch < 5:
            raise InputError("--preprocess.notch is the mains frequency in hertz: 50 or 60.")
        if self.n_times < 2 or round((self.stride or self.window) * self.sfreq) < 1:
            raise InputError(
                f"--preprocess.window or --preprocess.stride is too short for {self.sfreq:g} Hz. "
                "Give them in seconds."
            )
        if self.reject is not None and self.reject <= 1:
            raise InputError(
                "--preprocess.reject must be above 1, because it is a multiple of a channel's "
                "median peak-to-peak range. Try 4."
            )
