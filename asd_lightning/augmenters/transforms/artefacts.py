"""Blinks and muscle noise, in units of a window's amplitude, as preprocessing would leave them."""

import math

import torch
from torch import Tensor
from torch.nn.functional import normalize

from asd_lightning.samples import DataInfo

EYES = ((-0.3, 0.92, -0.26), (0.3, 0.92, -0.26))  # directions: right, forward and up
BLINK_FADING = math.radians(35)  # leaves about 40% at F3 and 10% at Cz
BLINK_PEAK = (5.0, 15.0)  # on the forehead; 50 to 150 microvolts beside EEG of 10
BLINK_SECONDS = (0.2, 0.4)
MUSCLE_HZ = 20.0
MUSCLE_BANDWIDTH = 25.0  # the sizes hold for 20 to 45 Hz, and a wider band lets more through
MUSCLE_SIZE = (0.5, 2.0)
MUSCLE_SECONDS = (0.5, 3.0)
MUSCLE_REACH = math.radians(30)
PADDING_SECONDS = 2.0  # keeps a filter's tails from wrapping around the window


def directions(info: DataInfo) -> Tensor:
    """Each electrode's direction from the centre of the head, or zeros if that is unknown."""
    places = [place or (0.0, 0.0, 0.0) for place in info.positions]
    return normalize(torch.tensor(places, dtype=torch.float64), dim=1)


def blinks(n: int, info: DataInfo, device: torch.device) -> Tensor:
    """``n`` windows with one blink each, at any time, so that it is locked to no event."""
    places = torch.cat([directions(info), torch.tensor([[0.0, 1.0, 0.0]])]).float()
    arcs = _arcs(normalize(torch.tensor(EYES), dim=1), places)
    field = torch.exp(-arcs / BLINK_FADING).sum(0) * places.any(1)
    pattern = (field[:-1] / field[-1]).to(device)[:, None]
    wave = _between(BLINK_PEAK, n, device) * _bumps(n, BLINK_SECONDS, info, device)
    return pattern * _preprocessed(wave, info)


def muscle(n: int, info: DataInfo, device: torch.device) -> Tensor:
    """``n`` windows with one burst each, from a muscle of the forehead, the temples or the neck."""
    burst = _bumps(n, MUSCLE_SECONDS, info, device)
    # Neighbours share half of the power, and the rest comes from fibres under each electrode.
    own = torch.randn(n, info.n_channels, burst.shape[-1], device=device)
    noise = (own + torch.randn_like(burst)) * math.sqrt(info.sfreq / 4 / MUSCLE_BANDWIDTH)
    size = _between(MUSCLE_SIZE, n, device) * _near_a_muscle(n, info).to(device)
    return size * _preprocessed(burst * noise, info, above=MUSCLE_HZ)


def _near_a_muscle(n: int, info: DataInfo) -> Tensor:
    """How much each electrode picks up, (n, channels, 1). The nearest one gets all of it."""
    places = directions(info).float()
    azimuth = 2 * math.pi * torch.rand(n)
    rim = torch.stack([azimuth.cos(), azimuth.sin(), torch.zeros(n)], 1)
    # An electrode of unknown place may be anywhere.
    arcs = torch.where(places.any(1), _arcs(rim, places), math.pi * torch.rand(n, len(places)))
    spread = (arcs / MUSCLE_REACH).square() / 2
    return torch.exp(spread.amin(1, keepdim=True) - spread)[..., None]


def _arcs(a: Tensor, b: Tensor) -> Tensor:
    return (a @ b.T).clamp(-1, 1).acos()


def _between(limits: tuple[float, float], n: int, device: torch.device) -> Tensor:
    return torch.empty(n, 1, 1, device=device).uniform_(*limits)


def _bumps(n: int, seconds: tuple[float, float], info: DataInfo, device: torch.device) -> Tensor:
    """Hann bumps that peak within the window, on a time axis that is padded at both ends."""
    padding = round(PADDING_SECONDS * info.sfreq)
    time = torch.arange(-padding, info.n_times + padding, device=device) / info.sfreq
    peak = _between((0.0, info.n_times / info.sfreq), n, device)
    phase = ((time - peak) / _between(seconds, n, device)).clamp(-0.5, 0.5)
    return torch.cos(math.pi * phase).square()


def _preprocessed(padded: Tensor, info: DataInfo, above: float = 0.0) -> Tensor:
    """Filter to the pass band, cut the window out, and subtract the mean before an event."""
    length, (low, high) = padded.shape[-1], info.bandpass
    hertz = torch.fft.rfftfreq(length, 1 / info.sfreq, device=padded.device)
    # MNE's filters fall to zero over a quarter of the edge's frequency, or over 2 Hz.
    gain = (1 - (hertz - high) / max(high / 4, 2)).clamp(0, 1) * (hertz >= above)
    if low:
        gain = gain * (1 - (low - hertz) / min(max(low / 4, 2), low)).clamp(0, 1)
    start = (length - info.n_times) // 2
    x = torch.fft.irfft(torch.fft.rfft(padded) * gain, length)[..., start : start + info.n_times]
    if info.tmin is not None and info.tmin < 0:
        x = x - x[..., : round(-info.tmin * info.sfreq) + 1].mean(-1, keepdim=True)
    return x
