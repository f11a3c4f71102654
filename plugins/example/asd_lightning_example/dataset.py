import mne
import numpy as np

from asd_lightning import Count, Dataset, Listing, Notice, Recording, Subject

CHANNELS = ["Fp1", "Fp2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2"]
SFREQ = 128


class Tones(Dataset):
    """A made-up cohort: noise with a tone of 10 Hz, or of 7 Hz in positive people.

    Args:
        people: Number of people. Their labels alternate between negative and positive.
    """

    def __init__(self, people: Count = 30) -> None:
        super().__init__()
        self.people = people

    def scan(self) -> Listing:
        subjects = []
        for i in range(self.people):
            # A cohort on disk gives each Recording its path instead, and then needs no read().
            recording = Recording(f"tone-{i}", details={"seed": i, "hertz": 7 if i % 2 else 10})
            subjects.append(Subject(f"person-{i}", label=i % 2, recordings=(recording,)))
        return Listing(tuple(subjects), (Notice("simulated", "The cohort is made up."),))

    def read(self, recording: Recording) -> mne.io.BaseRaw:
        rng = np.random.default_rng(recording.details["seed"])
        seconds = np.arange(40 * SFREQ) / SFREQ
        tone = np.sin(2 * np.pi * recording.details["hertz"] * seconds)
        volts = 10e-6 * (rng.standard_normal((len(CHANNELS), len(seconds))) + 2 * tone)
        return mne.io.RawArray(volts, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="ERROR")
