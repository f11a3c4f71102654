"""Turn one value for each electrode into an image of the scalp."""

import numpy as np

from asd_lightning.eeg.electrodes import projection
from asd_lightning.errors import InputError
from asd_lightning.samples import DataInfo


def interpolation_matrix(info: DataInfo, size: int = 16) -> np.ndarray:
    """Clough-Tocher interpolation as a matrix of shape (size * size, channels).

    ``(matrix @ values).reshape(size, size)`` is the head from above, nose at the top. The grid
    spans the projected electrodes, and pixels outside their convex hull are zero.
    """
    from scipy.interpolate import CloughTocher2DInterpolator
    from scipy.spatial import QhullError

    points = projection(info)
    try:
        # The interpolant is linear in the values, so the identity yields its matrix.
        interpolate = CloughTocher2DInterpolator(points, np.eye(len(points)), fill_value=0.0)
    except (QhullError, ValueError):
        raise InputError(
            "A scalp image needs at least three electrodes that are not on one line, but there "
            f"are only {', '.join(info.channels)}. Add electrodes with --preprocess.channels."
        ) from None
    low, high = points.min(0), points.max(0)
    centres = low + (np.arange(size)[:, None] + 0.5) / size * (high - low)
    across, down = np.meshgrid(centres[:, 0], centres[::-1, 1])
    return interpolate(across.ravel(), down.ravel()).astype(np.float32)
