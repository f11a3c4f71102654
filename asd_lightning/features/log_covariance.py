"""The matrix logarithm of band covariances."""

from typing import Any

import numpy as np

from asd_lightning.features.covariance import Covariance
from asd_lightning.samples import Arrays, DataInfo


def log1p_axes(root: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The logarithm of ``I + root @ root.T`` is ``(axes * weights) @ axes.T``. Gives those two.

    Only the smaller of the two Gram matrices is decomposed.
    """
    narrow = root.shape[2] < root.shape[1]
    transposed = root.swapaxes(1, 2)
    values, axes = np.linalg.eigh(transposed @ root if narrow else root @ transposed)
    values = values.clip(1e-12)[:, None]
    weights = np.log1p(values)
    if narrow:
        axes, weights = root @ axes, weights / values
    return axes, weights


def log1p_gram(root: np.ndarray) -> np.ndarray:
    """The matrix logarithm of ``I + root @ root.T``."""
    axes, weights = log1p_axes(root)
    matrices: np.ndarray = (axes * weights) @ axes.swapaxes(1, 2)
    return matrices


class LogCovariance(Covariance):
    """The matrix logarithm of each window's band covariances: (bands, upper triangle).

    Entries off the diagonal are weighted by the square root of 2, so that distances between
    samples are log-Euclidean. A few noisy windows move a person's mean of logarithms far less
    than they move that person's mean covariance.
    """

    layout = "vector"

    def extract(self, windows: np.ndarray) -> Arrays:
        n, n_channels, _ = windows.shape
        rows, columns = np.triu_indices(n_channels)
        x = np.empty((n, len(self.spectrum.bins), len(rows)), np.float32)
        for band, (root, ridge) in enumerate(self.factors(windows)):
            logarithm = log1p_gram(root / np.sqrt(ridge)[..., None]).reshape(n, -1)
            x[:, band] = logarithm.take(rows * n_channels + columns, axis=1)
            x[:, band, rows == columns] += np.log(ridge)
        x *= np.where(rows == columns, 1, np.sqrt(2)).astype(np.float32)
        return {"x": x}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        bands = cls(info, **vars(options)).spectrum.in_words()
        mean = ", averaged over each person's windows" if options.per_subject else ""
        return (
            f"the matrix logarithms of each window's covariance between channels in {bands}{mean}. "
            f"Each matrix was first shrunk by {options.shrinkage:g} towards a scaled identity"
        )
