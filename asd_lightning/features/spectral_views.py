"""Four descriptions of a person's spectrum and connectivity, side by side."""

from collections.abc import Callable
from typing import Any

import numpy as np

from asd_lightning.features.log_covariance import LogCovariance, log1p_axes
from asd_lightning.features.matrices import logarithm, of_eigenvalues, symmetric, upper
from asd_lightning.features.spectrum import FLOOR, Bands
from asd_lightning.options import Positive, Share
from asd_lightning.samples import CHUNK_BYTES, Arrays, DataInfo, Samples
from asd_lightning.target import KINDS
from asd_lightning.text import listed

MOST_AXES = 32


class SpectralViews(LogCovariance):
    """A person's log-covariances, tangent vectors, spectrum and relative spectrum.

    A sample has a row for each band. With C channels, the row holds these views in turn:

    1. The mean of the windows' log-covariances, as in ``log_covariance``: C(C + 1)/2 values.
    2. The logarithm of the person's mean covariance, whitened by that of the training people.
       Every window is scaled to the same power first, so that an artefact cannot rule the mean.
       Over 32 channels are reduced to the 32 principal axes of the training people.
    3. Each channel's mean log power in the two halves of the band: 2C values.
    4. The same, less the channel's mean over all bands: 2C values.

    Args:
        band_width: Split the pass band evenly into parts of about this many Hz. Null gives 2.
        bands: In place of band_width, edges in hertz, such as [[4,8],[8,13]].
    """

    layout = "views"
    supported_targets = KINDS  # its fit reads no label

    def __init__(
        self,
        info: DataInfo,
        bands: Bands | None = None,
        band_width: Positive | None = None,
        shrinkage: Share = 0.001,
        per_subject: bool = True,
    ) -> None:
        if bands is None and band_width is None:
            band_width = max(2.0, info.sfreq / info.n_times)
        super().__init__(info, bands, band_width, shrinkage, per_subject)

    def extract(self, windows: np.ndarray) -> Arrays:
        # On a dense cap a window's matrices are far larger than the window, so pool adds them up.
        if self.per_subject:
            return {"x": windows}
        rows = [self.pool({"x": window[None]}) for window in windows]
        return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}

    def pool(self, arrays: Arrays) -> Arrays:
        windows, n_channels = arrays["x"], self.info.n_channels
        step = max(1, CHUNK_BYTES // (4 * len(self.spectrum.bins) * n_channels**2))
        totals = self._totals(windows[:step])
        for start in range(step, len(windows), step):
            more = self._totals(windows[start : start + step])
            totals = [total + part for total, part in zip(totals, more, strict=True)]
        logs, shape, log_scale, power = (total[None] / len(windows) for total in totals)
        relative = power - power.mean((1, 2), keepdims=True)
        spectra = np.concatenate([power, relative], 2).reshape(*power.shape[:2], -1)
        pooled = {"x": logs, "covariance": shape * np.exp(log_scale), "spectra": spectra}
        if n_channels <= MOST_AXES:  # cached, which halves the cost of each fold
            pooled["logarithm"] = upper(logarithm(symmetric(pooled["covariance"])))
        return pooled

    def _totals(self, windows: np.ndarray) -> list[np.ndarray]:
        """Sums over the windows: log-covariances, scaled matrices, log scales and log power."""
        bands = []
        for root, ridge in self.factors(windows):
            half = 2 * -(-root.shape[-1] // 4)  # a coefficient has two parts
            halves = root[..., :half], root[..., -half:]
            power = np.stack([np.einsum("wck,wck->wc", part, part) for part in halves], axis=1)
            scale = np.einsum("wck,wck->w", root, root)[:, None] / root.shape[1] + ridge
            shape = _summed((root / np.sqrt(scale)[..., None]).astype(float), ridge / scale)
            axes, weights = log1p_axes(root / np.sqrt(ridge)[..., None])
            logs = _summed(axes * np.sqrt(weights), np.log(ridge))
            levels = np.log(scale).sum(0, dtype=float), np.log(power + FLOOR).sum(0, dtype=float)
            bands.append((logs, shape, *levels))
        logs, *others = map(np.array, zip(*bands, strict=True))
        logs *= upper(np.where(np.eye(self.info.n_channels), 1, 2**0.5).astype(np.float32))
        return [logs, *others]

    def fit(self, train: Samples) -> None:
        if self.info.n_channels <= MOST_AXES:
            axes = np.eye(self.info.n_channels)
            centre = symmetric(_mean(train, "logarithm", lambda x: x))
        else:
            shape = _mean(train, "covariance", lambda x: x / x.max(-1, keepdims=True))
            axes = np.linalg.eigh(symmetric(shape))[1][..., -MOST_AXES:].swapaxes(1, 2)
            centre = _mean(train, "covariance", lambda x: _logs(x, axes))
        self.state = {"whitener": of_eigenvalues(lambda values: np.exp(-values / 2), centre) @ axes}

    def transform(self, arrays: Arrays) -> Arrays:
        others = {name: array for name, array in arrays.items() if name != "logarithm"}
        tangent = upper(_logs(others.pop("covariance"), self.state["whitener"]))
        views = [others.pop("x"), tangent, others.pop("spectra")]
        return {"x": np.concatenate(views, axis=-1, dtype=np.float32), **others}

    @classmethod
    def methods_text(cls, options: Any, info: DataInfo) -> str:
        bands = cls(info, **vars(options)).spectrum.in_words()
        sample = "person" if options.per_subject else "window"
        tangent = ["the windows were scaled to equal power"] if options.per_subject else []
        if info.n_channels > MOST_AXES:
            tangent.append(f"the channels were reduced to {MOST_AXES} principal axes")
        first = f". For the tangent vector, {listed(tangent)}" if tangent else ""
        return (
            f"four views of each {sample} in {bands}: the mean matrix logarithm of the channels' "
            "covariance, the tangent vector of the mean covariance at the training people's "
            "log-Euclidean mean, the log power spectrum, and the relative spectrum. Covariances "
            f"were shrunk by {options.shrinkage:g} towards a scaled identity{first}"
        )


def _summed(roots: np.ndarray, ridges: np.ndarray) -> np.ndarray:
    """The upper triangle of the sum of ``root @ root.T + ridge * I``, by a single product."""
    joined = roots.swapaxes(0, 1).reshape(roots.shape[1], -1)
    total = joined @ joined.T
    total.flat[:: len(total) + 1] += ridges.sum()
    return upper(total)


def _mean(samples: Samples, name: str, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """The mean of a function of one of the samples' arrays."""
    chunks = samples.only(name).chunks()
    total = sum(function(chunk.read()[name]).sum(0, dtype=float) for chunk in chunks)
    return np.asarray(total) / len(samples)


def _logs(triangles: np.ndarray, filters: np.ndarray) -> np.ndarray:
    """The logarithms of the filtered covariances. One sample's are made at a time, for memory."""
    transposed = filters.swapaxes(1, 2)
    return logarithm(np.array([filters @ symmetric(row) @ transposed for row in triangles]))
