"""Finding bad channels, artefact components and bad windows.

ICA is Picard's extended infomax with a fixed seed. ICLabel sees the working copy with an average
reference, but the recording keeps its own. Only the test for large channels has a threshold in
microvolts, so a wrong unit cannot upset the others.
"""

import warnings
from typing import TYPE_CHECKING

import numpy as np

from asd_lightning.eeg.electrodes import canonical
from asd_lightning.eeg.electrodes.montage import Montage, match
from asd_lightning.eeg.filters import filtered
from asd_lightning.eeg.settings import Preprocess
from asd_lightning.eeg.stretches import Stretch
from asd_lightning.errors import InputError

if TYPE_CHECKING:
    from mne.io import RawArray

WORKING_SFREQ = 256.0
MAX_COMPONENTS = 32
MIN_SECONDS = 10
MIN_RANSAC_CHANNELS = 12
LARGE_MICROVOLTS, LARGE_SHARE = 200, 0.2


def working_copy(
    signal: np.ndarray,
    stretches: list[Stretch],
    sfreq: float,
    montage: Montage,
    notch: float | None,
) -> "RawArray":
    """A copy filtered to 1-100 Hz, so noise and muscle show whatever band the user keeps."""
    import mne

    rate = min(sfreq, WORKING_SFREQ)
    band = 1.0, min(100, rate / 2)
    joined = np.hstack([filtered(signal[:, a:b], sfreq, rate, band, notch) for a, b in stretches])
    if joined.shape[1] < MIN_SECONDS * rate or len(joined) < 3:
        raise InputError(
            f"cleaning needs 3 channels and {MIN_SECONDS} s, and it has {len(joined)} and "
            f"{joined.shape[1] / rate:.1f} s. Leave out --preprocess.bad_channels and .ica."
        )
    # Every recording gets the same amplitude, so no library's threshold depends on the file's unit.
    scale = 1e-5 / np.median(joined.std(1))
    return mne.io.RawArray(scale * joined.astype(float), montage.to_info(rate), verbose="ERROR")


def large_channels(signal: np.ndarray, stretches: list[Stretch], sfreq: float) -> list[int]:
    """The rows of an unfiltered signal whose range is too large in too many of its seconds."""
    second = max(round(sfreq), 2)
    ranges = [
        np.ptp(signal[:, start : min(start + second, stop)], axis=1)
        for first, stop in stretches
        for start in range(first, stop, second)
    ]
    return np.flatnonzero((np.array(ranges) > LARGE_MICROVOLTS).mean(0) > LARGE_SHARE).tolist()


def noisy_channels(raw: "RawArray", montage: Montage, settings: Preprocess) -> dict[str, str]:
    """The channels that pyprep finds noisy or uncorrelated, with the reason."""
    from mne import use_log_level
    from pyprep import NoisyChannels

    tests = settings.bad_channels or ()
    found = {}
    with warnings.catch_warnings(action="ignore"), use_log_level("ERROR"):
        if "noisy" in tests:
            if raw.info["sfreq"] <= 100:
                raise InputError(
                    "the 'noisy' test needs a recording made at over 100 Hz. Leave it out of "
                    "--preprocess.bad_channels."
                )
            finder = NoisyChannels(raw, do_detrend=False, random_state=0)
            finder.find_bad_by_hfnoise(settings.noise_z)
            found = dict.fromkeys(finder.bad_by_hf_noise, "noisy")
        if "uncorrelated" in tests:
            if None in montage.positions or len(montage.names) < MIN_RANSAC_CHANNELS:
                raise InputError(
                    f"the 'uncorrelated' test needs {MIN_RANSAC_CHANNELS} usable electrodes of "
                    "known place. Leave it out of --preprocess.bad_channels."
                )
            rest = raw.copy().drop_channels(list(found))
            finder = NoisyChannels(rest, do_detrend=False, random_state=0)
            # By default pyprep predicts from a quarter of the electrodes: too few on a sparse cap.
            share = min(0.75, max(0.25, 12 / len(rest.ch_names)))
            finder.find_bad_by_ransac(
                sample_prop=share, corr_thresh=settings.min_correlation, frac_bad=0.5
            )
            found |= dict.fromkeys(finder.bad_by_ransac, "uncorrelated")
    return {str(name): reason for name, reason in found.items()}


def artefact_filter(
    raw: "RawArray", montage: Montage, settings: Preprocess
) -> tuple[np.ndarray, list[str]]:
    """The matrix that removes the artefact components, and the kind of each one."""
    from mne import use_log_level
    from mne.preprocessing import ICA

    recorded = raw.get_data()
    eyes = match(montage, Montage.of([canonical(name) for name in settings.eye_channels]))
    eye_names = [montage.names[row] for row in eyes if row is not None]
    if settings.ica == "ocular" and not eye_names:
        raise InputError(
            f"it has none of {', '.join(settings.eye_channels)} for ocular ICA. Name frontal "
            "electrodes with --preprocess.eye_channels."
        )
    if settings.ica == "iclabel" and None in montage.positions:
        raise InputError("ICLabel needs the electrodes' places. Name them with --data.channels.")
    with warnings.catch_warnings(action="ignore"), use_log_level("ERROR"):
        if settings.ica == "iclabel":
            raw = raw.copy().set_eeg_reference("average")
        seen = raw.get_data()
        variances = np.linalg.eigvalsh(np.cov(seen))
        rank = int((variances > 1e-7 * variances[-1]).sum())
        if rank < 2:
            raise InputError("its channels are copies of one signal, so ICA cannot separate them.")
        extended = {"ortho": False, "extended": True, "tol": 1e-4}
        ica = ICA(min(rank, MAX_COMPONENTS), method="picard", fit_params=extended, random_state=0)
        ica.fit(raw, decim=1 + raw.n_times // 30_000)
        if settings.ica == "ocular":
            found, _ = ica.find_bads_eog(
                raw, eye_names, settings.eye_correlation, measure="correlation"
            )
            kinds = dict.fromkeys(found, "eye")
        else:
            from mne_icalabel.iclabel import iclabel_label_components

            chances = iclabel_label_components(raw, ica, inplace=False, backend="torch")
            kinds = {
                int(component): kind
                for column, kind in ((1, "muscle"), (2, "eye"))
                for component in np.flatnonzero(chances[:, column] >= settings.iclabel_probability)
            }
        if not kinds:
            return np.eye(len(recorded), dtype=np.float32), []
        sources = ica.get_sources(raw).get_data(list(kinds))
    # Regressing on the channels as recorded keeps their reference, which ICLabel's copy has lost.
    unmixing = np.linalg.lstsq(recorded.T, sources.T, rcond=1e-5)[0].T
    mixing = np.linalg.lstsq(sources.T, recorded.T)[0].T
    return (np.eye(len(recorded)) - mixing @ unmixing).astype(np.float32), list(kinds.values())


def good_windows(signal: np.ndarray, starts: np.ndarray, n_times: int, factor: float) -> np.ndarray:
    """Mark the windows in which every channel's range is close to that channel's median range.

    A range may be up to ``factor`` times larger than the median, or ``factor**2`` times smaller.
    """
    ranges = np.array([np.ptp(signal[:, start : start + n_times], axis=1) for start in starts])
    usual = np.median(ranges, 0)
    return ((ranges <= factor * usual) & (ranges >= usual / factor**2)).all(1)
