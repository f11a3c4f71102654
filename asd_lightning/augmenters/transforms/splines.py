"""Spherical splines (Perrin et al. 1989), which give the signal between the electrodes.

Preprocessing asks MNE for one such matrix at a time. Here every window of a batch has its own.
The systems are ill-conditioned, so they are solved on the CPU in double precision.
"""

import numpy as np
import torch
from torch import Tensor

STIFFNESS, TERMS, SMOOTHING = 4, 50, 1e-5  # as in MNE
TABLE_STEPS = 2**14


class Splines:
    """Interpolation from electrodes at ``places``, which are unit vectors, (electrodes, 3)."""

    def __init__(self, places: Tensor) -> None:
        degree = np.arange(1.0, TERMS + 1)
        factors = (2 * degree + 1) / (4 * np.pi * (degree * (degree + 1)) ** STIFFNESS)
        cosines = np.linspace(-1, 1, TABLE_STEPS + 1)
        self._table = torch.from_numpy(np.polynomial.legendre.legval(cosines, [0, *factors]))
        self.places = places
        n = len(places)
        self._identity = torch.eye(n, dtype=torch.float64)
        system = torch.ones(n + 1, n + 1, dtype=torch.float64)
        system[:n, :n] = self._kernel(places) + SMOOTHING * self._identity
        system[n, n] = 0
        self._weights = torch.linalg.inv(system)[:n, :n]

    def _kernel(self, places: Tensor) -> Tensor:
        step = ((places @ self.places.T).clamp(-1, 1) + 1) * TABLE_STEPS / 2
        below = step.long().clamp(max=TABLE_STEPS - 1)
        return torch.lerp(self._table[below], self._table[below + 1], step - below)

    def moved(self, places: Tensor) -> Tensor:
        """The matrices that give the signal at other places, (caps, electrodes, 3).

        Only the spline's change is added, so an electrode that stays is not smoothed.
        """
        return self._identity + (self._kernel(places) - self._kernel(self.places)) @ self._weights

    def without(self, missing: Tensor) -> Tensor:
        """The matrices that rebuild the ``missing`` electrodes, (caps, electrodes), from the rest.

        The error of leaving a set out follows from the whole cap's weights, as in cross-validation.
        """
        rows = missing[:, :, None]
        among = torch.where(rows & rows.mT, self._weights, self._identity)
        return self._identity - torch.linalg.solve(among, rows * self._weights)
