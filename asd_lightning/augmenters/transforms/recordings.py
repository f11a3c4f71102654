"""How recordings differ: in their caps, gains and references, and in their artefacts."""

import math
from dataclasses import asdict, dataclass
from typing import Any, Self

import torch
from torch import Tensor
from torch.nn.functional import normalize

from asd_lightning.augmenters.transforms import artefacts
from asd_lightning.augmenters.transforms.splines import Splines
from asd_lightning.eeg.electrodes.montage import MIN_SOURCES
from asd_lightning.errors import InputError
from asd_lightning.samples import DataInfo

OWN_SHIFT = 0.25  # the share of an electrode's shift that is not the whole cap's
PLACES = "Give standard names with --data.channels"
WORDS = {
    "cap_shift": "electrodes that were shifted by up to {:g} degrees",
    "missing": "electrodes that were missing with a probability of {:g} and were interpolated",
    "gain": "a gain of up to {:g} dB either way",
    "electrode_gain": "a gain for each electrode of up to {:g} dB either way",
    "rereference": "another reference with a probability of {:g}",
    "blinks": "a blink with a probability of {:g}",
    "muscle": "a burst of muscle noise with a probability of {:g}",
}


@dataclass(frozen=True)
class Differences:
    """The size of each difference, as the options of ``Transforms`` give it. 0 is none."""

    cap_shift: float = 10.0
    missing: float = 0.05
    gain: float = 4.0
    electrode_gain: float = 1.5
    rereference: float = 0.5
    blinks: float = 0.3
    muscle: float = 0.3

    @classmethod
    def of(cls, options: Any, info: DataInfo) -> Self:
        """The sizes that are given, and with ``recordings`` the usual ones that suit the data."""
        lacking, sizes = _lacking(info), {}
        for name, usual in asdict(cls()).items():
            size = getattr(options, name, None)
            if size and name in lacking:
                raise InputError(
                    f"--augmenter.{name} needs {lacking[name]}, or leave that option out."
                )
            is_usual = getattr(options, "recordings", False) and name not in lacking
            sizes[name] = (usual if is_usual else 0.0) if size is None else size
        return cls(**sizes)

    def in_words(self) -> list[str]:
        """A phrase for each difference that is in use."""
        return [WORDS[name].format(size) for name, size in asdict(self).items() if size]


def _lacking(info: DataInfo) -> dict[str, str]:
    """The differences that these data cannot have, each with what it needs and the cure."""
    placed = sum(place is not None for place in info.positions)
    lacking: dict[str, str] = {}
    if placed <= MIN_SOURCES:
        cure = PLACES if info.n_channels > MIN_SOURCES else "Use more electrodes"
        need = f"the positions of {MIN_SOURCES + 1} electrodes, and {placed} are known. {cure}"
        lacking |= {"cap_shift": need, "missing": need}
    if not placed:
        lacking["blinks"] = f"to know which electrodes are near the eyes. {PLACES}"
    if info.n_channels < 3:
        lacking["rereference"] = "three electrodes. Use more of them"
    if info.bandpass[1] <= artefacts.MUSCLE_HZ:
        lacking["muscle"] = (
            f"frequencies above {artefacts.MUSCLE_HZ:g} Hz. Raise the upper edge of "
            "--preprocess.bandpass"
        )
    return lacking


@dataclass(frozen=True, eq=False)
class Setups:
    """How the equipment of each of several recordings differs.

    Attributes:
        mixing: From the real electrodes to the new ones, (recordings, channels, channels).
        reference: The electrodes' weights in the new reference, (recordings, 1, channels). They
            are zeros if the reference stays.
    """

    mixing: Tensor
    reference: Tensor


class Recorder:
    """Makes windows look as if they had been recorded elsewhere. It never sees a label."""

    def __init__(self, sizes: Differences, info: DataInfo) -> None:
        self.sizes, self.info = sizes, info
        places = artefacts.directions(info)
        self.placed = places.any(1).nonzero()[:, 0]
        self.splines = Splines(places[self.placed]) if sizes.cap_shift or sizes.missing else None

    def setups(self, n: int) -> Setups:
        """Draw the equipment of ``n`` recordings, on the CPU."""
        sizes, n_channels = self.sizes, self.info.n_channels
        mixing = torch.eye(n_channels).repeat(n, 1, 1)
        decibels = sizes.gain * _signed(n, 1, 1) + sizes.electrode_gain * _signed(n, n_channels, 1)
        if self.splines:
            mixing[:, self.placed[:, None], self.placed] = self._caps(self.splines, n).float()
        # Either the average or two linked electrodes. A single one would become a flat channel.
        linked = (_ranks(torch.rand(n, 1, n_channels)) < 2) / 2
        reference = torch.where(torch.rand(n, 1, 1) < 0.5, linked, 1 / n_channels)
        is_changed = torch.rand(n, 1, 1) < sizes.rereference
        return Setups(10 ** (decibels / 20) * mixing, is_changed * reference)

    def _caps(self, splines: Splines, n: int) -> Tensor:
        places = splines.places.expand(n, -1, -1)
        turn = (1 - OWN_SHIFT) * _in_ball(n, 1) + OWN_SHIFT * _in_ball(n, len(self.placed))
        step = math.tan(math.radians(self.sizes.cap_shift)) * torch.linalg.cross(turn, places)
        caps = splines.moved(normalize(places + step, dim=2))
        if not self.sizes.missing:
            return caps
        luck = torch.rand(places.shape[:2])
        can_spare = _ranks(luck) < len(self.placed) - MIN_SOURCES
        return splines.without((luck < self.sizes.missing) & can_spare) @ caps

    def __call__(self, x: Tensor, setups: Setups, real: Tensor) -> Tensor:
        """Add artefacts to ``x``, and record it with one set-up, or with one for each window.

        Args:
            x: The windows, which other transforms may have changed.
            setups: What :meth:`setups` gave.
            real: The windows as they were, which give the amplitude and the reference.
        """
        # The median channel's. On a GPU, torch's median has no deterministic form.
        amplitude = real.std(-1, correction=0).sort(1).values[:, x.shape[1] // 2, None, None]
        chances = {artefacts.blinks: self.sizes.blinks, artefacts.muscle: self.sizes.muscle}
        for make, chance in chances.items():
            rows = (torch.rand(len(x)) < chance).nonzero()[:, 0].to(x.device)
            if len(rows):
                x = x.index_add(0, rows, amplitude[rows] * make(len(rows), self.info, x.device))
        x = setups.mixing.to(x) @ x
        # Channels that summed to zero still must, or that alone would give these windows away.
        is_average = real.mean(1, keepdim=True).abs().amax(2, keepdim=True) < 1e-3 * amplitude
        x = x - is_average * x.mean(1, keepdim=True)
        return x - setups.reference.to(x) @ x


def _signed(*shape: int) -> Tensor:
    return 2 * torch.rand(shape) - 1


def _ranks(values: Tensor) -> Tensor:
    return values.argsort(-1).argsort(-1)


def _in_ball(*shape: int) -> Tensor:
    """Vectors from anywhere within the unit ball."""
    lengths = torch.rand(*shape, 1, dtype=torch.float64) ** (1 / 3)
    return lengths * normalize(torch.randn(*shape, 3, dtype=torch.float64), dim=-1)
