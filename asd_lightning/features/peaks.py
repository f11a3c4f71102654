"""Split a spectrum of log10 power into a straight line and peaks.

:func:`fit_spectrum` takes the steps of specparam (Donoghue et al. 2020), and the tests compare the
two. That library has only release candidates, and its forerunner fooof is deprecated.
"""

from functools import lru_cache

import numpy as np

from asd_lightning.features.person import FittedSpectrum

MOST_PEAKS = 6
PEAK_SD = (0.5, 4.0)  # hertz; specparam's widths of 1 to 8 Hz
MIN_HEIGHT = 0.1
SMOOTHING = 0.5  # hertz, the SD of a Gaussian
REACH = 4.0  # hertz; a peak's centre is found from its flanks within this
AROUND = 6.0  # hertz on either side, over which a peak is tested against its background
STANDARD_ERRORS = 3.5  # experiments/biomarkers counts the peaks that this lets through in noise
LEAST_ERROR = 0.01  # even without noise, no background is exactly one of ours
KNEES = np.geomspace(2, 20, 25)[:, None]  # hertz


def line(freqs: np.ndarray, power: np.ndarray) -> tuple[float, float]:
    """The offset and the exponent, by least squares."""
    slope, offset = np.polyfit(np.log10(freqs), power, 1)
    return float(offset), -float(slope)


def _flattened(freqs: np.ndarray, power: np.ndarray) -> np.ndarray:
    """The power above a line through the points that no peak has raised."""
    offset, exponent = line(freqs, power)
    above = power - offset + exponent * np.log10(freqs)
    if (low := above <= 0).sum() > 1:
        offset, exponent = line(freqs[low], power[low])
    return power - offset + exponent * np.log10(freqs)


def _gaussians(freqs: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    centre, height, sd = peaks.reshape(-1, 3).T
    return np.exp(-0.5 * ((freqs[:, None] - centre) / sd) ** 2) @ height


def _guesses(freqs: np.ndarray, flat: np.ndarray) -> np.ndarray:
    """Rows of centre, height and SD, without those at an edge or under a higher neighbour."""
    found: list[np.ndarray] = []
    while len(found) < MOST_PEAKS and flat.max() > max(2 * flat.std(), MIN_HEIGHT):
        top = flat.argmax()
        half_width = abs(freqs[1:] - freqs[top])[flat[1:] <= flat[top] / 2].min(initial=np.inf)
        sd = np.clip(half_width / np.sqrt(2 * np.log(2)), *PEAK_SD)
        found.append(np.array([freqs[top], flat[top], sd]))
        flat = flat - _gaussians(freqs, found[-1])
    inner = sorted(tuple(p) for p in found if freqs[0] + p[2] < p[0] < freqs[-1] - p[2])
    peaks = np.reshape(inner, (-1, 3))
    centre, height, sd = peaks.T
    overlapping = np.flatnonzero(np.diff(centre) < 0.75 * (sd[1:] + sd[:-1]))
    return np.delete(peaks, overlapping + (np.diff(height) < 0)[overlapping], axis=0)


def _refined(freqs: np.ndarray, flat: np.ndarray, guesses: np.ndarray) -> np.ndarray:
    from scipy.optimize import least_squares

    def slopes(peaks: np.ndarray) -> np.ndarray:
        centre, height, sd = peaks.reshape(-1, 3).T
        z = (freqs[:, None] - centre) / sd
        bell = np.exp(-0.5 * z**2)
        shift = bell * height * z / sd
        return np.stack([shift, bell, shift * z], -1).reshape(len(freqs), -1)

    low = [(max(centre - 3 * sd, freqs[0]), 0, PEAK_SD[0]) for centre, _, sd in guesses]
    high = [(min(centre + 3 * sd, freqs[-1]), np.inf, PEAK_SD[1]) for centre, _, sd in guesses]
    start, bounds = guesses.ravel(), (np.ravel(low), np.ravel(high))
    return least_squares(lambda p: _gaussians(freqs, p) - flat, start, slopes, bounds, ftol=1e-5).x


def fit_spectrum(freqs: np.ndarray, power: np.ndarray) -> FittedSpectrum:
    """Fit Gaussians to what stands above a first line, and then the line to the rest."""
    return _fitted(tuple(freqs.tolist()), tuple(power.tolist()))


# The loader of a table, each feature and the report all ask for the same spectrum's fit.
@lru_cache(maxsize=1024)
def _fitted(at: tuple[float, ...], given: tuple[float, ...]) -> FittedSpectrum:
    freqs, power = np.array(at), np.array(given)
    flat = _flattened(freqs, power)
    guesses = _guesses(freqs, flat)
    peaks = _gaussians(freqs, _refined(freqs, flat, guesses) if len(guesses) else guesses)
    offset, exponent = line(freqs, power - peaks)
    aperiodic = offset - exponent * np.log10(freqs)
    return FittedSpectrum(freqs, power, aperiodic, aperiodic + peaks)


def smoother(freqs: np.ndarray, at: np.ndarray, sd: float = SMOOTHING) -> np.ndarray:
    """The matrix by which to multiply a spectrum to get its Gaussian means around ``at``."""
    squares = ((freqs[:, None] - at) / sd) ** 2
    weights = np.exp(-0.5 * (squares - squares.min(0)))
    return weights / weights.sum(0)


def roughness(freqs: np.ndarray, power: np.ndarray) -> float:
    """Estimate the standard error of a smoothed spectrum from its ripples."""
    # Nearer frequencies share their noise, through the taper or through padding with zeros.
    step = float(np.median(np.diff(freqs)))
    lag = int(np.clip(round(1 / step), 2, (len(freqs) - 1) // 3))
    flat = _flattened(freqs, power)
    bends = flat[2 * lag :] - 2 * flat[lag:-lag] + flat[: -2 * lag]
    # The median of their size is 1.65 SD of the noise. Smoothing leaves more of that SD at a coarse
    # resolution, and a seventh is added because a median of so few is itself uncertain.
    return float(np.median(abs(bends))) / 1.65 * max(step, 0.5) ** 0.5 * 8 / 7


def _evidence(freqs: np.ndarray, power: np.ndarray, centre: float) -> float:
    """How much better a peak here explains the spectrum than any line or knee does alone.

    Divided by the standard error of the smoothed spectrum, it is the root of a likelihood ratio
    statistic. It uses the whole of both flanks, so it also shows a broad peak or one on a slope.
    """
    near = abs(freqs - centre) <= AROUND
    at = freqs[near]
    basis = np.linalg.qr(np.vander(np.log(at), 2)).Q
    beyond_line = np.eye(len(at)) - basis @ basis.T
    knees = np.vstack([np.log10(1 + (at / KNEES) ** steep) for steep in np.arange(0, 5.5, 0.5)])
    left = (power[near] + knees) @ beyond_line
    bells = np.exp(-0.5 * ((at - centre) / np.c_[[0.5, 0.75, 1, 1.5, 2, 3]]) ** 2) @ beyond_line
    explained = (left @ bells.T / np.linalg.norm(bells, axis=1)).clip(0).max(1) ** 2
    misfit = np.square(left).sum(1)
    # Smoothing averages the noise of about 2 Hz.
    return float(np.sqrt((misfit.min() - (misfit - explained).min()) * np.median(np.diff(at)) / 2))


def largest_peak(
    freqs: np.ndarray, power: np.ndarray, band: tuple[float, float], error: float
) -> float | None:
    """The centre of the highest peak in a band, of those that neither noise nor a knee explains.

    Args:
        freqs: The frequencies, rising.
        power: Log10 power at these.
        band: Where the centre must lie.
        error: The standard error of the smoothed spectrum.
    """
    from scipy.signal import find_peaks

    step = 0.05
    grid = np.arange(max(band[0] - REACH, freqs[0]), min(band[1] + REACH, freqs[-1]), step)
    smooth = _flattened(freqs, power) @ smoother(freqs, grid)
    error = np.hypot(error, LEAST_ERROR)
    tops, found = find_peaks(smooth, MIN_HEIGHT, prominence=error, wlen=2 * REACH / step, width=0)
    for i in np.argsort(-smooth[tops]):
        # The centre of mass of the upper half is steadier than the place of the top.
        upper = slice(int(found["left_ips"][i]) + 1, int(found["right_ips"][i]) + 1)
        centre = np.average(grid[upper], weights=smooth[upper] - found["width_heights"][i])
        if band[0] < centre < band[1] and _evidence(freqs, power, centre) > STANDARD_ERRORS * error:
            return float(centre)
    return None
