"""Entropies of a signal and of its wavelet sub-bands."""

from typing import Any, Literal

import numpy as np
import pywt

from asd_lightning.eeg.electrodes import canonical
from asd_lightning.errors import InputError, suggest
from asd_lightning.features.base import Features
from asd_lightning.features.spectrum import blocks
from asd_lightning.options import Count, Positive
from asd_lightning.samples import Arrays, DataInfo
from asd_lightning.text import listed

Entropy = Literal["shannon", "log_energy", "tsallis", "renyi"]

BLOCK = 32  # time points that one matrix product filters
TINY = 1e-20  # the energy of a zero, in square microvolts


def entropy_of(energy: np.ndarray, total: np.ndarray, kind: Entropy, order: float) -> np.ndarray:
    """The entropy of each row's probabilities, ``energy / total`` (equations 3 to 6)."""
    if kind == "shannon":
        return np.log2(total) - np.vecdot(energy, np.log(energy)) / (total * np.log(2))
    if kind == "log_energy":
        return 2 * (np.log(energy).sum(-1) - energy.shape[-1] * np.log(total))
    # Relative to the largest probability, so that a high order does not underflow.
    peak = energy.max(-1)
    log_sum = np.log(((energy / peak[:, None]) ** order).sum(-1)) + order * np.log(peak / total)
    return np.expm1(log_sum) / (1 - order) if kind == "tsallis" else log_sum / (1 - order)


class Decomposition:
    """``pywt.wavedec`` with symmetric extension, as matrix products over blocks of time points."""

    def __init__(self, wavelet: str, levels: int) -> None:
        self.levels = levels
        bank = np.array(pywt.Wavelet(wavelet).filter_bank[:2])
        self.taps = bank.shape[1]
        self.block = max(BLOCK, self.taps)
        matrix = np.zeros((2, self.block + self.taps - 2, self.block // 2), np.float32)
        for output in range(self.block // 2):
            matrix[:, 2 * output : 2 * output + self.taps, output] = bank[:, ::-1]
        self.own, self.next = matrix[:, : self.block], matrix[:, self.block :]

    def step(self, x: np.ndarray) -> list[np.ndarray]:
        """The approximation and the detail of each row."""
        rows, n = x.shape
        halo = self.taps - 2
        padded = np.empty((rows, -(-(n + 2 * halo + 1) // self.block) * self.block), np.float32)
        padded[:, :halo] = x[:, :halo][:, ::-1]
        padded[:, halo : halo + n] = x
        padded[:, halo + n : 2 * halo + n + 1] = x[:, : -halo - 2 : -1]
        padded[:, 2 * halo + n + 1 :] = 0
        blocks = padded.reshape(-1, self.block)
        out = blocks @ self.own
        out[:, :-1] += blocks[1:, :halo] @ self.next
        return list(out.reshape(2, rows, -1)[..., : (n + self.taps - 1) // 2])

    def __call__(self, x: np.ndarray) -> list[np.ndarray]:
        """The details from the finest to the coarsest, then the last approximation."""
        details = []
        for _ in range(self.levels):
            x, detail = self.step(x)
            details.append(detail)
        return [*details, x]


class WaveletEntropy(Features):
    """Entropy, mean and SD of the signal and its wavelet sub-bands: (channels, sub-bands, 3).

    The probabilities are the normalised energies of the coefficients.

    Attributes:
        hertz: The frequencies that each sub-band spans at the true sampling rate.

    Args:
        entropy: The kind of entropy to compute. 'none' gives only the mean and the SD, as a
            control.
        order: Order of the Tsallis and Renyi entropies.
        wavelet: A discrete wavelet of PyWavelets.
        levels: Levels of the decomposition.
        sub_bands: Any of signal, the details D1 (the upper half of the spectrum), D2 and so on, and
            the last approximation, such as A4. With null, all of them are used.
        moments: Add the mean and the standard deviation to the entropy.
        channels: Electrodes to describe. With null, all of them are used.
    """

    preprocess = {"window": 20.0}
    reference = "Atangana et al., 2026, doi:10.5281/zenodo.20828901"

    def __init__(
        self,
        info: DataInfo,
        entropy: Entropy | Literal["none"] = "shannon",
        order: Positive = 2.0,
        wavelet: str = "db4",
        levels: Count = 4,
        sub_bands: tuple[str, ...] | None = None,
        moments: bool = True,
        channels: tuple[str, ...] | None = None,
    ) -> None:
        super().__init__(info)
        if wavelet not in (known := pywt.wavelist(kind="discrete")):
            raise InputError(f"--features.wavelet cannot be '{wavelet}'. {suggest(wavelet, known)}")
        if order == 1 and entropy in ("tsallis", "renyi"):
            raise InputError("--features.order cannot be 1. For that limit, use entropy 'shannon'.")
        if entropy == "none" and not moments:
            raise InputError(
                "--features.entropy none leaves only the moments. Keep --features.moments."
            )
        if levels > (most := pywt.dwt_max_level(info.n_times, wavelet)):
            raise InputError(
                f"A window of {info.n_times} time points allows {most} levels of {wavelet}, not "
                f"{levels}. Lower --features.levels or raise --preprocess.window."
            )
        top = info.sfreq / 2
        self.hertz = {
            "signal": (0.0, top),
            **{f"D{i}": (top / 2**i, top / 2 ** (i - 1)) for i in range(1, levels + 1)},
            f"A{levels}": (0.0, top / 2**levels),
        }
        spans = [f"{name} ({low:g}-{high:g} Hz)" for name, (low, high) in self.hertz.items()]
        self.sub_bands = _find(sub_bands, list(self.hertz), spans, "sub_bands")
        names = channels and tuple(map(canonical, channels))
        self.channels = _find(names, list(info.channels), list(info.channels), "channels")
        self.decompose = Decomposition(wavelet, levels)
        self.entropy = entropy
        self.order = order
        self.moments = moments
        self.n_values = (entropy != "none") + 2 * moments

    def extract(self, windows: np.ndarray) -> Arrays:
        if self.channels != list(range(self.info.n_channels)):
            windows = windows[:, self.channels]
        rows = windows.reshape(-1, windows.shape[-1])
        x = np.empty((len(rows), len(self.sub_bands), self.n_values), np.float32)
        for block in blocks(rows):
            parts = [rows[block], *self.decompose(rows[block])]
            for column, part in enumerate(self.sub_bands):
                self._describe(parts[part], x[block, column])
        return {"x": x.reshape(*windows.shape[:2], *x.shape[1:])}

    def _describe(self, values: np.ndarray, out: np.ndarray) -> None:
        ones = np.ones(values.shape[1], np.float32)
        energy = np.square(values)
        energy += TINY
        total = (energy @ ones).astype(np.float64)
        if self.entropy != "none":
            out[:, 0] = entropy_of(energy, total, self.entropy, self.order)
        if self.moments:
            out[:, -2] = mean = values @ ones / len(ones)
            out[:, -1] = np.sqrt(np.maximum(total / len(ones) - mean**2, 0))

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        what, departure = [], ""
        if options.entropy != "none":
            name = {"log_energy": "log-energy", "renyi": "Rényi"}.get(options.entropy)
            order = f" of order {options.order:g}" * (options.entropy in ("tsallis", "renyi"))
            what = [f"the {name or options.entropy.title()} entropy{order}"]
            departure = ". Unlike in the source, probabilities were the coefficients' energy shares"
        what += ["the mean", "the standard deviation"] if options.moments else []
        parts = listed(options.sub_bands or ["the signal", "every sub-band"])
        where = listed(options.channels or ["each electrode"], info.n_channels)
        return (
            f"{listed(what)} of {parts} at {where}, from a {options.wavelet} wavelet decomposition "
            f"with {options.levels} levels, after [cite]{departure}"
        )


def _find(
    chosen: tuple[str, ...] | None, names: list[str], shown: list[str], option: str
) -> list[int]:
    """Where the chosen names stand among ``names``, whatever their case."""
    place = {name.lower(): i for i, name in enumerate(names)}
    for name in chosen or ():
        if name.lower() not in place:
            raise InputError(f"--features.{option} has no '{name}'. Choose: {', '.join(shown)}.")
    return [place[name.lower()] for name in chosen or names]
