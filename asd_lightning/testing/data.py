"""Small made-up data with a planted effect, for testing plugins."""

import numpy as np

from asd_lightning.eeg.electrodes import standard_cap
from asd_lightning.samples import DataInfo, Samples
from asd_lightning.target import BINARY, Continuous, Multiclass, Target

TARGETS: dict[str, Target] = {
    target.kind: target for target in (BINARY, Multiclass(("a", "b", "c")), Continuous())
}
GOLDEN = 0.618034  # its multiples spread evenly from 0 to 1, however many people there are


def make_info(
    n_channels: int = 19,
    sfreq: float = 128.0,
    seconds: float = 4.0,
    locked: bool = False,
    target: Target | str = BINARY,
) -> DataInfo:
    """Describe windows of a standard cap, filtered as preprocessing does by default.

    Windows that are ``locked`` begin 0.2 s before an event. The ``target`` may be given by its
    kind, as in ``supported_targets``. ``"multiclass"`` then has three classes.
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
        target=TARGETS[target] if isinstance(target, str) else target,
    )


def make_windows(
    info: DataInfo, n_subjects: int = 8, n_windows: int = 8, effect: float = 1.0, seed: int = 0
) -> Samples:
    """Windows in microvolts, of people who belong in turn to each class of ``info.target``.

    Everybody has 1/f noise of about 10 microvolts, with gains of their own. Positive people also
    have a rhythm near 10 Hz, on every channel but not equally, so that it shows in power, in
    spectral shape, in spatial filters and in connectivity. This effect is the same for every seed.

    Each further class has a faster rhythm, with a pattern of its own. A score lies between 100 and
    140, and the size of the rhythm follows it, as does that of a broadband source.

    Args:
        info: The channels, rate, length and target.
        n_subjects: Number of people.
        n_windows: Windows of each person.
        effect: Size of the rhythm: 1 is plain to any model, 0 leaves nothing to learn.
        seed: Other seeds give other people.
    """
    rng = np.random.default_rng(seed)
    n, n_channels, n_times = n_subjects * n_windows, info.n_channels, info.n_times
    subject = np.repeat(np.arange(n_subjects), n_windows)
    further = subject % info.target.n_outputs - 1  # 0 for the first class that has a rhythm
    if info.target.classes:
        label, size = further + 1, 1.0 * (further >= 0)
    else:
        size = (subject + 0.5 * seed) * GOLDEN % 1
        label = 100 + 40 * size
    further = further.clip(0)[:, None, None]

    slope = np.fft.rfftfreq(n_times, 1 / info.sfreq).clip(1) ** -0.5
    slope[0] = 0
    white = rng.standard_normal((n, n_channels, n_times), np.float32)
    noise = np.fft.irfft(np.fft.rfft(white) * slope.astype(np.float32), n_times)
    gains = rng.lognormal(0, 0.1, (n_subjects, n_channels, 1))[subject]
    noise *= 10 * gains / noise.std()

    hertz = rng.uniform(9.5, 10.5, (n, 1, 1)) + 36 * further / info.target.n_outputs
    cycles = hertz * np.arange(n_times) / info.sfreq
    rhythm = np.sin(2 * np.pi * (cycles + rng.uniform(size=(n, 1, 1))))
    if not info.target.classes:  # a few people cannot show a linear model which band matters
        rhythm = rhythm + noise.sum(1, keepdims=True) / (10 * n_channels**0.5)
    signs = np.sign(np.cos(np.pi * further * np.linspace(0, 1, n_channels)[:, None]))
    pattern = signs * np.linspace(40, 10, n_channels)[:, None]
    x = noise + effect * size[:, None, None] * pattern * rhythm
    names = [f"s{seed}-{i:03}" for i in subject]
    return Samples.real({"x": x.astype(np.float32)}, label, names, info.target)
