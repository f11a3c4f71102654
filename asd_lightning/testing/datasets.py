"""The contract of datasets."""

import pickle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from asd_lightning.cohort.subjects import Listing, Recording
from asd_lightning.datasets.base import Dataset
from asd_lightning.errors import InputError
from asd_lightning.testing.conformance import attempt, check_declaration, require
from asd_lightning.text import listed

VOLTS = (1e-8, 1e-2)  # the widest plausible range of a channel's standard deviation


def check_dataset(cls: type[Dataset], **options: Any) -> None:
    """Raise :class:`ConformanceError` unless this dataset lists and reads its cohort properly.

    Args:
        cls: The plugin's class.
        **options: Options to build it with. If it takes a ``root``, give that of a small cohort.
            Without one, only its options and its error for missing data can be checked.
    """
    options = check_declaration(cls, Dataset, options)
    if "root" in options:
        _check_missing_data(cls, options)
        if options["root"] is None:
            return
    with attempt(cls, "list its people", "scan() returns a Listing of Subjects."):
        dataset = cls(**options)
        listing = dataset.scan()
        _check_listing(cls, listing)
        require(dataset.scan() == listing, cls, "gives a different list each time. Sort its files.")
    sides = listing.target.class_of([subject.label for subject in listing.subjects]).tolist()
    for side in sorted(set(sides)):
        recording = listing.subjects[sides.index(side)].recordings[0]
        with attempt(cls, f"read {recording.name}", "read() returns an mne.io.BaseRaw of EEG."):
            _check_signal(dataset, cls(**options), recording)
    advice = "Define it at the top of a module, with only plain values in its attributes."
    with attempt(cls, "go to a worker process", advice):
        pickle.dumps(dataset)


def _check_missing_data(cls: type[Dataset], options: dict[str, Any]) -> None:
    with TemporaryDirectory() as folder:
        with attempt(cls, "be built without its data", "Touch the disk only in scan and read."):
            dataset = cls(**{**options, "root": Path(folder) / "missing"})
        advice = "Begin scan() with self.folder(), which raises InputError with the cure."
        with attempt(cls, "explain that its root is missing", advice):
            try:
                dataset.scan()
            except InputError:
                return
    require(False, cls, f"lists a cohort although its root is missing. {advice}")


def _check_listing(cls: type, listing: Listing) -> None:
    ids = [subject.id for subject in listing.subjects]
    require(all(isinstance(i, str) for i in ids), cls, "must give each person's id as text.")
    require(
        len(set(ids)) == len(ids),
        cls,
        "lists a person twice, who could then be on both sides of a split. "
        "Give one Subject all of their recordings.",
    )
    labels = {subject.label for subject in listing.subjects}
    if listing.score:
        numbers = all(isinstance(label, float) and np.isfinite(label) for label in labels)
        advice = "must give each score as a finite float. Leave out those who have none."
        require(numbers, cls, advice)
        require(len(labels) > 2, cls, f"gives only the scores {labels}. List those as classes.")
    else:
        advice = f"must label people {listed([*map(str, listing.target.labels)])}"
        require(labels == set(listing.target.labels), cls, f"{advice}, but gives {labels}.")
    visits = [subject for subject in listing.subjects if subject.visit]
    advice = (
        "names a visit but not its person, who could be on both sides of a split. Set visit_of."
    )
    require(all(subject.visit_of for subject in visits), cls, advice)
    once = len({(subject.person, subject.visit) for subject in visits}) == len(visits)
    require(once, cls, "lists a visit twice. Give one Subject all of that visit's recordings.")
    for subject in listing.subjects:
        require(subject.recordings, cls, f"gives {subject.id} no recording. Add a Notice instead.")


def _check_signal(dataset: Dataset, copy: Dataset, recording: Recording) -> None:
    cls = type(dataset)
    signal = dataset.read(recording).get_data("eeg")
    spread = np.nanmedian(np.nanstd(signal, axis=1))
    advice = f"gives a standard deviation of {spread:.2g} V. Return volts, not microvolts."
    require(VOLTS[0] < spread < VOLTS[1], cls, advice)
    same = np.array_equal(signal, copy.read(recording).get_data("eeg"), equal_nan=True)
    require(same, cls, "reads a different signal each time, so it cannot be cached. Seed it.")
