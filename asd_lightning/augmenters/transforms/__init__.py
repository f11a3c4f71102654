"""Random changes to real windows that leave their class or score as it was."""

import math
from types import SimpleNamespace
from typing import Annotated, Any, Literal

import torch
from pydantic import Field
from torch import Tensor

from asd_lightning import target
from asd_lightning.augmenters.base import Augmenter
from asd_lightning.augmenters.transforms.recordings import Differences, Recorder, Setups
from asd_lightning.errors import InputError
from asd_lightning.options import NonNegative, Share
from asd_lightning.samples import DataInfo
from asd_lightning.text import listed

Kind = Literal["surrogate", "shift", "mask", "channel_dropout", "noise"]
KINDS: tuple[Kind, ...] = ("surrogate", "shift", "mask", "channel_dropout", "noise")
Degrees = Annotated[float, Field(ge=0, le=30)]
Decibels = Annotated[float, Field(ge=0, le=40)]
RESIDUE = 0.1


class Transforms(Augmenter):
    """Fourier surrogates, time shifts, masking, channel dropout and noise on real windows.

    Each window gets one transform at random. It also gets each other one with ``probability``.
    After that, it can be made to differ as recordings do. That is off by default.

    Args:
        kinds: The transforms to use. For windows that are locked to events, the default leaves
            out surrogates and shifts, which would destroy the latency of a response. With
            [], only the differences between recordings are used.
        probability: Chance that a window also gets each further kind.
        shift: Largest shift, as a share of the window. The gap is filled by reflection.
        mask: Share of the window, in one stretch, that is set to zero.
        channel_dropout: Chance that a channel is replaced by noise of a tenth of its amplitude.
            A flat channel would have no logarithm of power and no correlation.
        noise: Standard deviation of added white noise, as a share of the channel's.
        recordings: Also imitate other caps, gains, references, blinks and muscle noise. This gives
            each option below its usual value, unless you set it or the data do not allow it.
        cap_shift: Largest shift of an electrode, in degrees of arc. The usual value is 10.
        missing: Chance that an electrode is interpolated from the others. The usual value is 0.05.
        gain: Largest change of the whole window's gain, in decibels. The usual value is 4.
        electrode_gain: Largest change of each electrode's gain, in decibels. The usual value is
            1.5.
        rereference: Chance of another reference, which is the average or two linked electrodes.
            The usual value is 0.5. Give 0 if you set --preprocess.reference, since new recordings
            then get that reference too.
        blinks: Chance that a window gets a blink. The usual value is 0.3.
        muscle: Chance that a window gets a burst of muscle noise. The usual value is 0.3.
    """

    cpu_only = True
    supported_targets = target.KINDS
    levels = ("signal",)
    locked_options = {"kinds": ("mask", "channel_dropout", "noise")}

    def __init__(
        self,
        info: DataInfo,
        kinds: tuple[Kind, ...] = KINDS,
        probability: Share = 0.25,
        shift: Share = 0.25,
        mask: Annotated[float, Field(ge=0, lt=1)] = 0.1,
        channel_dropout: Share = 0.1,
        noise: NonNegative = 0.05,
        recordings: bool = False,
        cap_shift: Degrees | None = None,
        missing: Share | None = None,
        gain: Decibels | None = None,
        electrode_gain: Decibels | None = None,
        rereference: Share | None = None,
        blinks: Share | None = None,
        muscle: Share | None = None,
    ) -> None:
        super().__init__(info)
        self.kinds = [kind for kind in KINDS if kind in kinds]
        self.probability = probability
        self.shift = shift
        self.mask = mask
        self.channel_dropout = channel_dropout
        self.noise = noise
        asked = SimpleNamespace(
            recordings=recordings,
            cap_shift=cap_shift,
            missing=missing,
            gain=gain,
            electrode_gain=electrode_gain,
            rereference=rereference,
            blinks=blinks,
            muscle=muscle,
        )
        sizes = Differences.of(asked, info)
        self._recorder = Recorder(sizes, info) if sizes.in_words() else None
        if not self.kinds and not self._recorder:
            raise InputError(
                "--augmenter.kinds is empty, and no difference between recordings is in use. Name "
                f"some of {listed(KINDS)}, or repeat the windows with --augmenter oversample."
            )

    def new_person(self, label: int, number: int) -> Setups | None:
        """A person's windows share one cap, one set of gains and one reference."""
        return self._recorder.setups(1) if self._recorder else None

    def generate(self, x: Tensor, label: int) -> Tensor:
        changed = self._of_kinds(x) if self.kinds else x
        if not self._recorder:
            return changed
        setups = self.person if isinstance(self.person, Setups) else self._recorder.setups(len(x))
        return self._recorder(changed, setups, x)

    def _of_kinds(self, x: Tensor) -> Tensor:
        certain = torch.randint(len(self.kinds), (len(x), 1, 1), device=x.device)
        for i, kind in enumerate(self.kinds):
            chosen = (certain == i) | (torch.rand_like(x[:, :1, :1]) < self.probability)
            x = torch.where(chosen, getattr(self, f"_{kind}")(x), x)
        return x

    def _surrogate(self, x: Tensor) -> Tensor:
        """Add the same random phases to every channel, which keeps spectra and cross-spectra."""
        spectrum = torch.fft.rfft(x)
        phase = 2 * math.pi * torch.rand(len(x), 1, spectrum.shape[-1], device=x.device)
        phase[..., 0] = 0  # the terms at 0 Hz and at Nyquist are real
        if x.shape[-1] % 2 == 0:
            phase[..., -1] = 0
        return torch.fft.irfft(spectrum * torch.exp(1j * phase), x.shape[-1])

    def _shift(self, x: Tensor) -> Tensor:
        last = x.shape[-1] - 1
        most = round(self.shift * last)
        by = torch.randint(-most, most + 1, (len(x), 1, 1), device=x.device)
        index = (torch.arange(last + 1, device=x.device) + by).abs()
        return x.gather(2, (last - (last - index).abs()).expand_as(x))

    def _mask(self, x: Tensor) -> Tensor:
        length = int(self.mask * x.shape[-1])
        start = torch.randint(x.shape[-1] - length + 1, (len(x), 1, 1), device=x.device)
        time = torch.arange(x.shape[-1], device=x.device)
        return x.masked_fill((time >= start) & (time < start + length), 0)

    def _channel_dropout(self, x: Tensor) -> Tensor:
        dropped = torch.rand_like(x[..., :1]) < self.channel_dropout
        return torch.where(dropped, RESIDUE * _noise_like(x), x)

    def _noise(self, x: Tensor) -> Tensor:
        return x + self.noise * _noise_like(x)

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        differences = "; ".join(Differences.of(options, info).in_words())
        if not differences:
            return cls._kinds_text(options)
        start = f"{cls._kinds_text(options)}. The windows were then" if options.kinds else ""
        return f"{start or 'a set of real windows that were'} given, at random: {differences}"

    @staticmethod
    def _kinds_text(options: Any) -> str:
        words = {
            "surrogate": "a Fourier surrogate",
            "shift": f"a shift by up to {options.shift:.0%} of the window",
            "mask": f"a mask over {options.mask:.0%} of the window",
            "channel_dropout": f"channel dropout with a probability of {options.channel_dropout:g}",
            "noise": f"white noise of {options.noise:g} standard deviations",
        }
        kinds = [words[kind] for kind in KINDS if kind in options.kinds]
        if len(kinds) == 1:
            return f"a random transform of real windows: {kinds[0]}"
        return (
            f"a set of random transforms of real windows: {listed(kinds)}. Each window got one "
            f"of them, and each other one with a probability of {options.probability:g}"
        )


def _noise_like(x: Tensor) -> Tensor:
    return x.std(-1, correction=0, keepdim=True) * torch.randn_like(x)
