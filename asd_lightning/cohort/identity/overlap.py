"""Find a stretch of signal that two recordings share, wherever in them it lies."""

from dataclasses import dataclass

import numpy as np

LEAST_SECONDS = 4
# Less than this share of the shorter recording may be a calibration signal that all files have.
LEAST_SHARE = 0.25
AGREEING = 0.35  # the correlation of two traces' signs, over LEAST_SECONDS
COHERENT = 0.9
_CHECKS = 12


@dataclass(frozen=True, eq=False)
class Alignment:
    """A hint of a common stretch, which :func:`shared` has to confirm.

    Attributes:
        first: Samples of the first signal, spread over the stretch.
        second: The same moments in the second.
        share: The stretch's share of the shorter signal.
    """

    first: np.ndarray
    second: np.ndarray
    share: float


def _step(sfreq: float) -> int:
    return max(1, int(sfreq // 128))


def trace(signal: np.ndarray, sfreq: float) -> np.ndarray:
    """The sign of the slope of one mixture of the channels: a byte a sample, for aligning."""
    weights = np.random.default_rng(0).normal(size=len(signal)).astype(np.float32)
    if len(signal) > 2:
        weights -= weights.mean()  # so that the reference drops out
    # Smoothing over 30 ms lets two copies agree although they were resampled out of step.
    width = max(1, round(0.03 * sfreq))
    slope = np.convolve(weights @ signal, np.repeat([1.0, -1.0], width), "same")
    return np.sign(slope[: signal.shape[1] : _step(sfreq)]).astype(np.int8)


def _lag(first: np.ndarray, second: np.ndarray, least: int) -> int:
    """Where in the first trace the second begins, if they agree anywhere. It may be negative."""
    from scipy import fft

    size = fft.next_fast_len(len(first) + len(second), real=True)
    spectra = [fft.rfft(each.astype(np.float32), size) for each in (first, second)]
    lags = np.arange(least - len(second), len(first) - least + 1)
    common = np.minimum(len(first), lags + len(second)) - np.maximum(0, lags)
    sums = fft.irfft(spectra[0] * spectra[1].conj(), size)[lags]
    return int(lags[np.argmax(np.abs(sums) / np.sqrt(common))])


def alignment(first: np.ndarray, second: np.ndarray, sfreq: float) -> Alignment | None:
    """Where two traces agree, if they do over enough of the shorter one."""
    step, shorter = _step(sfreq), min(len(first), len(second))
    n = round(LEAST_SECONDS * sfreq / step)
    if shorter < n:
        return None
    lag = _lag(first, second, max(n, int(LEAST_SHARE * shorter)))
    a, b = first[max(0, lag) :], second[max(0, -lag) :]
    sums = np.cumsum(np.append(0, a[: len(b)] * b[: len(a)]))
    agreeing = np.flatnonzero(np.abs(sums[n:] - sums[:-n]) / n > AGREEING)
    if not len(agreeing) or (share := (len(agreeing) + n - 1) / shorter) < LEAST_SHARE:
        return None
    places = agreeing[((np.arange(_CHECKS) + 0.5) / _CHECKS * len(agreeing)).astype(int)]
    return Alignment((places + max(0, lag)) * step, (places + max(0, -lag)) * step, share)


def shared(
    first: np.ndarray, second: np.ndarray, hint: Alignment, sfreq: float, band: tuple[float, float]
) -> float:
    """The share of the shorter signal that is in the other, or 0 if that is too little."""
    places = zip(hint.first, hint.second, strict=True)
    confirmed = sum(_is_coherent(first[:, i:], second[:, j:], sfreq, band) for i, j in places)
    share = hint.share * confirmed / _CHECKS
    return share if share >= LEAST_SHARE else 0.0


def _is_coherent(
    first: np.ndarray, second: np.ndarray, sfreq: float, band: tuple[float, float]
) -> bool:
    """Whether two signals begin as one, whatever their gain, reference and filters.

    Most frequencies must agree, so a rhythm or a mains hum that both have is not enough.
    """
    n = min(round(LEAST_SECONDS * sfreq), first.shape[1], second.shape[1])
    width = max(2, n // LEAST_SECONDS)
    freqs = np.fft.rfftfreq(width, 1 / sfreq)
    kept = (freqs >= band[0]) & (freqs <= (min(band[1], 30) if band[0] < 20 else band[1]))
    spectra = []
    for signal in (first[:, :n], second[:, :n]):
        signal = signal - signal.mean(0) if len(signal) > 2 else signal
        pieces = np.lib.stride_tricks.sliding_window_view(signal, width, axis=1)[:, :: width // 2]
        pieces = (pieces - pieces.mean(2, keepdims=True)) * np.hanning(width)
        spectra.append(np.fft.rfft(pieces)[..., kept])
    a, b = spectra
    power = (np.abs(a) ** 2).sum(1) * (np.abs(b) ** 2).sum(1)
    coherence = np.abs((a * b.conj()).sum(1)) ** 2 / (power + 1e-30)
    return bool(kept.any() and np.median(coherence) > COHERENT)
