"""Small made-up data with a planted class effect, for testing plugins."""

import numpy as np

from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.samples import DataInfo, Samples


def make_info(
    n_channels: int = 19, sfreq: float = 128.0, seconds: float = 4.0, locked: bool = False
) -> DataInfo:
    """Describe windows of a standard cap, filtered as preprocessing does by default.

    Windows that are ``locked`` begin 0.2 s before an event.
    """
    channels, positions = standard_cap(n_channels)
    n_times = round(seconds * sfreq)
    return DataInfo(
        channels=tuple(channels),
        positions=tuple(positions),
        sfreq=float(sfreq),
        n_times=n_times,
        bandpass=(1.0, min(45.0, sfreq / 2)),
        shapes={"x": (n_channels, n_times)},
        tmin=-round(0.2 * sfreq) / sfreq if locked else None,
    )


def make_windows(
    info: DataInfo, n_subjects: int = 8, n_windows: int = 8, effect: float = 1.0, seed: int = 0
) -> Samples:
    """Windows in microvolts, of people who are in turn negative and positive.

    Everybody has 1/f noise of about 10 microvolts, with gains of their own. Positive people also
    have a rhythm near 10 Hz, on every channel but not equally, so that it shows in power, in
    spectral shape, in spatial filters and in connectivity. This effect is the same for every seed.

    Args:
        info: The channels, rate and length.
        n_subjects: Number of people.
        n_windows: Windows of each person.
        effect: Size of the rhythm: 1 is plain to any model, 0 leaves nothing to learn.
        seed: Other seeds give other people.
    """
    rng = np.random.default_rng(seed)
    n, n_channels, n_times = n_subjects * n_windows, info.n_channels, info.n_times
    subject = np.repeat(np.arange(n_subjects), n_windows)
    label = subject % info.target.n_classes

    slope = np.fft.rfftfreq(n_times, 1 / info.sfreq).clip(1) ** -0.5
    slope[0] = 0
    white = rng.standard_normal((n, n_channels, n_times), np.float32)
    noise = np.fft.irfft(np.fft.rfft(white) * slope.astype(np.float32), n_times)
    gains = rng.lognormal(0, 0.1, (n_subjects, n_channels, 1))[subject]
    noise *= 10 * gains / noise.std()

    cycles = rng.uniform(9.5, 10.5, (n, 1, 1)) * np.arange(n_times) / info.sfreq
    rhythm = np.sin(2 * np.pi * (cycles + rng.uniform(size=(n, 1, 1))))
    pattern = np.linspace(40, 10, n_channels)[:, None]
    x = noise + effect * label[:, None, None] * pattern * rhythm
    return Samples.real({"x": x.astype(np.float32)}, label, [f"s{seed}-{i:03}" for i in subject])
