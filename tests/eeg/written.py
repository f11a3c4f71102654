"""Files with events and marks, written without the code that reads them."""

import edfio
import numpy as np
from scipy.io import savemat

from asd_lightning.datasets.base import Dataset
from asd_lightning.datasets.memory import read_signal
from asd_lightning.eeg.preprocess import clean
from asd_lightning.eeg.settings import Preprocess
from tests.recordings import CAP, noise

RATE = 128
UNFILTERED = Preprocess(bandpass=None)


def structs(rows, *names):
    return np.array([*map(tuple, rows)], [(name, object) for name in names])


def save_structure(path, values, xmin=0.0, **fields):
    """EEGLAB's structure of channels by samples, or by samples by trials."""
    shape = np.atleast_3d(values).shape
    eeg = dict(zip(("nbchan", "pnts", "trials"), map(float, shape), strict=True))
    eeg |= {"srate": float(RATE), "xmin": xmin, "xmax": xmin + (shape[1] - 1) / RATE}
    eeg |= {"data": values, "chanlocs": structs([[name] for name in CAP], "labels")}
    savemat(path, {"EEG": eeg | {"event": np.zeros((0, 0))} | fields}, appendmat=False)
    return path


def numbered_trials(n):
    """Trials of 2 s, as channels by samples by trials. Trial k lies around 1,000 k microvolts."""
    return noise(19, 2 * n).reshape(19, n, -1).transpose(0, 2, 1) + 1000 * np.arange(n)


def save_with_status(path, status, name="Status", seconds=None):
    """A BDF file whose last signal holds these values unscaled."""
    limits = (-(2**23), 2**23 - 1)
    seconds = seconds or len(status) // RATE
    signals = [
        edfio.BdfSignal(row, RATE, label=label, physical_dimension="uV")
        for label, row in zip(CAP, noise(19, seconds), strict=True)
    ]
    rate = len(status) / seconds
    signals.append(edfio.BdfSignal(1.0 * status, rate, label=name, physical_range=limits))
    edfio.Bdf(signals).write(path)
    return path


def pulses(codes, rest=0, width=3):
    """A trigger line with a code at each whole second from the first on."""
    line = np.full((len(codes) + 2) * RATE, rest)
    for second, code in enumerate(codes, 1):
        line[second * RATE : second * RATE + width] |= code
    return line


def cleaned(source, event=None, settings=UNFILTERED, **options):
    """The stretches of a file or an MNE object, or its windows at an event, and the facts."""
    times = {"tmin": -0.125, "tmax": 0.25, "baseline": None} if event else {}
    dataset = Dataset(event=event, **(times | options))
    raw = read_signal(dataset, source) if hasattr(source, "info") else dataset.read_file(source)
    signal, found = clean(raw, settings)
    return [signal[:, start:stop] for start, stop in found.stretches], found.facts


def trials_in(source, event=None, **options):
    """Which of the :func:`numbered_trials` are used."""
    return [round(piece.mean() / 1000) for piece in cleaned(source, event, **options)[0]]


def doubts(facts, code):
    return " ".join(notice.message for notice in facts.doubts if notice.code == code)
