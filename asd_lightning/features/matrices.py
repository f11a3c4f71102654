"""Symmetric matrices: their functions, and their upper triangles as vectors."""

from collections.abc import Callable
from functools import cache
from math import isqrt

import numpy as np


def of_eigenvalues(function: Callable[[np.ndarray], np.ndarray], x: np.ndarray) -> np.ndarray:
    """Apply a function to the eigenvalues of symmetric matrices, and keep their eigenvectors."""
    values, axes = np.linalg.eigh(x)
    matrices: np.ndarray = (axes * function(values)[..., None, :]) @ axes.swapaxes(-1, -2)
    return matrices


def logarithm(x: np.ndarray) -> np.ndarray:
    """The matrix logarithm. Eigenvalues too small for single precision to resolve are raised."""
    return of_eigenvalues(
        lambda values: np.log(np.maximum(values, 1e-7 * values[..., -1:] + 1e-30)), x
    )


def upper(matrices: np.ndarray) -> np.ndarray:
    """The upper triangles, in the order of ``numpy.triu_indices``."""
    in_matrix, _ = _places(matrices.shape[-1])
    return matrices.reshape(*matrices.shape[:-2], -1).take(in_matrix, axis=-1)


def symmetric(triangles: np.ndarray) -> np.ndarray:
    """The inverse of :func:`upper`."""
    _, in_triangle = _places(isqrt(2 * triangles.shape[-1]))
    return triangles.take(in_triangle, axis=-1)


@cache
def _places(size: int) -> tuple[np.ndarray, np.ndarray]:
    """Where a triangle's entries lie in the flattened matrix, and a matrix's in the triangle."""
    rows, columns = np.triu_indices(size)
    place = np.empty((size, size), np.intp)
    place[rows, columns] = place[columns, rows] = np.arange(len(rows))
    return rows * size + columns, place
