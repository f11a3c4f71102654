"""A model of how the signals of people differ, from which new people are drawn."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor, nn

from asd_lightning.augmenters.diffusion.whitening import Whiten, WhitenedAugmenter
from asd_lightning.augmenters.variation import Fitted, mixture
from asd_lightning.batches import Batch, Batches
from asd_lightning.layers.cosine import dct, idct
from asd_lightning.options import Share
from asd_lightning.samples import DataInfo, Samples, spread_by_class, spread_evenly
from asd_lightning.target import BINARY, Target

# Bands of 1 Hz keep a person's alpha peak.
BAND_EDGES = (*range(1, 15), 16, 18, 21, 24, 27, 30, 34, 38, 42, 46, 49, 52, 64, 96)
VALUES_A_CHANNEL = 4
MAX_WINDOWS = 100
MAX_VALUES = 2**24
RIDGE = 0.003
LEVEL_EDGES = (4, 8, 13, 30)
MAX_LEVELS = 2048


def _exp(codes: Tensor) -> Tensor:
    """The matrix exponential of symmetric matrices, of which only lower triangles are read."""
    values, axes = torch.linalg.eigh(codes.cpu())
    return (axes * values.exp().unsqueeze(-2) @ axes.mT).to(codes.device)


def _level(band: Tensor) -> Tensor:
    return band.square().mean(-1, keepdim=True).sqrt().clamp(min=1e-6)


def _log_covariance(windows: Tensor) -> Tensor:
    """The logarithm of the covariance of (windows, channels, values), unmoved by artefacts."""
    each = (windows @ windows.mT / windows.shape[-1]).cpu().double()
    eye = torch.eye(each.shape[-1], dtype=each.dtype)
    covariance = eye
    for _ in range(3):  # Tyler's estimator, with one weight for each window
        size = (each * covariance.inverse()).sum((1, 2)).div(len(eye)).clamp(min=1e-6)
        covariance = (each / size[:, None, None]).mean(0) * size.log().mean().exp() + RIDGE * eye
    values, axes = torch.linalg.eigh(covariance)
    return (axes * values.log() @ axes.T).float()


def _without_noise(deviations: Tensor, n_values: Tensor) -> Tensor:
    """Take out of (people, bands, channels, channels) the spread that short recordings add.

    A synthetic person's windows bring their own sampling noise, so it would count twice.
    """
    n_channels = deviations.shape[-1]
    noise = n_channels * (n_channels + 1) / n_values
    rows = deviations.transpose(0, 1).flatten(2)
    energy, axes = torch.linalg.eigh(rows @ rows.mT)
    kept = (1 - noise[:, None] / energy.clamp(min=1e-12)).clamp(min=0).sqrt()
    return (axes * kept[:, None] @ axes.mT @ rows).transpose(0, 1).reshape(deviations.shape)


class People(Fitted):
    """Takes a person's own spectrum and correlations out of whitened windows, or puts some in.

    A person's code is the logarithm of their covariance in each narrow band. The codes of the
    training people are stored. Until it is fitted it holds none. One that starts from a stored
    model keeps how that model's people differed from their classes, and adds them to its Gaussian.

    Within a person, a window's power in each row and broad band has long tails, which a small
    network smooths away. Each new window therefore gets the levels of a random training window of
    its class, relative to that window's person.

    Args:
        novelty: Share of a new code's variance that is drawn from a Gaussian over all training
            people. The rest is the code of one training person of the class.
    """

    def __init__(self, novelty: float) -> None:
        super().__init__()
        self.novelty = novelty
        self.edges = nn.Buffer(torch.empty(0, dtype=torch.int64))
        self.label = nn.Buffer(torch.empty(0, dtype=torch.int64))
        self.means = nn.Buffer(torch.empty(0))
        self.deviations = nn.Buffer(torch.empty(0))
        self.others = nn.Buffer(torch.empty(0))  # the deviations of earlier cohorts' people
        self.others_edges = nn.Buffer(torch.empty(0, dtype=torch.int64))
        self.level_edges = nn.Buffer(torch.empty(0, dtype=torch.int64))
        self.levels = nn.Buffer(torch.empty(0))
        self.level_label = nn.Buffer(torch.empty(0, dtype=torch.int64))
        self.inverse_roots = nn.Buffer(torch.empty(0), persistent=False)
        self.names: list[Any] = []

    def __bool__(self) -> bool:
        return bool(len(self.label))

    @property
    def everybody(self) -> Tensor:
        """How each person whom it knows differs from their class."""
        return torch.cat([self.deviations, self.others]) if len(self.others) else self.deviations

    def heirlooms(self) -> dict[str, Tensor]:
        if not self:
            return {}
        kept = spread_evenly(len(self.everybody), max(MAX_VALUES // self.deviations[0].numel(), 4))
        return {"others": self.everybody[kept], "others_edges": self.edges}

    def fit(self, train: Samples, whiten: Whiten, sfreq: float, target: Target = BINARY) -> None:
        """Measure everybody's code, or as many evenly spaced people's as fit in 64 MB."""
        n_channels, n_times = whiten.gain.shape
        counts = np.unique(train.subject, return_counts=True)[1]
        n_windows = float(min(np.median(counts), MAX_WINDOWS))
        least = VALUES_A_CHANNEL * n_channels / n_windows
        edges = [0]
        for edge in (round(2 * n_times * f / sfreq) for f in BAND_EDGES):
            if min(edge - edges[-1], whiten.n_kept - edge) >= least:
                edges.append(edge)
        edges.append(whiten.n_kept)
        most = max(MAX_VALUES // (target.n_classes * len(edges) * n_channels**2), 4)
        codes, labels, self.names = [], [], []
        for label in target.labels:
            names = np.unique(train.subject[train.label == label])
            for name in names[spread_evenly(len(names), most)]:
                rows = np.flatnonzero((train.subject == name) & (train.label == label))
                x = torch.from_numpy(train.arrays["x"][rows[spread_evenly(len(rows), MAX_WINDOWS)]])
                white = dct(whiten(x.to(self.device)))
                bands = [white[..., low:high] for low, high in pairwise(edges)]
                codes.append(torch.stack([_log_covariance(band) for band in bands]))
                labels.append(label)
                self.names.append((label, name))
        code, label_of = torch.stack(codes), torch.tensor(labels)
        means = torch.stack([code[label_of == label].mean(0) for label in target.labels])
        self.keep(
            edges=torch.tensor(edges),
            label=label_of,
            means=means,
            deviations=_without_noise(
                code - means[label_of], n_windows * torch.tensor(edges).diff()
            ),
            inverse_roots=_exp(-code / 2),
        )
        if len(self.others):  # shorter recordings have wider bands
            middles = (self.edges[:-1] + self.edges[1:]) // 2
            band = torch.bucketize(middles, self.others_edges[1:-1], right=True)
            self.keep(others=self.others[:, band], others_edges=self.edges.clone())
        broad = {min(round(2 * n_times * f / sfreq), whiten.n_kept) for f in LEVEL_EDGES}
        self.keep(level_edges=torch.tensor(sorted({*broad, whiten.n_kept} - {0, n_times})).long())
        self._fit_levels(self.numbered(train), whiten, target)

    def _fit_levels(self, train: Samples, whiten: Whiten, target: Target) -> None:
        train = train.take(spread_by_class(train.label, MAX_LEVELS // target.n_classes))
        levels = []
        for batch in Batches(train, 64):
            x, person = (batch[name].to(self.device) for name in ("x", "person"))
            bands = self._broad_bands(self.removed(whiten(x), person))
            levels.append(torch.stack([_level(band) for band in bands], 1))
        self.keep(levels=torch.cat(levels), level_label=torch.from_numpy(train.label))

    def _broad_bands(self, white: Tensor) -> tuple[Tensor, ...]:
        return dct(white).tensor_split(self.level_edges.tolist(), -1)

    def numbered(self, train: Samples) -> Samples:
        """The samples of the fitted people, with each one's number in the array ``person``."""
        numbers = {key: number for number, key in enumerate(self.names)}
        keys = zip(train.label, train.subject, strict=True)
        person = np.array([numbers.get(key, -1) for key in keys], np.float32)
        arrays = {"x": train.arrays["x"], "person": person}
        samples = Samples(arrays, train.label, train.subject, train.synthetic)
        return samples if person.min() >= 0 else samples.take(person >= 0)

    def removed(self, white: Tensor, person: Tensor) -> Tensor:
        """What is left of training windows once their people's codes are taken out."""
        return self._applied(self.inverse_roots[person.long()], white)

    def draw(self, n: int, label: int, number: int | None = None) -> Tensor:
        """Make ``n`` new people of a class, after its training person ``number`` or random ones."""
        own = self.deviations[self.label == label]
        donors = torch.randint(len(own), (n,)) if number is None else [number % len(own)] * n
        drawn = mixture(self.everybody, n)
        new = math.sqrt(1 - self.novelty) * own[donors] + math.sqrt(self.novelty) * drawn
        return _exp((self.means[label] + new) / 2)

    def given(self, white: Tensor, label: int, person: Tensor | None) -> Tensor:
        """Make windows those of one drawn person, or with ``None`` each that of a new one."""
        levels = self.levels[self.level_label == label]
        wanted = levels[torch.randint(len(levels), (len(white),))].unbind(1)
        pairs = zip(self._broad_bands(white), wanted, strict=True)
        white = idct(torch.cat([band / _level(band) * level for band, level in pairs], -1))
        return self._applied(self.draw(len(white), label) if person is None else person, white)

    def _applied(self, matrices: Tensor, white: Tensor) -> Tensor:
        with torch.autocast(white.device.type, enabled=False):
            *bands, rest = dct(white).tensor_split(self.edges[1:].tolist(), -1)
            mixed = [m.float() @ band for m, band in zip(matrices.unbind(1), bands, strict=True)]
            return idct(torch.cat([*mixed, rest], -1))


def people_in_words(novelty: float) -> str:
    """The Methods text on how the signals of synthetic people differ."""
    rest = ", and the rest from one training person of the class" if novelty < 1 else ""
    return (
        "Each synthetic person had a spectrum and channel correlations of their own. These drew "
        f"{novelty:.0%} of their variance from a Gaussian over the training people{rest}"
    )


class PersonalAugmenter(WhitenedAugmenter):
    """A generator that learns how windows vary within a person, and draws the people apart.

    Args:
        people: Give each synthetic person a spectrum and correlations of their own. With false,
            the network alone must make people differ. It applies to whitened signals.
        novelty: Share of the variance between synthetic people that is drawn from a Gaussian over
            the training people. The rest comes from one training person of the class.
    """

    sampling_options: ClassVar[tuple[str, ...]] = ("novelty",)
    former: ClassVar[Mapping[str, Any]] = {"people": False, "novelty": 0.5}

    def __init__(
        self, info: DataInfo, people: bool = True, novelty: Share = 0.5, **options: Any
    ) -> None:
        super().__init__(info, **options)
        self.personal = people and info.layout == "signal"
        self.people = People(novelty)

    def prepare(self, train: Samples) -> None:
        super().prepare(train)
        if self.personal and isinstance(self.scale, Whiten):
            self.people.fit(train, self.scale, self.info.sfreq, self.info.target)

    def batches(self, train: Samples) -> Iterable[Batch]:
        return self.balanced(self.people.numbered(train) if self.people else train.only("x"))

    def whitened(self, batch: Batch) -> Tensor:
        """A training batch as the network learns it."""
        white = self.scale(batch["x"])
        return self.people.removed(white, batch["person"]) if "person" in batch else white

    def coloured(self, white: Tensor, label: int) -> Tensor:
        """Turn what the network made into samples."""
        if self.people:
            white = self.people.given(white, label, self.person)
        return self.scale.inverse(white)

    def new_person(self, label: int, number: int) -> Tensor | None:
        return self.people.draw(1, label, number) if self.people else None
