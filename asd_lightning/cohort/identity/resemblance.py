"""Find recordings that look like one person's, from how their channels vary together.

No label is used, and nothing found here reaches a model.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from asd_lightning.samples import spread_evenly

BANDS: tuple[tuple[float, float], ...] = ((1, 4), (4, 8), (8, 13), (13, 30), (30, 45))
MOST_WINDOWS = 80
# Two recordings are alike if their distance is under this share of that to their usual neighbours,
CLOSE = 0.55
# and at most this multiple of the distance between the two halves of either.
LIKE_ITSELF = 1.5
# A recording whose own halves are further apart than this share says too little of its person.
RECOGNISABLE = 0.8
FEWEST_OTHERS = 8
_BLOCK = 256


def fingerprint(signal: np.ndarray, sfreq: float, band: tuple[float, float]) -> np.ndarray:
    """The matrix logarithm of the mean covariance in each frequency band, as one vector."""
    n = min(round(2 * sfreq), signal.shape[1])
    count = min(MOST_WINDOWS, 2 * signal.shape[1] // n - 1)
    starts = np.linspace(0, signal.shape[1] - n, count).astype(int)
    windows = np.stack([signal[:, start : start + n] for start in starts]).astype(float)
    spectra = np.fft.rfft((windows - windows.mean(2, keepdims=True)) * np.hanning(n))
    freqs = np.fft.rfftfreq(n, 1 / sfreq)
    kept = [(low, high) for low, high in BANDS if low < band[1] and high > band[0]] or [band]
    parts = []
    for low, high in kept:
        some = spectra[..., (freqs >= max(low, band[0])) & (freqs < min(high, band[1]))]
        covariances = (some @ some.conj().mT).real
        # Every window counts alike, so that an artefact does not outweigh the rest.
        power = np.trace(covariances, axis1=1, axis2=2) + 1e-30
        values, vectors = np.linalg.eigh((covariances / power[:, None, None]).mean(0))
        logarithms = np.log((values.clip(0) + 1e-3 / len(signal)) * np.median(power))
        parts.append(((vectors * logarithms) @ vectors.T)[np.triu_indices(len(signal))])
    return np.concatenate(parts).astype(np.float32)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)


@dataclass(frozen=True, eq=False)
class Fingerprints:
    """A cohort's recordings as unit vectors, to be compared by their cosine distance.

    Attributes:
        whole: Recordings by features.
        halves: Recordings by their two halves by features.
    """

    whole: np.ndarray
    halves: np.ndarray

    @classmethod
    def of(cls, halves: np.ndarray) -> "Fingerprints":
        """Standardise the :func:`fingerprint` of both halves of each recording."""
        whole = halves.mean(1)
        # A feature counts for more if it is steady within a recording.
        scale = np.sqrt(whole.std(0) * np.diff(halves, axis=1)[:, 0].std(0)) + 1e-6
        halves = (halves - whole.mean(0)) / scale
        # What many people share, such as an amplifier or an age, lies in the leading directions.
        some = halves[spread_evenly(len(halves), 500)].mean(1)
        _, sizes, directions = np.linalg.svd(some, full_matrices=False)
        n = min(len(sizes) // 6, 20)
        excess = 1 - sizes[n] / (sizes[:n] + 1e-12)
        halves -= (halves @ directions[:n].T * excess) @ directions[:n]
        return cls(_unit(halves.mean(1)), _unit(halves))

    def nearest(self, most: int, owners: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each recording, the nearest ones of other owners and the distances to them."""
        for start in range(0, len(owners), _BLOCK):
            block = 1 - self.whole[start : start + _BLOCK] @ self.whole.T
            for owner, distances in zip(owners[start:], block, strict=False):
                order = np.argsort(distances)
                order = order[owners[order] != owner][:most]
                yield order, distances[order]

    def alike(self, owners: np.ndarray) -> list[tuple[int, int]]:
        """Pairs of recordings of different owners that seem to be one person's, closest first."""
        # The very nearest may be more runs of the same person, so they are not the usual ones.
        skipped = int(np.clip(len(owners) // 8, 3, 15))
        if len(set(owners.tolist())) <= FEWEST_OTHERS:
            return []
        nearest = list(self.nearest(skipped + 5, owners))
        usual = np.array([distances[-5:].mean() for _, distances in nearest]).clip(1e-6)
        first, second = self.halves[:, 0], self.halves[:, 1]
        own = 1 - (first * second).sum(1)
        recognisable = own < RECOGNISABLE * usual
        found = {}
        for i, (others, distances) in enumerate(nearest):
            ratios = distances / np.sqrt(usual[i] * usual[others])
            across = 2 - second[others] @ first[i] - first[others] @ second[i]
            same = (ratios < CLOSE) & (across < LIKE_ITSELF * (own[i] + own[others]))
            for k in np.flatnonzero(same & recognisable[others] & recognisable[i]):
                j = int(others[k])
                found[min(i, j), max(i, j)] = ratios[k]
        return sorted(found, key=lambda pair: found[pair])
